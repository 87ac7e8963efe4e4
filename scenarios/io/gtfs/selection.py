"""Which routes and trips to plan, and on which day."""

import datetime
from dataclasses import dataclass

import polars as pl

from scenarios.base import DAY_S
from scenarios.config.service import NetworkSettings
from scenarios.config.validation import suggestion
from scenarios.errors import InputError
from scenarios.io.gtfs.calendar import Calendar, checked_timezone, read_calendar
from scenarios.io.gtfs.feed import Feed
from scenarios.io.gtfs.ids import defined_ids, with_matched_ids
from scenarios.io.tables.names import respellings
from scenarios.model.network import Note

_MODES = {0: "tram", 1: "metro", 2: "rail", 4: "ferry", 5: "cable tram", 6: "lift", 7: "funicular", 11: "trolleybus"}
_MODES |= {12: "monorail", 100: "rail", 400: "metro", 800: "trolleybus", 900: "tram", 1000: "ferry", 1500: "taxi"}


@dataclass(frozen=True)
class Selection:
    name: str
    date: datetime.date
    timezone: str
    calendar: Calendar
    routes: pl.DataFrame
    trips: pl.DataFrame
    """The day's rows of trips.txt, with `runs`: how often each is run."""
    frequencies: pl.DataFrame
    all_trip_ids: pl.Series
    """Those of other days and routes too."""


def select_day(feed: Feed, settings: NetworkSettings) -> Selection:
    agencies = feed.table("agency")
    all_routes = with_matched_ids(feed, "routes", feed.table("routes"), "agency_id", agencies["agency_id"], "agency")
    route_ids = defined_ids(feed, "routes", all_routes, "route_id")
    all_routes = feed.without_repeats("routes", all_routes, "route_id")
    trips = with_matched_ids(feed, "trips", feed.table("trips"), "route_id", route_ids, "routes")
    trip_ids = defined_ids(feed, "trips", trips, "trip_id")
    trips = feed.without_repeats("trips", trips, "trip_id")
    calendar = read_calendar(feed, trips["service_id"])
    frequencies = _frequencies(feed, trip_ids)
    routes = _chosen_routes(feed, _of_agencies(all_routes, agencies, settings.agencies), settings)

    has_route = pl.col("route_id").is_in(route_ids.implode()).fill_null(False)
    feed.note_rows("dropped", "Trips whose route_id is not in routes.txt", "trips", trips.filter(~has_route), "trip_id")
    trips = _with_services(feed, trips.join(routes, on="route_id", how="semi"), calendar, settings.exclude_services)
    runs = frequencies.group_by("trip_id").agg(pl.col("runs").sum())
    trips = trips.join(runs, on="trip_id", how="left").with_columns(pl.col("runs").fill_null(1))

    date = calendar.choose_day(settings.date, trips)
    if settings.date is None:
        text = f"The day is {date:%A} {date}, the first with the most trips. Set network.date for another."
        feed.notes.append(Note(kind="assumed", text=text))
    feed.notes += calendar.one_off_notes(date, trips)
    trips = trips.filter(pl.col("service_id").is_in(list(calendar.services_on(date)))).sort("trip_id")
    trips = _with_blocks_spelled_alike(feed, trips)
    routes = routes.join(trips, on="route_id", how="semi").sort("route_id")
    timezone = checked_timezone(
        feed, settings.timezone or next(iter(agencies["agency_timezone"].drop_nulls()), None), date
    )
    frequencies = frequencies.join(trips, on="trip_id", how="semi")
    _warn_of_odd_headways(feed, frequencies)
    return Selection(_name(feed, agencies, routes), date, timezone, calendar, routes, trips, frequencies, trip_ids)


def _with_services(feed: Feed, trips: pl.DataFrame, calendar: Calendar, excluded: tuple[str, ...]) -> pl.DataFrame:
    known = pl.Series(sorted(calendar.service_ids), dtype=pl.String)
    if faults := _unknown("network.exclude_services", "service", excluded, calendar.service_ids):
        raise InputError(*faults)
    trips = with_matched_ids(feed, "trips", trips, "service_id", known, "calendar")
    has_service = pl.col("service_id").is_in(known.implode()).fill_null(False)
    text = "Trips whose service_id is in no calendar"
    feed.note_rows("dropped", text, "trips", trips.filter(~has_service), "trip_id")
    return trips.filter(has_service, ~pl.col("service_id").is_in(list(excluded)))


def _with_blocks_spelled_alike(feed: Feed, trips: pl.DataFrame) -> pl.DataFrame:
    spellings = respellings(trips["block_id"].drop_nulls()) if feed.cross_checks else {}
    text = "Block ids that differ from another only in case or invisible characters, read as that one"
    feed.note_rows("repaired", text, "trips", trips.filter(pl.col("block_id").is_in(list(spellings))), "block_id")
    return trips.with_columns(pl.col("block_id").replace(spellings))


def _frequencies(feed: Feed, trip_ids: pl.Series) -> pl.DataFrame:
    """With `runs`: the departures from `start_time` until before `end_time`, and at least the first."""
    start, end, headway = pl.col("start_time"), pl.col("end_time"), pl.col("headway_secs")
    rows = with_matched_ids(feed, "frequencies", feed.table("frequencies"), "trip_id", trip_ids, "trips")
    rows = rows.unique(["trip_id", "start_time"], keep="first", maintain_order=True)
    text = "Frequencies that end before they start, so after midnight"
    feed.note_rows("repaired", text, "frequencies", rows.filter(end < start), "trip_id")
    rows = rows.with_columns(end_time=pl.when(end < start).then(end + DAY_S).otherwise(end))
    feed.faults += [
        f"frequencies.txt, row {row}, column headway_secs: must be above 0."
        for row in rows.filter(headway == 0, end > start)["row"].head(5)
    ]
    dangling = rows.filter(~pl.col("trip_id").is_in(trip_ids.implode()))["trip_id"]
    feed.note("dropped", "Rows of frequencies.txt whose trip_id is not in trips.txt", dangling)
    return rows.with_columns(runs=((end - start) / headway.clip(1)).ceil().cast(pl.Int64).clip(1))


def _warn_of_odd_headways(feed: Feed, frequencies: pl.DataFrame) -> None:
    short = frequencies.filter(pl.col("headway_secs") < 60, pl.col("runs") > 1)
    feed.note_rows("warning", "Headways of under a minute", "frequencies", short, "trip_id", "Are they in minutes?")
    earlier_end = pl.col("end_time").cum_max().shift().over("trip_id")
    overlapping = frequencies.sort("start_time").filter(pl.col("start_time") + pl.col("headway_secs") < earlier_end)
    text = "Frequencies that overlap an earlier period of their trip, so that both are run"
    feed.note_rows("warning", text, "frequencies", overlapping, "trip_id")


def _of_agencies(routes: pl.DataFrame, agencies: pl.DataFrame, wanted: tuple[str, ...]) -> pl.DataFrame:
    if not wanted:
        return routes
    known = {*agencies["agency_id"].drop_nulls(), *agencies["agency_name"].drop_nulls()}
    if faults := _unknown("network.agencies", "agency", wanted, known):
        raise InputError(*faults)
    chosen = agencies.filter(pl.col("agency_id").is_in(wanted) | pl.col("agency_name").is_in(wanted))
    return routes if len(agencies) == 1 else routes.join(chosen, on="agency_id", how="semi")


def _chosen_routes(feed: Feed, routes: pl.DataFrame, settings: NetworkSettings) -> pl.DataFrame:
    routes = routes.with_columns(name=pl.coalesce("route_short_name", "route_long_name", "route_id"))
    known = {*routes["route_id"], *routes["name"]}
    faults = _unknown("network.routes", "route", settings.routes, known)
    if faults := faults + _unknown("network.exclude_routes", "route", settings.exclude_routes, known):
        raise InputError(*faults)

    def is_named(names: tuple[str, ...]) -> pl.Expr:
        return pl.col("route_id").is_in(list(names)) | pl.col("name").is_in(list(names))

    routes = routes.filter(is_named(settings.routes) | (not settings.routes), ~is_named(settings.exclude_routes))
    kind = pl.col("route_type")
    is_bus = (kind == 3) | kind.is_between(200, 299) | kind.is_between(700, 799)
    is_wanted = kind.is_in(settings.route_types) if settings.route_types else is_bus
    others = routes.filter(~is_wanted)["route_type"]
    modes = ", ".join(
        f"{code} {_MODES.get(code) or _MODES.get(code // 100 * 100 or -1, '')}".strip() for code in sorted(set(others))
    )
    if len(others) == len(routes):
        advice = f" The others have route_type {modes}; list those to plan in network.route_types." if modes else ""
        raise InputError(f"{feed.path} has no bus routes to plan.{advice}")
    if modes:
        text = f"Routes of other modes (route_type {modes}). Set network.route_types to plan them."
        feed.notes.append(Note(kind="dropped", count=len(others), text=text))
    return routes.filter(is_wanted)


def _unknown(key: str, kind: str, names: tuple[str, ...], known: set[str]) -> list[str]:
    listed = f" It has {', '.join(sorted(known)[:12])}{', ...' if len(known) > 12 else '.'}"
    return [
        f"{key}: the feed has no {kind} with the id or name {name!r}.{suggestion(name, known) or listed}"
        for name in names
        if name not in known
    ]


def _name(feed: Feed, agencies: pl.DataFrame, routes: pl.DataFrame) -> str:
    """That of the agency with the most routes."""
    counts = routes.group_by("agency_id").len().join(agencies, on="agency_id")
    running = counts.sort("len", "agency_id", descending=[True, False])["agency_name"].drop_nulls().to_list()
    names = list(dict.fromkeys(running)) or agencies["agency_name"].drop_nulls().head(1).to_list() or [feed.path.stem]
    if len(names) == 1:
        return str(names[0])
    feed.note("warning", "Agencies planned as one fleet; set network.agencies to choose among them", names)
    return f"{names[0]} and {len(names) - 1} more"

"""Service that is not what it seems: booked, listed twice, on the wrong day, or in blocks that only share a name."""

from functools import cache

import numpy as np
import polars as pl

from scenarios.base import DAY_S
from scenarios.io.gtfs.calls import without_trips
from scenarios.io.gtfs.feed import Feed
from scenarios.io.gtfs.selection import Selection
from scenarios.model.geometry import great_circle_km
from scenarios.model.network import NoteKind

# Demand and response bus, and share taxi.
_ON_DEMAND_TYPES = (715, 717)
_NO_PICKUP = "1"
_PHONE_AHEAD = "2"
_HOUR_S = 3600
_NIGHT_BREAK_S = 1.5 * _HOUR_S
_NEAR_S = 300
_SAME_WAY = 0.8

_START_S = pl.col("start_s")


def without_booked_trips(feed: Feed, day: Selection, calls: pl.DataFrame, drop: bool) -> pl.DataFrame:
    """Names the trips that run only when booked, and leaves them out if `drop`."""
    pickup = pl.col("pickup_type").fill_null("0").str.strip_suffix(".0")
    is_phoned = (pickup == _PHONE_AHEAD).any() & pickup.is_in([_NO_PICKUP, _PHONE_AHEAD]).all()
    phoned = calls.group_by("trip_id").agg(is_phoned=is_phoned)
    trips = day.trips.join(phoned, on="trip_id").join(day.routes.select("route_id", "name", "route_type"), "route_id")
    booked = trips.filter(pl.col("is_phoned") | pl.col("route_type").is_in(_ON_DEMAND_TYPES))
    if booked.is_empty():
        return calls
    text = f"Trips that run only when booked, by their route_type or pickup_type, on {_routes_of(booked)}"
    if drop:
        return without_trips(feed, calls, calls.join(booked, on="trip_id", how="semi", maintain_order="left"), text)
    advice = "They are planned as full buses; set network.drop_on_demand = true to leave them out."
    feed.note_rows("warning", text, "trips", booked, "trip_id", advice)
    return calls


def _routes_of(trips: pl.DataFrame) -> str:
    names = [name[:40] for name in trips["name"].unique().sort()]
    more = f" and {len(names) - 8:,} more" if len(names) > 8 else ""
    return f"route{'s' * (len(names) > 1)} {', '.join(names[:8])}{more}"


def without_duplicates(feed: Feed, runs: pl.DataFrame, calls: pl.DataFrame, drop: bool) -> pl.DataFrame:
    """Names the runs that repeat another, and leaves them out if `drop`. Of copies, one that is in a block stays."""
    same_ends = ("name", "first_stop", "last_stop", "start_s", "end_s")
    runs = runs.sort(pl.col("block_id").is_null(), "row", "trip_id").with_columns(
        is_exact=~pl.struct(*same_ends, "stops_key").is_first_distinct(),
        original=pl.col("trip").first().over(same_ends),
        original_id=pl.col("trip_id").first().over(same_ends),
    )
    variants = runs.filter(pl.col("trip") != pl.col("original")).select("trip", "original").unique()
    runs = runs.join(_with_shared_stops(variants, calls), on=["trip", "original"], how="left", maintain_order="left")
    runs = runs.with_columns(is_duplicate=pl.col("is_exact") | (pl.col("shared") >= _SAME_WAY).fill_null(False))
    advice = "" if drop else " Unless they are relief buses, set network.drop_duplicates = true."
    texts = {
        True: "Duplicate trips, with the route, stops and times of another",
        False: "Trips with the route, ends and times of another, and nearly the same stops",
    }
    for is_exact, text in texts.items():
        if len(copies := runs.filter("is_duplicate", is_exact=is_exact).sort("row", "trip_id")):
            which = f"They are on {_routes_of(copies)}, and the first repeats {copies['original_id'][0]}."
            feed.note_rows("dropped" if drop else "warning", text, "trips", copies, "trip_id", which + advice)
    return runs.filter(~pl.col("is_duplicate") | (not drop)).sort("start_s", "trip_id")


def _with_shared_stops(pairs: pl.DataFrame, calls: pl.DataFrame) -> pl.DataFrame:
    """Adds `shared`: of the stops that `trip` or `original` calls at, the share that both do."""
    involved = pl.concat([pairs["trip"], pairs["original"]]).implode()
    stops = calls.filter(pl.col("trip").is_in(involved)).group_by("trip").agg("stop")
    pairs = pairs.join(stops, on="trip").join(stops.select(original="trip", other="stop"), on="original")
    both = pl.col("stop").list.set_intersection("other").list.len()
    return pairs.select("trip", "original", shared=both / pl.col("stop").list.set_union("other").list.len())


def warn_of_overlapping_timetables(feed: Feed, day: Selection, runs: pl.DataFrame) -> None:
    """Two services that each look like a route's whole timetable. `runs` have `is_duplicate`."""

    @cache
    def days_of(service_id: str) -> set[int]:
        return set(day.calendar.days_of(service_id).tolist())

    runs = runs.filter(~pl.col("is_duplicate")).filter(pl.col("service_id").n_unique().over("name") > 1)
    doubled: dict[tuple[str, ...], list[pl.DataFrame]] = {}
    for route in runs.partition_by("name"):
        first, second = sorted(route.partition_by("service_id"), key=len, reverse=True)[:2]
        if len(second) < max(3, len(first) / 2, len(route) / 4) or not _cover_the_same_hours(first, second):
            continue
        services = tuple(sorted([first["service_id"][0], second["service_id"][0]]))
        days, other_days = map(days_of, services)
        take_turns = 2 * len(days & other_days) <= min(len(days), len(other_days))
        if take_turns or _run_side_by_side(first, second):
            doubled.setdefault(services, []).append(second)
    for services, frames in doubled.items():
        trips = pl.concat(frames)
        text = f"Trips of a second timetable on {_routes_of(trips)}, as the services {' and '.join(services)} overlap"
        advice = "If one replaces the other, choose another day with --date, or name it in network.exclude_services."
        feed.note_rows("warning", text, "trips", trips, "trip_id", advice)


def _cover_the_same_hours(first: pl.DataFrame, second: pl.DataFrame) -> bool:
    spans_s = np.array([trips["start_s"].to_numpy()[[0, -1]] for trips in (first, second)])
    return bool(spans_s[:, 1].min() - spans_s[:, 0].max() > 0.6 * np.ptp(spans_s))


def _run_side_by_side(first: pl.DataFrame, second: pl.DataFrame) -> bool:
    """Extra trips fill the gaps of a timetable. A new edition leaves within minutes of the old."""
    ends = ["first_stop", "last_stop"]
    others = first.select(*ends, other_s=_START_S, headway_s=_START_S.diff().median().over(ends))
    nearest = second.join_asof(
        others, left_on="start_s", right_on="other_s", by=ends, strategy="nearest", check_sortedness=False
    )
    is_beside = (_START_S - pl.col("other_s")).abs() <= pl.min_horizontal(_NEAR_S, pl.col("headway_s") / 4)
    return bool(nearest.select(is_beside.fill_null(False).mean() >= 0.7).item())


def warn_of_lost_routes(feed: Feed, day: Selection, runs: pl.DataFrame, is_wanted: bool) -> None:
    """`is_wanted` if the scenario asks for trips to be dropped."""
    lost = day.routes.join(runs, on="route_id", how="anti")
    kind: NoteKind = "dropped" if is_wanted else "warning"
    feed.note(kind, "Routes that run on this day, but have no trip left to plan", lost["name"])


def with_blocks_by_agency(feed: Feed, runs: pl.DataFrame, stops: pl.DataFrame) -> pl.DataFrame:
    """Agencies number their blocks on their own. One that runs on from the same place is a shared bus, and stays."""

    if runs["agency_id"].n_unique() < 2:
        return runs

    def before(name: str) -> pl.Expr:
        return pl.col(name).shift().over("block_id")

    positions = stops.select("lat", "lon").to_numpy()
    come_from, start_at = runs.select(before("last_stop").fill_null(0), "first_stop").to_numpy().T
    apart_km = great_circle_km(*positions[come_from].T, *positions[start_at].T)
    runs = runs.with_columns(waits_s=_START_S - before("end_s"), apart_km=pl.Series(apart_km))
    changes_agency = pl.col("agency_id") != pl.col("agency_id").shift()
    runs_on = (pl.col("waits_s") >= 0) & (pl.col("apart_km") < 1)
    is_shared = pl.col("block_id").is_not_null() & (changes_agency & ~runs_on).any().over("block_id")
    shared = runs.filter(is_shared).sort("row").unique("block_id", keep="first")
    text = "Block ids that several agencies use, kept apart as agency_id:block_id"
    feed.note_rows("repaired", text, "trips", shared, "block_id")
    apart = pl.format("{}:{}", pl.col("agency_id").fill_null(""), "block_id")
    return runs.with_columns(block_id=pl.when(is_shared).then(apart).otherwise("block_id"))


def with_the_night_at_the_end(feed: Feed, runs: pl.DataFrame) -> pl.DataFrame:
    """For a feed with no time past 24:00, whose first trips of the day may be its last.

    They are moved only if times are known to have wrapped, and their own block runs until just before them.
    """
    starts_s = runs["start_s"].to_numpy()
    breaks_s = np.diff(starts_s) * (starts_s[:-1] < 4 * _HOUR_S)
    last_end_s = runs["end_s"].to_numpy().max()
    if not len(breaks_s) or breaks_s.max() < max(_NIGHT_BREAK_S, starts_s[0] + DAY_S - last_end_s):
        return runs
    if starts_s[0] + DAY_S - last_end_s > 2 * _HOUR_S:
        return runs
    is_early = _START_S.le(float(starts_s[breaks_s.argmax()]))
    wait_s = (_START_S.min() + DAY_S - pl.col("end_s").max()).over("block_id")
    is_in_block = pl.col("block_id").is_not_null() & (pl.col("listed_s") == _START_S)
    runs = runs.with_columns(
        is_moved=is_early & is_in_block & wait_s.is_between(0, 2 * _HOUR_S) & bool(last_end_s > DAY_S)
    )
    text = "Trips just after 00:00 that continue their block's evening, moved past 24:00"
    feed.note_rows("repaired", text, "trips", runs.filter("is_moved"), "trip_id")
    text = "Trips just after 00:00 that may belong to the end of the day, but are planned at its start"
    advice = "No time is past 24:00, as after a spreadsheet has saved the feed. If they do, write 00:25 as 24:25."
    feed.note_rows("warning", text, "trips", runs.filter(is_early, ~pl.col("is_moved")), "trip_id", advice)
    moved = pl.col("start_s", "end_s", "shift_s") + DAY_S * pl.col("is_moved").cast(pl.Int64)
    return runs.with_columns(moved).sort("start_s", "trip_id")

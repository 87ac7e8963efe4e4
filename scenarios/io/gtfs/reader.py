"""From a feed's tables to a `Network`."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from scenarios.base import DAY_S, Floats
from scenarios.config.service import NetworkSettings
from scenarios.errors import InputError
from scenarios.io.gtfs import service, speeds
from scenarios.io.gtfs.calls import usable_calls, with_runs_apart
from scenarios.io.gtfs.day_tables import FEWER, read_day_tables, refuse_above
from scenarios.io.gtfs.feed import Feed
from scenarios.io.gtfs.links import with_linked_trips
from scenarios.io.gtfs.measuring import with_distances
from scenarios.io.gtfs.selection import Selection
from scenarios.io.gtfs.shapes import Shape, build_shapes
from scenarios.io.gtfs.slips import with_slips_mended
from scenarios.io.gtfs.stops import locate_stops
from scenarios.io.gtfs.strays import with_axes_checked
from scenarios.io.gtfs.times import GIVEN_TIME, clock_text, complete_times, with_firm_times
from scenarios.io.tables import limits
from scenarios.model.network import Network, Note, Routes, Stops, Trips, Visits


def read_network(path: Path, settings: NetworkSettings | None = None) -> Network:
    """The chosen day and routes of the feed at `path`. `notes` tell what was dropped, repaired or assumed.

    Each step judges by what the feed gives, never by an earlier step's guess: times by times, positions by given
    times, distances by given positions, and only then blank times by distances.
    """
    settings = settings or NetworkSettings()
    feed = Feed(path, settings.encoding, cross_checks=settings.repair_rules > 1)
    day, all_stops, stop_times, points = read_day_tables(feed, settings)
    if feed.cross_checks:
        points = with_axes_checked(feed, all_stops, points, day.timezone)
        day, stop_times = with_runs_apart(feed, day, stop_times)
    calls = service.without_booked_trips(feed, day, usable_calls(feed, day, stop_times), settings.drop_on_demand)
    passes_midnight = calls.select((GIVEN_TIME > DAY_S).any()).item() or (day.frequencies["end_time"] > DAY_S).any()
    calls = with_firm_times(with_slips_mended(feed, calls) if feed.cross_checks else calls)

    shapes = build_shapes(points)
    stops = locate_stops(feed, all_stops, calls, _shape_of_trip(day, shapes))
    calls, paths = with_distances(feed, day, _on_the_map(feed, calls, stops), shapes, settings.detour_factor)
    calls = _timed(feed, calls)
    stops = stops.join(calls, on="stop_id", how="semi", maintain_order="left").with_row_index("stop")
    calls = calls.join(stops.select("stop_id", "stop"), on="stop_id", maintain_order="left")

    runs = _departures(feed, day, calls)
    if feed.cross_checks:
        runs = runs if passes_midnight else service.with_the_night_at_the_end(feed, runs)
        runs = service.with_blocks_by_agency(feed, runs, stops)
    runs = service.without_duplicates(feed, runs, calls, settings.drop_duplicates)
    service.warn_of_overlapping_timetables(feed, day, runs)
    service.warn_of_lost_routes(feed, day, runs, is_wanted=settings.drop_on_demand or settings.drop_duplicates)
    network = _assemble(day, runs, calls, stops, paths)
    if (ends := len({*network.first_stop.tolist(), *network.last_stop.tolist()})) > limits.TRIP_ENDS:
        raise InputError(f"The day's trips start or end at {ends:,} stops; the limit is {limits.TRIP_ENDS:,}. {FEWER}")
    if feed.cross_checks:  # Plans made by the first rules never saw the links, so they cannot be held to them.
        network = with_linked_trips(feed, network, day.all_trip_ids)
    return replace(network, notes=tuple(dict.fromkeys(feed.notes)), findings=tuple(feed.findings))


def _shape_of_trip(day: Selection, shapes: dict[str, Shape]) -> dict[int, Shape]:
    return {trip: shapes[shape_id] for trip, shape_id in enumerate(day.trips["shape_id"]) if shape_id in shapes}


def _on_the_map(feed: Feed, calls: pl.DataFrame, stops: pl.DataFrame) -> pl.DataFrame:
    """Drops trips that cannot be placed, and gives each call its stop's position."""
    positions = stops.select("stop_id", "lat", "lon", "elevation_m", "is_guessed")
    calls = calls.join(positions, on="stop_id", maintain_order="left")
    is_lost = pl.col("lat").is_null().any().over("trip")
    feed.note("dropped", "Trips none of whose stops has a position", calls.filter(is_lost)["trip_id"].unique())
    calls = calls.filter(~is_lost)
    if calls.is_empty():
        raise InputError("No stop in stop_times.txt has a position in stops.txt. Do their stop_ids match?")
    return calls


def _timed(feed: Feed, calls: pl.DataFrame) -> pl.DataFrame:
    if feed.cross_checks:
        calls = complete_times(feed, speeds.without_stray_end_times(feed, calls))
        calls = speeds.without_impossible_trips(feed, calls)
    else:
        calls = complete_times(feed, calls)
    speeds.warn_of_odd_trips(feed, calls)
    return calls


def _departures(feed: Feed, day: Selection, calls: pl.DataFrame) -> pl.DataFrame:
    """One row for each run of a trip, in order of `start_s`, with the `shift_s` from its stop times."""
    by_trip = calls.with_row_index("call").group_by("trip", maintain_order=True)
    trips = by_trip.agg(
        "stop",
        first_call=pl.col("call").first(),
        calls=pl.len(),
        first_stop=pl.col("stop").first(),
        last_stop=pl.col("stop").last(),
        listed_s=pl.col("departure_time").first(),
        listed_end_s=pl.col("arrival_time").last(),
    )
    trips = trips.with_columns(stops_key=pl.col("trip").first().over("stop")).drop("stop")
    trips = trips.join(day.trips.with_row_index("trip"), on="trip", maintain_order="left")
    trips = trips.join(day.routes.select("route_id", "name", "agency_id"), on="route_id", maintain_order="left")
    refuse_above(int(trips.select((pl.col("runs") * pl.col("calls")).sum()).item()), limits.STOP_TIMES_A_DAY, "calls")
    runs = day.frequencies.with_columns(run=pl.int_ranges("runs")).explode("run")
    runs = runs.select("trip_id", run_s=pl.col("start_time") + pl.col("run") * pl.col("headway_secs")).unique()
    trips = trips.join(runs, on="trip_id", how="left")
    is_run = pl.col("run_s").is_not_null()
    if count := len(trips.filter(is_run)):
        text = "Trips made from frequencies.txt at even headways, named trip_id@HH:MM:SS."
        feed.notes.append(Note(kind="assumed", count=count, text=text))
    shift_s = (pl.col("run_s") - pl.col("listed_s")).fill_null(0)
    return trips.with_columns(
        trip_id=pl.when(is_run).then(pl.format("{}@{}", "trip_id", clock_text(pl.col("run_s")))).otherwise("trip_id"),
        # One block_id on a headway's many buses tells nothing about which bus runs what.
        block_id=pl.when(~is_run | (pl.col("runs") == 1)).then("block_id"),
        start_s=pl.coalesce("run_s", "listed_s"),
        end_s=pl.col("listed_end_s") + shift_s,
        shift_s=shift_s,
    ).sort("start_s", "trip_id")


def _assemble(
    day: Selection, trips: pl.DataFrame, calls: pl.DataFrame, stops: pl.DataFrame, paths: dict[int, Floats]
) -> Network:
    def texts(values: pl.Series) -> tuple[str, ...]:
        return tuple(values.fill_null("").to_list())

    def ints(values: pl.Series) -> np.typing.NDArray[np.int64]:
        return np.array(values.cast(pl.Int64).to_numpy())

    routes = day.routes.join(trips, on="route_id", how="semi", maintain_order="left").with_row_index("route")
    trips = trips.join(routes.select("route_id", "route"), on="route_id", maintain_order="left")
    trips = trips.with_columns(pattern=pl.col("trip").min().over("route_id", "stops_key").rank("dense") - 1)
    drawn = trips.filter(pl.col("trip").is_in(list(paths))).group_by("pattern").agg(pl.col("trip").min())
    counts = ints(trips["calls"])
    first_visit = np.concatenate([[0], np.cumsum(counts)])
    rows = np.arange(first_visit[-1]) + np.repeat(ints(trips["first_call"]) - first_visit[:-1], counts)
    shift_s = np.repeat(trips["shift_s"].to_numpy(), counts)
    return Network(
        name=day.name,
        date=day.date,
        timezone=day.timezone,
        stops=Stops(
            id=texts(stops["stop_id"]),
            code=texts(stops["stop_code"]),
            name=texts(stops["stop_name"].fill_null(stops["stop_id"])),
            parent=texts(stops["parent_station"]),
            lat=np.array(stops["lat"].to_numpy()),
            lon=np.array(stops["lon"].to_numpy()),
        ),
        routes=Routes(texts(routes["route_id"]), texts(routes["name"]), texts(routes["route_long_name"])),
        trips=Trips(
            id=texts(trips["trip_id"]),
            block=texts(trips["block_id"]),
            route=ints(trips["route"]),
            direction=ints(trips["direction_id"].fill_null(-1)),
            pattern=ints(trips["pattern"]),
            first_visit=first_visit,
        ),
        visits=Visits(
            stop=ints(calls["stop"])[rows],
            arrival_s=calls["arrival_time"].to_numpy()[rows] + shift_s,
            departure_s=calls["departure_time"].to_numpy()[rows] + shift_s,
            link_km=calls["link_km"].to_numpy()[rows],
            link_rise_m=calls["link_rise_m"].to_numpy()[rows],
            timepoint=calls["is_timepoint"].to_numpy()[rows],
        ),
        paths={pattern: paths[trip] for pattern, trip in drawn.sort("pattern").iter_rows()},
    )

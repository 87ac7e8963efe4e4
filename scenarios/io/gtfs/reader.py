"""From a feed's tables to a `Network`."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from scenarios.base import Floats
from scenarios.config.service import NetworkSettings
from scenarios.errors import InputError
from scenarios.io.gtfs.distances import Course, measure
from scenarios.io.gtfs.feed import Feed
from scenarios.io.gtfs.links import with_linked_trips
from scenarios.io.gtfs.selection import Selection, select_day
from scenarios.io.gtfs.shapes import Shape, build_shapes
from scenarios.io.gtfs.stops import locate_stops
from scenarios.io.gtfs.times import clock_text, complete_times
from scenarios.io.tables import limits
from scenarios.model.network import Network, Note, Routes, Stops, Trips, Visits

_FASTEST_BELIEVABLE_KMH = 120
_FEWER = "To plan fewer routes, set network.agencies or network.routes."


def read_network(path: Path, settings: NetworkSettings | None = None) -> Network:
    """The chosen day and routes of the feed at `path`. `notes` tell what was dropped, repaired or assumed."""
    settings = settings or NetworkSettings()
    feed = Feed(path, settings.encoding)
    day, all_stops, stop_times, points = _day_tables(feed, settings)
    calls = _usable_calls(feed, day, stop_times)
    stops = locate_stops(feed, all_stops, calls)
    calls, stops = _on_the_map(feed, calls, stops)
    trips = _with_courses(day, calls)
    calls, paths = _measured(feed, trips, calls, stops, build_shapes(points), settings.detour_factor)
    calls = complete_times(feed, calls)
    network = _assemble(day, _departures(feed, day, trips, calls), calls, stops, paths)
    if (ends := len({*network.first_stop.tolist(), *network.last_stop.tolist()})) > limits.TRIP_ENDS:
        raise InputError(f"The day's trips start or end at {ends:,} stops; the limit is {limits.TRIP_ENDS:,}. {_FEWER}")
    _warn_of_odd_trips(feed, network)
    network = with_linked_trips(feed, network)
    return replace(network, notes=tuple(feed.notes))


def _day_tables(feed: Feed, settings: NetworkSettings) -> tuple[Selection, pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The day, all stops, and the day's stop times and shape points; or every fault in them."""
    stops = feed.table("stops")  # First, as their names tell a legacy code page best.
    stop_faults, feed.faults = feed.faults, []
    try:
        day = select_day(feed, settings)
    except InputError:
        feed.raise_faults(stop_faults if feed.faults else [])  # Rows that could not be read are the likelier cause.
        raise
    _refuse_above(int(day.trips["runs"].sum()), limits.TRIPS_A_DAY, "trips")
    stop_times = feed.table("stop_times", only=~pl.col("trip_id").fill_null("").is_in(day.other_trip_ids.implode()))
    points = feed.table("shapes", only=pl.col("shape_id").is_in(day.trips["shape_id"].drop_nulls().implode()))
    has_all_stops = stop_times["stop_id"].is_in(stops["stop_id"].implode()).all()
    feed.raise_faults([] if has_all_stops and not feed.faults else stop_faults)
    if stop_faults:
        text = f"Unreadable rows for stops that no planned trip calls at, such as {stop_faults[0]}"
        feed.notes.append(Note(kind="dropped", text=text))
    return day, stops, stop_times, points


def _refuse_above(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"The day has {count:,} {what}, counting each run in frequencies.txt; the limit is {limit:,}. "
            f"Check headway_secs. {_FEWER}"
        )


def _usable_calls(feed: Feed, day: Selection, stop_times: pl.DataFrame) -> pl.DataFrame:
    """Calls at fixed stops, in order, of trips that have at least two and a time. `trip` is the row in `day.trips`."""
    dangling = stop_times.join(day.trips, on="trip_id", how="anti")["trip_id"]
    feed.note("dropped", "Rows of stop_times.txt whose trip_id is not in trips.txt", dangling)
    calls = stop_times.join(day.trips.select("trip_id").with_row_index("trip"), on="trip_id")
    calls = calls.sort("trip", "stop_sequence", "arrival_time", "row")
    is_repeat = pl.all_horizontal(pl.col(name) == pl.col(name).shift() for name in ("trip", "stop_sequence", "stop_id"))
    is_repeat = is_repeat.fill_null(False)
    feed.note("dropped", "Repeated rows of stop_times.txt, in trips", calls.filter(is_repeat)["trip_id"])
    is_flexible = pl.col("stop_id").is_null() | pl.col("start_pickup_drop_off_window").is_not_null()
    flexible = calls.filter(is_flexible)["trip_id"]
    has_time = pl.coalesce("arrival_time", "departure_time").is_not_null()
    calls = calls.filter(~is_repeat & ~is_flexible).filter(((pl.len() > 1) & has_time.any()).over("trip"))

    kept, on_demand = set(calls["trip_id"].unique()), set(flexible)
    feed.note("dropped", "On-demand trips, which have no fixed stops and times", on_demand - kept)
    feed.note("dropped", "Calls on demand or without a stop_id, in trips", (id_ for id_ in flexible if id_ in kept))
    lost = set(day.trips["trip_id"]) - kept - on_demand
    feed.note("dropped", "Trips with fewer than two stops, or no times, in stop_times.txt", lost)
    if calls.is_empty():
        cause = "they run on demand" if on_demand else "stop_times.txt gives none of them two stops and a time"
        raise InputError(f"None of the {len(day.trips):,} trips on {day.date} can be planned: {cause}.")
    return calls


def _on_the_map(feed: Feed, calls: pl.DataFrame, stops: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Drops trips that cannot be placed, and gives each call its `stop`: the row in `stops`."""
    lost = calls.join(stops.filter(pl.col("lat").is_null()), on="stop_id", how="semi")["trip_id"].unique()
    feed.note("dropped", "Trips none of whose stops has a position", lost)
    calls = calls.filter(~pl.col("trip_id").is_in(lost.implode()))
    if calls.is_empty():
        raise InputError("No stop in stop_times.txt has a position in stops.txt. Do their stop_ids match?")
    stops = stops.join(calls, on="stop_id", how="semi", maintain_order="left").with_row_index("stop")
    return calls.join(stops.select("stop_id", "stop"), on="stop_id", maintain_order="left"), stops


def _with_courses(day: Selection, calls: pl.DataFrame) -> pl.DataFrame:
    """The trips that have calls, in their order. Those with the same `course` need measuring only once."""
    spans = calls.with_row_index("call").group_by("trip", maintain_order=True)
    trips = spans.agg("stop", "shape_dist_traveled", first_call=pl.col("call").first(), calls=pl.len())
    trips = trips.join(day.trips.with_row_index("trip"), on="trip", maintain_order="left").with_row_index("position")
    return trips.with_columns(
        course=pl.col("position").first().over("shape_id", "stop", "shape_dist_traveled"),
        pattern=pl.col("position").first().over("route_id", "stop").rank("dense") - 1,
    )


def _measured(
    feed: Feed, trips: pl.DataFrame, calls: pl.DataFrame, stops: pl.DataFrame, shapes: dict[str, Shape], detour: float
) -> tuple[pl.DataFrame, dict[int, Floats]]:
    """Calls with `link_km` and `link_rise_m`, and each pattern's path."""
    lat, lon, elevation_m = (stops[name].to_numpy() for name in ("lat", "lon", "elevation_m"))
    distinct = trips.filter(pl.col("course") == pl.col("position"))
    courses = [
        Course(lat[at], lon[at], elevation_m[at], np.array(stated, dtype=float), shapes.get(shape), shape is not None)
        for at, stated, shape in distinct.select("stop", "shape_dist_traveled", "shape_id").iter_rows()
    ]
    results = dict(zip(distinct["course"], measure(courses, detour), strict=True))
    links = {
        course: np.column_stack([np.append(0, result.link_km), _rise_m(result.elevation_m)])
        for course, result in results.items()
    }
    paths: dict[int, Floats] = {}
    remarks = defaultdict(list)
    for trip_id, course, pattern in trips.select("trip_id", "course", "pattern").iter_rows():
        if (path := results[course].path) is not None:
            paths.setdefault(pattern, path)
        for remark in results[course].remarks:
            remarks[remark].append(trip_id)
    for remark, trip_ids in remarks.items():
        feed.note("assumed", remark, trip_ids)
    link_km, rise_m = np.concatenate([links[course] for course in trips["course"]]).T
    return calls.with_columns(link_km=pl.Series(link_km), link_rise_m=pl.Series(rise_m)), paths


def _rise_m(elevation_m: Floats) -> Floats:
    given = np.flatnonzero(~np.isnan(elevation_m))
    if not len(given):
        return np.zeros(len(elevation_m))
    filled_m = np.interp(np.arange(len(elevation_m)), given, elevation_m[given])
    return np.asarray(np.diff(filled_m, prepend=filled_m[0]))


def _departures(feed: Feed, day: Selection, trips: pl.DataFrame, calls: pl.DataFrame) -> pl.DataFrame:
    """One row for each run of a trip, in order of `start_s`, with the `shift_s` from its stop times."""
    _refuse_above(int(trips.select((pl.col("runs") * pl.col("calls")).sum()).item()), limits.STOP_TIMES_A_DAY, "calls")
    trips = trips.drop("stop", "shape_dist_traveled").with_columns(
        listed_s=calls["departure_time"].gather(trips["first_call"])
    )
    runs = day.frequencies.with_columns(run=pl.int_ranges("runs")).explode("run")
    runs = runs.select("trip_id", run_s=pl.col("start_time") + pl.col("run") * pl.col("headway_secs")).unique()
    trips = trips.join(runs, on="trip_id", how="left")
    is_run = pl.col("run_s").is_not_null()
    if count := len(trips.filter(is_run)):
        text = "Trips made from frequencies.txt at even headways, named trip_id@HH:MM:SS."
        feed.notes.append(Note(kind="assumed", count=count, text=text))
    return trips.with_columns(
        trip_id=pl.when(is_run).then(pl.format("{}@{}", "trip_id", clock_text(pl.col("run_s")))).otherwise("trip_id"),
        # One block_id on a headway's many buses tells nothing about which bus runs what.
        block_id=pl.when(~is_run | (pl.col("runs") == 1)).then("block_id"),
        start_s=pl.coalesce("run_s", "listed_s"),
        shift_s=(pl.col("run_s") - pl.col("listed_s")).fill_null(0),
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
        paths=paths,
    )


def _warn_of_odd_trips(feed: Feed, network: Network) -> None:
    ids, hours = np.array(network.trips.id, dtype=object), (network.end_s - network.start_s) / 3600
    too_fast = network.trip_km > _FASTEST_BELIEVABLE_KMH * np.maximum(hours, 1 / 60)
    feed.note(
        "warning", f"Trips faster than {_FASTEST_BELIEVABLE_KMH} km/h; check their stops and times", ids[too_fast]
    )
    feed.note("warning", "Trips of no length; a loop needs a shape or a stop on the way", ids[network.trip_km < 1e-3])

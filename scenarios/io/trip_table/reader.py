"""From a table of trips, with its distances and stops, to a `Network`. Each trip calls at its two ends."""

import datetime
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from scenarios.base import Floats
from scenarios.config.service import NetworkSettings
from scenarios.errors import InputError
from scenarios.io.tables.archive import Archive
from scenarios.io.tables.names import respellings
from scenarios.io.tables.table_set import TABLE_SUFFIXES, TableSet
from scenarios.io.tables.tables import Table, some_of
from scenarios.io.trip_table.columns import MappedTables
from scenarios.io.trip_table.distances import check_distances, deadheads, with_distances
from scenarios.io.trip_table.service_day import on_service_day, running_s
from scenarios.io.trip_table.sheets import Sheets, read_sheets, trip_sheets
from scenarios.model.network import Note, Routes, Stops, Trips, Visits
from scenarios.model.tabled import MOST_STOPS, TabledNetwork, sketch, with_gaps_filled

_ANY_WEEKDAY = datetime.date(2030, 1, 8)
"""A table has no calendar, but plans and exports carry a date."""
_BELIEVABLE_KMH = (2, 130)
_NO_DISTANCES = pl.DataFrame(schema={"route": str, "from": str, "to": str, "km": float, "minutes": float})


def is_trip_table(path: Path, settings: NetworkSettings) -> bool:
    """Whether `path` is meant as a trip table rather than as a GTFS feed. Rule out a SimBA schedule first."""
    if path.suffix.lower() in TABLE_SUFFIXES and not path.is_dir():
        return True
    try:
        mapping = {str(name): header for name, header in settings.columns.items()}
        return "stop_times" not in Archive(path).tables() and bool(trip_sheets(MappedTables(TableSet(path), mapping)))
    except InputError:
        return False


def read_trip_table(path: Path, settings: NetworkSettings) -> TabledNetwork:
    sheets = read_sheets(path, settings)
    notes = [note for table in (sheets.trips, sheets.distances, sheets.stops) if table for note in table.notes]
    if sheets.unread:
        notes.append(Note(kind="dropped", text=f"Tables of {path.name} that are not read: {some_of(sheets.unread)}."))
    trips, distances, positions = _respelled(sheets, notes)
    without_trips = {*distances["from"], *distances["to"], *positions} - {*trips["from"], *trips["to"]}
    trips = _timed(sheets.trips, _without_repeats(trips, notes), notes)
    trips = _chosen(_with_routes(with_distances(trips, distances, notes), notes), settings)
    _check_trips(sheets.trips, trips, notes)
    trips = _with_ids(sheets.trips, trips).sort("departure", "trip_id")
    names = sorted({*trips["from"], *trips["to"], *distances["from"], *distances["to"], *positions})
    if len(names) > MOST_STOPS:
        raise InputError(f"{path} names {len(names):,} stops; the limit is {MOST_STOPS:,}.")
    stop_km, stop_s = deadheads(trips, distances, {name: row for row, name in enumerate(names)}, bool(positions))
    if not positions:
        notes += _map_notes(stop_km)
        stop_km = with_gaps_filled(stop_km)
    lat, lon = _positions(sheets, names, positions) if positions else sketch(stop_km)
    blank = ("",) * len(names)
    routes = tuple(sorted(set(trips["route"])))
    return TabledNetwork(
        name=path.stem,
        date=settings.date or _ANY_WEEKDAY,
        timezone=settings.timezone or "UTC",
        stops=Stops(tuple(names), blank, tuple(names), blank, lat, lon),
        routes=Routes(routes, routes, ("",) * len(routes)),
        trips=_trips(trips, routes),
        visits=_visits(trips, names),
        notes=tuple(notes),
        stop_km=stop_km,
        stop_s=stop_s,
        is_sketch=not positions,
        without_trips=tuple(sorted(without_trips)),
    )


def _respelled(sheets: Sheets, notes: list[Note]) -> tuple[pl.DataFrame, pl.DataFrame, dict[str, tuple[float, float]]]:
    """The trips, the distances and each stop's position, with one spelling for each stop and route."""
    if sheets.distances is not None:
        check_distances(sheets.distances)
    trips = sheets.trips.frame.with_columns(_whole(pl.col("route", "block", "trip_id", "direction")))
    distances = _NO_DISTANCES if sheets.distances is None else sheets.distances.frame
    distances = distances.with_columns(_whole(pl.col("route")))
    located = [] if sheets.stops is None else sheets.stops.frame.select("stop", "lat", "lon").rows()
    names = [name for rows in (trips, distances) for end in ("from", "to") for name in rows[end]]
    stops = respellings([*names, *(name for name, _, _ in located)])
    routes = respellings(name for rows in (trips, distances) for name in rows["route"].drop_nulls())
    if changed := stops | routes:
        text = f"Names that differ from another only in case or spacing are read as that one: {some_of([*changed])}."
        notes.append(Note(kind="repaired", count=len(changed), text=text))
    changes = pl.col("from", "to").replace(stops), pl.col("route").replace(routes)
    positions = {stops.get(name, name): (lat, lon) for name, lat, lon in located}
    return trips.with_columns(*changes), distances.with_columns(*changes), positions


def _whole(names: pl.Expr) -> pl.Expr:
    """A column of numbers with blanks is often saved as decimals: route 400.0 is route 400."""
    return names.str.replace(r"^(\d+)[.,]0$", "${1}")


def _without_repeats(trips: pl.DataFrame, notes: list[Note]) -> pl.DataFrame:
    """Two buses may leave together, so equal rows are one trip only if they have one id or one bus."""
    is_repeat = ~pl.struct(pl.exclude("row")).is_first_distinct()
    is_named = pl.col("trip_id").is_not_null() | pl.col("block").is_not_null()
    if count := trips.filter(is_repeat & is_named).height:
        notes.append(Note(kind="dropped", count=count, text="Rows that repeat an earlier trip."))
    if rows := trips.filter(is_repeat & ~is_named)["row"].to_list():
        text = f"Rows that equal an earlier one, such as row {rows[0]}. Each is planned as a trip of its own."
        notes.append(Note(kind="warning", count=len(rows), text=text))
    return trips.filter(~(is_repeat & is_named))


def _timed(table: Table, trips: pl.DataFrame, notes: list[Note]) -> pl.DataFrame:
    """With departures on the service day, and `minutes` from the arrival where there is one."""
    departures_s = trips["departure"].to_numpy()
    run_s = running_s(departures_s, trips["arrival"].to_numpy())
    if early := trips.filter(run_s < 0)["row"].head(5).to_list():
        raise InputError(*(table.fault(row, "arrival", "is before the departure") for row in early))
    return trips.with_columns(
        departure=on_service_day(departures_s, notes),
        minutes=pl.coalesce(pl.Series(run_s / 60, nan_to_null=True), "minutes"),
    )


def _with_routes(trips: pl.DataFrame, notes: list[Note]) -> pl.DataFrame:
    if count := trips["route"].null_count():
        notes.append(Note(kind="assumed", count=count, text="Trips without a route: it is named after their two ends."))
    ends = pl.format("{} - {}", pl.min_horizontal("from", "to"), pl.max_horizontal("from", "to"))
    return trips.with_columns(pl.col("route").fill_null(ends))


def _chosen(trips: pl.DataFrame, settings: NetworkSettings) -> pl.DataFrame:
    if settings.agencies:
        raise InputError("A table of trips has no agencies: remove network.agencies.")
    known = sorted(set(trips["route"]))
    for key, routes in (("routes", settings.routes), ("exclude_routes", settings.exclude_routes)):
        if unknown := [route for route in routes if route not in known]:
            raise InputError(f"network.{key}: the table has no route {unknown[0]!r}, only {some_of(known)}.")
    wanted = [route for route in settings.routes or known if route not in settings.exclude_routes]
    if not wanted:
        raise InputError("network.exclude_routes leaves no route to plan.")
    return trips.filter(pl.col("route").is_in(wanted))


def _check_trips(table: Table, trips: pl.DataFrame, notes: list[Note]) -> None:
    lacks = {"km": "distance: give it km", "minutes": "running time: give it an arrival or minutes"}
    faults = [
        f"{table.source}, row {row}: the trip from {origin} to {destination} has no {what}, or add a row for it to a "
        "table of distances (from, to, route, km, minutes). A header needs its unit, as in `distance (m)`."
        for name, what in lacks.items()
        for row, origin, destination in trips.filter(pl.col(name).fill_null(0) == 0)
        .unique(["route", "from", "to"], keep="first", maintain_order=True)
        .select("row", "from", "to")
        .head(3)
        .rows()
    ]
    if faults:
        raise InputError(*faults)
    speeds = trips.select("row", kmh=60 * pl.col("km") / pl.col("minutes"))
    odd = speeds.filter(~pl.col("kmh").is_between(*_BELIEVABLE_KMH))
    if odd.height:
        row, kmh = odd.row(0)
        text = f"{table.source}, row {row}: the trip runs at {kmh:,.1f} km/h. Check the units of distance and time."
        if odd.height > trips.height / 2:
            raise InputError(text)
        notes.append(Note(kind="warning", count=odd.height, text=text))


def _with_ids(table: Table, trips: pl.DataFrame) -> pl.DataFrame:
    """Trip numbers that each route counts for itself get the route before them."""
    trips = trips.sort("departure", "route", "from", "to", "row")
    number = pl.int_range(1, pl.len() + 1).over("route").cast(pl.String).str.zfill(4)
    own = pl.col("trip_id")
    if trips["trip_id"].drop_nulls().is_duplicated().any():
        own = pl.format("{}-{}", "route", "trip_id")
    trips = trips.with_columns(trip_id=pl.coalesce(own, pl.format("{}-{}", "route", number)))
    if repeated := trips.filter(~pl.col("trip_id").is_first_distinct())["row"].sort().head(5).to_list():
        raise InputError(*(table.fault(row, "trip_id", "another trip of the route has this id") for row in repeated))
    return trips


def _map_notes(stop_km: Floats) -> list[Note]:
    text = "The table has no positions: the map is a sketch, and deadheads that it does not list follow its rows."
    notes = [Note(kind="assumed", text=text)]
    if apart := int(np.isnan(stop_km).sum()) // 2:
        text = f"Pairs of stops that no rows join: they are taken to be {np.nanmax(stop_km):.1f} km apart."
        notes.append(Note(kind="warning", count=apart, text=text))
    return notes


def _positions(
    sheets: Sheets, names: Sequence[str], positions: dict[str, tuple[float, float]]
) -> tuple[Floats, Floats]:
    assert sheets.stops is not None
    if unplaced := [name for name in names if name not in positions]:
        raise InputError(f"{sheets.stops.source} gives no position for {some_of(unplaced)}.")
    lat, lon = np.array([positions[name] for name in names]).T
    return lat, lon


def _trips(trips: pl.DataFrame, routes: Sequence[str]) -> Trips:
    return Trips(
        id=tuple(trips["trip_id"]),
        block=tuple(trips["block"].fill_null("")),
        route=trips["route"].replace_strict(routes, range(len(routes)), return_dtype=pl.Int64).to_numpy(),
        direction=trips["direction"].replace_strict({"0": 0, "1": 1}, default=-1, return_dtype=pl.Int64).to_numpy(),
        pattern=trips.select(pl.struct("route", "from", "to").rank("dense").cast(pl.Int64) - 1).to_series().to_numpy(),
        first_visit=2 * np.arange(trips.height + 1),
    )


def _visits(trips: pl.DataFrame, names: Sequence[str]) -> Visits:
    stops = trips.select(pl.col("from", "to").replace_strict(names, range(len(names)), return_dtype=pl.Int64))
    times_s = trips.select("departure", end=(pl.col("departure") + 60 * pl.col("minutes")).round()).to_numpy().flatten()
    link_km = np.column_stack([np.zeros(trips.height), trips["km"]]).ravel()
    return Visits(
        stop=stops.to_numpy().flatten(),
        arrival_s=times_s,
        departure_s=times_s,
        link_km=link_km,
        link_rise_m=np.zeros(len(link_km)),
        timepoint=np.ones(len(link_km), dtype=bool),
    )

"""The rows of a timetable from elsewhere, as they are written: from a table of departures, or from a GTFS feed."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from scenarios.config.service import NetworkSettings
from scenarios.errors import InputError
from scenarios.io.gtfs import read_network
from scenarios.io.gtfs.raw import read_raw
from scenarios.io.tables import headers
from scenarios.io.tables.columns import Column, match_header
from scenarios.io.tables.table_set import TableSet
from scenarios.io.tables.tables import Table
from scenarios.io.trip_table import columns as c
from scenarios.io.trip_table import is_trip_table
from scenarios.io.trip_table.columns import MappedTables, optional
from scenarios.io.trip_table.service_day import on_service_day, running_s
from scenarios.model.network import Network, Note
from scenarios.model.world import World

VEHICLE = Column("vehicle_type", need="nothing", aliases=(*headers.VEHICLE_TYPE, "type", "vehicle category id"))
_SECONDS = [Column(name, "number", "nothing", at_least=0, at_most=48 * 3600) for name in ("start_s", "end_s")]
_COLUMNS = (
    optional(c.FROM),
    optional(c.TO),
    c.DEPARTURE,
    c.ARRIVAL,
    c.RUN_MINUTES,
    c.ROUTE,
    c.DIRECTION,
    c.TRIP_ID,
    VEHICLE,
    # These are in the departures.csv that `timetable` writes.
    Column("bus", need="nothing", aliases=("bus id", "bus number", "vehicle id")),
    Column("block", need="nothing", aliases=("block id", "umlauf", "omloop")),
    Column("like_trip", need="nothing"),
    Column("in_peak", need="nothing"),
    *_SECONDS,
)


class Row(NamedTuple):
    """What it does not give is None."""

    where: str
    """The file, and the row or trip."""
    start_s: float
    run_s: float | None
    route: str | None
    origin: str | None
    destination: str | None
    direction: str | None = None
    trip_id: str | None = None
    bus: str | None = None
    vehicle: str | None = None
    like_trip: str | None = None
    stops: tuple[str, ...] = ()
    """The `stop_id` of each call, from a feed."""


def read_rows(path: Path, today: World) -> tuple[list[Row], list[Note]]:
    settings = today.scenario.network
    if not is_trip_table(path, settings):
        return _feed_rows(path, today.network), []
    tables = MappedTables(TableSet(path), {str(name): header for name, header in settings.columns.items()})
    names = [name for name in tables.tables.names if tables.present(name, [c.DEPARTURE])] or tables.tables.names[:1]
    if len(names) > 1:
        raise InputError(f"{path} has several tables of departures: {', '.join(names)}. Give a file with one of them.")
    table = tables.read(names[0], _COLUMNS)
    notes = list(table.notes)
    return _table_rows(table, notes), notes


def _table_rows(table: Table, notes: list[Note]) -> list[Row]:
    # Our own CSV files put an apostrophe before text that a spreadsheet would take for a formula.
    frame = table.frame.with_columns(pl.col(pl.String).str.replace(r"^'('*[=+\-@])", "${1}"))
    written_s = frame["departure"].to_numpy()
    by_arrival_s = running_s(written_s, frame["arrival"].to_numpy())
    run_s = pl.coalesce(
        pl.Series(by_arrival_s, nan_to_null=True), 60 * pl.col("minutes"), pl.col("end_s") - pl.col("start_s")
    )
    # `start_s` has the seconds that `time` lacks. Where they disagree, `time` was edited.
    apart_s = (pl.col("start_s") - pl.col("departure") + 60) % 86_400
    frame = frame.with_columns(
        run_s=run_s,
        start_s=pl.when(apart_s.is_between(1, 119)).then("start_s").otherwise(on_service_day(written_s, notes)),
    )
    if wrong := frame.filter(pl.col("run_s") <= 0)["row"].head(5).to_list():
        raise InputError(*(f"{table.source}, row {row}: the trip does not arrive after it leaves." for row in wrong))
    return [
        Row(
            where=f"{table.source}, row {row['row']}",
            start_s=row["start_s"],
            run_s=row["run_s"],
            route=row["route"],
            origin=row["from"],
            destination=row["to"],
            direction=row["direction"],
            trip_id=row["trip_id"],
            bus=row["block"] or row["bus"],
            vehicle=row["vehicle_type"],
            like_trip=row["like_trip"],
        )
        for row in frame.iter_rows(named=True)
    ]


def _feed_rows(path: Path, today: Network) -> list[Row]:
    """Today's date if the feed runs on it, else its busiest day."""
    try:
        network = read_network(path, NetworkSettings(date=today.date))
    except InputError:
        network = read_network(path)
    vehicles = _feed_vehicles(path)
    stop_ids = np.array(network.stops.id, dtype=object)
    rows = []
    for trip, trip_id in enumerate(network.trips.id):
        route = int(network.trips.route[trip])
        is_todays_id = network.routes.id[route] in today.routes.id
        stops = tuple(stop_ids[network.visits.stop[network.visits_of(trip)]])
        ends = [
            stop_ids[stop] if stop_ids[stop] in today.stops.index else network.stops.name[stop]
            for stop in (network.first_stop[trip], network.last_stop[trip])
        ]
        rows.append(
            Row(
                where=f"{path}, trip {trip_id}",
                start_s=float(network.start_s[trip]),
                run_s=float(network.end_s[trip] - network.start_s[trip]),
                route=network.routes.id[route] if is_todays_id else network.routes.name[route],
                origin=ends[0],
                destination=ends[1],
                trip_id=trip_id,
                bus=network.trips.block[trip] or None,
                vehicle=vehicles.get(trip_id) or vehicles.get(trip_id.rpartition("@")[0]),
                stops=stops,
            )
        )
    return rows


def _feed_vehicles(path: Path) -> dict[str, str]:
    """GTFS has no field for a trip's vehicle type. Our export, like some others, adds a column to trips.txt."""
    trips = read_raw(path, None, []).tables["trips"]
    positions = match_header(trips.columns, [VEHICLE]).get(VEHICLE.name)
    return dict(trips.select("trip_id", trips.columns[positions[0]]).rows()) if positions else {}

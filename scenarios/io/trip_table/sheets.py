"""Finds the trips, the distances and the stops among a file's tables, by their columns."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from scenarios.config.service import NetworkSettings
from scenarios.errors import InputError
from scenarios.io.tables.columns import Column, plain
from scenarios.io.tables.table_set import TableSet
from scenarios.io.tables.tables import Table
from scenarios.io.trip_table import columns as c
from scenarios.io.trip_table.columns import MappedTables

TRIP_COLUMNS = (c.FROM, c.TO, c.DEPARTURE, c.ARRIVAL, c.ROUTE, c.KM, c.RUN_MINUTES, c.TRIP_ID, c.BLOCK, c.DIRECTION)
_DISTANCE_COLUMNS = (c.FROM, c.TO, c.ROUTE, c.KM, c.RUN_MINUTES)
_STOP_COLUMNS = (c.STOP, c.LAT, c.LON)
_TRIP_NEEDS = {"from", "to", "departure"}

HOW_TO_MAP = (
    'If its headers differ, name them in a scenario, or as in --set \'network.columns={from="A", to="B", '
    'departure="C"}\'.'
)


class Sheets(NamedTuple):
    trips: Table
    distances: Table | None
    stops: Table | None
    unread: tuple[str, ...]


def trip_sheets(tables: MappedTables) -> list[str]:
    return [name for name in tables.tables.names if tables.present(name, TRIP_COLUMNS) >= _TRIP_NEEDS]


def read_sheets(path: Path, settings: NetworkSettings) -> Sheets:
    mapping = {str(name): header for name, header in settings.columns.items()}
    tables = MappedTables(TableSet(path), mapping)
    others = tables if settings.distances is None else MappedTables(TableSet(settings.distances), mapping)
    _check_mapping(mapping, [tables.tables, others.tables])
    trips = _trip_sheet(tables, settings.sheet)
    rest = [name for name in others.tables.names if others is not tables or name not in trip_sheets(tables)]
    distances = _only(others, [name for name in rest if _holds_distances(others, name)], "distances")
    if distances is None and settings.distances is not None:
        raise InputError(f"{settings.distances} needs the columns from, to, and km or minutes. {HOW_TO_MAP}")
    stops = _only(tables, [name for name in tables.tables.names if _holds_stops(tables, name)], "stops")
    read = {trips, stops, distances if others is tables else None}
    return Sheets(
        trips=tables.read(trips, TRIP_COLUMNS),
        distances=None if distances is None else others.read(distances, _DISTANCE_COLUMNS),
        stops=None if stops is None else tables.read(stops, _STOP_COLUMNS),
        unread=tuple(name for name in tables.tables.names if name not in read),
    )


def _check_mapping(mapping: dict[str, str], sources: Sequence[TableSet]) -> None:
    for name, header in mapping.items():
        wanted = [Column(header)]
        if not any(tables.has_columns(sheet, wanted) for tables in sources for sheet in tables.names):
            raise InputError(f"network.columns.{name}: {sources[0].path} has no column {header!r}.")


def _trip_sheet(tables: MappedTables, wanted: str | None) -> str:
    path = tables.tables.path
    if wanted is not None:
        if plain(wanted) not in tables.tables.names:
            raise InputError(f"network.sheet: {path} has no sheet {wanted!r}, only {', '.join(tables.tables.names)}.")
        return plain(wanted)
    found = trip_sheets(tables)
    if len(found) > 1:
        raise InputError(f"{path} has several tables of trips: {', '.join(found)}. Choose one with network.sheet.")
    if found:
        return found[0]
    likeliest = max(tables.tables.names, key=lambda name: len(tables.present(name, TRIP_COLUMNS) & _TRIP_NEEDS))
    try:
        tables.read(likeliest, TRIP_COLUMNS)
    except InputError as error:
        kinds = "a GTFS zip or folder, a scenario .toml file, a SimBA schedule or a table of trips"
        raise InputError(f"{path} is not {kinds}. {' '.join(error.faults)} {HOW_TO_MAP}") from None
    return likeliest


def _holds_distances(tables: MappedTables, name: str) -> bool:
    present = tables.present(name, _DISTANCE_COLUMNS)
    return present >= {"from", "to"} and bool(present & {"km", "minutes"})


def _holds_stops(tables: MappedTables, name: str) -> bool:
    return len(tables.present(name, _STOP_COLUMNS)) == len(_STOP_COLUMNS)


def _only(tables: MappedTables, names: Sequence[str], what: str) -> str | None:
    if len(names) > 1:
        raise InputError(f"{tables.tables.path} has several tables of {what}: {', '.join(names)}. Join them into one.")
    return names[0] if names else None

"""Reads a table of passenger counts, of whichever kind."""

import zipfile
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal

import polars as pl

from scenarios.config.conditions import Demand
from scenarios.errors import InputError
from scenarios.io.tables import headers as known
from scenarios.io.tables.archive import Archive
from scenarios.io.tables.columns import Column, plain
from scenarios.io.tables.mapped import (
    MappedTable,
    Reader,
    converted,
    file_reader,
    find_headers,
    missing_column,
    read_mapped,
)
from scenarios.io.tables.table_set import TableSet
from scenarios.io.tables.tables import Table
from scenarios.io.tables.values import hours_in
from scenarios.model.network import Note
from scenarios.units.quantities import PASSENGERS

Kind = Literal["stops", "trips", "journeys"]


_BOARDING_STOP = known.phrases(("boarding",), ("stop_id", "stop_code", "id", "stop", "", "stop_name"))
_ALIGHTING_STOP = tuple(header.replace("boarding", "alighting") for header in _BOARDING_STOP)
_PASSENGERS = (*known.BOARDINGS, "count", "flow", "journeys", "demand")
_COLUMNS = (
    Column("origin", aliases=(*known.ORIGIN, *_BOARDING_STOP)),
    Column("destination", aliases=(*known.DESTINATION, *_ALIGHTING_STOP)),
    Column("stop", aliases=known.STOP),
    Column("route", aliases=known.ROUTE),
    Column("direction", aliases=known.DIRECTION),
    Column("hour", aliases=known.HOUR),
    Column("date", aliases=known.DATE),
    Column("trip", aliases=("trip_id",)),
    Column("boardings", "number", aliases=_PASSENGERS, at_least=0, quantity=PASSENGERS),
    Column("alightings", "number", aliases=known.ALIGHTINGS, at_least=0, quantity=PASSENGERS),
)
RIDE_TIMES = ("service_departure_time", "service_arrival_time")
_GTFS_RIDE_COLUMNS = (
    *(Column(name, aliases=(name,)) for name in RIDE_TIMES),
    Column("sequence", "integer", aliases=("stop_sequence",)),
    Column("record_use", "integer", aliases=("record_use",)),
)
_USED: dict[Kind, tuple[str, ...]] = {
    "stops": ("stop", "route", "direction", "hour", "date", "boardings", "alightings"),
    "trips": ("trip", "stop", "sequence", "record_use", *RIDE_TIMES, "date", "boardings", "alightings"),
    "journeys": ("origin", "destination", "route", "hour", "date", "boardings"),
}
_BOARD_ALIGHT = "boardalight"
_MOST_COUNTED = 1e9
_TOTAL = r"(?i)^(grand |sub-?)?totals?:?$"


@dataclass(frozen=True)
class Counts:
    kind: Kind
    rows: MappedTable

    @property
    def name(self) -> str:
        return Path(self.rows.table.source).name

    def unread_notes(self, used: Collection[str]) -> tuple[Note, ...]:
        """Of the columns that are not read, but for the `used` ones. GTFS-ride has many that we do not need."""
        if plain(Path(self.name).stem) == _BOARD_ALIGHT:
            return ()
        return self.rows.unread_notes([column for column in _COLUMNS if column.name in _USED[self.kind]], used)


def holds_board_alight(path: Path) -> bool:
    """Whether this is a GTFS-ride feed with counts by stop."""
    return (path.is_dir() or zipfile.is_zipfile(path)) and "board_alight" in Archive(path).tables()


def read_counts(path: Path, demand: Demand) -> Counts:
    read: Reader = file_reader(path, demand.sheet)
    if holds_board_alight(path):
        read = partial(TableSet(path).read, _BOARD_ALIGHT)
    columns = (*_COLUMNS, *_GTFS_RIDE_COLUMNS)
    table, headers = find_headers(read, columns, {str(name): header for name, header in demand.columns.items()})
    kind = _kind_of(table, headers)
    if kind == "journeys" and "boardings" not in headers:
        headers |= find_headers(read, [Column("boardings", aliases=("trips", "volume"))], {})[1]
    if "boardings" not in headers:
        raise missing_column(table, "the number of passengers", 'demand.columns = { boardings = "..." }')
    headers = {name: header for name, header in headers.items() if name in _USED[kind]}
    rows = read_mapped(read, columns, (table, headers), demand.where, with_others=kind != "trips")
    rows = rows.only(_is_a_count(rows.frame))
    if "date" in headers:
        rows = replace(rows, frame=rows.frame.with_columns(converted(rows, Column("date", "date"))))
    if not 0 < (total := rows.frame["boardings"].sum()) < _MOST_COUNTED:
        raise InputError(f"{table.source}, column {headers['boardings']}: the passengers add up to {total:g}.")
    return Counts(kind, rows)


def _is_a_count(frame: pl.DataFrame) -> pl.Expr:
    """Not a spreadsheet's line of totals, nor GTFS-ride's notice of a cancellation."""
    is_count = ~pl.any_horizontal(pl.col(pl.String).str.contains(_TOTAL).fill_null(False))
    return is_count & pl.col("record_use").ne_missing(1) if "record_use" in frame.columns else is_count


def _kind_of(table: Table, headers: dict[str, str]) -> Kind:
    if "origin" in headers and "destination" in headers:
        return "journeys"
    if "stop" in headers:
        return "trips" if "trip" in headers else "stops"
    if ends := {"origin", "destination"} & set(headers):
        (other,) = {"origin", "destination"} - ends
        what = f"the {other} (each pair of stops takes a row)"
        raise missing_column(table, what, f'demand.columns = {{ {other} = "..." }}')
    raise missing_column(table, "the stop", 'demand.columns = { stop = "..." }')


def hours_of(rows: MappedTable) -> dict[str, list[int]]:
    """The hours of the clock that each text in the column `hour` covers: `7`, `07:30` or `6:00-9:00`."""
    hours = {}
    for text, row in rows.frame.select("hour", "row").drop_nulls().unique("hour", keep="first").sort("row").rows():
        try:
            hours[text] = hours_in(text)
        except ValueError as error:
            raise InputError(rows.table.fault(row, rows.headers["hour"], f"{text[:60]!r} {error}")) from None
    return hours

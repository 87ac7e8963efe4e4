"""Reads a table of passenger counts, of whichever kind."""

import re
import zipfile
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal

import polars as pl

from scenarios.config.conditions import Demand
from scenarios.errors import InputError
from scenarios.io.tables.archive import Archive
from scenarios.io.tables.columns import Column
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
from scenarios.io.tables.values import convert

Kind = Literal["stops", "trips", "journeys"]


def _counts(*nouns: str) -> tuple[str, ...]:
    prefixes = ("", "average daily", "avg daily", "daily", "average", "avg", "total", "passengers", "sum of")
    return tuple(f"{prefix} {noun}" for noun in nouns for prefix in prefixes)


def _ends(*words: str) -> tuple[str, ...]:
    return tuple(f"{word} {part}" for word in words for part in ("stop_id", "stop_code", "id", "stop", "", "stop_name"))


ROUTE_HEADERS = ("route", "route_id", "route_short_name", "route_number", "route_no", "line", "line_id", "route_name")
DIRECTION_HEADERS = ("direction", "direction_id", "direction_name", "dir")
DATE_HEADERS = ("date", "service_date", "operating_date", "operation_date", "calendar_date", "operating_day")
BOARDING_HEADERS = _counts("boardings", "boarding", "ons", "on", "passengers", "riders", "ridership")

_COLUMNS = (
    Column("origin", aliases=_ends("origin", "from", "boarding")),
    Column("destination", aliases=_ends("destination", "dest", "to", "alighting")),
    Column("stop", aliases=("stop_id", "stop_code", "stop_number", "stop_no", "stop", "stop_name")),
    Column("route", aliases=ROUTE_HEADERS),
    Column("direction", aliases=DIRECTION_HEADERS),
    Column("hour", aliases=("hour", "hour_of_day", "hr")),
    Column("date", aliases=DATE_HEADERS),
    Column("trip", aliases=("trip_id",)),
    Column("boardings", "number", aliases=(*BOARDING_HEADERS, "count", "flow", "journeys", "demand"), at_least=0),
    Column("alightings", "number", aliases=_counts("alightings", "alighting", "offs", "off"), at_least=0),
)
_GTFS_RIDE_COLUMNS = (
    Column("sequence", "integer", aliases=("stop_sequence",)),
    Column("record_use", "integer", aliases=("record_use",)),
)
_USED: dict[Kind, tuple[str, ...]] = {
    "stops": ("stop", "route", "direction", "hour", "date", "boardings", "alightings"),
    "trips": ("trip", "stop", "sequence", "record_use", "date", "boardings", "alightings"),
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
        parts = re.split(r"\s*(?:-|–|\bto\b)\s*", re.sub(r"^\d{4}-\d\d-\d\d[ T]", "", text))
        clocks = pl.Series([re.sub(r"(?i)^(\d\d?)(?:\.0+)?(\s*[ap]\.?m\.?)?$", r"\1:00\2", part) for part in parts])
        times_s = convert(clocks, Column("hour", "time"), set(), None)[0]
        if len(parts) > 2 or times_s.has_nulls():
            cause = f"{text[:60]!r} is not an hour; write it as 7, 07:00 or 06:00-09:00"
            raise InputError(rows.table.fault(row, rows.headers["hour"], cause))
        first, end = int(times_s[0] // 3600), -int(-times_s[-1] // 3600)
        count = 1 if times_s[0] == times_s[-1] else (end - first - 1) % 24 + 1
        hours[text] = [(first + step) % 24 for step in range(count)]
    return hours

"""A whole feed in the form that the GTFS reference asks for, for writing it out again."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from scenarios.errors import InputError
from scenarios.io.gtfs.calendar import Calendar, read_calendar
from scenarios.io.gtfs.feed import COLUMNS, Feed
from scenarios.io.gtfs.keys import REFERENCES
from scenarios.io.gtfs.times import clock_text
from scenarios.io.tables.columns import Column, match_header, plain
from scenarios.io.tables.tables import parse_table
from scenarios.model.network import Note

_VALID = {"time": r"^\d+:\d\d:\d\d$", "date": r"^\d{8}$", "number": r"^-?\d+(\.\d+)?$", "integer": r"^-?\d+$"}


@dataclass(frozen=True)
class RawFeed:
    tables: dict[str, pl.DataFrame]
    """By name (`trips`), with all their columns as trimmed text, and null for a blank."""
    other_files: dict[str, bytes]
    """By file name, as they came."""
    calendar: Calendar


def read_raw(path: Path, code_page: str | None, notes: list[Note]) -> RawFeed:
    """Adds to `notes` what could not be read."""
    feed = Feed(path, code_page)
    feed.table("stops")  # Settles the code page.
    feed.faults.clear()
    tables = {name: _texts(feed, name, data) for name in COLUMNS if (data := feed.content(name)) is not None}
    for name in sorted({reference.table for reference in REFERENCES} - COLUMNS.keys()):
        # The plan did not need these, so one that cannot be read is passed on as it is.
        with suppress(InputError):
            if (data := feed.content(name)) is not None:
                tables[name] = _texts(feed, name, data)
    if feed.faults:
        notes.append(Note(kind="dropped", text=f"Unreadable rows or values, such as {feed.faults[0]}"))
    calendar = read_calendar(feed, tables["trips"]["service_id"])
    for name, matched in (("calendar", calendar.weekly), ("calendar_dates", calendar.exceptions)):
        if name in tables:
            rows = (
                tables[name].drop("service_id").join(matched.select("row", "service_id"), "row", maintain_order="left")
            )
            tables[name] = rows.select(tables[name].columns)
    other_files = feed.files_beside({feed.members[name] for name in tables})
    return RawFeed({name: table.drop("row") for name, table in tables.items()}, other_files, calendar)


def _texts(feed: Feed, name: str, data: bytes) -> pl.DataFrame:
    known = [Column(column.name, need="nothing") for column in COLUMNS.get(name, [])]
    header = parse_table(data, feed.members[name], known, only=pl.lit(False), code_page=feed.code_page).header
    spelled = {at[0]: column for column, at in match_header(header, known).items()}
    names = {plain(cell): spelled.get(at, cell.strip().lower()) for at, cell in enumerate(header)}
    columns = [Column(column, need="nothing") for key, column in names.items() if key not in ("", "row")]
    table = parse_table(data, feed.members[name], columns, code_page=feed.code_page)
    feed.faults += table.faults
    texts = table.frame
    typed = [column for column in COLUMNS.get(name, []) if column.kind != "text" and column.name in texts.columns]
    if odd := [column for column in typed if not texts[column.name].str.contains(_VALID[column.kind]).all()]:
        values = texts.select("row").join(feed.table(name), on="row", how="left", maintain_order="left")
        texts = texts.with_columns(values.select(_as_gtfs(column) for column in odd))
    return texts


def _as_gtfs(column: Column) -> pl.Expr:
    """Such as 06:05:00 for 6:05, and 1.5 for 1,5."""
    value = pl.col(column.name)
    if column.kind == "time":
        return clock_text(value).alias(column.name)
    return value.dt.strftime("%Y%m%d") if column.kind == "date" else value.cast(pl.String).str.strip_suffix(".0")

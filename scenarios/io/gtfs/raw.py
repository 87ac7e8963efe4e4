"""A whole feed in the form that the GTFS reference asks for, for writing it out again."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from scenarios.io.gtfs.feed import COLUMNS, Feed
from scenarios.io.gtfs.times import clock_text
from scenarios.io.tables.columns import Column, match_header, plain
from scenarios.io.tables.tables import parse_table

# Tables that we do not read, but that may name trips.
_WITH_TRIP_IDS = ("transfers", "attributions")
_VALID = {"time": r"^\d+:\d\d:\d\d$", "date": r"^\d{8}$", "number": r"^-?\d+(\.\d+)?$", "integer": r"^-?\d+$"}


@dataclass(frozen=True)
class RawFeed:
    tables: dict[str, pl.DataFrame]
    """By name (`trips`), with all their columns as trimmed text, and null for a blank."""
    other_files: dict[str, bytes]
    """By file name, as they came."""


def read_raw(path: Path, code_page: str | None = None) -> RawFeed:
    feed = Feed(path, code_page)
    feed.table("stops")  # Settles the code page.
    names = [name for name in feed.members if name in (*COLUMNS, *_WITH_TRIP_IDS)]
    tables = {name: _texts(feed, name, data) for name in names if (data := feed.content(name)) is not None}
    return RawFeed(tables, feed.files_beside({feed.members[name] for name in names}))


def _texts(feed: Feed, name: str, data: bytes) -> pl.DataFrame:
    known = [Column(column.name, need="nothing") for column in COLUMNS.get(name, [])]
    header = parse_table(data, feed.members[name], known, only=pl.lit(False), code_page=feed.code_page).header
    spelled = {at[0]: column for column, at in match_header(header, known).items()}
    names = {plain(cell): spelled.get(at, cell.strip().lower()) for at, cell in enumerate(header)}
    columns = [Column(column, need="nothing") for key, column in names.items() if key not in ("", "row")]
    texts = parse_table(data, feed.members[name], columns, code_page=feed.code_page).frame
    typed = [column for column in COLUMNS.get(name, []) if column.kind != "text" and column.name in texts.columns]
    if odd := [column for column in typed if not texts[column.name].str.contains(_VALID[column.kind]).all()]:
        values = texts.select("row").join(feed.table(name), on="row", how="left", maintain_order="left")
        texts = texts.with_columns(values.select(_as_gtfs(column) for column in odd))
    return texts.drop("row")


def _as_gtfs(column: Column) -> pl.Expr:
    """Such as 06:05:00 for 6:05, and 1.5 for 1,5."""
    value = pl.col(column.name)
    if column.kind == "time":
        return clock_text(value).alias(column.name)
    return value.dt.strftime("%Y%m%d") if column.kind == "date" else value.cast(pl.String).str.strip_suffix(".0")

"""A feed's tables as they stand, for writing it out again."""

from pathlib import Path

import polars as pl

from scenarios.files.columns import Column, match_header, plain
from scenarios.files.tables import parse_table
from scenarios.gtfs.feed import COLUMNS, Feed


def raw_tables(path: Path, code_page: str | None = None) -> dict[str, pl.DataFrame]:
    """Each table by name (`trips`), with all its columns as trimmed text, and null for a blank."""
    feed = Feed(path, code_page)
    feed.table("stops")  # Settles the code page.
    tables = {}
    for name, member in feed.members.items():
        if (data := feed.content(name)) is not None:
            known = [Column(column.name, need="nothing") for column in COLUMNS.get(name, [])]
            header = parse_table(data, member, known, code_page=feed.code_page).header
            spelled = {at[0]: column for column, at in match_header(header, known).items()}
            names = {plain(cell): spelled.get(at, cell.strip().lower()) for at, cell in enumerate(header)}
            columns = [Column(column, need="nothing") for key, column in names.items() if key not in ("", "row")]
            tables[name] = parse_table(data, member, columns, code_page=feed.code_page).frame.drop("row")
    return tables

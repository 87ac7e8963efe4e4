"""One workbook: the summary, then every table. Text is written as text, so no input can become a formula."""

import datetime
import itertools
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl
import xlsxwriter

from ebusloop.results.folder import Content
from ebusloop.results.result import Result
from ebusloop.results.tables import plain_table
from scenarios.base import DAY_S

_SHEET_ROWS = 1_048_575
_SHEET_NAME_LENGTH = 31
_CLOCK_COLUMNS = ("start_s", "end_s", "pull_out_s", "pull_in_s")
_FIRST_TABLES = ("costs", "planned_chargers", "planned_buses", "planned")
_OPTIONS = {
    "constant_memory": True,
    "strings_to_formulas": False,
    "strings_to_urls": False,
    "strings_to_numbers": False,
    "default_date_format": "yyyy-mm-dd",
}


def files(result: Result) -> dict[str, Content]:
    return {"plan.xlsx": partial(_write, result)}


def _write(result: Result, path: Path) -> None:
    with xlsxwriter.Workbook(path, _OPTIONS) as book:
        # A fixed date keeps equal results equal, byte for byte.
        book.set_properties({"created": datetime.datetime.combine(result.plan.feed.date, datetime.time())})
        _add_summary(book, result.summary)
        for name in dict.fromkeys([*_FIRST_TABLES, *result.tables]):
            if name in result.tables:
                for part in _with_clock_times(plain_table(result.tables[name])).iter_slices(_SHEET_ROWS):
                    _add_table(book, name, part)


def _flattened(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping | list | tuple):
        for name, part in value.items() if isinstance(value, Mapping) else enumerate(value, 1):
            yield from _flattened(part, f"{key}.{name}" if key else str(name))
    elif value is not None:
        yield key, value


def _add_summary(book: Any, summary: Mapping[str, Any]) -> None:
    sheet, left = book.add_worksheet("summary"), book.add_format({"align": "left"})
    sheet.set_column(0, 0, 45)
    sheet.set_column(1, 1, 100, left)
    sheet.write_row(0, 0, ("key", "value"), book.add_format({"bold": True}))
    for row, cells in enumerate(_flattened(summary), 1):
        _write_cells(sheet, row, cells)


def _with_clock_times(table: pl.DataFrame) -> pl.DataFrame:
    """Beside `start_s`, a `start_time` in days, as spreadsheets count time. They cannot show one below zero."""
    columns = []
    for name in table.columns:
        columns.append(pl.col(name))
        if name in _CLOCK_COLUMNS:
            columns.append(pl.when(pl.col(name) >= 0).then(pl.col(name) / DAY_S).alias(f"{name[:-2]}_time"))
    return table.select(columns)


def _add_table(book: Any, name: str, table: pl.DataFrame) -> None:
    sheet = book.add_worksheet(_free_sheet_name(book, name))
    for column, (title, dtype) in enumerate(table.schema.items()):
        longest = table[title].str.len_chars().max() if dtype == pl.String else None
        width = max(len(title) + 3, min(longest, 50) + 1 if isinstance(longest, int) else 11)
        is_clock = title.endswith("_time") and f"{title.removesuffix('_time')}_s" in _CLOCK_COLUMNS
        sheet.set_column(column, column, width, book.add_format({"num_format": "[hh]:mm:ss"}) if is_clock else None)
    sheet.set_row(0, None, book.add_format({"bold": True}))
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, table.height, table.width - 1)
    for row, cells in enumerate(itertools.chain([table.columns], table.iter_rows())):
        _write_cells(sheet, row, cells)


def _write_cells(sheet: Any, row: int, cells: Any) -> None:
    for column, cell in enumerate(cells):
        # `write` would take "{=...}" for an array formula whatever the options say, and has no cell for infinity.
        if isinstance(cell, str) or cell in (float("inf"), float("-inf")):
            sheet.write_string(row, column, str(cell))
        elif cell is not None:
            sheet.write(row, column, cell)


def _free_sheet_name(book: Any, name: str) -> str:
    endings = itertools.chain([""], (f" {number}" for number in itertools.count(2)))
    names = (name[: _SHEET_NAME_LENGTH - len(ending)] + ending for ending in endings)
    return next(name for name in names if book.get_worksheet_by_name(name) is None)

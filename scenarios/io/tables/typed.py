"""From the text of a table's cells to values in our units, with each fault and doubt named by its row."""

from collections.abc import Sequence
from itertools import combinations
from pathlib import Path

import polars as pl

from scenarios.io.tables.cells import SURPLUS, Cells
from scenarios.io.tables.columns import Column, plain
from scenarios.io.tables.numbers import decimal_marks
from scenarios.io.tables.values import (
    DTYPES,
    ERROR_TEXT,
    convert,
    convert_numbers,
    day_month_orders,
    number_reader,
    spreadsheet_error,
)
from scenarios.model.network import Note
from scenarios.units.quantities import Quantity
from scenarios.units.spellings import is_same_currency

_FAULTS_SHOWN = 5
_AT_MOST_ONE = r"^(?:0?[.,]\d+|[01](?:[.,]0+)?)$"


class TypedRows:
    """`frame` has the rows whose values can be read, and `faults` tells of the others."""

    def __init__(self, cells: Cells, columns: Sequence[Column]) -> None:
        self._cells = cells
        self._texts, self.faults = _without_stray_rows(cells)
        self.notes: list[Note] = []
        self._currencies: set[str] = set()
        found = [column for column in columns if column.name in self._texts.columns]
        numbers = [self._texts[column.name] for column in found if column.kind in ("number", "integer")]
        dates = [self._texts[column.name] for column in found if column.kind in ("date", "datetime")]
        self._marks = {mark for texts in numbers for mark in decimal_marks(texts)}
        self._orders = {order for texts in dates for order in day_month_orders(texts)}
        self._is_bad = pl.repeat(False, len(self._texts), eager=True)
        frame = self._texts.select(pl.col("row").cast(pl.Int64)).with_columns([self._read(column) for column in found])
        absent = (pl.lit(None, DTYPES[column.kind]).alias(column.name) for column in columns if column not in found)
        names = [column.name for column in columns]
        self.frame = frame.with_columns(absent).filter(~self._is_bad).select("row", *names)
        currencies = sorted(self._currencies)
        self.currency = max(currencies, key=len, default=None)
        if not all(is_same_currency(one, other) for one, other in combinations(currencies, 2)):
            self.faults.append(f"{cells.source} mixes the currencies {' and '.join(currencies)}; none is converted.")

    def _read(self, column: Column) -> pl.Series:
        source = self._cells.source
        texts = self._texts[column.name]
        values, causes = self._values(texts, column)
        is_wrong = values.is_null() & (texts.is_not_null() | (column.need == "value"))
        wrong = self._texts.select("row", column.name).filter(is_wrong)
        listed = [
            f"{source}, row {row}, column {column.name}: "
            + ("is blank." if value is None else f"{value[:60]!r} {causes[value]}.")
            for row, value in wrong.head(_FAULTS_SHOWN).rows()
        ]
        if listed and column.lenient:
            self.notes.append(Note(kind="dropped", count=len(wrong), text=f"Unreadable values, such as {listed[0]}"))
        elif listed:
            self._is_bad |= is_wrong
            self.faults += _with_remainder(listed, len(wrong), f"{source}, column {column.name}")
        if column.quantity:
            self.notes += doubts(source, self._texts["row"], values, column.quantity)
        return values

    def _values(self, texts: pl.Series, column: Column) -> tuple[pl.Series, dict[str, str]]:
        cells = self._cells
        if column.kind == "text" and column.is_key:
            return _without_errors(texts)
        if column.kind == "text" or column.quantity is None:
            return convert(texts, column, self._marks, cells.delimiter, self._orders)
        header = column.unit_header or cells.header[cells.positions[column.name]].strip()
        reader = number_reader(texts, column, self._marks, cells.delimiter)
        reader.take_header(header, cells.source)
        if column.quantity.unit == "share" and texts.str.contains(_AT_MOST_ONE).all():
            reader.header_unit = None  # Under a header with %, a spreadsheet's cell that shows 80% holds 0.8.
        converted = convert_numbers(texts, reader)
        self._currencies |= reader.currencies
        return converted


def doubts(source: str, rows: pl.Series, values: pl.Series, quantity: Quantity) -> list[Note]:
    """Questions the values that are outside the usual range."""
    if not values.dtype.is_numeric():
        return []
    sizes = values if quantity.low < 0 else values.abs()
    unusual = ((values != 0) & ~sizes.is_between(quantity.low, quantity.high)).arg_true()
    if unusual.is_empty():
        return []
    where = f"{Path(source).name}, row {rows[unusual[0]]}, column {values.name}"
    more = f" {len(unusual):,} rows are outside that range." if len(unusual) > 1 else ""
    return [Note(kind="warning", text=f"{where}: {quantity.doubt(values[unusual[0]])}{more}")]


def _without_errors(texts: pl.Series) -> tuple[pl.Series, dict[str, str]]:
    """`#N/A` is no name, however many rows have it."""
    is_error = texts.str.contains(f"^(?:{ERROR_TEXT})$").fill_null(False)
    if not is_error.any():
        return texts, {}
    return texts.set(is_error, None), {text: spreadsheet_error(text) or "" for text in texts.filter(is_error).unique()}


def _without_stray_rows(cells: Cells) -> tuple[pl.DataFrame, list[str]]:
    """Drops the header where joining files has repeated it, and rows whose cells have slipped to the right."""
    texts = cells.frame
    names = [name for name in texts.columns if name not in ("row", SURPLUS)]
    if names:
        header = [cell.strip() for cell in cells.header if plain(cell)]
        texts = texts.filter(~pl.all_horizontal(pl.col(names).is_in(header).fill_null(False)))
    too_long = texts.filter(pl.col(SURPLUS).is_not_null())["row"]
    cause = f"has more cells than the header's {len(cells.header)}; put text that holds {cells.delimiter!r} in quotes."
    listed = [f"{cells.source}, row {row}: {cause}" for row in too_long.head(_FAULTS_SHOWN)]
    return texts.filter(pl.col(SURPLUS).is_null()), _with_remainder(listed, len(too_long), cells.source)


def _with_remainder(listed: list[str], count: int, where: str) -> list[str]:
    return [*listed, f"{where}: {count - len(listed):,} more rows like these."] if count > len(listed) else listed

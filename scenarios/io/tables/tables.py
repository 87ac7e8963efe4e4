"""Reads any table: CSV with any delimiter and encoding, or a workbook, alone or in a zip."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from scenarios.errors import InputError
from scenarios.io.tables import limits
from scenarios.io.tables.archive import Archive
from scenarios.io.tables.cells import SURPLUS, Cells, csv_cells, workbook_cells
from scenarios.io.tables.columns import COPY, Column, plain
from scenarios.io.tables.text import read_bytes, to_utf8, with_joined_accents
from scenarios.io.tables.values import DTYPES, convert, day_month_orders, decimal_marks
from scenarios.model.network import Note

__all__ = ["Column", "Table", "is_workbook", "parse_table", "read_table"]

_FAULTS_SHOWN = 5
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Table:
    source: str
    frame: pl.DataFrame
    """The columns asked for, null where blank, and `row`: the row's number as an editor shows it."""
    present: frozenset[str]
    """Those of the columns that the file has."""
    header: tuple[str, ...] = ()
    notes: tuple[Note, ...] = ()
    faults: tuple[str, ...] = ()
    """Why rows were left out of `frame`. `read_table` raises these instead."""
    code_page: str | None = None

    def fault(self, row: int, column: str, cause: str) -> str:
        """A fault in the usual words, for checks that the caller makes."""
        return f"{self.source}, row {row}, column {column}: {cause}."


def read_table(path: Path, columns: Sequence[Column], sheet: str | None = None) -> Table:
    """Read `columns` from a file, or raise an `InputError` with every fault. Other columns are ignored."""
    data, source = read_bytes(path, limits.UNPACKED_BYTES), str(path)
    if data.startswith(b"PK\x03\x04") and not is_workbook(data, source):
        archive = Archive(path, data)
        members = sorted(archive.tables().values())
        if len(members) != 1:
            raise InputError(f"{path} must hold one table, but holds {', '.join(members[:8]) or 'none'}.")
        data, source = archive.read(members[0]), f"{members[0]} in {path}"
    table = parse_table(data, source, columns, sheet=sheet)
    if table.faults:
        raise InputError(*table.faults)
    return table


def parse_table(
    data: bytes,
    source: str,
    columns: Sequence[Column],
    *,
    sheet: str | None = None,
    only: pl.Expr | None = None,
    code_page: str | None = None,
) -> Table:
    """Like `read_table`, but rows with bad values are left out and told of in `faults`.

    `only` chooses the rows to read by their text; the others are never held in memory.
    """
    notes, assumed = [], None
    if data.startswith((b"PK\x03\x04", _OLD_EXCEL)):
        cells = workbook_cells(data, source, columns, only, sheet)
    else:
        data, assumed = to_utf8(data, source, code_page)
        cells = csv_cells(with_joined_accents(data), source, columns, only)
        if assumed and not code_page:
            text = f"{source} is not all UTF-8, and was read as {assumed}. If names look wrong, save it as UTF-8."
            notes.append(Note(kind="assumed", text=text))
    cells = _with_copies_joined(cells, notes)
    present = frozenset(column.name for column in columns if column.name in cells.frame.columns)
    frame, faults = _typed(cells, columns, notes)
    return Table(cells.source, frame, present, cells.header, tuple(notes), tuple(faults), assumed)


def is_workbook(data: bytes, source: str) -> bool:
    members = Archive(Path(source), data).members if data.startswith(b"PK\x03\x04") else []
    return data.startswith(_OLD_EXCEL) or any(name.startswith("xl/") or name == "content.xml" for name in members)


def _with_copies_joined(cells: Cells, notes: list[Note]) -> Cells:
    """A column that the header names twice is read as one, unless its copies disagree."""
    frame = cells.frame
    for copy in (name for name in cells.frame.columns if COPY in name):
        name = copy.partition(COPY)[0]
        if rows := frame.filter(pl.col(name) != pl.col(copy))["row"].head(1).to_list():
            raise InputError(f"{cells.source} has the column {name} twice, and they differ in row {rows[0]}; keep one.")
        frame = frame.with_columns(pl.coalesce(name, copy)).drop(copy)
        text = f"{cells.source} has the column {name} twice. No row has two different values, so they are read as one."
        notes.append(Note(kind="repaired", text=text))
    return replace(cells, frame=frame)


def _typed(cells: Cells, columns: Sequence[Column], notes: list[Note]) -> tuple[pl.DataFrame, list[str]]:
    texts, faults = _without_stray_rows(cells)
    found = [column for column in columns if column.name in texts.columns]
    marks = {mark for c in found if c.kind in ("number", "integer") for mark in decimal_marks(texts[c.name])}
    orders = {order for c in found if c.kind in ("date", "datetime") for order in day_month_orders(texts[c.name])}
    frame, is_bad = texts.select(pl.col("row").cast(pl.Int64)), pl.repeat(False, len(texts), eager=True)
    for column in found:
        text = texts[column.name]
        values, causes = convert(text, column, marks, cells.delimiter, orders)
        frame = frame.with_columns(values)
        is_wrong = values.is_null() & (text.is_not_null() | (column.need == "value"))
        wrong = texts.select("row", column.name).filter(is_wrong)
        listed = [
            f"{cells.source}, row {row}, column {column.name}: "
            + ("is blank." if value is None else f"{value[:60]!r} {causes[value]}.")
            for row, value in wrong.head(_FAULTS_SHOWN).rows()
        ]
        if listed and column.lenient:
            notes.append(Note(kind="dropped", count=len(wrong), text=f"Unreadable values, such as {listed[0]}"))
        elif listed:
            is_bad |= is_wrong
            faults += _with_remainder(listed, len(wrong), f"{cells.source}, column {column.name}")
    absent = (pl.lit(None, DTYPES[column.kind]).alias(column.name) for column in columns if column not in found)
    return frame.with_columns(absent).filter(~is_bad).select("row", *(column.name for column in columns)), faults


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

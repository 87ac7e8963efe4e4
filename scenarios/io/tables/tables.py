"""Reads any table: CSV with any delimiter and encoding, or a workbook, alone or in a zip."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from scenarios.errors import InputError
from scenarios.io.tables import limits
from scenarios.io.tables.archive import Archive
from scenarios.io.tables.cells import Cells, RowLimit, csv_cells, workbook_cells
from scenarios.io.tables.columns import COPY, Column, likely_header, plain
from scenarios.io.tables.text import read_bytes, to_utf8, with_joined_accents
from scenarios.io.tables.typed import TypedRows
from scenarios.io.tables.workbooks import OLD_EXCEL, hides_errors
from scenarios.model.network import Note

__all__ = ["Column", "Table", "is_workbook", "parse_table", "read_table", "some_of"]

_UNREAD_SHOWN = 30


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
    unread: tuple[str, ...] = ()
    """The headers of its other columns."""
    currency: str | None = None
    """The one that its headers or cells name, if any."""

    def fault(self, row: int, column: str, cause: str) -> str:
        """A fault in the usual words, for checks that the caller makes."""
        return f"{self.source}, row {row}, column {column}: {cause}."

    def unread_notes(self, columns: Sequence[Column], expected: Collection[str] = ()) -> tuple[Note, ...]:
        """Names the columns that were not read, but for the `expected`, and those of `columns` that they may be."""
        unread = [header for header in self.unread if plain(header) not in set(map(plain, expected))]
        if not unread:
            return ()
        hints = "".join(likely_header(column, unread) for column in columns if column.name not in self.present)
        text = f"Columns of {Path(self.source).name} that are not read: {some_of(unread, _UNREAD_SHOWN)}.{hints}"
        return (Note(kind="warning" if hints else "dropped", text=text),)


def read_table(path: Path, columns: Sequence[Column], sheet: str | None = None, notes_unread: bool = True) -> Table:
    """Read `columns` from a file, or raise an `InputError` with every fault. Other columns are noted."""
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
    return replace(table, notes=(*table.notes, *table.unread_notes(columns))) if notes_unread else table


def parse_table(
    data: bytes,
    source: str,
    columns: Sequence[Column],
    *,
    sheet: str | None = None,
    only: pl.Expr | None = None,
    code_page: str | None = None,
    most: RowLimit | None = None,
) -> Table:
    """Like `read_table`, but rows with bad values are left out and told of in `faults`.

    `only` chooses the rows to read by their text; the others are never held in memory.
    """
    notes, assumed = [], None
    if data.startswith((b"PK\x03\x04", OLD_EXCEL)):
        cells = workbook_cells(data, source, columns, only, sheet)
        if hides_errors(data, source) and any(cells.frame[name].has_nulls() for name in cells.positions):
            text = f"In {Path(source).name}, a cell such as #N/A counts as blank. Save it as .xlsx to have them named."
            notes.append(Note(kind="warning", text=text))
    else:
        data, assumed = to_utf8(data, source, code_page)
        cells = csv_cells(with_joined_accents(data), source, columns, only, most)
        if assumed and not code_page:
            text = f"{source} is not all UTF-8, and was read as {assumed}. If names look wrong, save it as UTF-8."
            notes.append(Note(kind="assumed", text=text))
    cells = _with_copies_joined(cells, notes)
    present = frozenset(column.name for column in columns if column.name in cells.frame.columns)
    if cells.like_sheets:
        text = f"Only {Path(cells.source).name} is read. These have the same columns: {some_of(cells.like_sheets)}."
        notes.append(Note(kind="warning", text=text))
    typed = TypedRows(cells, columns)
    others = (cell.strip() for at, cell in enumerate(cells.header) if at not in cells.positions.values())
    return Table(
        cells.source,
        typed.frame,
        present,
        cells.header,
        notes=(*notes, *typed.notes),
        faults=tuple(typed.faults),
        code_page=assumed,
        unread=(*filter(None, others), *(f"column {at + 1} (no header)" for at in cells.headless)),
        currency=typed.currency,
    )


def some_of(values: Sequence[object], most: int = 6) -> str:
    more = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(str(value).removesuffix(" 00:00:00")[:40] for value in values[:most]) + more


def is_workbook(data: bytes, source: str) -> bool:
    members = Archive(Path(source), data).members if data.startswith(b"PK\x03\x04") else []
    return data.startswith(OLD_EXCEL) or any(name.startswith("xl/") or name == "content.xml" for name in members)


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

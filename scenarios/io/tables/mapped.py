"""Reads an agency's own export: its headers are mapped to ours, and its rows are filtered by value."""

import datetime
import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from scenarios.config.validation import suggestion
from scenarios.errors import InputError
from scenarios.io.tables.columns import Column, names_in_a_unit, plain
from scenarios.io.tables.names import loosely
from scenarios.io.tables.numbers import decimal_marks
from scenarios.io.tables.tables import Table, read_table, some_of
from scenarios.io.tables.typed import doubts
from scenarios.io.tables.values import convert, convert_numbers, number_reader
from scenarios.model.network import Note

Reader = Callable[[Sequence[Column]], Table]
Where = Mapping[str, object]
"""By header, the value or values whose rows are wanted. `ANY` wants all."""

ANY = "*"
_OURS = "·"
"""Sets the file's other headers apart from our names."""


@dataclass(frozen=True)
class MappedTable:
    table: Table
    frame: pl.DataFrame
    """`row`, and the columns that were found, by our names."""
    headers: dict[str, str]
    """The file's header for each of those."""
    others: dict[str, pl.Series]
    """The text of its other columns by header, row for row."""

    def only(self, is_kept: pl.Expr) -> "MappedTable":
        kept = self.frame.select(is_kept).to_series()
        others = {header: texts.filter(kept) for header, texts in self.others.items()}
        return replace(self, frame=self.frame.filter(kept), others=others)

    def unread_notes(self, columns: Sequence[Column], used: Collection[str]) -> tuple[Note, ...]:
        """Names the columns that are neither mapped nor otherwise `used`, and those of `columns` that they may be."""
        header = tuple(dict.fromkeys(filter(None, map(str.strip, (*self.table.header, *self.table.unread)))))
        table = replace(self.table, present=frozenset(self.headers), unread=header)
        notes = table.unread_notes(columns, [*self.headers.values(), *used])
        # An agency's export always has further columns, so only one that may be meant is worth a warning.
        return tuple(note if note.kind == "warning" else Note(kind="assumed", text=note.text) for note in notes)


def file_reader(path: Path, sheet: str | None) -> Reader:
    return lambda columns: read_table(path, columns, sheet, notes_unread=False)


def find_headers(read: Reader, columns: Sequence[Column], mapping: Mapping[str, str]) -> tuple[Table, dict[str, str]]:
    """The header of each column that the table has: the one in `mapping`, else the first of its aliases."""
    if unknown := [name for name in mapping if name not in {column.name for column in columns}]:
        raise InputError(f"There is no column {unknown[0]!r} to map, only {', '.join(c.name for c in columns)}.")
    names = [*mapping.values(), *(name for column in columns for name in column.aliases)]
    table = read([Column(name, need="nothing") for name in dict.fromkeys(map(plain, names))])
    headers = {name: _header_called(given, table) for name, given in mapping.items()}
    free = {plain(cell): cell.strip() for cell in table.header if cell.strip() not in headers.values()}
    for column in columns:
        alias = next((name for name in map(plain, column.aliases) if name in free), None)
        if alias is not None and column.name not in headers:
            headers[column.name] = free.pop(alias)
    for column in columns:
        other = next((name for name, header in free.items() if names_in_a_unit(header, column)), None)
        if other is not None and column.name not in headers:
            headers[column.name] = free.pop(other)
    return table, headers


def read_mapped(
    read: Reader, columns: Sequence[Column], found: tuple[Table, dict[str, str]], where: Where, with_others: bool
) -> MappedTable:
    """The rows that pass `where`. `found` is from `find_headers`."""
    first, headers = found
    filters = {_header_called(name, first): wanted for name, wanted in where.items()}
    used = {headers[column.name]: column for column in columns if column.name in headers}
    repeats = Counter(map(plain, first.header))
    unique = [cell.strip() for cell in first.header if plain(cell) and repeats[plain(cell)] == 1]
    others = [header for header in dict.fromkeys([*filters, *(unique if with_others else ())]) if header not in used]
    table = read(
        [
            *(replace(column, name=header, aliases=(), need="column") for header, column in used.items()),
            *(Column(_OURS + header, need="column") for header in others),
        ]
    )
    frame = table.frame
    if frame.is_empty():
        raise InputError(f"{table.source} has no rows under its header.")
    for header, wanted in filters.items():
        values = frame[header if header in used else _OURS + header]
        frame = frame.filter(_passes(values.cast(pl.String), wanted, f"{table.source}, column {header}"))
    ours = frame.select("row", *(frame[headers[c.name]].alias(c.name) for c in columns if c.name in headers))
    return MappedTable(table, ours, headers, {header: frame[_OURS + header] for header in others})


def converted(
    rows: MappedTable, column: Column, notes: list[Note] | None = None, texts: pl.Series | None = None
) -> pl.Series:
    """A column that was read as text, or `texts` in its place, as `column.kind`.

    A value that cannot be read is a fault. With `notes`, a few such are noted there and become null.
    """
    texts = rows.frame[column.name] if texts is None else texts
    if column.quantity is None:
        values, causes = convert(texts, column, decimal_marks(texts), None)
    else:
        reader = number_reader(texts, column, decimal_marks(texts), None)
        reader.take_header(rows.headers[column.name], rows.table.source)
        values, causes = convert_numbers(texts, reader)
        if notes is not None:
            notes += doubts(rows.table.source, rows.frame["row"], values, column.quantity)
    if len(wrong := (values.is_null() & texts.is_not_null()).arg_true()):
        text = texts[wrong[0]]
        fault = rows.table.fault(
            rows.frame["row"][wrong[0]], rows.headers[column.name], f"{text[:60]!r} {causes[text]}"
        )
        if notes is None or len(wrong) > len(texts) / 2:
            raise InputError(fault)
        notes.append(Note(kind="dropped", count=len(wrong), text=f"Unreadable values, such as {fault}"))
    return values


def missing_column(table: Table, what: str, setting: str) -> InputError:
    header = ", ".join(cell.strip()[:40] for cell in table.header[:30] if cell.strip())
    return InputError(f"{table.source} has no column for {what}. Its header is: {header}. Name one with {setting}.")


def as_dates(texts: pl.Series) -> pl.Series:
    """Null where a text is no date."""
    return convert(texts, Column(texts.name, "date"), set(), None)[0]


def _header_called(name: str, table: Table) -> str:
    cells = [cell.strip() for cell in table.header if plain(cell)]
    if found := [cell for cell in cells if plain(cell) == plain(name)]:
        return found[0]
    hint = suggestion(name, cells) or f" Its header is: {', '.join(cell[:40] for cell in cells[:30])}."
    raise InputError(f"{table.source} has no column {name!r}.{hint}")


def _passes(texts: pl.Series, wanted: object, source: str) -> pl.Series:
    texts = texts.fill_null("")
    seen = texts.unique().sort()
    spellings = {text: {loosely(text)} for text in seen}
    choices = [choice.date() if isinstance(choice, datetime.datetime) else choice for choice in _listed(wanted)]
    if any(re.fullmatch(r"\d{4}-\d\d-\d\d", str(choice)) for choice in choices):
        for text, date in zip(seen, as_dates(seen), strict=True):
            spellings[text].add(str(date))
    kept = {choice: [t for t in seen if choice == ANY or loosely(str(choice)) in spellings[t]] for choice in choices}
    if absent := [str(choice) for choice, matches in kept.items() if not matches]:
        raise InputError(f"{source}: no row that is left has {absent[0]!r}. There are {some_of(seen.to_list())}.")
    return texts.is_in([text for matches in kept.values() for text in matches])


def _listed(wanted: object) -> Sequence[object]:
    return wanted if isinstance(wanted, list | tuple) else [wanted]

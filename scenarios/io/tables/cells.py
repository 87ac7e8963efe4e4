"""From a CSV file or a workbook to the text of the wanted columns, with each row's number."""

import csv
import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import polars as pl

from scenarios.errors import InputError
from scenarios.io.tables import limits
from scenarios.io.tables.columns import HEADER_SEARCH_ROWS, Column, header_score, locate_columns
from scenarios.io.tables.names import respellings
from scenarios.io.tables.text import refuse_rows
from scenarios.io.tables.workbooks import Workbook

SURPLUS = "_surplus"
"""A column that holds what a row has beyond the header's last column."""

_DELIMITERS = ",;\t|"
_PADDING = " \t\xa0\ufeff\u200b\u200e\u200f\u2060\u202a\u202c\u202d\u202f\u3000"
_HEAD_BYTES = 2**18
_SLICE_BYTES = 2**25
_BATCH_ROWS = 200_000


@dataclass(frozen=True)
class RowLimit:
    """On the rows that a reader chooses. They are counted before they are held in memory."""

    rows: int
    check: Callable[[int], None]
    """Given their number, raises the reader's own error if that is too many."""


@dataclass(frozen=True)
class Cells:
    frame: pl.DataFrame
    """`row`, `SURPLUS` and the columns found, trimmed, with null for a blank."""
    header: tuple[str, ...]
    delimiter: str | None
    """None for a workbook."""
    source: str
    positions: dict[str, int]
    """Where each column that was found is in `header`."""
    headless: tuple[int, ...] = ()
    """The positions that have no header, but values in the first rows."""
    like_sheets: tuple[str, ...] = ()
    """Other sheets that have the same columns."""


def csv_cells(
    text: bytes, source: str, columns: Sequence[Column], only: pl.Expr | None, most: RowLimit | None = None
) -> Cells:
    line_count = text.count(b"\n") + (not text.endswith(b"\n"))
    refuse_rows(line_count, source)
    delimiter, header_lines, header = _find_csv_header(text, source, columns)
    found = locate_columns(header, columns, source)
    positions = found | {SURPLUS: len(header)}
    if most is not None and line_count > most.rows:
        most.check(_chosen_rows(text, delimiter, header_lines, positions, only))
    frame = None
    if _is_regular(text, delimiter):
        frame = _scan_regular(text, delimiter, header_lines, positions, only)
    if frame is None:
        frame = pl.concat(_scan_irregular(text, source, delimiter, header_lines, positions, only))
    lines = text[:_HEAD_BYTES].decode(errors="ignore").split("\n")[header_lines : header_lines + HEADER_SEARCH_ROWS]
    headless = _headless(header, [line.split(delimiter) for line in lines if '"' not in line])
    return Cells(frame, tuple(header), delimiter, source, found, headless)


def workbook_cells(
    data: bytes, source: str, columns: Sequence[Column], only: pl.Expr | None, sheet: str | None
) -> Cells:
    """Reads `sheet`, or else the first sheet that has most of the columns."""
    book = Workbook(data, source)
    if sheet is not None:
        sheet = respellings([sheet], book.sheet_names).get(sheet, sheet)
        if sheet not in book.sheet_names:
            raise InputError(f"{source} has no sheet {sheet!r}, only {', '.join(book.sheet_names)}.")
    best = None
    scores: dict[str, tuple[int, int]] = {}
    for name in book.sheet_names if sheet is None else [sheet]:
        content = book.sheet(name)
        for number, row in enumerate(content.grid.head(HEADER_SEARCH_ROWS).rows(), 1):
            cells = [cell or "" for cell in row]
            score = header_score(cells, columns)
            if best is None or score > max(scores.values()):
                best = name, content, number, cells
            scores[name] = max(scores.get(name, score), score)
    if best is None:
        raise InputError(f"{source} is empty.")
    name, content, number, header = best
    positions = locate_columns(header, columns, book.source_of(name))
    measured = [positions[column.name] for column in columns if column.quantity and column.name in positions]
    grid = content.grid.with_columns(content.with_units(position) for position in measured)
    wanted = [pl.nth(position).str.normalize("NFC").alias(column) for column, position in positions.items()]
    body = grid.lazy().select(*wanted, pl.lit(None, pl.String).alias(SURPLUS)).with_row_index("row", 1)
    alike = tuple(other for other, score in scores.items() if other != name and score == scores[name])
    headless = _headless(header, grid.slice(number, HEADER_SEARCH_ROWS).rows())
    frame = _tidy(body.slice(number), only)
    return Cells(frame, tuple(header), None, book.source_of(name), positions, headless, alike)


def _headless(header: Sequence[str], rows: Sequence[Sequence[str | None]]) -> tuple[int, ...]:
    filled = {position for row in rows for position, cell in enumerate(row) if cell and cell.strip(_PADDING)}
    return tuple(position for position, name in enumerate(header) if position in filled and not name.strip())


def _find_csv_header(text: bytes, source: str, columns: Sequence[Column]) -> tuple[str, int, list[str]]:
    """The delimiter, the line on which the header ends, and its cells."""
    head = text[:_HEAD_BYTES].decode(errors="ignore")
    if not head.strip():
        raise InputError(f"{source} is empty.")
    rows = []
    for delimiter in _DELIMITERS:
        reader = csv.reader(io.StringIO(head), delimiter=delimiter, skipinitialspace=True)
        try:
            for cells in islice(reader, HEADER_SEARCH_ROWS):
                rows.append((delimiter, reader.line_num, cells))
        except csv.Error:
            continue
    if not rows:
        raise InputError(f"{source} is not a table: its first row never ends.")
    best = max(rows, key=lambda row: header_score(row[2], columns))
    if len(best[2]) > limits.COLUMNS:
        at_least = "" if "\n" in head or len(text) <= _HEAD_BYTES else "at least "
        raise InputError(f"{source} has {at_least}{len(best[2]):,} columns; the limit is {limits.COLUMNS:,}.")
    return best


def _is_regular(text: bytes, delimiter: str) -> bool:
    """Whether all quotes enclose whole cells on one line. Polars can misread other quoting, without an error."""
    if b'"' not in text:
        return True
    cell = rf'(?:"(?:[^"]|"")*"|[^"{delimiter}]*)'
    line = pl.col("line")
    lines = pl.scan_lines(text).filter(line.str.contains('"', literal=True))
    irregular = lines.filter(~line.str.contains(rf"^{cell}(?:[{delimiter}]{cell})*$"))
    return irregular.head(1).collect(engine="streaming").is_empty()


def _chosen_rows(
    text: bytes, delimiter: str, header_lines: int, positions: dict[str, int], only: pl.Expr | None
) -> int:
    """A slice at a time. Rows that cannot be scanned in this way are not counted."""
    names = [*only.meta.root_names(), SURPLUS] if only is not None else positions
    needed = {name: positions[name] for name in names if name in positions}
    count = 0
    start = 0
    while start < len(text):
        end = text.find(b"\n", start + _SLICE_BYTES) + 1 or len(text)
        rows = _scan_regular(text[start:end], delimiter, 0 if start else header_lines, needed, only)
        count += 0 if rows is None else len(rows)
        start = end
    return count


def _scan_regular(
    text: bytes, delimiter: str, header_lines: int, positions: dict[str, int], only: pl.Expr | None
) -> pl.DataFrame | None:
    start = 0
    for _ in range(header_lines):
        start = text.find(b"\n", start) + 1 or len(text)
    # A first line of our own sets the width, whatever that of the header and the first row.
    names = [f"c{position}" for position in range(positions[SURPLUS] + 1)]
    body = b"".join([delimiter.join(names).encode(), b"\n", memoryview(text)[start:]])
    try:
        rows = pl.scan_csv(body, separator=delimiter, infer_schema=False, truncate_ragged_lines=True)
        wanted = rows.select(pl.col(names[position]).alias(name) for name, position in positions.items())
        return _tidy(wanted.with_row_index("row", header_lines + 1), only)
    except pl.exceptions.PolarsError:
        return None


def _scan_irregular(
    text: bytes, source: str, delimiter: str, header_lines: int, positions: dict[str, int], only: pl.Expr | None
) -> Iterator[pl.DataFrame]:
    schema = pl.Schema({"row": pl.UInt32(), **dict.fromkeys(positions, pl.String())})
    rows = (
        (number, *(cells[position] if position < len(cells) else None for position in positions.values()))
        for number, cells in _irregular_rows(text, source, delimiter, positions[SURPLUS])
        if number > header_lines
    )
    yield pl.DataFrame(schema=schema)
    while batch := list(islice(rows, _BATCH_ROWS)):
        yield _tidy(pl.LazyFrame(batch, schema=schema, orient="row"), only)


def _irregular_rows(text: bytes, source: str, delimiter: str, width: int) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.TextIOWrapper(io.BytesIO(text), "utf-8"), delimiter=delimiter, skipinitialspace=True)
    number = 1
    unclosed = '{}, row {}: a quote (") opens here and is not closed, so the rows below it cannot be read.'
    try:
        for cells in reader:
            # A cell may hold line breaks, but not what looks like whole rows.
            swallowed = (line for cell in cells if "\n" in cell for line in cell.split("\n")[1:])
            if reader.line_num > number and any(line.count(delimiter) >= max(width - 1, 1) for line in swallowed):
                raise InputError(unclosed.format(source, number))
            yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(unclosed.format(source, number)) from None


def _tidy(rows: pl.LazyFrame, only: pl.Expr | None) -> pl.DataFrame:
    if only is not None:
        rows = rows.with_columns(pl.col(only.meta.root_names()).str.strip_chars(_PADDING)).filter(only)
    trimmed = pl.exclude("row").str.strip_chars(_PADDING)
    rows = rows.with_columns(pl.when(trimmed != "").then(trimmed).name.keep())
    return rows.filter(pl.any_horizontal(pl.exclude("row").is_not_null())).collect(engine="streaming")

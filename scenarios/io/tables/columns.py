"""What a reader asks of a table, and how its header is recognised."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from scenarios.config.validation import suggestion
from scenarios.errors import InputError
from scenarios.units.quantities import Quantity
from scenarios.units.spellings import SET_APART, Conversion, conversion, is_unit, split_unit, words_of

HEADER_SEARCH_ROWS = 50
COPY = "#copy"
"""Sets a repeated column's name apart from its position."""


@dataclass(frozen=True)
class Column:
    name: str
    kind: Literal["text", "number", "integer", "time", "date", "datetime"] = "text"
    """A `time` becomes seconds after midnight, and may pass 24:00. A `datetime` is local time, as written."""
    need: Literal["value", "column", "nothing"] = "value"
    """What must be there: a value in each row, only the column, or nothing (a missing column is all null)."""
    aliases: tuple[str, ...] = ()
    """Other headers for it, the preferred ones first. Case, spaces and punctuation never matter."""
    at_least: float | None = None
    at_most: float | None = None
    lenient: bool = False
    """An unreadable value becomes null and is noted, instead of being a fault."""
    quantity: Quantity | None = None
    """A unit in the header or a cell is converted to this one's, and values outside its range are noted."""
    unit_header: str | None = None
    """The header that states its unit, if not its own: the corner of a square table."""
    whole_hours: bool = False
    """A `time` may be a bare hour, such as 6."""
    is_key: bool = False
    """Its `text` says what a row is about, so a spreadsheet's `#N/A` is unreadable, as it is among numbers."""


def plain(header: str) -> str:
    """`Stop ID`, `stopId` and `stop_id` are one header."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", header).casefold())


def header_conversion(header: str, column: Column) -> Conversion | None:
    """What the header's unit asks for, if it has one. Raises `ValueError` for the unit of something else."""
    unit = column.quantity.unit if column.quantity else ""
    if written := split_unit(header, unit)[1]:
        return conversion(written, unit)
    for match in SET_APART.finditer(header):
        written = match[1] or match[2] or ""
        if found := conversion(written, unit):
            return found
        if column.quantity and is_unit(written):
            raise ValueError(f"{written} {unconvertible(column)}")
    return None


def unconvertible(column: Column) -> str:
    unit = column.quantity.unit.replace("money", "a price").replace("/", " per ") if column.quantity else ""
    return f"cannot be converted to {unit or 'a plain number'}"


def match_header(cells: Sequence[str], columns: Sequence[Column]) -> dict[str, list[int]]:
    """The positions of each column that `cells` names; more than one means that its header is repeated."""
    positions: dict[str, list[int]] = {}
    for position, cell in enumerate(cells):
        positions.setdefault(plain(cell), []).append(position)
    found = {column.name: positions.pop(plain(column.name)) for column in columns if plain(column.name) in positions}
    for column in columns:
        alias = next((name for name in _plain_aliases(column) if name in positions), None)
        if alias is not None and column.name not in found:
            found[column.name] = positions.pop(alias)
    for column in columns:
        if column.quantity and column.name not in found:
            other = next((name for name, at in positions.items() if names_in_a_unit(cells[at[0]], column)), None)
            if other is not None:
                found[column.name] = positions.pop(other)
    return found


def names_in_a_unit(header: str, column: Column) -> bool:
    """Whether a header is one of the column's, with any unit that converts."""
    stem, written = split_unit(header, column.quantity.unit if column.quantity else "")
    return bool(written) and stem in stems_of(column)


@lru_cache(maxsize=256)
def stems_of(column: Column) -> frozenset[str]:
    """The column's headers without their units."""
    unit = column.quantity.unit if column.quantity else ""
    return frozenset(split_unit(name, unit)[0] for name in (column.name, *column.aliases))


@lru_cache(maxsize=4096)
def _plain_aliases(column: Column) -> tuple[str, ...]:
    return tuple(map(plain, column.aliases))


def header_score(cells: Sequence[str], columns: Sequence[Column]) -> tuple[int, int]:
    """Higher is likelier to be the header. Among rows that name nothing, the widest is."""
    named = len(match_header(cells, columns))
    return named, 0 if named else sum(bool(cell.strip()) for cell in cells)


def locate_columns(cells: Sequence[str], columns: Sequence[Column], source: str) -> dict[str, int]:
    found = match_header(cells, columns)
    taken = {position for positions in found.values() for position in positions}
    spare = [cell.strip() for position, cell in enumerate(cells) if position not in taken]
    missing = [column for column in columns if column.need != "nothing" and column.name not in found]
    if missing:
        header = ", ".join(cell.strip()[:40] for cell in cells[:30] if cell.strip())
        hints = "".join(likely_header(column, spare) for column in missing)
        names = ", ".join(column.name for column in missing)
        raise InputError(f"{source} has no column {names}. Its header is: {header or '(empty)'}.{hints}")
    copies = {f"{name}{COPY}{position}": position for name, at in found.items() for position in at[1:]}
    return {name: positions[0] for name, positions in found.items()} | copies


def likely_header(column: Column, spare: Sequence[str]) -> str:
    """A sentence that offers one of the `spare` headers for a column that is missing, or ""."""
    wording = f" Is {{}} meant to be {column.name}?"
    unit = column.quantity.unit if column.quantity else ""
    stems = stems_of(column) - {""}
    for header in spare:
        if plain(SET_APART.sub("", header)) in stems:
            return wording.format(repr(header)) + (" Then give its unit in the header." if unit else "")
    for header in spare:
        if split_unit(header, unit)[1] or any(len(word) > 3 and word in stems for word in words_of(header)):
            return wording.format(repr(header))
    misspelt = (suggestion(alias, spare, wording, likeness=0.85) for alias in column.aliases if len(alias) > 4)
    return suggestion(column.name, spare, wording) or next(filter(None, misspelt), "")

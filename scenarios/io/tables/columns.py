"""What a reader asks of a table, and how its header is recognised."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from scenarios.config.validation import suggestion
from scenarios.errors import InputError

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


def plain(header: str) -> str:
    """`Stop ID`, `stopId` and `stop_id` are one header."""
    return re.sub(r"[\W_]+", "", header.casefold())


def match_header(cells: Sequence[str], columns: Sequence[Column]) -> dict[str, list[int]]:
    """The positions of each column that `cells` names; more than one means that its header is repeated."""
    positions: dict[str, list[int]] = {}
    for position, cell in enumerate(cells):
        positions.setdefault(plain(cell), []).append(position)
    found = {column.name: positions.pop(plain(column.name)) for column in columns if plain(column.name) in positions}
    for column in columns:
        alias = next((name for name in map(plain, column.aliases) if name in positions), None)
        if alias is not None and column.name not in found:
            found[column.name] = positions.pop(alias)
    return found


def header_score(cells: Sequence[str], columns: Sequence[Column]) -> tuple[int, int]:
    """Higher is likelier to be the header. Among rows that name nothing, the widest is."""
    named = len(match_header(cells, columns))
    return named, 0 if named else sum(bool(cell.strip()) for cell in cells)


def locate_columns(cells: Sequence[str], columns: Sequence[Column], source: str) -> dict[str, int]:
    found = match_header(cells, columns)
    taken = {position for positions in found.values() for position in positions}
    spare = [cell.strip() for position, cell in enumerate(cells) if position not in taken]
    missing = [column.name for column in columns if column.need != "nothing" and column.name not in found]
    if missing:
        header = ", ".join(cell.strip()[:40] for cell in cells[:30] if cell.strip())
        hints = "".join(suggestion(name, spare, f" Is {{}} meant to be {name}?") for name in missing)
        raise InputError(f"{source} has no column {', '.join(missing)}. Its header is: {header or '(empty)'}.{hints}")
    copies = {f"{name}{COPY}{position}": position for name, at in found.items() for position in at[1:]}
    return {name: positions[0] for name, positions in found.items()} | copies

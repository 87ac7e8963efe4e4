"""What pages are made of. All text here is plain: the template and the workshop app escape it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

Figure = dict[str, Any]
"""Plotly's JSON form. `plotly.graph_objects` would take seconds to validate a city's hundreds of figures."""

Tone = Literal["good", "bad", "plain"]


@dataclass(frozen=True)
class Stat:
    """One headline figure."""

    label: str
    value: str
    note: str = ""
    tone: Tone = "plain"


@dataclass(frozen=True)
class View:
    """One choice in a chart's drop-down."""

    figure: Figure
    label: str = ""
    caption: str = ""


@dataclass(frozen=True)
class Chart:
    id: str
    title: str
    views: Sequence[View]
    note: str = ""
    chooser: str = ""
    """What the drop-down picks, such as "Bus"."""
    height_rem: float = 22
    half: bool = False
    opens: str = ""
    """The id of another chart. Clicking a point shows the view whose number is the point's `customdata`."""


@dataclass(frozen=True)
class Cell:
    text: str
    note: str = ""
    tone: Tone = "plain"


@dataclass(frozen=True)
class Table:
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    text_columns: int = 1
    """The columns after these hold numbers, and are aligned right."""
    note: str = ""
    total: Sequence[str] = ()
    half: bool = False
    folded: bool = False

    @property
    def cells(self) -> list[list[Cell]]:
        return [[cell if isinstance(cell, Cell) else Cell(cell) for cell in row] for row in self.rows]


@dataclass(frozen=True)
class Finding:
    text: str
    details: Sequence[str] = ()
    badge: str = ""
    tone: Tone = "plain"


@dataclass(frozen=True)
class Findings:
    title: str
    items: Sequence[Finding]
    half: bool = False


Block = Chart | Table | Findings


@dataclass(frozen=True)
class Section:
    id: str
    tab: str
    """Its name in the navigation bar."""
    heading: str
    blocks: Sequence[Block | None]
    """None stands for a block with nothing to show."""
    lead: str = ""


@dataclass(frozen=True)
class Verdict:
    """The top of a page: the answer in a sentence, and the figures behind it."""

    headline: str
    lead: str = ""
    tone: Tone = "plain"
    stats: Sequence[Stat] = ()
    blocks: Sequence[Block | None] = ()


@dataclass(frozen=True)
class Page:
    name: str
    subject: str
    verdict: Verdict
    sections: Sequence[Section | None] = ()

"""What the verifier reports."""

from typing import Literal

from scenarios.base import Frozen
from scenarios.model.steps import clock

TOLERANCE_KWH = 0.01
TOLERANCE_KW = 0.05
TOLERANCE_S = 0.01

Limit = Literal[
    "reference",
    "coverage",
    "vehicle",
    "time",
    "place",
    "energy",
    "floor",
    "ceiling",
    "power",
    "overnight",
    "plug",
    "equipment",
    "grid",
    "link",
    "layover",
    "charge",
    "budget",
    "cost",
]


class Violation(Frozen):
    """One broken limit: which, for which bus or site, when, and by how much (in the unit that `text` names)."""

    limit: Limit
    text: str
    bus: str | None = None
    site: str | None = None
    time_s: float | None = None
    amount: float | None = None

    def __str__(self) -> str:
        where = ", ".join(filter(None, [self.bus, None if self.time_s is None else clock(self.time_s)]))
        return f"{self.limit}: {where}: {self.text}" if where else f"{self.limit}: {self.text}"

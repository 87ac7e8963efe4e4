"""What the charger-siting models say when an instance is infeasible."""

import math
from collections.abc import Sequence

from scenarios.base import Frozen

_MOST_NAMED = 8


class Relaxation(Frozen):
    """One value of the instance, and what it would have to be."""

    key: str
    """The dotted path in the instance file; list items are counted from 0."""
    given: float
    needed: float


def round_up(value: float, digits: int = 2) -> float:
    """Round towards plenty, so that a relaxation still does as it is printed."""
    return float(math.ceil(round(value * 10**digits, 6)) / 10**digits)


def some_of(phrases: Sequence[str], separator: str = ", ") -> str:
    """The first few phrases, and a count of the others."""
    hidden = len(phrases) - _MOST_NAMED
    return separator.join(phrases[:_MOST_NAMED]) + (f" and {hidden} more" if hidden > 0 else "")

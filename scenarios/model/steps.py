"""Step tables: `[[from_minute, value], ...]`, each value holding until the next, on a 24-hour circle."""

import re
from itertools import pairwise
from typing import Annotated, Any, get_args

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, BeforeValidator, NonNegativeFloat

from scenarios.base import DAY_S, Floats

_CLOCK = re.compile(r"\s*(\d{1,2}):([0-5]\d)(?::([0-5]\d))?\s*")


def clock(time_s: float) -> str:
    """`HH:MM` on the service day's clock, which may pass 24:00."""
    minutes = int(abs(time_s) // 60)
    return f"{'-' if time_s < 0 else ''}{minutes // 60:02d}:{minutes % 60:02d}"


def _to_minute(moment: Any) -> Any:
    if hasattr(moment, "hour"):  # TOML has a time type of its own.
        return moment.hour * 60 + moment.minute + moment.second / 60
    if not isinstance(moment, str):
        return moment
    match = _CLOCK.fullmatch(moment)
    if match is None:
        raise ValueError(f'{moment!r} is not a time of day; write "06:30", or minutes after midnight')
    return int(match[1]) * 60 + int(match[2]) + int(match[3] or 0) / 60


Minute = Annotated[NonNegativeFloat, BeforeValidator(_to_minute)]
"""Minutes after midnight, also written as "HH:MM"."""

Steps = tuple[tuple[float, float], ...]


def _from_constant(table: Any) -> Any:
    return [[0, table]] if isinstance(table, int | float) and not isinstance(table, bool) else table


def _in_order(table: Steps) -> Steps:
    if not table:
        raise ValueError("needs at least one [time, value] row")
    table = tuple(sorted(table))
    if table[-1][0] >= DAY_S / 60:
        raise ValueError("times must be before 24:00; the last value holds through midnight")
    for (minute, _), (following, _) in pairwise(table):
        if minute == following:
            raise ValueError(f"has two values for {clock(minute * 60)}")
    return table


StepTable = Annotated[
    tuple[tuple[Minute, NonNegativeFloat], ...], BeforeValidator(_from_constant), AfterValidator(_in_order)
]
"""A number, or rows of `[time, value]`. Before the first row the last one holds."""

SignedStepTable = Annotated[
    tuple[tuple[Minute, float], ...], BeforeValidator(_from_constant), AfterValidator(_in_order)
]
"""A `StepTable` whose values may be negative, as prices can be."""


def is_step_table(annotation: Any) -> bool:
    mark = BeforeValidator(_from_constant)
    return any(inner == mark or is_step_table(inner) for inner in get_args(annotation))


def breaks_s(table: Steps) -> Floats:
    """The seconds after midnight at which the table's rows start."""
    return np.array([minute * 60.0 for minute, _ in table])


def value_at(table: Steps, time_s: ArrayLike) -> Floats:
    """The value at each time; times outside the day wrap around."""
    values = np.array([value for _, value in table], dtype=float)
    rows = np.searchsorted(breaks_s(table), np.mod(time_s, DAY_S), side="right") - 1
    return np.asarray(values[rows])


def mean_between(table: Steps, start_s: ArrayLike, end_s: ArrayLike) -> Floats:
    """The time-weighted mean over each span, or the value at its start if it has no length."""
    edges_s = np.unique(np.concatenate([[0.0, DAY_S], breaks_s(table)]))
    area = np.concatenate([[0.0], np.cumsum(value_at(table, edges_s[:-1]) * np.diff(edges_s))])

    def area_until(time_s: ArrayLike) -> Floats:
        days, rest_s = np.divmod(np.asarray(time_s, dtype=float), DAY_S)
        return np.asarray(days * area[-1] + np.interp(rest_s, edges_s, area))

    length_s = np.asarray(end_s, dtype=float) - np.asarray(start_s, dtype=float)
    mean = (area_until(end_s) - area_until(start_s)) / np.maximum(length_s, 1e-6)
    return np.where(length_s > 1e-6, mean, value_at(table, start_s))

"""Sums of loads over a day that repeats: at each moment, or as means over periods. A load is power, or busy plugs."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.expr import LinearExpression

from scenarios.base import DAY_S, Floats
from scenarios.plan.plugs import Span

Term = tuple[float, Any]
"""A coefficient and a Pyomo variable."""


class Load(NamedTuple):
    """An amount that is linear in the model's variables, and lasts for a span."""

    start_s: float
    end_s: float
    terms: Sequence[Term]
    constant: float = 0.0
    is_bin: bool = False
    """It is only a mean over the span."""


def linear(terms: Sequence[Term], constant: float = 0.0) -> Any:
    """Builds the sum in one step, which is several times faster than Pyomo's operators."""
    coefficients = [coefficient for coefficient, _ in terms]
    return LinearExpression(constant=constant, linear_coefs=coefficients, linear_vars=[each for _, each in terms])


def period_means(loads: Sequence[Load], periods: Iterable[Span]) -> Iterator[Any | None]:
    """The mean in each period of the day; None where no load has a variable."""
    start_s, end_s = _folded_s(loads)
    for from_s, until_s in periods:
        overlap_s = np.zeros(len(loads))
        for day_s in (0, DAY_S):
            overlap_s += np.maximum(np.minimum(end_s, day_s + until_s) - np.maximum(start_s, day_s + from_s), 0.0)
        rows = np.flatnonzero(overlap_s > 1e-4)
        yield _weighted_sum([loads[row] for row in rows.tolist()], (overlap_s[rows] / (until_s - from_s)).tolist())


def busiest_sums(loads: Sequence[Load], limit_breaks_s: Iterable[float] = ()) -> Iterator[tuple[float, Any]]:
    """Each time of day at which the sum can be highest against its limit, and the sum then.

    A bin counts with its mean, together with the mean of all else in it. Other loads count at every moment.
    """
    bins = sorted({(load.start_s, load.end_s) for load in loads if load.is_bin})
    for (from_s, _), mean in zip(bins, period_means(loads, bins), strict=True):
        yield from_s + 2e-3, mean
    even = [load for load in loads if not load.is_bin]
    start_s, end_s = _folded_s(even)
    for time_s in _peak_times_s(start_s, end_s % DAY_S, np.array(list(limit_breaks_s), dtype=float)):
        rows = np.flatnonzero((time_s - start_s) % DAY_S < end_s - start_s)
        if (total := _weighted_sum([even[row] for row in rows.tolist()], [1.0] * len(rows))) is not None:
            yield time_s, total


def _peak_times_s(start_s: Floats, end_s: Floats, breaks_s: Floats) -> list[float]:
    """Just after each start or break that an end or break follows before anything else starts."""
    rises_s = np.unique(np.round(np.concatenate([start_s, breaks_s]), 3))
    falls_s = np.round(np.concatenate([end_s, breaks_s]), 3)
    return list((rises_s[np.unique(np.searchsorted(rises_s, falls_s) - 1)] + 6e-4).tolist()) if len(start_s) else []


def _folded_s(loads: Sequence[Load]) -> tuple[Floats, Floats]:
    """Starts as times of day, and the ends that go with them."""
    start_s, end_s = np.array([load[:2] for load in loads], dtype=float).reshape(-1, 2).T
    return start_s % DAY_S, start_s % DAY_S + end_s - start_s


def _weighted_sum(loads: Sequence[Load], weights: Sequence[float]) -> Any | None:
    terms = []
    constant = 0.0
    for load, weight in zip(loads, weights, strict=True):
        terms += [(weight * coefficient, variable) for coefficient, variable in load.terms]
        constant += weight * load.constant
    return linear(terms, constant) if terms else None

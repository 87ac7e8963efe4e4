"""Where a risk that rises along a ladder of steps crosses a limit: the estimate, its interval, and which days to play.

The only assumption is that a worse step is never safer. The curve is the centred isotonic regression of all days played
(Oron and Flournoy, 2017). The interval holds every place at which a rising curve could cross the limit and still be
nearly as likely as the best one, by the likelihood ratio.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import cycle
from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import chdtri, xlogy

from coupling.statistics import CONFIDENCE
from scenarios.base import Floats

# For a smooth curve the likelihood ratio needs less than this, the limit for one free parameter. The difference pays
# for choosing the days by their outcomes; benchmarks/stress.py measures the coverage.
_MOST_DEVIANCE = float(chdtri(1, 1 - CONFIDENCE))
_SCOUTING_SHARE = 0.1
_BATCH_SHARE = 0.25
"""Of the study's days: the days of one step while bisecting, and afterwards."""


class Count(NamedTuple):
    days: int
    bad_days: int


@dataclass(frozen=True)
class Crossing:
    """In steps, from 0 to the ladder's last. A crossing before the first or after the last counts as there."""

    estimate: float
    low: int
    high: int
    is_beyond: bool
    """The curve stays under the limit to the last step."""
    may_be_beyond: bool
    """So does a curve that is nearly as likely."""
    knots: tuple[Floats, Floats]

    def risk_at(self, step: float) -> float:
        return float(np.interp(step, *self.knots))


class Ladder(Protocol):
    last: int

    def counts(self) -> Mapping[int, Count]:
        """By step. Step 0 has days from the start."""

    def play(self, step: int, days: int) -> None:
        """On days that no step has had yet."""


def fit_crossing(counts: Mapping[int, Count], last: int, limit: float) -> Crossing:
    steps = np.array(sorted(counts))
    days, bad_days = np.array([counts[step] for step in steps.tolist()], dtype=float).T
    risk = _rising(days, bad_days)
    knots = _knots(steps, days, risk)
    best = _log_likelihood(risk, days, bad_days)
    # With `under` of the steps under the limit, the crossing lies between the last of those and the next.
    likely = [
        under
        for under in range(len(steps) + 1)
        if 2 * (best - _best_with(under, days, bad_days, limit)) <= _MOST_DEVIANCE
    ]
    edges = [0, *steps.tolist(), last]
    low, high = edges[likely[0]], edges[likely[-1] + 1]
    is_beyond = bool(risk[-1] <= limit + 1e-9)
    estimate = last if is_beyond else _passing(*knots, limit)
    if risk[0] <= limit < risk[-1] and not low < estimate < high:
        # Centring a long pool of steps can move the crossing out of its interval. The pools' own edges cannot.
        estimate = _passing(steps, risk, limit)
    return Crossing(float(np.clip(estimate, low, high)), low, high, is_beyond, likely[-1] == len(steps), knots)


def _rising(days: Floats, bad_days: Floats) -> Floats:
    return np.asarray(isotonic_regression(bad_days / days, weights=days).x) if len(days) else days


def _log_likelihood(risk: Floats, days: Floats, bad_days: Floats) -> float:
    return float((xlogy(bad_days, risk) + xlogy(days - bad_days, 1 - risk)).sum())


def _best_with(under: int, days: Floats, bad_days: Floats, limit: float) -> float:
    before = np.minimum(_rising(days[:under], bad_days[:under]), limit)
    after = np.maximum(_rising(days[under:], bad_days[under:]), limit)
    return _log_likelihood(np.concatenate([before, after]), days, bad_days)


def _knots(steps: Floats, days: Floats, risk: Floats) -> tuple[Floats, Floats]:
    """Steps that the regression pools become one point at their centre, so that the curve has no false plateau.

    Steps without a bad day, or without a good one, are a true plateau.
    """
    knots: list[tuple[float, float]] = []
    for level in np.unique(risk).tolist():
        pooled = risk == level
        if level in (0, 1):
            knots += [(step, level) for step in steps[pooled].tolist()]
        else:
            knots.append((float(np.average(steps[pooled], weights=days[pooled])), level))
    at, levels = np.array(knots).T
    return at, levels


def _passing(steps: Floats, risk: Floats, limit: float) -> float:
    over = int(np.argmax(risk > limit + 1e-9))
    return float(np.interp(limit, risk[over - 1 : over + 1], steps[over - 1 : over + 1])) if over else 0.0


def find_crossing(ladder: Ladder, limit: float, days: int, budget: int) -> Crossing:
    """Bisects on a few days a step, and then plays about `budget` days at the crossing and in its interval."""
    _bisect(ladder, lambda count: count.bad_days > limit * count.days, max(round(_SCOUTING_SHARE * days), 2))
    batch = max(round(_BATCH_SHARE * days), 1)
    for aim in cycle(("estimate", "low", "high")):
        found = fit_crossing(ladder.counts(), ladder.last, limit)
        step = _step_for(aim, found)
        is_settled = found.high - found.low <= 1 and ladder.counts().get(step, Count(0, 0)).days >= days
        if budget <= 0 or is_settled:
            break
        ladder.play(step, batch)
        budget -= batch
    return found


def exact_crossing(ladder: Ladder) -> Crossing:
    """For days that do not vary: one tells all."""
    good, bad = _bisect(ladder, lambda count: count.bad_days > 0, 1)
    low, high = max(good, 0), min(bad, ladder.last)
    knots = np.array([good, bad], dtype=float), np.array([0.0, 1.0])
    return Crossing((low + high) / 2, low, high, bad > ladder.last, bad > ladder.last, knots)


def _bisect(ladder: Ladder, is_over: Callable[[Count], bool], days: int) -> tuple[int, int]:
    """A step that seems under the limit, and the next, which seems over it. Either may be off the ladder."""

    def seems_over(step: int) -> bool:
        if (played := ladder.counts().get(step, Count(0, 0)).days) < days:
            ladder.play(step, days - played)
        return is_over(ladder.counts()[step])

    if not seems_over(ladder.last):
        return (ladder.last, ladder.last + 1) if not seems_over(0) else (-1, 0)
    under, over = -1, ladder.last
    while over - under > 1:
        middle = (under + over) // 2
        under, over = (under, middle) if seems_over(middle) else (middle, over)
    return under, over


def _step_for(aim: str, found: Crossing) -> int:
    """Days at the estimate sharpen it. Days halfway to an end of the interval move that end most."""
    if aim == "low":
        return math.floor((found.low + found.estimate + 0.5) / 2)
    if aim == "high":
        return math.ceil((found.high + found.estimate - 0.5) / 2)
    return round(found.estimate)

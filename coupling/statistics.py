"""Confidence bounds on reliability, and on differences between plans that saw the same days."""

import math
from bisect import bisect_left

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from scenarios.base import Frozen

MOST_DAYS = 100_000
"""The most that one plan is simulated on. The results of every day are held in memory."""

CONFIDENCE = 0.95


class Interval(Frozen):
    """An estimate with its two-sided confidence interval, which one sample is too few for."""

    mean: float
    low: float | None = None
    high: float | None = None

    @property
    def excludes_zero(self) -> bool:
        return self.low is not None and self.high is not None and (self.low > 0 or self.high < 0)

    def within(self, least: float, most: float) -> "Interval":
        if self.low is None or self.high is None:
            return self
        return Interval(mean=self.mean, low=max(self.low, least), high=min(self.high, most))


def reliability_lower(good_days: int, days: int, confidence: float = CONFIDENCE) -> float:
    """The one-sided Clopper-Pearson lower bound."""
    return float(special.betaincinv(good_days, days - good_days + 1, 1 - confidence)) if good_days else 0.0


def reliability_upper(good_days: int, days: int, confidence: float = CONFIDENCE) -> float:
    """The one-sided Clopper-Pearson upper bound."""
    return 1 - reliability_lower(days - good_days, days, confidence)


def days_needed(target: float, confidence: float = CONFIDENCE, bad_days: int = 0) -> int:
    """The fewest days whose lower bound reaches `target` when `bad_days` of them are bad."""

    def certifies(days: int) -> bool:
        return reliability_lower(days - bad_days, days, confidence) >= target

    enough = bad_days + 1
    while not certifies(enough):
        enough *= 2
    return bisect_left(range(enough), True, lo=bad_days, key=certifies)


def bad_days_allowed(days: int, target: float, confidence: float = CONFIDENCE) -> int:
    """The most bad days with which the lower bound still reaches `target`; -1 if `days` is too few."""
    return (
        bisect_left(range(days + 1), True, key=lambda bad: reliability_lower(days - bad, days, confidence) < target) - 1
    )


def share_interval(outcomes: ArrayLike, confidence: float = CONFIDENCE) -> Interval:
    """The share of true outcomes, with its two-sided Clopper-Pearson interval."""
    count, total, one_sided = int(np.count_nonzero(outcomes)), int(np.size(outcomes)), (1 + confidence) / 2
    low, high = reliability_lower(count, total, one_sided), reliability_upper(count, total, one_sided)
    return Interval(mean=count / total, low=low, high=high)


def mean_interval(values: ArrayLike, confidence: float = CONFIDENCE) -> Interval:
    """Student's t interval for the mean of independent values."""
    sample = np.asarray(values, dtype=float)
    mean = float(sample.mean())
    if sample.size < 2:
        return Interval(mean=mean)
    half = float(special.stdtrit(sample.size - 1, (1 + confidence) / 2) * sample.std(ddof=1)) / math.sqrt(sample.size)
    return Interval(mean=mean, low=mean - half, high=mean + half)


def paired_difference(first: ArrayLike, second: ArrayLike, confidence: float = CONFIDENCE) -> Interval:
    """The mean of `first - second`, day by day."""
    return mean_interval(np.asarray(first, dtype=float) - np.asarray(second, dtype=float), confidence)


def paired_share_difference(first: ArrayLike, second: ArrayLike, confidence: float = CONFIDENCE) -> Interval:
    """The share of true outcomes in `first` less that in `second`, day by day.

    Two reliable plans seldom disagree, and a t interval would then claim a width of zero. This one (Bonett and
    Price's) adds one disagreement in each direction.
    """
    ones, others = np.asarray(first, dtype=bool), np.asarray(second, dtype=bool)
    wins, losses, total = int((ones & ~others).sum()), int((others & ~ones).sum()), ones.size
    win, loss = (wins + 1) / (total + 2), (losses + 1) / (total + 2)
    half = float(special.ndtri((1 + confidence) / 2)) * math.sqrt((win + loss - (win - loss) ** 2) / (total + 2))
    return Interval(mean=(wins - losses) / total, low=max(-1.0, win - loss - half), high=min(1.0, win - loss + half))

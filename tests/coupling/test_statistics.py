import numpy as np
import pytest
from scipy import stats

from coupling.statistics import (
    bad_days_allowed,
    days_needed,
    mean_interval,
    paired_difference,
    paired_share_difference,
    reliability_lower,
    share_interval,
)


def test_bound_without_a_bad_day_is_the_nth_root():
    assert reliability_lower(100, 100) == pytest.approx(0.05 ** (1 / 100))
    assert reliability_lower(0, 100) == reliability_lower(0, 0) == 0


@pytest.mark.parametrize("truth", [0.5, 0.9, 0.95, 0.99])
@pytest.mark.parametrize("days", [20, 59, 300])
def test_bound_covers_the_true_share_at_least_95_times_in_100(truth, days):
    misses = [good for good in range(days + 1) if reliability_lower(good, days) > truth]
    assert stats.binom.pmf(misses, days, truth).sum() <= 0.05


def test_days_needed_and_bad_days_allowed_agree():
    # 0.95^59 is the first power under 0.05; 93 and 124 follow from the binomial sums.
    assert [days_needed(0.95, bad_days=bad) for bad in range(3)] == [59, 93, 124]
    assert [bad_days_allowed(days, 0.95) for days in (58, 59, 92, 93, 124)] == [-1, 0, 0, 1, 2]


def test_share_interval_is_the_exact_binomial_one():
    exact = stats.binomtest(17, 20).proportion_ci()
    found = share_interval([True] * 17 + [False] * 3)
    assert (found.mean, found.low, found.high) == pytest.approx((0.85, exact.low, exact.high))


def test_paired_difference_is_the_paired_t_interval():
    first, second = np.random.default_rng(0).normal(size=(2, 12))
    found = paired_difference(first, second)
    assert (found.low, found.high) == pytest.approx(tuple(stats.ttest_rel(first, second).confidence_interval()))
    assert mean_interval([3.0]).low is None


def test_plans_that_never_disagree_may_still_differ():
    found = paired_share_difference([True] * 50, [True] * 50)
    assert found.low < found.mean == 0 < found.high
    assert not found.excludes_zero


def test_share_difference_covers_a_rare_disagreement():
    # One plan never fails and the other fails on 3 days in 100: add up the chance of each outcome that covers 0.03.
    intervals = [paired_share_difference([True] * 100, np.arange(100) >= bad) for bad in range(101)]
    covering = [bad for bad, found in enumerate(intervals) if found.low <= 0.03 <= found.high]
    assert stats.binom.pmf(covering, 100, 0.03).sum() == pytest.approx(0.95, abs=0.01)

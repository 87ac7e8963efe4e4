"""Plug assignment, against counting minute by minute."""

import numpy as np
import pytest

from scenarios.plan.plugs import PlugCalendar, assign_plugs

HOUR = 3600


def busy_by_minute(spans):
    minutes = [np.arange(start // 60, end // 60) % 1440 for start, end in spans]
    return np.bincount(np.concatenate(minutes), minlength=1440)


@pytest.mark.parametrize("seed", range(30))
def test_no_two_charges_share_a_plug_and_a_site_that_is_ever_idle_has_the_fewest(seed):
    random = np.random.default_rng(seed)
    starts_min = random.integers(-100, 1900, random.integers(1, 40))
    spans = [(60 * start, 60 * (start + random.integers(1, 300))) for start in starts_min]
    units = np.array(assign_plugs(spans))
    for unit in set(units):
        assert busy_by_minute([spans[row] for row in np.flatnonzero(units == unit)]).max() == 1
    busy = busy_by_minute(spans)
    assert busy.max() <= units.max() + 1 <= busy.max() + busy.min()


def test_a_charge_takes_the_plug_that_has_been_idle_longest():
    assert assign_plugs([(100, 400), (200, 300), (500, 600)]) == [0, 1, 1]


def test_a_calendar_repeats_each_day():
    calendar = PlugCalendar()
    calendar.take(23 * HOUR, 25 * HOUR, "a")
    assert [calendar.is_free(hour * HOUR, (hour + 1) * HOUR) for hour in (0, 1, 22, 47)] == [False, True, True, False]
    assert calendar.free_spans(0, 2 * HOUR, "b", turnover_s=60) == [(HOUR + 60, 2 * HOUR)]
    assert calendar.free_spans(0, 2 * HOUR, "a", turnover_s=60) == [(0, 2 * HOUR)]

"""The level of demand from which the order of the buses matters to passengers."""

import math
from collections.abc import Sequence
from statistics import fmean

import numpy as np

from coupling.statistics import paired_difference
from coupling.studies.timetable.measures import Travel
from coupling.studies.timetable.record import NOTABLE_LEFT_BEHIND_SHARE, NOTABLE_WAIT_MIN, DemandThreshold
from coupling.studies.timetable.trial import Orders, Player, Trial

_MOST_DAYS = 20
_STEP = 1.25
_MOST_STEPS = 10
"""From a ninth of today's demand to nine times it."""
_HALVINGS = 2


def is_notably_worse(days: Sequence[Travel], balanced: Sequence[Travel]) -> bool:
    """Whether passengers wait longer or more are left behind, significantly and by a notable amount."""
    passengers = fmean(day.passengers for day in balanced)
    for name, least in (("wait_min", NOTABLE_WAIT_MIN), ("left_behind", NOTABLE_LEFT_BEHIND_SHARE * passengers)):
        values, base = (np.nan_to_num([getattr(day, name) for day in each]) for each in (days, balanced))
        difference = paired_difference(values, base)
        if difference.mean >= least and (difference.mean if difference.low is None else difference.low) > 0:
            return True
    return False


def find_threshold(
    trial: Trial, player: Player, balanced: Orders, bunched: Orders, matters_today: bool, days: int
) -> DemandThreshold:
    """Steps away from today's demand until the verdict changes, and then halves that step.

    It cannot bisect from the start, as the order stops mattering again once every bus is full.
    """

    def matters(scale: float) -> bool:
        scaled = trial.with_demand(scale)
        few, task = range(min(days, _MOST_DAYS)), f"Trying the orders at demand ×{scale:.2f}"
        return is_notably_worse(player.travel(scaled, bunched, few, task), player.travel(scaled, balanced, few, task))

    today = trial.service.world.scenario.demand.scale
    step = 1 / _STEP if matters_today else _STEP
    scales = [today * step**number for number in range(1, _MOST_STEPS + 1)]
    changed = next((scale for scale in scales if matters(scale) != matters_today), None)
    if changed is None:
        return DemandThreshold(today=today, matters_today=matters_today, tried_as_far_as=round(scales[-1], 2))
    low, high = sorted((changed, changed / step))
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if matters(middle) else (middle, high)
    return DemandThreshold(
        today=today,
        matters_today=matters_today,
        scale=round(high, 2),
        not_at=round(low, 2),
        tried_as_far_as=round(changed, 2),
    )

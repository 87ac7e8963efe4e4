"""Cuts chances into slots: spans of even power, each with one price and on one step of the charging curve."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from opt.charging.chances import Chance
from opt.graph.design import DesignDay
from scenarios.base import DAY_S, Floats
from scenarios.model.physics import seconds_to_charge
from scenarios.model.steps import breaks_s

FLUID_BIN_S = 1800


class Slot(NamedTuple):
    start_s: float
    end_s: float
    most_kwh: float
    """The most that the battery can gain in it."""
    top_kwh: float
    """The highest level at its end, for that gain to be within the curve."""


def site_breaks_s(design: DesignDay, chance: Chance) -> Floats:
    """The times of day at which the price or the site's headroom changes."""
    tables = (design.world.scenario.tariff.price_per_kwh, chance.site.headroom_kw)
    return np.concatenate([[], *(breaks_s(table) for table in tables if len(table) > 1)])


def _repeated(times_of_day_s: Floats, start_s: float, end_s: float) -> list[float]:
    days = range(math.floor(start_s / DAY_S), math.floor(end_s / DAY_S) + 1)
    return [day * DAY_S + time_s for day in days for time_s in times_of_day_s.tolist()]


def _edges(start_s: float, end_s: float, breaks: Iterable[float]) -> list[float]:
    return [start_s, *sorted({time_s for time_s in breaks if start_s < time_s < end_s}), end_s]


def fluid_slots(design: DesignDay, chance: Chance) -> list[Slot]:
    """A depot stay before it has a plug: whole bins of the clock, each giving what its share of the stay can."""
    start_s, end_s = chance.whole_minutes_s
    breaks = np.union1d(np.arange(0, DAY_S + 1, FLUID_BIN_S), site_breaks_s(design, chance))
    kw = min(chance.offered_kw, chance.curve.kw[0])
    return [
        Slot(first_s, last_s, kw * overlap_s / 3600, chance.most_after_kwh)
        for first_s, last_s in pairwise(_repeated(breaks, start_s, end_s))
        if (overlap_s := min(last_s, end_s) - max(first_s, start_s)) > 0
    ]


def fluid_most_kwh(chance: Chance) -> float:
    """A gain that a depot stay can give from any level at which the bus may arrive."""
    before_kwh, after_kwh = chance.most_before_kwh, chance.most_after_kwh
    spare_s = chance.charging_s - seconds_to_charge(before_kwh, after_kwh, chance.offered_kw, *chance.curve)
    kw = min(chance.offered_kw, chance.curve.kw_below(before_kwh))
    return max(0.0, after_kwh - before_kwh + spare_s * kw / 3600)


def knee_times_s(chance: Chance) -> list[tuple[float, float]]:
    """When a bus that takes all it can reaches each fall in the curve, with the level there."""
    curve = chance.curve
    return [
        (chance.start_s + seconds_to_charge(chance.most_before_kwh, upper_kwh, chance.offered_kw, *curve), upper_kwh)
        for upper_kwh, next_kw in zip(curve.upper_kwh, curve.kw[1:], strict=False)
        if next_kw < chance.offered_kw
    ]


def session_slots(
    design: DesignDay,
    chance: Chance,
    span_s: tuple[float, float],
    knees: list[tuple[float, float]],
    breaks: Iterable[float] = (),
) -> list[Slot]:
    """A chance that has its plug for `span_s`. Until a knee's time, the level stays under that knee."""
    inner = [(time_s, level_kwh) for time_s, level_kwh in knees if time_s > chance.start_s]
    edges = [*breaks, *(time_s for time_s, _ in inner), *_repeated(site_breaks_s(design, chance), *span_s)]
    slots = []
    for start_s, end_s in pairwise(_edges(*span_s, edges)):
        top_kwh = next((level for time_s, level in inner if start_s < time_s), chance.curve.upper_kwh[-1])
        kw = min(chance.offered_kw, chance.curve.kw_below(top_kwh))
        slots.append(Slot(start_s, end_s, kw * (end_s - start_s) / 3600, top_kwh))
    return slots

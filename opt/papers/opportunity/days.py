"""A bus's day as arrays, and its energy under a set of chargers.

Charging whenever possible is never worse than waiting, so one pass gives the energy at every visit. It is
kept as the depth below full.
"""

from dataclasses import dataclass

import numpy as np

from opt.papers.opportunity.problem import Problem
from scenarios.base import Floats, Ints

TOLERANCE_KWH = 1e-6


@dataclass(frozen=True)
class BusDay:
    """One entry for each visit."""

    stop: Ints
    """The stop's position among the candidates; any will do where `gain_kwh` is 0."""
    use_kwh: Floats
    """On the link that leads to the stop."""
    gain_kwh: Floats
    """The most that a charger at the stop could give."""
    usable_kwh: Floats
    """How far below full the bus may be on arrival."""

    def depths_kwh(self, equipped: Floats) -> tuple[Floats, Floats]:
        """On arriving at and on leaving each visit. `equipped` may be fractional."""
        balance = np.cumsum(self.use_kwh - self.gain_kwh * equipped[self.stop])
        leaving = balance - np.minimum(np.minimum.accumulate(balance), 0.0)
        return np.concatenate([[0.0], leaving])[:-1] + self.use_kwh, leaving

    def shortfall_kwh(self, equipped: Floats) -> float:
        """How far the bus goes under its floor at worst; negative if it stays above."""
        return float((self.depths_kwh(equipped)[0] - self.usable_kwh).max(initial=-np.inf))

    def is_stranded(self, equipped: Floats) -> bool:
        return self.shortfall_kwh(equipped) > TOLERANCE_KWH


def stop_costs(problem: Problem) -> Floats:
    """In the order of `stop_cost`, then a free entry that stands for every stop that is no candidate."""
    return np.array([*problem.stop_cost.values(), 0.0])


def bus_days(problem: Problem) -> list[BusDay]:
    position = {stop: index for index, stop in enumerate(problem.stop_cost)}
    usable_kwh = problem.battery_kwh * (problem.soc_max - problem.soc_min)
    days = []
    for bus in problem.buses:
        stop = np.array([position.get(visit.stop, len(position)) for visit in bus.visits], dtype=np.int64)
        km, minutes, boarding, alighting = np.array([visit[1:] for visit in bus.visits]).reshape(-1, 4).T
        dwell_s = np.maximum(boarding * problem.board_s, alighting * problem.alight_s)
        if problem.fixed_dwell_s is not None:
            dwell_s = np.full_like(dwell_s, problem.fixed_dwell_s)
        use_kwh = km * problem.kwh_per_km + minutes * problem.kwh_per_min
        gain_kwh = np.where(stop < len(position), dwell_s * problem.power_kw / 3600, 0.0)
        days.append(BusDay(stop, use_kwh, gain_kwh, np.full(len(stop), usable_kwh)))
    return days

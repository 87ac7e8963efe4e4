"""Runs a dive to the end of the day. Where a choice costs a bus or loses a trip, it goes back and chooses otherwise."""

import math
from collections import deque

import numpy as np

from opt.search.dive import Dive
from opt.search.generation import renew_arcs
from opt.search.master import Master
from opt.solver import Deadline
from scenarios.base import Progress

_STEPS_BACK = (1, 2, 4, 3, 6, 9, 5, 12)
_MOST_LEVELS = 256


class Checkpoint:
    """A dive and its master problem at one time of the day."""

    def __init__(self, dive: Dive) -> None:
        master = dive.master
        self.dive = dive
        self.copies = [array.copy() for array in self._arrays()]
        self.buses = dive.buses.copy()
        self.until_s = dive.until_s
        self.arcs = master.expansion.arcs
        self.level_count = master.states.level_count
        self.supply = master.supply
        self.has_plug = master.supply.has_plug.copy()

    def _arrays(self) -> tuple[np.ndarray, ...]:
        dive = self.dive
        master = dive.master
        fixed = (dive.fixed.used, dive.fixed.is_open, dive.fixed.held_plugs, dive.is_lost, dive.free_s)
        return (*fixed, master.occupancy.buses, master.rows.taken, master.rows.resources, *master.ascent)

    def restore(self) -> None:
        dive = self.dive
        master = dive.master
        for array, saved in zip(self._arrays(), self.copies, strict=True):
            array[:] = saved
        dive.buses = self.buses.copy()
        dive.until_s = self.until_s
        master.level_count = self.level_count
        master.supply = self.supply._replace(has_plug=self.has_plug.copy())
        master.use_arcs(self.arcs)
        dive.show_frontier()
        master.solve(master.parameters.dive_sweeps)


def finish_dive(dive: Dive, most_buses: float, deadline: Deadline, progress: Progress) -> bool:
    """Returns False if it gives up, as it would need more than `most_buses`."""
    master = dive.master
    parameters = master.parameters
    checkpoints: deque[Checkpoint] = deque(maxlen=max(_STEPS_BACK) + 1)
    fleet = _fleet(master)
    lost = 0
    tries = 0
    usual_noise = dive.noise
    failed_s = -math.inf
    renewed_at = len(dive.waiting)
    while dive.next_s < math.inf:
        progress("Building blocks", len(dive.trips) - len(dive.waiting), len(dive.trips))
        may_go_back = master.work < 0.8 * parameters.most_work and not deadline.passed
        if may_go_back:
            checkpoints.append(Checkpoint(dive))
        step_s = parameters.dive_step_s * (8 if deadline.passed else 0.5 if tries else 1)
        dive.fix_until(max(dive.until_s, dive.next_s - step_s / 2) + step_s)
        renewed_at = _resolve(dive, renewed_at, fleet)
        if _fleet(master) <= fleet and dive.is_lost.sum() <= lost:
            if dive.until_s > failed_s + 2 * parameters.dive_step_s:
                tries = 0
                dive.noise = usual_noise
            continue
        if may_go_back and tries < parameters.most_tries:
            failed_s = max(failed_s, dive.until_s)
            for _ in range(min(_STEPS_BACK[tries % len(_STEPS_BACK)], len(checkpoints)) - 1):
                checkpoints.pop()
            checkpoints.pop().restore()
            renewed_at = max(renewed_at, len(dive.waiting))
            tries += 1
            dive.noise = parameters.retry_noise
            continue
        fleet = max(fleet, _fleet(master))
        lost = int(dive.is_lost.sum())
        tries = 0
        checkpoints.clear()
        if master.occupancy.buses.sum() > most_buses:
            return False
    return True


def _fleet(master: Master) -> int:
    """The buses that the dive looks set to need. A large fleet's relaxation is less exact."""
    return max(math.ceil(master.buses * 0.998 - 0.25), int(master.occupancy.buses.sum()))


def _resolve(dive: Dive, renewed_at: int, fleet: int) -> int:
    """Returns the number of trips that were open when the arcs were last renewed."""
    master = dive.master
    parameters = master.parameters
    left = len(dive.waiting)
    if left < (1 - parameters.renewal_share) * renewed_at:
        renewed_at = left
        # Fewer arcs leave time for finer levels.
        finer = parameters.level_count * (len(dive.trips) / max(left, 1)) ** 0.3
        master.level_count = max(parameters.level_count, int(min(finer, _MOST_LEVELS) // 32 * 32))
        renew_arcs(master)
        master.solve(parameters.dive_sweeps)
    master.settle(parameters.dive_sweeps, parameters.dive_error, parameters.most_rounds)
    if int(master.occupancy.buses.sum()) <= fleet < _fleet(master):
        master.solve(2 * parameters.dive_sweeps)
    return renewed_at

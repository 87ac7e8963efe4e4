"""The compiled physics of a day: buses on the road, passengers, batteries and site power. It decides nothing."""

import hashlib
import math
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba import float64, int64, njit, typeof

from sim.kernel import power, road
from sim.kernel.battery import settle
from sim.kernel.events import schedule
from sim.kernel.outlook import look_ahead
from sim.kernel.records import CHARGING, LEAVING, REACHING_STOP, State, inlined
from sim.kernel.stops import count_the_rest

ADVANCE, SCHEDULE, PLUG_IN, REVIEW, LOOK_AHEAD, CLOSE = range(6)
"""Orders. Each comes with a bus (sites are numbered after them) and a number: a time, except for `LOOK_AHEAD`."""
NOBODY = -1

Kernel = Callable[[State, int, int, float], int]


@inlined
def _obey(state: State, order: int, who: int, time_s: float) -> int:
    """`ADVANCE` plays events up to the time, and stops early at a bus that needs attention, which it returns."""
    if order == LOOK_AHEAD:
        for row in range(len(state.buses)):
            if state.buses[row].electric and state.buses[row].leg >= 0:
                look_ahead(state, state.buses[row], time_s)
        return NOBODY
    if order == CLOSE:
        count_the_rest(state)
        return NOBODY
    if order == SCHEDULE:
        schedule(state.events, state.places, who, time_s)
        return NOBODY
    if order == PLUG_IN:
        settle(state, state.buses[who], time_s)
        power.plug_in(state, who)
    while True:
        now_s = time_s
        if order == ADVANCE:
            who, now_s = state.events[0].who, state.events[0].time_s
            if now_s > time_s or now_s == math.inf:
                return NOBODY
        if _play(state, who, now_s):
            state.rules[0].now_s = now_s
            return who
        if order != ADVANCE:
            return NOBODY


@inlined
def _play(state: State, who: int, now_s: float) -> bool:
    """One event. Returns whether the bus now needs attention."""
    if who >= len(state.buses):
        next_s = power.share(state, who - len(state.buses), now_s)
    else:
        bus = state.buses[who]
        if bus.event == REACHING_STOP:
            next_s = road.reach_stop(state, bus, now_s)
        elif bus.event == CHARGING:
            return power.review(state, who, now_s)
        elif bus.event == LEAVING:
            next_s = road.leave(state, bus, now_s)
        else:
            next_s = road.end_deadhead(state, bus, now_s)
    schedule(state.events, state.places, who, math.inf if next_s == road.NEEDS_ATTENTION else next_s)
    return next_s == road.NEEDS_ATTENTION


def kernel_for(state: State) -> Kernel:
    """The compiled entry point itself: checking the types of the state's arrays on each call would dominate."""
    if not _ENTRY:
        _ENTRY.append(_dispatcher().compile((typeof(state), int64, int64, float64)))
    return _ENTRY[0]


_ENTRY: list[Kernel] = []


@cache
def _dispatcher() -> Any:
    # Numba's disk cache watches only this file, but keys on what a closure holds.
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    version = int(hashlib.sha256(sources).hexdigest()[:8], 16)

    def obey(state: State, order: int, who: int, time_s: float) -> int:
        return _obey(state, order, who, time_s) if version >= 0 else NOBODY

    return njit(cache=True, _nrt=False, error_model="numpy")(obey)

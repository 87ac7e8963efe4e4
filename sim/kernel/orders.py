"""The kernel's entry point, and its main loop."""

import math

from numba import int64

from scenarios.base import Ints
from scenarios.compiling import compiled, inner
from sim.kernel import holding, outlook, plugs, power, road, signals, stay
from sim.kernel.events import schedule
from sim.kernel.memory import fetch_ahead
from sim.kernel.records import NOBODY
from sim.kernel.signals import ENDING_DEADHEAD, GO_ON, LEAVING, NO_CALL, REACHING_STOP
from sim.kernel.state import State, state_at
from sim.kernel.stops import count_the_rest


@compiled
def obey(directory: Ints, order: int, who: int, number: float) -> int:
    """Carries out one of the orders in `signals`, on the `State` with this directory."""
    state = state_at(directory.ctypes.data)
    if order == signals.ADVANCE:
        return _advance(state, number)
    _change(state, order, who, number)
    return NOBODY


@inner
def _advance(state: State, until_s: float) -> int:
    clock = state.clock[0]
    who: int = clock.resumes
    clock.resumes = NOBODY
    clock.call = NO_CALL
    while True:
        if who == NOBODY:
            first = state.events[0]
            if first.time_s >= until_s:
                if until_s < math.inf:
                    clock.now_s = until_s
                return NOBODY
            who = int64(first.who)
            clock.now_s = first.time_s
            fetch_ahead(state)
        next_s = _play(state, who, clock.now_s)
        if next_s != GO_ON:
            schedule(state, who, next_s)
        if clock.call != NO_CALL:
            clock.resumes = who if next_s == GO_ON else NOBODY
            return who
        if next_s != GO_ON:
            who = NOBODY


@inner
def _play(state: State, who: int, now_s: float) -> float:
    """One event of a bus or a site. Returns the time of its next."""
    if who >= len(state.buses):
        return power.share(state, who - len(state.buses), now_s)
    bus = state.buses[who]
    if bus.event == REACHING_STOP:
        return road.reach_stop(state, bus, now_s)
    if bus.event == LEAVING:
        return road.leave(state, bus, now_s)
    if bus.event == ENDING_DEADHEAD:
        return road.end_deadhead(state, bus, now_s)
    return stay.play(state, who, now_s)


@inner
def _change(state: State, order: int, who: int, number: float) -> None:
    now_s = state.clock[0].now_s
    if order == signals.SCHEDULE:
        schedule(state, who, number)
    elif order == signals.JOIN_QUEUE:
        plugs.join_queue(state, who, now_s)
    elif order == signals.TAKE_PLUG:
        plugs.seat(state, who, int(number), now_s)
    elif order == signals.LOSE_PLUG:
        plugs.evict(state, who, now_s)
    elif order == signals.BLOCK_PLUG:
        plugs.block(state, who, now_s)
    elif order == signals.UNBLOCK_PLUG:
        plugs.unblock(state, who, now_s)
    elif order == signals.HOLD:
        bus = state.buses[who]
        holding.hold_for(state, bus, state.legs[bus.leg].safe_kwh, number, 0.0, now_s)
    elif order == signals.RECONSIDER:
        stay.reconsider(state, who, now_s)
    elif order == signals.LOOK_AHEAD:
        outlook.look_ahead(state, who)
    elif order == signals.CHECK_SITE:
        state.sites[who].dark_until_s = plugs.dark_until_s(state, state.sites[who], now_s)
    elif order == signals.CLOSE:
        count_the_rest(state)

"""The kernel's agenda: each bus and site has one next event.

At equal times, buses that arrive, leave or finish a charge go first, in order. Then sites share out their power. Last
come the buses that have waited for this time, so that they find the plugs that have just come free.
"""

from scenarios.compiling import inner
from sim.kernel.signals import ASKING, CLAIMING, QUEUEING
from sim.kernel.state import State


@inner
def _earlier(time_s: float, turn: int, other_s: float, other: int) -> bool:
    return (time_s < other_s) | ((time_s == other_s) & (turn < other))


@inner
def schedule(state: State, who: int, time_s: float) -> None:
    events = state.events
    places = state.places
    turn = who
    if who < len(state.buses) and state.buses[who].event in (ASKING, CLAIMING, QUEUEING):
        turn += len(events)
    place = places[who]
    while place > 0:
        parent = events[(place - 1) >> 1]
        if not _earlier(time_s, turn, parent.time_s, parent.turn):
            break
        events[place] = parent
        places[parent.who] = place
        place = (place - 1) >> 1
    while 2 * place + 1 < len(events):
        below = 2 * place + 1
        if below + 1 < len(events):
            left = events[below]
            right = events[below + 1]
            below += _earlier(right.time_s, right.turn, left.time_s, left.turn)
        child = events[below]
        if not _earlier(child.time_s, child.turn, time_s, turn):
            break
        events[place] = child
        places[child.who] = place
        place = below
    events[place].time_s = time_s
    events[place].turn = turn
    events[place].who = who
    places[who] = place

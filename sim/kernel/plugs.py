"""Who is on which plug, who queues, and the standing rules by which plugs change hands.

`sim.agents.plugs` applies the same rules on SimPy resources while a site is attended, and keeps these records too.
"""

import math

from numba import int64

from scenarios.base import DAY_S
from scenarios.compiling import inner
from sim.kernel.battery import level_at
from sim.kernel.events import schedule
from sim.kernel.records import BOOKED, MOMENT_S, NOBODY, OPTIONAL, SHORT, TOLERANCE_KWH, UNPRESSED, UNSAFE, Record
from sim.kernel.signals import CHARGING, SEATED
from sim.kernel.state import State

FULL_WITHIN_KWH = 1e-3
"""A bus this close to its goal has no more use for its plug."""
RETURN_S = 60
"""A bus that makes way must expect to be without its plug for this long, on top of the charge and the changeovers."""
_ANY_TYPE = -1


@inner
def find_plug(state: State, bus: Record, site: Record, now_s: float) -> int:
    """The plug that it asks for, else one of the type that it asks for, else any; or `NOBODY`."""
    if bus.wanted_plug != NOBODY:
        plug = state.plugs[bus.wanted_plug]
        is_free = plug.holder == NOBODY or state.buses[plug.holder].until_s <= now_s + MOMENT_S
        needed_s = max(now_s, bus.start_s - state.chargers[plug.charger].connect_s)
        if is_free and not plug.blocks and plug.free_s <= needed_s + MOMENT_S:
            return int(bus.wanted_plug)
    charger = bus.charger if site.has_mixed_plugs else _ANY_TYPE
    while True:
        found = _free_plug(state, site, charger)
        if found == NOBODY:
            found = _weakest_hold(state, bus, site, charger, now_s)
        if found != NOBODY or charger == _ANY_TYPE:
            return found
        charger = _ANY_TYPE


@inner
def _free_plug(state: State, site: Record, charger: int) -> int:
    """The fastest, and of those the one that has been free for longest."""
    found = NOBODY
    best = (math.inf, math.inf)
    for row in range(site.first_plug, site.end_plug):
        plug = state.plugs[row]
        if plug.holder == NOBODY and not plug.blocks and (charger == _ANY_TYPE or plug.charger == charger):  # noqa: SIM102
            if (float(plug.speed_rank), plug.vacated_s) < best:
                found = row
                best = (float(plug.speed_rank), plug.vacated_s)
    return found


@inner
def _weakest_hold(state: State, bus: Record, site: Record, charger: int, now_s: float) -> int:
    """The plug whose holder has the weakest claim, if it is weaker than this bus's."""
    level_kwh = level_at(bus, now_s)
    if level_kwh >= bus.goal_kwh - FULL_WITHIN_KWH:
        return NOBODY
    standing = _standing(state, bus, now_s + site.turnover_s, now_s)
    missing_kwh = max(state.legs[bus.leg].through_kwh - level_kwh, 0.0)
    back_s = now_s + missing_kwh / bus.kwh_per_s + 3 * site.turnover_s + RETURN_S
    found = NOBODY
    weakest = (standing, math.inf)
    for row in range(site.first_plug, site.end_plug):
        plug = state.plugs[row]
        if plug.holder == NOBODY or (charger != _ANY_TYPE and plug.charger != charger):
            continue
        if plug.is_booked and standing >= UNPRESSED:
            continue
        holder = state.buses[plug.holder]
        held_kwh = level_at(holder, now_s)
        if held_kwh >= holder.goal_kwh - FULL_WITHIN_KWH:
            return row
        weakness = (_standing(state, holder, back_s, now_s), held_kwh - state.legs[holder.leg].through_kwh)
        if weakness > weakest:
            found = row
            weakest = weakness
    return found


@inner
def _standing(state: State, bus: Record, start_s: float, now_s: float) -> int:
    """The strength of its claim on a plug if it had to wait until then. Lower is stronger."""
    leg = state.legs[bus.leg]
    level_kwh = level_at(bus, now_s) + bus.kwh_per_s * max(bus.leave_s - start_s, 0.0)
    level_kwh -= bus.standing_kw * max(bus.leave_s - now_s, 0.0) / 3600
    level_kwh += TOLERANCE_KWH
    if level_kwh >= leg.through_kwh:
        return int(bus.rank + UNPRESSED)
    return int(bus.rank + (SHORT if level_kwh >= leg.safe_kwh else UNSAFE))


@inner
def join_queue(state: State, who: int, now_s: float) -> None:
    bus = state.buses[who]
    leg = state.legs[bus.leg]
    site = state.sites[leg.site]
    left_kwh = level_at(bus, max(bus.leave_s, now_s))
    bus.pressed_s = math.inf
    if left_kwh < leg.through_kwh - TOLERANCE_KWH:
        bus.pressed_s = bus.leave_s - (leg.through_kwh - left_kwh) / bus.kwh_per_s
    bus.queue_first = now_s
    bus.queue_second = 0.0
    if state.rules[0].by_urgency:
        bus.queue_first = bus.pressed_s
        bus.queue_second = bus.leave_s - (bus.goal_kwh - left_kwh) / bus.kwh_per_s
    bus.is_queueing = True
    ahead = NOBODY
    behind = site.first_in_queue
    while behind != NOBODY and _queue_key(state.buses[behind]) <= _queue_key(bus):
        ahead = behind
        behind = state.buses[behind].next_in_queue
    bus.next_in_queue = behind
    _link(state, site, ahead, who)
    _hurry_for(state, bus, site, now_s)


@inner
def _queue_key(bus: Record) -> tuple[int, float, float]:
    return bus.rank, bus.queue_first, bus.queue_second


@inner
def _link(state: State, site: Record, ahead: int, who: int) -> None:
    if ahead == NOBODY:
        site.first_in_queue = who
    else:
        state.buses[ahead].next_in_queue = who


@inner
def _hurry_for(state: State, bus: Record, site: Record, now_s: float) -> None:
    """Of the buses that take their time, the one that can finish first goes to full power."""
    found = int64(NOBODY)
    least_kwh = math.inf
    for row in range(site.first_plug, site.end_plug):
        plug = state.plugs[row]
        if plug.holder == NOBODY or (plug.is_booked and bus.rank == OPTIONAL):
            continue
        holder = state.buses[plug.holder]
        missing_kwh = holder.goal_kwh - level_at(holder, now_s)
        if holder.is_leisurely and missing_kwh < least_kwh:
            found = plug.holder
            least_kwh = missing_kwh
    if found != NOBODY:
        state.buses[found].is_leisurely = False
        state.buses[found].hurried = True
        schedule(state, found, now_s)


@inner
def end_wait(state: State, who: int, wait_s: float) -> None:
    """The bus leaves the queue, if it was in it, and its wait is counted."""
    bus = state.buses[who]
    leg = state.legs[bus.leg]
    site = state.sites[leg.site]
    if bus.is_queueing:
        ahead = NOBODY
        row = site.first_in_queue
        while row != who:
            ahead = row
            row = state.buses[row].next_in_queue
        _link(state, site, ahead, bus.next_in_queue)
        bus.is_queueing = False
    if bus.rank != OPTIONAL:
        leg.wanted_plug = True
    if wait_s <= MOMENT_S:
        return
    if bus.saw_outage or site.broken:
        leg.outage_s += wait_s
    else:
        leg.blocked_s += wait_s
    if bus.rank != OPTIONAL and not leg.charged_kwh:
        leg.queue_wait_s += wait_s


@inner
def seat(state: State, who: int, row: int, now_s: float) -> None:
    """Gives the bus a plug that nobody holds."""
    bus = state.buses[who]
    plug = state.plugs[row]
    connect_s = state.chargers[plug.charger].connect_s
    plug.holder = who
    plug.taken_s = now_s
    plug.is_booked = bus.rank == BOOKED
    bus.plug = row
    bus.connected_s = max(now_s, plug.free_s) + connect_s
    end_wait(state, who, bus.connected_s - max(bus.claimed_s + connect_s, bus.start_s))
    bus.event = SEATED
    schedule(state, who, now_s)


@inner
def vacate(state: State, bus: Record, now_s: float) -> None:
    """The bus comes off its plug. If tomorrow's bus will be there while today's still charge, it lends it the plug."""
    plug = state.plugs[bus.plug]
    plug.holder = NOBODY
    plug.vacated_s = now_s
    if now_s > plug.taken_s:
        plug.free_s = now_s + state.chargers[plug.charger].changeover_s
        if plug.taken_s + DAY_S < state.sites[plug.site].last_leave_s:
            bus.lent_plug = bus.plug
            bus.lent_from_s = plug.taken_s
    bus.plug = NOBODY


@inner
def evict(state: State, who: int, now_s: float) -> None:
    bus = state.buses[who]
    vacate(state, bus, now_s)
    bus.is_leisurely = False
    if bus.event == CHARGING:
        bus.until_s = now_s
    schedule(state, who, now_s)


@inner
def offer(state: State, row: int, now_s: float) -> None:
    """A plug that has come free goes to the first in the queue."""
    plug = state.plugs[row]
    site = state.sites[plug.site]
    if not site.is_attended and not plug.blocks and site.first_in_queue != NOBODY:
        seat(state, site.first_in_queue, row, now_s)


@inner
def block(state: State, row: int, now_s: float) -> None:
    plug = state.plugs[row]
    plug.blocks += 1
    if plug.holder != NOBODY and not state.sites[plug.site].is_attended:
        evict(state, plug.holder, now_s)


@inner
def unblock(state: State, row: int, now_s: float) -> None:
    state.plugs[row].blocks -= 1
    state.plugs[row].vacated_s = now_s
    offer(state, row, now_s)


@inner
def dark_until_s(state: State, site: Record, now_s: float) -> float:
    """When the site can next give power. Now, if it can."""
    works_s = now_s
    if site.broken:
        repaired_s = math.inf
        for row in range(site.first_plug, site.end_plug):
            repaired_s = min(repaired_s, state.plugs[row].repaired_s)
        works_s = max(now_s, repaired_s)
    if site.has_power_all_day:
        return works_s
    for row in range(site.first_change, site.end_change):
        change = state.changes[row]
        is_over = row + 1 < site.end_change and state.changes[row + 1].time_s < works_s + MOMENT_S
        if not is_over and (change.headroom_kw > 0 or (change.is_open and site.stored_kwh > 1)):
            return float(max(works_s, change.time_s))
    return math.inf

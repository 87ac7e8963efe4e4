"""A bus at a stay where it may charge or is short of charge, stage by stage.

It asks what to charge, claims a plug, perhaps queues, charges, and asks again, until nothing is left to ask for.
Each stage sets the next, and returns when that comes.
"""

import math

from scenarios.compiling import inner
from scenarios.model.physics import seconds_to_charge
from sim.kernel import holding, plugs, power, signals
from sim.kernel.battery import level_at, settle
from sim.kernel.events import schedule
from sim.kernel.records import (
    BOOKED,
    MOMENT_S,
    MORNING_TOLERANCE_KWH,
    NOBODY,
    OPTIONAL,
    OVERNIGHT,
    TOLERANCE_KWH,
    Record,
)
from sim.kernel.requests import follow_plan
from sim.kernel.signals import GO_ON
from sim.kernel.state import State

# A policy that keeps asking for something that takes no time must not stop the clock.
_MOST_REQUESTS_AT_ONCE = 6
_RETRY_S = 60


@inner
def play(state: State, who: int, now_s: float) -> float:
    bus = state.buses[who]
    if bus.event == signals.CHARGING:
        next_s = power.review(state, who, now_s)
        return _end_session(state, bus) if next_s == GO_ON else next_s
    if bus.event == signals.ARRIVING:
        bus.asked_s = -math.inf
        bus.is_rebooked = True
        bus.event = signals.ASKING
    if bus.event == signals.ASKING:
        return _ask(state, bus, now_s)
    if bus.event == signals.ANSWERED:
        return _prepare(state, bus, now_s)
    if bus.event == signals.CLAIMING:
        return _claim(state, who, now_s)
    if bus.event == signals.CLAIMED:
        return _wait(state, bus, now_s)
    if bus.event == signals.QUEUEING:
        return _try_again(state, who, now_s)
    if bus.event == signals.SEATED:
        return _start_session(state, who, now_s)
    if bus.event == signals.UNPLUGGED:
        return _check(state, bus, now_s)
    if bus.event == signals.SENT_OFF:
        return _send_off(state, bus, now_s)
    return math.inf


@inner
def reconsider(state: State, who: int, now_s: float) -> None:
    """Ends whatever a standing bus is doing, so that it asks again. One that the dispatcher has in hand stays so."""
    bus = state.buses[who]
    if bus.event == signals.WITH_DISPATCHER or (bus.event == signals.LEAVING and bus.swap_body != NOBODY):
        return
    bus.is_rebooked = True
    if bus.event == signals.CHARGING:
        bus.until_s = now_s
    elif bus.event == signals.LEAVING:
        bus.event = signals.ARRIVING
    schedule(state, who, now_s)


@inner
def _take_in(state: State, bus: Record, now_s: float) -> None:
    """When the bus is to leave, and how fast it can get what it needs."""
    leg = state.legs[bus.leg]
    bus.is_rebooked = False
    bus.leave_s = now_s if bus.is_dismissed else max(leg.ready_s, leg.leave_s)
    if not leg.has_plugs:
        return
    upper_kwh = state.curves[bus.vehicle, 0, : bus.curve_steps]
    curve_kw = state.curves[bus.vehicle, 1, : bus.curve_steps]
    offered_kw = state.chargers[state.sites[leg.site].fastest].power_kw - bus.standing_kw
    bus.kwh_per_s = max(min(offered_kw, curve_kw[0]), 1e-6) / 3600
    if leg.through_kwh > upper_kwh[0]:
        level_kwh = level_at(bus, now_s)
        hours = seconds_to_charge(level_kwh, leg.through_kwh, offered_kw, upper_kwh, curve_kw) / 3600
        if hours > 1e-6:
            bus.kwh_per_s = max((leg.through_kwh - level_kwh) / hours, 1e-6) / 3600


@inner
def _ask(state: State, bus: Record, now_s: float) -> float:
    """Until the bus is due to leave, its policy says what to charge. After that, the rules for holding do."""
    leg = state.legs[bus.leg]
    if bus.is_rebooked:
        _take_in(state, bus, now_s)
    if now_s < bus.asked_s + MOMENT_S:
        bus.repeats += 1
    else:
        bus.repeats = 0
        bus.asked_s = now_s
    has_time = now_s < bus.leave_s - MOMENT_S
    bus.limit_s = bus.leave_s if has_time else math.inf
    bus.steps = 0
    bus.has_trip_at_stake = False
    bus.event = signals.ANSWERED
    if not leg.has_plugs or bus.is_dismissed or bus.repeats >= _MOST_REQUESTS_AT_ONCE:
        return GO_ON
    bus.least_kwh = _least_kwh(state, bus, now_s)
    if not has_time:
        holding.hold(state, bus, now_s)
    elif leg.asks_policy:
        state.clock[0].call = signals.ASKS
    else:
        follow_plan(state, bus, now_s)
    return GO_ON


@inner
def _least_kwh(state: State, bus: Record, now_s: float) -> float:
    """The smallest charge that is worth asking for."""
    leg = state.legs[bus.leg]
    if bus.plug != NOBODY:
        return TOLERANCE_KWH
    if level_at(bus, now_s) - bus.standing_kw * (bus.leave_s - now_s) / 3600 < leg.safe_kwh - TOLERANCE_KWH:
        return MORNING_TOLERANCE_KWH / 2 if leg.kind == OVERNIGHT else TOLERANCE_KWH
    return float(max(state.rules[0].min_charge_kwh, TOLERANCE_KWH))


@inner
def _prepare(state: State, bus: Record, now_s: float) -> float:
    """The bus keeps its plug only for a request that starts at once."""
    if not bus.steps:
        _release(state, bus, now_s)
        bus.event = signals.UNPLUGGED
        return GO_ON
    bus.last_step = bus.first_step + bus.steps - 1
    bus.until_s = min(state.steps[bus.last_step].end_s, bus.limit_s)
    bus.goal_kwh = min(state.steps[bus.last_step].target_kwh, bus.ceiling_kwh)
    bus.event = signals.CLAIMING
    charger = _charger(state, bus)
    claim_s = bus.start_s - charger.connect_s - charger.changeover_s
    if claim_s <= now_s + MOMENT_S:
        return GO_ON
    _release(state, bus, now_s)
    return float(max(min(claim_s, bus.until_s), now_s))


@inner
def _charger(state: State, bus: Record) -> Record:
    fastest = state.sites[state.legs[bus.leg].site].fastest
    return state.chargers[fastest if bus.charger == NOBODY else bus.charger]


@inner
def _release(state: State, bus: Record, now_s: float) -> None:
    row = bus.plug
    if row == NOBODY:
        return
    plugs.vacate(state, bus, now_s)
    plugs.offer(state, row, now_s)
    if state.sites[state.plugs[row].site].is_attended or bus.lent_plug != NOBODY:
        state.clock[0].call = signals.RELEASES


@inner
def _claim(state: State, who: int, now_s: float) -> float:
    bus = state.buses[who]
    site = state.sites[state.legs[bus.leg].site]
    if bus.is_rebooked:
        bus.event = signals.ASKING
        return GO_ON
    bus.claimed_s = now_s
    bus.saw_outage = site.broken > 0
    if bus.plug != NOBODY:
        if site.first_in_queue != NOBODY:  # The new request may be weaker than the one before.
            schedule(state, site.first_in_queue, now_s)
        bus.event = signals.SEATED
        return GO_ON
    bus.last_chance_s = bus.until_s - _charger(state, bus).connect_s - MOMENT_S
    if bus.wanted_plug == NOBODY and bus.limit_s < math.inf and bus.least_kwh > TOLERANCE_KWH:
        bus.last_chance_s -= bus.least_kwh / bus.kwh_per_s
    if now_s >= bus.last_chance_s:
        return _go_without(bus, now_s)
    bus.retry_s = now_s
    return _try_for_plug(state, who, now_s)


@inner
def _try_for_plug(state: State, who: int, now_s: float) -> float:
    """Takes a plug or queues. The agents settle it at an attended site, and if a trip depends on a contested plug."""
    bus = state.buses[who]
    site = state.sites[state.legs[bus.leg].site]
    bus.event = signals.CLAIMED
    row = NOBODY if site.is_attended else plugs.find_plug(state, bus, site, now_s)
    holder = NOBODY if row == NOBODY else state.plugs[row].holder
    if site.is_attended or (holder != NOBODY and bus.has_trip_at_stake and not bus.is_queueing):
        state.clock[0].call = signals.CLAIMS
    elif row != NOBODY:
        if holder != NOBODY:
            plugs.evict(state, holder, now_s)
        plugs.seat(state, who, row, now_s)
    elif not bus.is_queueing:
        plugs.join_queue(state, who, now_s)
    return GO_ON


@inner
def _wait(state: State, bus: Record, now_s: float) -> float:
    """In the queue, a bus that has booked a plug, or is running out of time, keeps trying to take one."""
    bus.event = signals.QUEUEING
    if now_s >= bus.retry_s:
        bus.retry_s = now_s + max(_RETRY_S, (bus.last_chance_s - now_s) / 8)
        turnover_s = state.sites[state.legs[bus.leg].site].turnover_s
        pressed_s = bus.pressed_s - turnover_s + 1 + TOLERANCE_KWH / bus.kwh_per_s
        if pressed_s > now_s + MOMENT_S:
            bus.retry_s = min(bus.retry_s, pressed_s) if bus.rank == BOOKED else pressed_s
    return float(min(bus.retry_s, bus.last_chance_s))


@inner
def _try_again(state: State, who: int, now_s: float) -> float:
    bus = state.buses[who]
    if now_s < bus.last_chance_s - MOMENT_S and not bus.is_rebooked:
        return _try_for_plug(state, who, now_s)
    plugs.end_wait(state, who, now_s - bus.claimed_s)
    if state.sites[state.legs[bus.leg].site].is_attended:
        state.clock[0].call = signals.GIVES_UP
    return _go_without(bus, now_s)


@inner
def _go_without(bus: Record, now_s: float) -> float:
    bus.event = signals.ASKING
    return float(bus.until_s) if now_s < bus.until_s and not bus.is_rebooked else GO_ON


@inner
def _start_session(state: State, who: int, now_s: float) -> float:
    bus = state.buses[who]
    if bus.plug == NOBODY or bus.is_rebooked:
        bus.event = signals.ASKING
        return GO_ON
    plug = state.plugs[bus.plug]
    waiting = state.sites[plug.site].first_in_queue
    plug.is_booked = bus.rank == BOOKED
    settle(state, bus, now_s)
    bus.step = bus.first_step
    bus.session_plug = bus.plug
    bus.plugged_s = now_s
    bus.from_s = max(now_s, bus.connected_s, bus.start_s)
    bus.from_kwh = level_at(bus, bus.from_s)
    bus.charged_before_kwh = bus.charged_kwh
    bus.plug_kw = state.chargers[plug.charger].power_kw
    bus.efficiency = state.chargers[plug.charger].efficiency
    bus.hurried = waiting != NOBODY and state.buses[waiting].rank != OPTIONAL
    bus.is_leisurely = not bus.hurried and state.steps[bus.last_step].kw < math.inf
    power.plug_in(state, who)
    return GO_ON


@inner
def _end_session(state: State, bus: Record) -> float:
    """Counts what the bus still lacks because power was denied to it."""
    leg = state.legs[bus.leg]
    if bus.denied_kwh:
        lost_kwh = min(bus.denied_kwh, max(bus.goal_kwh - bus.level_kwh, 0.0))
        cut_kwh = lost_kwh * bus.cut_kwh / bus.denied_kwh
        leg.grid_kwh += lost_kwh - cut_kwh
        leg.cut_kwh += cut_kwh
    if state.rules[0].logs_sessions or bus.lent_plug != NOBODY:
        state.clock[0].call = signals.ENDS_SESSION
    bus.is_leisurely = False
    bus.event = signals.ASKING
    return GO_ON


@inner
def _check(state: State, bus: Record, now_s: float) -> float:
    """The bus has nothing more to ask for."""
    if bus.is_dismissed:
        bus.is_dismissed = False
        bus.event = signals.LEAVING
        return GO_ON
    if holding.may_leave(state, bus, now_s):
        return _send_off(state, bus, now_s)
    if now_s < bus.leave_s - MOMENT_S:
        bus.event = signals.ASKING
        return float(bus.leave_s)
    state.clock[0].call = signals.CANNOT_RUN
    bus.event = signals.WITH_DISPATCHER
    return math.inf


@inner
def _send_off(state: State, bus: Record, now_s: float) -> float:
    leg = state.legs[bus.leg]
    rules = state.rules[0]
    is_short = leg.through_kwh - level_at(bus, now_s) > max(rules.min_charge_kwh, TOLERANCE_KWH)
    if is_short and now_s >= rules.report_from_s and leg.following != NOBODY:
        state.clock[0].call = signals.LEAVES_SHORT
    bus.event = signals.LEAVING
    return float(max(bus.leave_s, now_s))

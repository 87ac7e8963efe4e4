"""What a bus that follows the plan asks for. `sim.policies.FollowPlan` says the same to agents, and a test compares."""

import math

from scenarios.compiling import inner
from sim.kernel.battery import level_at
from sim.kernel.records import (
    BOOKED,
    EPSILON_S,
    EXTRA_SHARE,
    LARGE_CATCH_UP_KWH,
    LAYOVER,
    LONG_STAY_S,
    MOMENT_S,
    NOBODY,
    NORMAL,
    OPTIONAL,
    STOP,
    Record,
)
from sim.kernel.state import State


@inner
def request_level(state: State, bus: Record, end_s: float, target_kwh: float) -> None:
    """An ordinary request for any plug, at once and at full power."""
    step = state.steps[bus.first_step]
    step.end_s = end_s
    step.target_kwh = target_kwh
    step.kw = math.inf
    step.leeway_kwh = 0.0
    bus.steps = 1
    bus.start_s = -math.inf
    bus.rank = NORMAL
    bus.charger = NOBODY
    bus.wanted_plug = NOBODY


@inner
def follow_plan(state: State, bus: Record, now_s: float) -> None:
    """Keeps to the bookings. A bus that is behind catches up within them, and before or after at a free plug."""
    leg = state.legs[bus.leg]
    delay_s = leg.end_s - leg.planned_end_s
    # Bookings at a stop move with the bus, unless it leaves as planned. Others keep their times.
    if leg.kind != STOP or abs(delay_s) <= EPSILON_S or bus.leave_s == leg.planned_left_s:
        delay_s = 0.0
    for row in range(leg.first_booking, leg.end_booking):
        booking = state.bookings[row]
        end_s = state.booked_steps[booking.end_step - 1].end_s + delay_s
        if end_s > now_s + MOMENT_S and _keep(state, bus, booking, delay_s, now_s):
            return
    bus.steps = 0
    level_kwh = level_at(bus, now_s)
    target_kwh = _with_waiting(bus, leg.want_kwh, bus.leave_s - now_s)
    if target_kwh - level_kwh < bus.least_kwh:
        return
    is_needed = level_kwh < _with_waiting(bus, leg.through_kwh, bus.leave_s - now_s)
    if is_needed and leg.kind == LAYOVER and leg.first_booking == leg.end_booking:
        target_kwh = min(target_kwh + EXTRA_SHARE * bus.ceiling_kwh, bus.ceiling_kwh)
    request_level(state, bus, bus.leave_s, target_kwh)
    bus.rank = NORMAL if is_needed else OPTIONAL


@inner
def _keep(state: State, bus: Record, booking: Record, delay_s: float, now_s: float) -> bool:
    """Makes the request that serves this booking. Returns whether there is one."""
    leg = state.legs[bus.leg]
    level_kwh = level_at(bus, now_s)
    _request_booking(state, bus, booking, delay_s)
    last = state.steps[bus.first_step + bus.steps - 1]
    extra_kwh = leg.want_kwh - leg.aim_kwh
    if extra_kwh > 0.05:  # Today the planned level would not do.
        raised_kwh = min(min(booking.end_kwh, last.target_kwh) + extra_kwh, bus.ceiling_kwh)
        last.target_kwh = max(last.target_kwh, raised_kwh)
    if level_kwh >= _with_waiting(bus, last.target_kwh, last.end_s - now_s) - 1e-3:
        # The plug only feeds the auxiliaries, if there are any.
        bus.rank = OPTIONAL
        return bool(bus.standing_kw > 0 and now_s <= bus.start_s + MOMENT_S)
    ready_kwh = _with_waiting(bus, booking.start_kwh + extra_kwh, bus.start_s - now_s)
    if now_s >= bus.start_s or ready_kwh - level_kwh < bus.least_kwh:
        return True
    turnover_s = state.sites[leg.site].turnover_s
    until_s = bus.start_s - turnover_s
    if until_s <= now_s + turnover_s + MOMENT_S:
        bus.start_s = max(now_s, until_s)
        return True
    request_level(state, bus, until_s, ready_kwh)
    if until_s - now_s > LONG_STAY_S and ready_kwh - level_kwh > LARGE_CATCH_UP_KWH:
        state.steps[bus.first_step].kw = 0.0
    bus.rank = OPTIONAL
    bus.charger = booking.charger
    bus.wanted_plug = booking.plug
    return True


@inner
def _request_booking(state: State, bus: Record, booking: Record, delay_s: float) -> None:
    bus.steps = booking.end_step - booking.first_step
    for number in range(bus.steps):
        state.steps[bus.first_step + number] = state.booked_steps[booking.first_step + number]
        state.steps[bus.first_step + number].end_s += delay_s
    bus.start_s = booking.start_s + delay_s
    bus.rank = BOOKED
    bus.charger = booking.charger
    bus.wanted_plug = booking.plug


@inner
def _with_waiting(bus: Record, level_kwh: float, wait_s: float) -> float:
    """The level now that leaves this one after the wait, as far as the battery holds it."""
    return float(min(level_kwh + bus.standing_kw * wait_s / 3600, bus.ceiling_kwh))

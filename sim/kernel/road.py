"""Carries a bus from stop to stop and from leg to leg. Each event returns the time of the bus's next."""

import math

from scenarios.compiling import inner
from sim.kernel.battery import auxiliary_kw_at, note_marks, settle
from sim.kernel.memory import fetch_passengers
from sim.kernel.records import LAYOVER, NOBODY, Record
from sim.kernel.signals import ARRIVES, ARRIVING, ENDING_DEADHEAD, GO_ON, LEAVING, REACHING_STOP
from sim.kernel.state import State
from sim.kernel.stops import serve

CROWDED_SHARE = 0.8


@inner
def leave(state: State, bus: Record, now_s: float) -> float:
    """Ends the stay, and starts the next move."""
    leg = state.legs[bus.leg]
    settle(state, bus, now_s)
    note_marks(state, bus, math.inf, now_s)
    leg.left_s = now_s
    leg.left_kwh = bus.level_kwh
    bus.charging_delay_s = max(0.0, now_s - max(leg.unhindered_s, leg.leave_s))
    if bus.swap_body != NOBODY:
        bus.body = bus.swap_body
        bus.level_kwh = bus.swap_kwh
        bus.swap_body = NOBODY
    if leg.following == NOBODY:
        return math.inf
    bus.leg = leg.following
    return _set_off(state, bus, state.legs[bus.leg], now_s)


@inner
def _set_off(state: State, bus: Record, leg: Record, now_s: float) -> float:
    bus.mark = leg.first_mark
    bus.auxiliary_kw = auxiliary_kw_at(state, bus, now_s)
    bus.traction_factor = state.body_factors[bus.body] * state.trip_factors[leg.traffic_trip, 0]
    leg.start_s = now_s
    leg.start_kwh = bus.level_kwh
    leg.start_used_kwh = bus.used_kwh
    leg.charging_delay_s = bus.charging_delay_s
    if leg.trip < 0:
        bus.event = ENDING_DEADHEAD
        return float(now_s + leg.drive_s * state.trip_factors[leg.traffic_trip, 1])
    if leg.opens_trip:
        state.service[state.visits[leg.first_visit].cell].trips += 1
        serve(state, bus, leg.first_visit, leg.trip_last_visit, now_s)
    bus.event = REACHING_STOP
    bus.visit = leg.first_visit + 1
    bus.last_visit = leg.last_visit
    bus.trip_last_visit = leg.trip_last_visit
    return float(now_s + state.run_s[bus.visit])


@inner
def reach_stop(state: State, bus: Record, now_s: float) -> float:
    visit = bus.visit
    km = state.visits[visit].km
    _consume(bus, state.link_kwh[bus.vehicle, visit] + bus.passenger_kwh_per_km * bus.load * km, now_s)
    cell = state.service[state.visits[visit - 1].cell]
    cell.km += km
    cell.passenger_km += km * bus.load
    cell.crowded_km += km * (bus.load >= CROWDED_SHARE * bus.capacity)
    cell.peak_load = max(cell.peak_load, bus.load)
    leave_s = serve(state, bus, visit, bus.trip_last_visit, now_s)
    if visit == bus.last_visit:
        return _arrive(state, bus, now_s, leave_s)
    bus.visit += 1
    fetch_passengers(state, bus.visit)
    return float(leave_s + state.run_s[visit + 1])


@inner
def end_deadhead(state: State, bus: Record, now_s: float) -> float:
    _consume(bus, state.legs[bus.leg].traction_kwh, now_s)
    return _arrive(state, bus, now_s, now_s)


@inner
def _consume(bus: Record, traction_kwh: float, now_s: float) -> None:
    used_kwh = traction_kwh * bus.traction_factor + bus.auxiliary_kw * (now_s - bus.since_s) / 3600
    bus.level_kwh -= used_kwh
    bus.used_kwh += used_kwh
    bus.since_s = now_s


@inner
def _arrive(state: State, bus: Record, now_s: float, ready_s: float) -> float:
    leg = state.legs[bus.leg]
    leg.done = True
    leg.body = bus.body
    leg.ready_s = ready_s
    if not leg.resumes_stay:
        leg.unhindered_s = ready_s - bus.charging_delay_s
    leg.end_s = leg.lowest_s = now_s
    leg.end_kwh = leg.lowest_kwh = bus.level_kwh
    leg.end_used_kwh = bus.used_kwh
    bus.auxiliary_kw = auxiliary_kw_at(state, bus, now_s)
    bus.standing_kw = 0.0 if leg.at_depot else bus.auxiliary_kw
    bus.rate_kw = -bus.standing_kw
    leave_s: float = max(ready_s, leg.leave_s)
    left_kwh = bus.level_kwh - bus.standing_kw * (leave_s - now_s) / 3600
    is_reported = leg.is_awaited or (state.rules[0].reports_low_buses and _is_heading_for_a_loss(bus, leg))
    if is_reported:
        state.clock[0].call = ARRIVES
    if is_reported or leg.seeks_plug or left_kwh < leg.watch_kwh:
        bus.event = ARRIVING
        return GO_ON
    bus.event = LEAVING
    return leave_s


@inner
def _is_heading_for_a_loss(bus: Record, leg: Record) -> bool:
    """Whether its bookings alone would leave it under the level at which it drops trips."""
    if leg.kind != LAYOVER or leg.following == NOBODY or not bus.electric:
        return False
    return bool(leg.through_kwh - bus.level_kwh - leg.gain_kwh > bus.floor_kwh - bus.withdraw_kwh)

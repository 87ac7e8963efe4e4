"""Carries a bus from stop to stop and from leg to leg, until it needs something that the dispatcher controls."""

import math

from sim.kernel.battery import note_marks, settle
from sim.kernel.records import ENDING_DEADHEAD, LEAVING, REACHING_STOP, Record, State, inlined
from sim.kernel.stops import serve

CROWDED_SHARE = 0.8
NEEDS_ATTENTION = -math.inf
"""Returned in place of the time of a bus's next event."""


@inlined
def leave(state: State, bus: Record, now_s: float) -> float:
    """Ends the stay, and starts the next move. Like the other events, returns the time of the next."""
    leg = state.legs[bus.leg]
    settle(state, bus, now_s)
    note_marks(state, bus, math.inf, now_s)
    leg.left_s, leg.left_kwh = now_s, bus.level_kwh
    # Without any charging delay so far, it would have left at the later of these two times.
    bus.charging_delay_s = max(0.0, now_s - max(leg.ready_s - bus.charging_delay_s, leg.leave_s))
    if bus.swap_body >= 0:
        bus.body, bus.level_kwh, bus.swap_body = bus.swap_body, bus.swap_kwh, -1
    if leg.following < 0:
        return math.inf
    bus.leg = leg.following
    leg = state.legs[bus.leg]
    bus.mark, leg.start_used_kwh = leg.first_mark, bus.used_kwh
    leg.start_s, leg.start_kwh, leg.charging_delay_s = now_s, bus.level_kwh, bus.charging_delay_s
    if leg.trip < 0:
        bus.event = ENDING_DEADHEAD
        return float(now_s + leg.drive_s * state.trip_factors[leg.traffic_trip, 1])
    if leg.opens_trip:
        state.service[state.visits[leg.first_visit].cell].trips += 1
        serve(state, bus, leg.first_visit, leg.trip_last_visit, now_s, False)
    bus.event, bus.visit = REACHING_STOP, leg.first_visit + 1
    return float(now_s + state.run_s[bus.visit])


@inlined
def reach_stop(state: State, bus: Record, now_s: float) -> float:
    leg, visit = state.legs[bus.leg], bus.visit
    stop = state.visits[visit]
    traction_kwh = state.link_kwh[bus.vehicle, visit] + bus.passenger_kwh_per_km * bus.load * stop.km
    _consume(bus, traction_kwh * state.trip_factors[leg.trip, 0], now_s)
    cell = state.service[state.visits[visit - 1].cell]
    cell.km += stop.km
    cell.passenger_km += stop.km * bus.load
    cell.crowded_km += stop.km * (bus.load >= CROWDED_SHARE * bus.capacity)
    cell.peak_load = max(cell.peak_load, bus.load)
    leave_s = serve(state, bus, visit, leg.trip_last_visit, now_s, True)
    if visit == leg.last_visit:
        return _arrive(state, bus, now_s, leave_s)
    bus.visit += 1
    return float(leave_s + state.run_s[visit + 1])


@inlined
def end_deadhead(state: State, bus: Record, now_s: float) -> float:
    leg = state.legs[bus.leg]
    _consume(bus, leg.traction_kwh * state.trip_factors[leg.traffic_trip, 0], now_s)
    return _arrive(state, bus, now_s, now_s)


@inlined
def _consume(bus: Record, traction_kwh: float, now_s: float) -> None:
    used_kwh = traction_kwh + bus.auxiliary_kw * (now_s - bus.since_s) / 3600
    bus.level_kwh -= used_kwh
    bus.used_kwh += used_kwh
    bus.since_s = now_s


@inlined
def _arrive(state: State, bus: Record, now_s: float, ready_s: float) -> float:
    leg = state.legs[bus.leg]
    leg.end_s, leg.end_kwh, leg.ready_s, leg.body, leg.done = now_s, bus.level_kwh, ready_s, bus.body, True
    leg.lowest_s, leg.lowest_kwh, leg.end_used_kwh = now_s, bus.level_kwh, bus.used_kwh
    bus.standing_kw = 0.0 if leg.at_depot else bus.auxiliary_kw
    bus.event, bus.rate_kw = LEAVING, -bus.standing_kw
    leave_s: float = max(ready_s, leg.leave_s)
    if leg.attended or bus.level_kwh - bus.standing_kw * (leave_s - now_s) / 3600 < leg.watch_kwh:
        return NEEDS_ATTENTION
    return leave_s

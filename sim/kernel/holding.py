"""The standing rules for a bus that is due to leave with too little. Longer holds are the dispatcher's to decide."""

import math

from scenarios.compiling import inner
from sim.kernel.battery import level_at
from sim.kernel.plugs import dark_until_s
from sim.kernel.records import MOMENT_S, NOBODY, TOLERANCE_KWH, Record
from sim.kernel.requests import request_level
from sim.kernel.signals import IS_STRANDED
from sim.kernel.state import State

# The shares of the allowed lateness that a bus may use: to get through its day, and to reach its next plug safely.
THROUGH_SHARE = 0.5
_SAFE_SHARE = 0.9


@inner
def hold(state: State, bus: Record, now_s: float) -> None:
    """Requests what the bus must charge first. The less it can do without, the longer it waits."""
    leg = state.legs[bus.leg]
    rules = state.rules[0]
    level_kwh = level_at(bus, now_s) + TOLERANCE_KWH
    if leg.following == NOBODY or not _is_short(state, leg, level_kwh):
        return
    on_time_s = max(leg.unhindered_s, leg.due_s)
    until_s = on_time_s + THROUGH_SHARE * rules.late_s
    if hold_for(state, bus, leg.through_kwh, until_s, rules.min_charge_kwh, now_s) or level_kwh >= leg.safe_kwh:
        return
    until_s = on_time_s + _SAFE_SHARE * rules.late_s
    if not hold_for(state, bus, leg.safe_kwh, until_s, 0.0, now_s) and level_kwh < leg.need_kwh:
        state.clock[0].call = IS_STRANDED


@inner
def hold_for(state: State, bus: Record, target_kwh: float, until_s: float, least_kwh: float, now_s: float) -> bool:
    """Requests the target if the bus can gain more than `least_kwh` by then. Returns whether it can."""
    leg = state.legs[bus.leg]
    site = state.sites[leg.site]
    level_kwh = level_at(bus, now_s)
    until_s = min(until_s, max(bus.leave_s, leg.due_s) + state.rules[0].max_hold_s)
    power_s = dark_until_s(state, site, now_s)
    if bus.plug == NOBODY:
        power_s += state.chargers[site.fastest].connect_s
    if min(target_kwh - level_kwh - TOLERANCE_KWH, (until_s - power_s - 1) * bus.kwh_per_s) <= least_kwh:
        return False
    if math.isnan(leg.held_kwh):
        leg.held_kwh = level_kwh
    request_level(state, bus, until_s, target_kwh)
    return True


@inner
def may_leave(state: State, bus: Record, now_s: float) -> bool:
    """Whether a bus that charges no more will need neither a hold nor the dispatcher when its time comes."""
    leg = state.legs[bus.leg]
    if leg.following == NOBODY:
        return True
    level_kwh = level_at(bus, max(bus.leave_s, now_s)) + TOLERANCE_KWH
    if leg.has_plugs and bus.leave_s > now_s + MOMENT_S and _is_short(state, leg, level_kwh):
        return False
    return bool(level_kwh >= bus.floor_kwh + leg.run_kwh)


@inner
def _is_short(state: State, leg: Record, level_kwh: float) -> bool:
    return bool(level_kwh < max(leg.safe_kwh, leg.through_kwh - state.rules[0].min_charge_kwh))

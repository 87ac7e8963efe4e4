"""What each bus must have when it leaves each stay, at today's temperatures."""

import math

from scenarios.compiling import inner
from sim.kernel.battery import auxiliary_kw_at
from sim.kernel.records import NOBODY, TOLERANCE_KWH, Record
from sim.kernel.state import State


@inner
def look_ahead(state: State, who: int) -> None:
    rows = range(len(state.buses)) if who == NOBODY else range(who, who + 1)
    for row in rows:
        bus = state.buses[row]
        if bus.electric and bus.leg != NOBODY:
            _work_backwards(state, bus)


@inner
def _work_backwards(state: State, bus: Record) -> None:
    """`need` reaches the next plugs, `safe` does so with caution, and `through` ends the day on the later bookings.

    `run` is what the next trip takes, with the way to a plug from its end.
    """
    usable_kwh = bus.ceiling_kwh - bus.floor_kwh
    need_kwh = through_kwh = run_kwh = 0.0  # Above the minimum, on arriving at the leg after.
    row = bus.last_leg
    while row != bus.leg:
        following = state.legs[row]
        row = following.previous
        leg = state.legs[row]
        auxiliary_kw = auxiliary_kw_at(state, bus, leg.planned_left_s)
        move_kwh = following.traction_kwh + auxiliary_kw * following.drive_s / 3600
        if following.trip >= 0 and not following.closes_trip:
            run_kwh = move_kwh + max(run_kwh - following.gain_kwh, 0.0)
        else:
            run_kwh = move_kwh + min(need_kwh, following.home_kwh + auxiliary_kw * following.home_s / 3600)
        need_kwh = min(need_kwh + move_kwh, usable_kwh)
        through_kwh = min(through_kwh + move_kwh, usable_kwh)
        leg.run_kwh = run_kwh if following.opens_trip else -math.inf
        _set_levels(state, bus, leg, need_kwh, through_kwh)
        standing_kw = 0.0 if leg.at_depot else auxiliary_kw
        waiting_kwh = standing_kw * leg.wait_s / 3600
        unplugged_kwh = standing_kw * leg.unplugged_s / 3600
        need_kwh = unplugged_kwh if leg.relied_on else need_kwh + waiting_kwh
        through_kwh = max(through_kwh + waiting_kwh - leg.gain_kwh, unplugged_kwh)


@inner
def _set_levels(state: State, bus: Record, leg: Record, need_kwh: float, through_kwh: float) -> None:
    """A bus that would leave under `watch_kwh` has something to do at the stay, even without a booking."""
    rules = state.rules[0]
    leg.need_kwh = bus.floor_kwh + need_kwh
    leg.safe_kwh = min(bus.floor_kwh + need_kwh * (1 + rules.caution), bus.ceiling_kwh)
    leg.through_kwh = max(leg.safe_kwh, bus.floor_kwh + through_kwh)
    leg.want_kwh = max(leg.through_kwh, leg.aim_kwh)
    leg.watch_kwh = bus.floor_kwh + leg.run_kwh
    if leg.has_plugs:
        leg.watch_kwh = max(leg.watch_kwh, leg.safe_kwh, leg.want_kwh - rules.min_charge_kwh)
    leg.watch_kwh -= TOLERANCE_KWH

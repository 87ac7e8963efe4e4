"""What each bus must have when it leaves each stay, at today's temperature."""

import math

from sim.kernel.records import TOLERANCE_KWH, Record, State, inlined


@inlined
def look_ahead(state: State, bus: Record, caution: float) -> None:
    """Works backwards through a bus's legs. `caution` is the share of consumption to keep in hand.

    `need` reaches the next plugs, `safe` does so with caution, and `through` ends the day on the later bookings.
    `run` is what the next trip takes, with the way to a plug from its end.
    """
    legs, usable_kwh = state.legs, bus.ceiling_kwh - bus.floor_kwh
    need_kwh = through_kwh = run_kwh = 0.0  # Above the floor, on arriving at the leg after.
    for row in range(bus.last_leg - 1, bus.leg - 1, -1):
        leg = legs[row]
        if leg.following < 0:  # Dropped today.
            continue
        following = legs[leg.following]
        move_kwh = following.traction_kwh + bus.auxiliary_kw * following.drive_s / 3600
        if following.trip >= 0 and not following.closes_trip:
            run_kwh = move_kwh + max(run_kwh - following.gain_kwh, 0.0)
        else:
            run_kwh = move_kwh + min(need_kwh, following.home_kwh + bus.auxiliary_kw * following.home_s / 3600)
        need_kwh, through_kwh = min(need_kwh + move_kwh, usable_kwh), min(through_kwh + move_kwh, usable_kwh)
        leg.need_kwh = bus.floor_kwh + need_kwh
        leg.safe_kwh = min(bus.floor_kwh + need_kwh * (1 + caution), bus.ceiling_kwh)
        leg.through_kwh = max(leg.safe_kwh, bus.floor_kwh + through_kwh)
        leg.want_kwh = max(leg.through_kwh, leg.planned_left_kwh)
        leg.run_kwh = run_kwh if following.opens_trip else -math.inf
        leg.watch_kwh = bus.floor_kwh + leg.run_kwh
        if leg.has_plugs:
            leg.watch_kwh = max(leg.watch_kwh, leg.safe_kwh, leg.want_kwh - state.rules[0].min_charge_kwh)
        leg.watch_kwh -= TOLERANCE_KWH
        standing_kw = 0.0 if leg.at_depot else bus.auxiliary_kw
        waiting_kwh, unplugged_kwh = standing_kw * leg.wait_s / 3600, standing_kw * leg.unplugged_s / 3600
        need_kwh = unplugged_kwh if leg.relied_on else need_kwh + waiting_kwh
        through_kwh = max(through_kwh + waiting_kwh - leg.gain_kwh, unplugged_kwh)

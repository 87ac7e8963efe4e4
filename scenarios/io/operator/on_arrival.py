"""Charging for which the operator gives no times: on arrival, first come first served."""

import math
from collections import defaultdict
from collections.abc import Mapping

from scenarios.io.operator.chargers import Plugs
from scenarios.io.operator.charging import plugs_at
from scenarios.io.operator.layovers import Diary, Layover, Plug
from scenarios.model.physics import charging_curve, level_after, seconds_to_charge
from scenarios.model.sites import Site
from scenarios.model.world import World
from scenarios.plan.plan import Plan

_SHORTEST_CHARGE_S = 30


def book_on_arrival(world: World, before: Plan, layovers: list[Layover], plugs: Plugs, diary: Diary) -> None:
    """Books a charge in the last stay of each of `layovers`. `before` is the plan without these charges."""
    levels_kwh = _arrival_levels_kwh(before, world)
    gained_kwh: dict[str, float] = defaultdict(float)
    shortest_s = max(_SHORTEST_CHARGE_S, 60 * world.scenario.planning.min_charge_min)
    usable = {site_id: _usable_plugs(world, world.site(site_id), plugs) for site_id in list(plugs)}
    for layover in sorted(layovers, key=lambda layover: layover.window_s(world, layover.stays[-1][0])):
        (site, bookings), block = layover.stays[-1], layover.block
        arrival_s, leave_s = layover.window_s(world, site)
        level_kwh = levels_kwh[layover.trip] + gained_kwh[block.bus]
        best: tuple[float, float, float, Plug] | None = None
        for plug in usable.get(site.id, ()):
            from_s = arrival_s + world.scenario.chargers[plug.charger].connect_s
            for since_s, until_s in diary.free_spans(plug, block.bus, from_s, leave_s):
                start_kwh = level_kwh - world.waiting_kw(block.vehicle, site) * (since_s - arrival_s) / 3600
                gain_kwh, seconds = _charge(world, block.vehicle, site, plug, start_kwh, until_s - since_s)
                if seconds >= shortest_s or (layover.is_overnight and seconds > 0):
                    offer = (gain_kwh, since_s, since_s + seconds, plug)
                    best = offer if best is None or (round(-gain_kwh), since_s) < (round(-best[0]), best[1]) else best
        if best is not None:
            gain_kwh, start_s, end_s, plug = best
            ceiling_kwh = world.scenario.vehicles[block.vehicle].ceiling_kwh
            bookings.append(diary.book(plug, block.bus, start_s, end_s, ceiling_kwh))
            gained_kwh[block.bus] += gain_kwh + world.waiting_kw(block.vehicle, site) * (end_s - start_s) / 3600


def _charge(world: World, vehicle: str, site: Site, plug: Plug, level_kwh: float, most_s: float) -> tuple[float, float]:
    """The kWh gained and the seconds taken."""
    curve = charging_curve(world.scenario.vehicles[vehicle])
    offered_kw = world.scenario.chargers[plug.charger].power_kw - world.waiting_kw(vehicle, site)
    seconds = min(most_s, seconds_to_charge(level_kwh, curve.upper_kwh[-1], offered_kw, *curve))
    seconds = min(most_s, math.ceil(seconds))
    return level_after(level_kwh, seconds, offered_kw, *curve) - level_kwh, seconds


def _arrival_levels_kwh(plan: Plan, world: World) -> Mapping[int, float]:
    """By trip, the level after it and whatever the bus does before it next stands."""
    levels_kwh = {}
    for bus in plan.buses:
        trip, is_moving = -1, False
        for row in bus.activities:
            if row.trip_id is not None:
                trip, is_moving = world.network.trips.index[row.trip_id], True
            is_moving &= row.kind != "wait"
            if is_moving:
                levels_kwh[trip] = row.end_kwh
        levels_kwh[trip] = bus.activities[-1].end_kwh
    return levels_kwh


def _usable_plugs(world: World, site: Site, plugs: Plugs) -> list[Plug]:
    """As many as the grid connection can feed at full power all day, and at least one."""
    spare_kw = min((kw for _, kw in site.headroom_kw if kw > 0), default=0.0)
    usable: list[Plug] = []
    for plug in plugs_at(site, plugs):
        charger = world.scenario.chargers[plug.charger]
        spare_kw -= charger.power_kw / charger.efficiency
        if spare_kw < 0 and usable:
            break
        usable.append(plug)
    return usable

"""The fleet as two big batteries, one in the depots and one on the road, over the half hours of a day.

Any plan can be summed into a solution of this small MILP that costs no more, so its optimum is a lower bound.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from opt.bound.day import EDGES_S, PERIOD_S, PERIODS, Service, Supply, lowest_prices, service_of, supplies_of, under_way
from opt.bound.empty_running import Cut
from opt.solver import Deadline, Model, solve_model
from scenarios.model.costs import bus_annual_cost, peak_annual_cost_per_kw, plug_annual_cost
from scenarios.model.physics import traction_kwh
from scenarios.model.world import World

_HOURS = PERIOD_S / 3600
_EVERY = range(PERIODS)
_POOLS = ("depot", "away")
_GAP = 1e-4
_LEAST_SOLVE_S = 0.5


def _add_variables(model: Model, world: World) -> None:
    scenario = world.scenario
    model.buses = pyo.Var(list(scenario.vehicles), within=pyo.NonNegativeIntegers)
    model.new_plugs = pyo.Var(_POOLS, list(scenario.chargers), within=pyo.NonNegativeIntegers)
    for name in ("away", "leaving", "returning"):  # Away as the period begins; leaving and returning in it.
        model.add_component(name, pyo.Var(list(scenario.vehicles), _EVERY, within=pyo.NonNegativeReals))
    for name in ("empty_km", "idle_hours", "diesel_kwh", "taken_out_kwh", "brought_in_kwh"):
        model.add_component(name, pyo.Var(_EVERY, within=pyo.NonNegativeReals))
    for name in ("stored_kwh", "billed_kwh"):
        model.add_component(name, pyo.Var(_POOLS, _EVERY, within=pyo.NonNegativeReals))
    model.drawn_kwh = pyo.Var(_POOLS, list(scenario.chargers), _EVERY, within=pyo.NonNegativeReals)
    model.peak_kw = pyo.Var(_POOLS, within=pyo.NonNegativeReals)


def enough_buses(model: Model, world: World, cuts: Sequence[Cut]) -> None:
    model.enough_buses = rows = pyo.ConstraintList()
    fleet, km, hours = (sum(each.values()) for each in (model.buses, model.empty_km, model.idle_hours))
    for cut in cuts:
        rows.add(cut.bus * fleet + cut.km * km + cut.hour * hours >= cut.least)
    names, allowed = np.array(list(world.allowed)), np.array(list(world.allowed.values()))
    for types in np.unique(np.column_stack([allowed, np.ones(len(names), dtype=bool)]), axis=1).T:
        trips = ~allowed[~types].any(axis=0)
        peak = under_way(world, trips, world.network.start_s[trips]).max()
        rows.add(sum(model.buses[name] for name in names[types].tolist()) >= peak)
        for period, running in enumerate(under_way(world, trips, EDGES_S[:-1]).tolist()):
            rows.add(sum(model.away[name, period] for name in names[types].tolist()) >= running)
    rooms = [depot.max_buses for depot in world.scenario.depots.values()]
    if None not in rooms:
        rows.add(fleet <= sum(room or 0 for room in rooms))


def come_and_go(model: Model, world: World, service: Service) -> None:
    """Every bus passes a depot each day. A drive to or from one is at least as long as the shortest."""
    model.come_and_go = rows = pyo.ConstraintList()
    vehicles, depots = world.scenario.vehicles, [world.site(depot).place for depot in world.scenario.depots]
    either_way_km = np.minimum(world.places.deadhead_km, world.places.deadhead_km.T)
    km = min(np.delete(either_way_km[depot], depot).min() for depot in depots)
    for period in _EVERY:
        away, leaving, returning = (
            sum(each[name, period] for name in vehicles) for each in (model.away, model.leaving, model.returning)
        )
        away_hours = float(service.hours[period]) + model.idle_hours[period]
        rows.add(away_hours >= _HOURS * (away - returning))
        rows.add(away_hours <= _HOURS * (away + leaving))
        for name in vehicles:
            change = model.leaving[name, period] - model.returning[name, period]
            rows.add(model.away[name, (period + 1) % PERIODS] == model.away[name, period] + change)
            rows.add(model.away[name, period] <= model.buses[name])
    moves = sum(model.leaving.values()) + sum(model.returning.values())
    rows.add(sum(model.empty_km.values()) >= float(km) * moves)
    for name in vehicles:
        rows.add(sum(model.leaving[name, period] for period in _EVERY) >= model.buses[name])


def keep_charged(model: Model, world: World, service: Service) -> None:
    """Each pool holds no more than its buses can, and energy moves between them only inside buses."""
    model.keep_charged = rows = pyo.ConstraintList()
    scenario, vehicles = world.scenario, world.scenario.vehicles
    kwh_per_km = min(traction_kwh(bus, 1.0) for bus in vehicles.values())

    def holds(count: Any, period: int, dwell_h: float = 0.0) -> Any:
        return sum((bus.usable_kwh + dwell_h * world.auxiliary_kw[n]) * count[n, period] for n, bus in vehicles.items())

    fleet_kwh = sum(bus.usable_kwh * model.buses[name] for name, bus in vehicles.items())
    diesels = sum(model.buses[name] for name, bus in vehicles.items() if not bus.is_electric)
    for period in _EVERY:
        rows.add(model.stored_kwh["away", period] <= holds(model.away, period, service.longest_dwell_h))
        rows.add(model.stored_kwh["depot", period] <= fleet_kwh - holds(model.away, period))
        rows.add(model.taken_out_kwh[period] <= holds(model.leaving, period))
        rows.add(model.brought_in_kwh[period] <= holds(model.returning, period))
        model.diesel_kwh[period].setub(float(service.diesel_kwh[period]))
        rows.add(model.diesel_kwh[period] <= service.most_kwh_per_diesel * diesels)
        used = float(service.kwh[period]) - model.diesel_kwh[period] + kwh_per_km * model.empty_km[period]
        used += min(world.auxiliary_kw.values()) * model.idle_hours[period]
        moved = model.taken_out_kwh[period] - model.brought_in_kwh[period]
        for pool, change in (("depot", -moved), ("away", moved - used)):
            gained = sum(plug.efficiency * model.drawn_kwh[pool, n, period] for n, plug in scenario.chargers.items())
            before, after = (model.stored_kwh[pool, edge % PERIODS] for edge in (period, period + 1))
            rows.add(after <= before + change + gained)


def draw_power(model: Model, world: World, service: Service, supplies: dict[str, Supply]) -> None:
    """Charging takes a plug, a standing bus and room on the grid. It is billed unless the sun gives it."""
    model.draw_power = rows = pyo.ConstraintList()
    scenario, chargers = world.scenario, world.scenario.chargers
    most_kw = max(bus.charging_curve[0][1] + world.auxiliary_kw[name] for name, bus in scenario.vehicles.items())
    together = math.lcm(60 * scenario.tariff.billing_min, PERIOD_S) // PERIOD_S
    for pool, supply in supplies.items():
        plugs = {name: supply.existing.get(name, 0) + model.new_plugs[pool, name] for name in chargers}
        if supply.most_plugs < math.inf:
            rows.add(sum(plugs.values()) <= supply.most_plugs)
        above_kw = []
        for period in _EVERY:
            drawn = sum(model.drawn_kwh[pool, name, period] for name in chargers)
            hours = {
                name: plug.efficiency / min(plug.power_kw, most_kw) * model.drawn_kwh[pool, name, period]
                for name, plug in chargers.items()
            }
            for name in chargers:
                rows.add(hours[name] <= _HOURS * plugs[name])
            standing = model.idle_hours[period] + float(service.dwell_hours[period])
            if pool == "depot":
                standing = _HOURS * sum(model.buses.values()) - float(service.hours[period]) - model.idle_hours[period]
            rows.add(sum(hours.values()) <= standing)
            if supply.headroom_kw[period] < math.inf:
                rows.add(drawn <= _HOURS * float(supply.headroom_kw[period]))
            rows.add(drawn - model.billed_kwh[pool, period] <= _HOURS * float(supply.solar_kw[period]))
            rows.add(drawn >= model.billed_kwh[pool, period])
            above_kw.append(drawn / _HOURS - float(supply.below_peak_kw[period]))
        for first in range(0, PERIODS, together):
            rows.add(sum(above_kw[first : first + together]) <= together * model.peak_kw[pool])


def annual_cost(model: Model, world: World, service: Service) -> None:
    scenario, prices = world.scenario, lowest_prices(world).tolist()
    bus_costs = {name: bus_annual_cost(scenario, name) for name in scenario.vehicles}
    daily = (
        sum(prices[period] * kwh for (_, period), kwh in model.billed_kwh.items())
        + scenario.costs.deadhead_per_km * sum(model.empty_km.values())
        + service.diesel_cost_per_kwh * sum(model.diesel_kwh.values())
        + service.diesel_only_cost
    )
    model.annual_cost = pyo.Objective(
        expr=sum(bus_costs[name] * count for name, count in model.buses.items())
        + scenario.operations.spare_buses * min(bus_costs.values())
        + sum(plug_annual_cost(scenario, name) * count for (_, name), count in model.new_plugs.items())
        + peak_annual_cost_per_kw(scenario) * sum(model.peak_kw.values())
        + scenario.costs.days_per_year * daily
    )


def least_annual_cost(world: World, cuts: Sequence[Cut], deadline: Deadline) -> float | None:
    model, service = pyo.ConcreteModel(), service_of(world)
    _add_variables(model, world)
    enough_buses(model, world, cuts)
    come_and_go(model, world, service)
    keep_charged(model, world, service)
    draw_power(model, world, service, supplies_of(world))
    annual_cost(model, world, service)
    limit_s = None if deadline.remaining_s is None else max(deadline.remaining_s, _LEAST_SOLVE_S)
    return solve_model(model, time_limit_s=limit_s, gap=_GAP).bound

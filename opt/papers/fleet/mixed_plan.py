"""A plan that runs today's timetable with a conversion's electric buses and chargers, and diesels for the rest."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from opt.auto.planner import plan_with_sites
from opt.charging import schedule_blocks
from opt.graph.design import DesignDay
from opt.papers.fleet.instance import FleetInstance
from opt.solver import Deadline
from opt.strategies import PlanRequest
from scenarios.base import Progress
from scenarios.config.equipment import Vehicle
from scenarios.model.costs import bus_annual_cost
from scenarios.model.world import World
from scenarios.plan.block import VehicleBlock
from scenarios.plan.margins import Margins
from scenarios.plan.plan import Plan

_MOST_RESERVE_SHARE = 0.3

_Owned = dict[tuple[str, str] | str, int]
"""Buses by type and depot, and chargers by site."""


def mixed_plan(world: World, instance: FleetInstance, time_limit_s: float | None, progress: Progress) -> Plan:
    """`world` is the converted one. Each electric bus stays on its route; the planner finds the fewest diesels."""
    scenario, margins = world.scenario, _margins(world)
    pools, type_of, owned = _pools(world, instance)
    stations = scenario.conversion.stations
    terminals = {site: count for site, count in stations.items() if site not in scenario.depots}
    owned.update(terminals.items())
    hardware = {site: {world.site(site).charger: count} for site, count in stations.items()}
    planning = scenario.planning.model_copy(update={"blocks": "rebuild", "charger_budget": None})
    pooled = replace(world, scenario=scenario.model_copy(update={"vehicles": pools, "planning": planning}))

    def finish(rotas: list[VehicleBlock], _: Deadline) -> Plan:
        progress("Scheduling charging")
        named = [replace(rota, vehicle=type_of[rota.vehicle]) for rota in rotas]
        return schedule_blocks(DesignDay(world, margins), named, "convert", hardware)

    request = PlanRequest(margins, time_limit_s=time_limit_s, progress=progress)
    plan = plan_with_sites(DesignDay(pooled, margins), request, "convert", terminals, finish, owned=owned)
    return plan.model_copy(update={"notes": (*plan.notes, *_differences(world, plan))})


def _margins(world: World) -> Margins:
    """The fleet model's own allowances: on consumption and the battery, and recovery time before a bus charges."""
    settings, network = world.scenario.conversion, world.network
    usable_kwh = min(bus.usable_kwh for bus in world.scenario.vehicles.values() if bus.is_electric)
    reserve_kwh = min(settings.energy_margin, _MOST_RESERVE_SHARE) * usable_kwh
    delays_s = np.round(settings.recovery_share / 2 * (network.end_s - network.start_s))
    return Margins(
        energy_share=settings.energy_margin,
        reserve_kwh=dict.fromkeys(network.trips.id, reserve_kwh),
        layover_kwh=dict.fromkeys(network.trips.id, 2 * reserve_kwh),
        delay_s=dict(zip(network.trips.id, delays_s.tolist(), strict=True)),
    )


def _pools(world: World, instance: FleetInstance) -> tuple[dict[str, Vehicle], dict[str, str], _Owned]:
    """A vehicle type for each route's own buses, the type that each stands for, and their number at each depot.

    Each route's cheapest diesel is shared with other routes instead, and is there in any number.
    """
    scenario = world.scenario
    diesels = sorted(
        (n for n, bus in scenario.vehicles.items() if not bus.is_electric), key=lambda n: bus_annual_cost(scenario, n)
    )
    pools: dict[str, Vehicle] = {}
    type_of: dict[str, str] = {}
    owned: _Owned = {}
    for name, line in instance.lines.items():
        terms = scenario.conversion.routes[name]
        allowed = [diesel for diesel in diesels if world.allowed[diesel][line.trips].all()]
        shared = next((diesel for diesel in allowed if diesel in instance.terms[name].fleet), allowed[0])
        routes = (*pools[shared].routes, *line.route_ids) if shared in pools else line.route_ids
        pools[shared], type_of[shared] = scenario.vehicles[shared].model_copy(update={"routes": routes}), shared
        for vehicle, count in terms.fleet.items():
            if vehicle != shared:
                pool = f"{vehicle} of route {name}"
                pools[pool], type_of[pool] = (
                    scenario.vehicles[vehicle].model_copy(update={"routes": line.route_ids}),
                    vehicle,
                )
                owned |= {(pool, depot): count * (depot == terms.depot) for depot in scenario.depots}
    return dict(sorted(pools.items(), key=lambda item: item[0] not in diesels)), type_of, owned


def _differences(world: World, plan: Plan) -> Iterator[str]:
    """Where today's timetable asks for other than the fleet model's averages."""
    scenario = world.scenario
    modelled: Counter[bool] = Counter()
    for terms in scenario.conversion.routes.values():
        for vehicle, count in terms.fleet.items():
            modelled[scenario.vehicles[vehicle].is_electric] += count
    planned = Counter(scenario.vehicles[bus.vehicle].is_electric for bus in plan.buses)
    if (extra := planned[False] - modelled[False]) > 0:
        yield (
            f"To keep today's timetable, the plan has {planned[False]:,} diesels, {extra:,} more than the fleet model "
            "leaves: they stand in while electric buses charge. The model lengthens the intervals instead."
        )
    elif extra < 0:
        yield (
            f"The plan needs only {planned[False]:,} diesels, {-extra:,} fewer than the fleet model leaves, "
            "as its diesels may change routes during the day."
        )
    if (idle := modelled[True] - planned[True]) > 0:
        yield f"The plan has no work for {idle:,} of the {modelled[True]:,} electric buses; its costs leave them out."
    for site in plan.sites:
        charger = world.site(site.id).charger
        counted = max(scenario.conversion.stations.get(site.id, 0), world.site(site.id).rules.existing.get(charger, 0))
        if (more := site.plug_chargers.count(charger) - counted) > 0:
            price = f"{scenario.currency} {more * scenario.chargers[charger].cost:,.0f}"
            yield (
                f"At {site.name} the plan has {counted + more:,} chargers where the fleet model counts {counted:,}. "
                f"The budgets do not cover that ({price})."
            )

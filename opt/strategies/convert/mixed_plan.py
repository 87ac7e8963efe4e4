"""A plan that runs today's timetable with a conversion's electric buses and chargers, and diesels for the rest."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from opt.charging import schedule_blocks
from opt.graph.design import DesignDay, Subfleet
from opt.solver import Deadline
from opt.strategies import PlanRequest
from opt.strategies.convert.instance import FleetInstance
from opt.strategies.planning import plan_with_sites
from scenarios.base import Bools, Progress
from scenarios.model.costs import bus_annual_cost
from scenarios.model.world import World
from scenarios.plan.block import VehicleBlock
from scenarios.plan.margins import Margins
from scenarios.plan.plan import Plan

_MOST_RESERVE_SHARE = 0.3


def mixed_plan(world: World, instance: FleetInstance, time_limit_s: float | None, progress: Progress) -> Plan:
    """`world` is the converted one. Each electric bus stays on its route; the planner finds the fewest diesels."""
    scenario = world.scenario
    design = DesignDay(world, _margins(world), given_subfleets=tuple(_subfleets(world, instance)))
    stations = scenario.conversion.stations
    terminals = {site: count for site, count in stations.items() if site not in scenario.depots}
    hardware = {site: {world.site(site).charger: count} for site, count in stations.items()}

    def finish(blocks: list[VehicleBlock], _: Deadline) -> Plan:
        progress("Scheduling charging")
        return schedule_blocks(design, blocks, "convert", hardware)

    request = PlanRequest(design.margins, time_limit_s=time_limit_s, progress=progress)
    plan = plan_with_sites(design, request, "convert", terminals, finish, given_plugs=terminals)
    return plan.model_copy(update={"notes": (*plan.notes, *_differences(world, plan))})


def _margins(world: World) -> Margins:
    """The fleet model's own allowances: on consumption and the battery, and recovery time before a bus charges."""
    settings = world.scenario.conversion
    network = world.network
    usable_kwh = min(bus.usable_kwh for bus in world.scenario.vehicles.values() if bus.is_electric)
    reserve_kwh = min(settings.energy_margin, _MOST_RESERVE_SHARE) * usable_kwh
    delays_s = np.round(settings.recovery_share / 2 * (network.end_s - network.start_s))
    return Margins(
        energy_share=settings.energy_margin,
        reserve_kwh=dict.fromkeys(network.trips.id, reserve_kwh),
        layover_kwh=dict.fromkeys(network.trips.id, 2 * reserve_kwh),
        delay_s=dict(zip(network.trips.id, delays_s.tolist(), strict=True)),
    )


def _subfleets(world: World, instance: FleetInstance) -> list[Subfleet]:
    """Each route's own buses, in their number. Its cheapest diesel is shared with other routes, in any number."""
    scenario = world.scenario
    diesels = [name for name, bus in scenario.vehicles.items() if not bus.is_electric]
    diesels.sort(key=lambda name: bus_annual_cost(scenario, name))
    own = []
    shared_on: dict[str, Bools] = {}
    for name, line in instance.lines.items():
        terms = scenario.conversion.routes[name]
        on_route = world.network.routes.matching(line.route_ids)[world.network.trips.route]
        allowed = [diesel for diesel in diesels if world.allowed[diesel][line.trips].all()]
        shared = next((diesel for diesel in allowed if diesel in instance.terms[name].fleet), allowed[0])
        shared_on[shared] = on_route | shared_on.get(shared, False)
        depot = terms.depot or next(iter(scenario.depots))
        own += [Subfleet(bus, depot, on_route, count) for bus, count in terms.fleet.items() if bus != shared and count]
    return [*(Subfleet(bus, depot, trips) for bus, trips in shared_on.items() for depot in scenario.depots), *own]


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
        counted = max(scenario.conversion.stations.get(site.id, 0), world.site(site.id).plug_range(charger).standing)
        if (more := site.plug_chargers.count(charger) - counted) > 0:
            price = f"{scenario.currency} {more * scenario.chargers[charger].cost:,.0f}"
            yield (
                f"At {site.name} the plan has {counted + more:,} chargers where the fleet model counts {counted:,}. "
                f"The budgets do not cover that ({price})."
            )

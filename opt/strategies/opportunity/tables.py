"""The opportunity strategy's tables: what each stop gives, each bus's energy, and the paper's comparisons."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from opt.graph.design import DesignDay
from opt.papers.opportunity.problem import BusEnergy, Comparison
from opt.papers.opportunity.search import COMPARED_DWELL_S
from opt.solver import Deadline
from opt.strategies.opportunity.placement import Placement, Siting
from scenarios.model.world import World
from scenarios.plan.plan import Bus, Plan


def stop_rows(plan: Plan) -> Iterator[dict[str, Any]]:
    charges = Counter[str]()
    kwh = dict.fromkeys((site.id for site in plan.sites), 0.0)
    for charge in (charge for bus in plan.buses for charge in bus.charges()):
        kwh[charge.site] += charge.end_kwh - charge.start_kwh
        charges[charge.site] += charge.end_kwh > charge.start_kwh
    for site in plan.sites:
        if site.kind != "depot":
            counts = {"plugs": len(site.plug_chargers), "charges": charges[site.id]}
            yield {"stop": site.name, "kind": site.kind, **counts, "transferred_kwh": round(kwh[site.id], 2)}


def bus_rows(world: World, plan: Plan) -> Iterator[dict[str, Any]]:
    """The paper's Table 4, from pull-out until each bus is back for the night."""
    electric = (bus for bus in plan.buses if world.scenario.vehicles[bus.vehicle].is_electric)
    return (_bus_energy(bus).model_dump() for bus in electric)


def _bus_energy(bus: Bus) -> BusEnergy:
    back = [row for row in bus.activities if row.kind in ("trip", "deadhead")][-1]
    charges = [charge for charge in bus.charges() if charge.start_s < back.end_s]
    transferred_kwh = sum(charge.end_kwh - charge.start_kwh for charge in charges)
    return BusEnergy(
        bus=bus.id,
        transferred_kwh=round(transferred_kwh, 2),
        consumed_kwh=round(bus.activities[0].start_kwh + transferred_kwh - back.end_kwh, 2),
        remaining_kwh=round(back.end_kwh, 2),
        lowest_kwh=round(min([*(row.end_kwh for row in bus.activities), *(c.start_kwh for c in charges)]), 2),
    )


def comparison_rows(
    design: DesignDay, given: Siting, placement: Placement, site: Callable[[DesignDay], Siting], deadline: Deadline
) -> Iterator[dict[str, Any]]:
    """`site` gives the model's input for the plan's blocks on another view of the day."""
    yield _comparison("as given", given, given, placement)
    views = {"fixed dwell": _with_fixed_dwell(design), "distance only": _by_distance_only(design)}
    for done, (name, view) in enumerate(views.items()):
        siting = site(view)
        yield _comparison(name, given, siting, siting.solve(deadline.share(1 / (len(views) - done))))


def _comparison(name: str, given: Siting, siting: Siting, placement: Placement) -> dict[str, Any]:
    candidates = siting.candidates.chosen(placement.equipped)
    plugs = Counter(candidate.site.id for candidate in candidates)
    own = {(candidate.site.id, candidate.rank) for candidate in candidates}
    same = np.array([1.0, *((b.site.id, b.rank) in own or not b.is_new for b in given.candidates.plugs)])
    names = {candidate.site.id: candidate.site.name for candidate in candidates}
    return Comparison(
        variant=name,
        status=placement.cover.status,
        cost=round(placement.cover.cost, 2),
        stops=", ".join(sorted(names[site] + f" ({count})" * (count > 1) for site, count in plugs.items())),
        stranded_buses=sum(day.is_stranded(same) for day in given.days),
    ).model_dump()


def _with_fixed_dwell(design: DesignDay) -> DesignDay:
    world = design.world
    first = world.network.trips.first_visit[:-1]
    departure_s = world.nominal.arrival_s + COMPARED_DWELL_S
    departure_s[first] = world.nominal.departure_s[first]
    return replace(design, world=replace(world, nominal=replace(world.nominal, departure_s=departure_s)))


def _by_distance_only(design: DesignDay) -> DesignDay:
    scenario = design.world.scenario
    timeless = dict.fromkeys(("kwh_per_min", "heating_kw_per_c", "cooling_kw_per_c"), 0)
    vehicles = {name: bus.model_copy(update=timeless) for name, bus in scenario.vehicles.items()}
    world = replace(design.world, scenario=scenario.model_copy(update={"vehicles": vehicles}))
    return replace(design, world=world, margins=design.margins.model_copy(update={"auxiliary_kw": 0.0}))

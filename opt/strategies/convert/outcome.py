"""What a conversion comes to: its record, and the scenario in which it has happened."""

from collections import defaultdict
from dataclasses import replace
from typing import Literal

from opt.papers.fleet.checker import stated_decisions
from opt.papers.fleet.formulas import Service
from opt.papers.fleet.patterns import patterns
from opt.papers.fleet.problem import Budget
from opt.papers.fleet.solution import FleetSolution
from opt.papers.fleet.year import Decisions, following_year
from opt.strategies.convert.instance import FleetInstance
from scenarios.base import Frozen
from scenarios.config.conversion import RouteTerms
from scenarios.model.world import World
from scenarios.plan.plan import Plan

VALUE_UNITS = {
    "emissions": "tonnes of diesel CO2 avoided a year",
    "fuel": "litres of diesel saved a year",
    "capacity": "passenger places converted",
}


class RouteOutcome(Frozen):
    """A route after the last year."""

    route: str
    buses_before: int
    electric_buses: int
    diesel_buses: int
    fleet: dict[str, int]
    first_year: int | None
    """When it gets its first new bus."""
    charges_at: tuple[str, ...]
    """The names of the terminals."""
    interval_before_min: float
    interval_min: float
    electric_km_share: float
    """Of its trips, in the plan."""
    obstacle: str | None
    """Why no budget would buy it an electric bus."""


class SiteOutcome(Frozen):
    site: str
    name: str
    charger_type: str
    chargers: int
    new: int
    first_year: int | None
    busy: float
    chargers_in_plan: int


class Conversion(Frozen):
    """The `conversion` block of the summary."""

    value: Literal["emissions", "fuel", "capacity"]
    budgets: tuple[Budget, ...]
    routes: tuple[RouteOutcome, ...]
    sites: tuple[SiteOutcome, ...]
    electric_km_share: float
    """Of all trips, in the plan."""
    solution: FleetSolution


def final_state(instance: FleetInstance, solution: FleetSolution) -> Decisions:
    """Nothing more bought, with all that the years have bought in place."""
    problem = instance.problem
    for year in solution.years:
        problem = following_year(stated_decisions(problem, solution, year.year))
    return Decisions(problem)


def charging_sites(instance: FleetInstance, state: Decisions, route: str) -> dict[str, tuple[str, ...]]:
    """By vehicle type, the terminals at which a route's electric buses charge."""
    return {
        instance.vehicle_of[name]: tuple(state.service(route, name).site_of(c.stop) for c in buses.pattern.charges)
        for name, buses in state.electric(route).items()
    }


def converted_world(instance: FleetInstance, solution: FleetSolution) -> World:
    """The scenario with the fleet, stations and transformers after the last year. A further conversion starts there."""
    scenario = instance.world.scenario
    state = final_state(instance, solution)
    problem = state.problem
    routes = {
        name: RouteTerms.model_validate(
            terms.model_dump(exclude_unset=True)
            | {
                "fleet": {instance.vehicle_of[kind]: count for kind, count in solution.mix(name).items()},
                "charge_at": charging_sites(instance, state, name),
                "max_interval_min": problem.routes[name].max_interval_min,
            }
        )
        for name, terms in instance.terms.items()
    }
    transformers = {
        name: listed.model_copy(
            update={
                "used_kw": problem.transformers[name].used_kw,
                "feeds": tuple(
                    dict.fromkeys(
                        [*listed.feeds, *(key for key, site in problem.sites.items() if name in site.old_links)]
                    )
                ),
            }
        )
        for name, listed in scenario.conversion.transformers.items()
    }
    stations = {name: count for name, site in problem.sites.items() if (count := sum(site.old_chargers.values()))}
    conversion = scenario.conversion.model_copy(
        update={"routes": routes, "transformers": transformers, "stations": scenario.conversion.stations | stations}
    )
    # Electric buses stay on their routes, whatever today's blocks, and the conversion's own budgets buy the chargers.
    planning = scenario.planning.model_copy(update={"blocks": "rebuild", "charger_budget": None})
    converted = scenario.model_copy(update={"conversion": conversion, "planning": planning})
    return replace(instance.world, scenario=converted)


def conversion_record(instance: FleetInstance, solution: FleetSolution, plan: Plan) -> Conversion:
    world = instance.world
    state = final_state(instance, solution)
    last = len(solution.years)
    electric_km: dict[str, float] = defaultdict(float)
    for bus in plan.buses:
        for row in bus.activities:
            electric_km[row.trip_id or ""] += row.km * world.scenario.vehicles[bus.vehicle].is_electric
    plugs = {site.id: len(site.plug_chargers) for site in plan.sites}
    sites = tuple(
        SiteOutcome(
            site=row.site,
            name=world.site(row.site).name,
            charger_type=row.charger_type,
            chargers=row.total,
            new=sum(each.new for each in solution.stations if each.site == row.site),
            first_year=next((each.year for each in solution.stations if each.site == row.site and each.new), None),
            busy=row.busy,
            chargers_in_plan=plugs.get(row.site, 0),
        )
        for row in solution.stations
        if row.year == last
    )
    routes = tuple(_route_outcome(instance, solution, state, name, electric_km) for name in instance.lines)
    electric_km.pop("", None)
    problem = instance.problem
    share = min(round(sum(electric_km.values()) / max(world.network.trip_km.sum(), 1e-9), 4), 1.0)
    return Conversion(
        value=problem.value,
        budgets=problem.budgets,
        routes=routes,
        sites=sites,
        electric_km_share=share,
        solution=solution,
    )


def _route_outcome(
    instance: FleetInstance, solution: FleetSolution, state: Decisions, name: str, electric_km: dict[str, float]
) -> RouteOutcome:
    world = instance.world
    trips = instance.lines[name].trips
    sites = dict.fromkeys(site for at in charging_sites(instance, state, name).values() for site in at)
    km = sum(electric_km[world.network.trips.id[trip]] for trip in trips)
    return RouteOutcome(
        route=name,
        buses_before=sum(instance.terms[name].fleet.values()),
        electric_buses=sum(buses.count for buses in state.electric(name).values()),
        diesel_buses=sum(state.conventional_left(name).values()),
        fleet={instance.vehicle_of[kind]: count for kind, count in solution.mix(name).items()},
        first_year=next((purchase.year for purchase in solution.purchases if purchase.route == name), None),
        charges_at=tuple(world.site(site).name for site in sites),
        interval_before_min=1 / Decisions(instance.problem).departures_per_min(name),
        interval_min=1 / state.departures_per_min(name),
        electric_km_share=min(round(km / max(float(world.network.trip_km[trips].sum()), 1e-9), 4), 1.0),
        obstacle=None if state.electric(name) else _obstacle(instance, name),
    )


def _obstacle(instance: FleetInstance, name: str) -> str | None:
    world = instance.world
    problem = instance.problem
    route = instance.problem.routes[name]
    services = [Service(problem, route, kind) for kind in route.bus_types]
    ways = [(service, pattern) for service in services for pattern in patterns(service)[0]]
    if not services:
        return "No electric type may run it and lasts its day."
    if not ways:
        return "No electric type gets from one terminal that may have chargers to the next."

    def has_power(site: str) -> bool:
        terms = problem.sites[site]
        return any(terms.max_chargers.values()) and (terms.is_old or len(terms.links) >= problem.links_per_site)

    if not (ways := [(service, way) for service, way in ways if all(has_power(n.site) for n in service.needs(way))]):
        return "Its depot or terminals have no room for a charger, or no transformer within reach."
    buses = sum(instance.terms[name].fleet.values())
    cycle_min = instance.lines[name].cycle_s / 60
    least_min = 1 / ((buses - 1) / cycle_min + 1 / min(service.cycle_min(way) for service, way in ways))
    alike = {bus.capacity for bus in world.scenario.vehicles.values()}
    if len(alike) == 1 and least_min > route.max_interval_min:
        return f"Charging would stretch its interval to {least_min:.1f} min; {route.max_interval_min:.1f} are allowed."
    return None

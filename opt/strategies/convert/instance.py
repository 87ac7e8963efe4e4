"""A fleet instance from a scenario: rounds, cycle times and reach come from the feed."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from opt.papers.fleet import problem as fleet
from opt.papers.fleet.formulas import Service
from opt.papers.fleet.patterns import patterns
from opt.strategies.convert.supply import built_chargers, delivered_kw, grid_kw, most_chargers, sites_and_transformers
from opt.strategies.convert.vehicles import BUILT_IN, with_built_in
from scenarios.base import DAY_S
from scenarios.config.conversion import RouteTerms
from scenarios.config.validation import suggestion
from scenarios.errors import InputError
from scenarios.model.costs import bus_annual_cost, by_minute, peak_annual_cost_per_kw, plug_annual_cost
from scenarios.model.lines import Line, find_lines, line_named
from scenarios.model.physics import charging_curve, seconds_to_charge
from scenarios.model.sites import Site
from scenarios.model.world import World

Charging = Literal["fast", "single", "two"]

_CHARGING_NAMES: dict[Charging, str] = {"fast": "terminal charging", "single": "night charging", "two": "two charges"}
_SHORTEST_NIGHT_MIN = 240
_DEFAULT_YEARS = 3
_DEFAULT_FLEET_SHARE = 0.2


@dataclass(frozen=True)
class FleetInstance:
    world: World
    """With the built-in vehicle types that are in use."""
    lines: dict[str, Line]
    terms: dict[str, RouteTerms]
    """For every line, with its fleet and depot filled in."""
    problem: fleet.Problem
    vehicle_of: dict[str, str]
    """The scenario's name for each of the problem's types. There, a bus that charges in two ways is two types."""


def fleet_instance(world: World) -> FleetInstance:
    named = [name for terms in world.scenario.conversion.routes.values() for name in terms.fleet]
    lines = find_lines(world)
    given = _given_terms(world, lines)
    needs_diesel = not all(_diesels(world, line) for line in lines.values())
    world = with_built_in(world, named + ["diesel"] * needs_diesel)
    if faults := list(_faults(world, lines, given)):
        raise InputError(*faults)
    terms = {name: _filled_in(world, line, given[name]) for name, line in lines.items()}
    rounds = {name: _Round(world, line, terms[name]) for name, line in lines.items()}
    vehicle_of = {each.type_of(name): name for each in rounds.values() for name in each.electric}
    vehicle_of |= {name: name for name, vehicle in world.scenario.vehicles.items() if not vehicle.is_electric}
    problem = _problem(world, rounds)
    routes = {name: _with_old_buses(problem, rounds[name], route) for name, route in problem.routes.items()}
    return FleetInstance(world, lines, terms, problem.model_copy(update={"routes": routes}), vehicle_of)


def _given_terms(world: World, lines: dict[str, Line]) -> dict[str, RouteTerms]:
    given: dict[str, RouteTerms] = {}
    for key, terms in world.scenario.conversion.routes.items():
        name = line_named(lines, key, "conversion.routes").name
        if given.setdefault(name, terms) is not terms:
            raise InputError(f"conversion.routes has two tables for route {name}. Keep one of them.")
    return {name: given.get(name, RouteTerms()) for name in lines}


def _faults(world: World, lines: Mapping[str, Line], given: Mapping[str, RouteTerms]) -> Iterator[str]:
    scenario = world.scenario
    settings = world.scenario.conversion
    vehicles = [*scenario.vehicles, *(name for name in BUILT_IN if name not in scenario.vehicles)]
    checks = [
        ("conversion.charging", "vehicle type", [*settings.charging], vehicles),
        ("conversion.stations", "site", [*settings.stations], [*world.sites]),
    ]
    for name, listed in settings.transformers.items():
        checks.append((f"conversion.transformers.{name}.feeds", "site", [*listed.feeds], [*world.sites]))
    for route, terms in given.items():
        checks.append((f"Route {route}", "vehicle type", [*terms.fleet, *terms.charge_at], vehicles))
        checks.append((f"Route {route}", "depot", [terms.depot] if terms.depot else [], [*scenario.depots]))
        if terms.fleet and not any(terms.fleet.values()):
            yield f"Route {route}: its fleet has no bus."
        for name in terms.fleet.keys() & scenario.vehicles.keys():
            if not world.allowed[name][lines[route].trips].all():
                yield f"Route {route}: {name!r} may not run it. Add the route to `vehicles.{name}.routes`."
    for where, kind, names, known in checks:
        for name in names:
            if name not in known:
                hint = suggestion(name, known) if len(known) > 12 else f" Choose from {', '.join(known)}."
                yield f"{where}: there is no {kind} {name!r}.{hint}"


def _diesels(world: World, line: Line) -> list[str]:
    vehicles = world.scenario.vehicles
    return [name for name, bus in vehicles.items() if not bus.is_electric and world.allowed[name][line.trips].all()]


def _filled_in(world: World, line: Line, terms: RouteTerms) -> RouteTerms:
    km = world.places.deadhead_km
    terminal = world.start_place[line.legs[0].trip]
    depot = terms.depot or min(world.scenario.depots, key=lambda name: km[world.site(name).place, terminal])
    if not _diesels(world, line):
        raise InputError(f"No diesel type may run route {line.name}. Add it to `vehicles.diesel.routes`.")
    counts = terms.fleet or {_diesels(world, line)[0]: line.buses}
    return terms.model_copy(update={"depot": depot, "fleet": {name: n for name, n in counts.items() if n}})


class _Round:
    """What one line asks of each vehicle type."""

    def __init__(self, world: World, line: Line, terms: RouteTerms) -> None:
        self.world = world
        self.line = line
        self.terms = terms
        self.scenario = world.scenario
        self.depot = world.site(terms.depot or "")
        self.terminals = [world.sites[world.places.id[world.start_place[leg.trip]]] for leg in line.legs]
        self.stations = list({site.id: site for site in self.terminals if most_chargers(self.scenario, site)}.values())
        self.legs_km = [float(world.network.trip_km[leg.trip]) + leg.onward_km for leg in line.legs]
        self.buses = sum(terms.fleet.values())
        self.electric = [
            name
            for name, bus in self.scenario.vehicles.items()
            if bus.is_electric and (name in terms.fleet or world.allowed[name][line.trips].all())
        ]

    def round_kwh(self, vehicle: str) -> float:
        world = self.world
        line = self.line
        trips_kwh = sum(world.trip_kwh[vehicle][leg.trip] for leg in line.legs)
        empty_kwh = sum(world.deadhead_kwh(vehicle, leg.onward_km, leg.onward_s) for leg in line.legs)
        layover_s = min(line.cycle_s - line.run_s, 60 * self.scenario.planning.max_layover_min)
        return max(float(trips_kwh + empty_kwh + world.auxiliary_kw[vehicle] * layover_s / 3600), 1e-6)

    def day_kwh(self, vehicle: str) -> float:
        """For one bus, if all share the day's trips evenly."""
        world = self.world
        between = (self.depot.place, self.terminals[0].place)
        trips_kwh = world.trip_kwh[vehicle]
        rounds = trips_kwh[self.line.trips].sum() / max(sum(trips_kwh[leg.trip] for leg in self.line.legs), 1e-6)
        pull_out_kwh = world.deadhead_kwh(vehicle, world.places.deadhead_km[between], world.places.deadhead_s[between])
        return float(max(rounds / self.buses, 1) * self.round_kwh(vehicle) + 2 * pull_out_kwh)

    def usable_kwh(self, vehicle: str) -> float:
        return self.scenario.vehicles[vehicle].usable_kwh / (1 + self.scenario.conversion.energy_margin)

    def charging(self, vehicle: str) -> Charging:
        if given := self.scenario.conversion.charging.get(vehicle):
            return given
        if vehicle in self.terms.charge_at:
            return "fast" if self.terms.charge_at[vehicle] else "single"
        return "single" if self.day_kwh(vehicle) <= self.usable_kwh(vehicle) else "fast"

    def type_of(self, vehicle: str) -> str:
        return f"{vehicle}, {_CHARGING_NAMES[self.charging(vehicle)]}"

    def lasts_the_day(self, vehicle: str) -> bool:
        charges = {"single": 1, "two": 2, "fast": np.inf}[self.charging(vehicle)]
        return bool(self.day_kwh(vehicle) <= charges * self.usable_kwh(vehicle))

    def route(self) -> fleet.Route:
        scenario = self.scenario
        line = self.line
        vehicles = self.scenario.vehicles
        conventional = {name: count for name, count in self.terms.fleet.items() if not vehicles[name].is_electric}
        places = sum(vehicles[name].capacity * count for name, count in conventional.items())
        bus_km = self.world.network.trip_km[line.trips].sum() * scenario.costs.days_per_year / self.buses
        litres = sum(bus_km * vehicles[name].diesel_l_per_km * count for name, count in conventional.items())
        tonnes = litres * scenario.costs.diesel_co2_kg_per_l / 1000
        unlisted = {site.id for site in self.stations}
        stops = []
        for site, km in zip(self.terminals, self.legs_km, strict=True):
            stops.append(fleet.Stop(site=site.id if site.id in unlisted else None, km=max(km, 1e-3)))
            unlisted.discard(site.id)
        return fleet.Route(
            depot=self.depot.id,
            depot_km=self.world.places.deadhead_km[self.depot.place, self.terminals[0].place],
            stops=tuple(stops),
            max_interval_min=self.terms.max_interval_min
            or scenario.conversion.interval_factor * line.cycle_s / 60 / self.buses,
            weight=self.terms.weight,
            conventional={
                name: fleet.Conventional(count=count, cycle_min=line.cycle_s / 60)
                for name, count in conventional.items()
            },
            bus_types={
                self.type_of(name): self._route_bus(name)
                for name in self.electric
                if name in self.terms.fleet or self.lasts_the_day(name)
            },
            # A table, so that places beyond those replaced are worth nothing.
            fuel=((places, litres),) if places else 0,
            emissions=((places, tonnes),) if places else 0,
        )

    def _route_bus(self, vehicle: str) -> fleet.RouteBus:
        """Charging first takes the layover that today's timetable has beyond recovery, and then lengthens the round."""
        scenario = self.scenario
        line = self.line
        round_km = max(sum(self.legs_km), 1e-3)
        round_kwh = self.round_kwh(vehicle)
        minutes = [(site.charger, charging_min(self.world, vehicle, site, round_kwh)) for site in self.stations]
        slowest_min = dict(sorted(minutes, key=lambda pair: pair[1])) if self.charging(vehicle) == "fast" else {}
        quickest_min = min((m + scenario.chargers[name].turnover_s / 60 for name, m in slowest_min.items()), default=0)
        recovered_s = min(line.cycle_s, line.run_s * (1 + scenario.conversion.recovery_share))
        price = (
            float(by_minute(scenario.tariff.price_per_kwh).mean()) / scenario.chargers[self.depot.charger].efficiency
        )
        energy_cost = max(price, 0) * self.day_kwh(vehicle) * scenario.costs.days_per_year
        return fleet.RouteBus(
            cycle_min=max(recovered_s / 60, line.cycle_s / 60 - quickest_min),
            operating_cost=bus_annual_cost(scenario, vehicle) + energy_cost,
            range_km=self.usable_kwh(vehicle) * round_km / round_kwh,
            charge_min_per_km={name: minutes / round_km for name, minutes in slowest_min.items()},
        )


def charging_min(world: World, vehicle: str, site: Site, kwh: float) -> float:
    """To put back this much on top of the battery, where its curve is slowest."""
    bus = world.scenario.vehicles[vehicle]
    offered_kw = max(delivered_kw(world.scenario, site) - world.waiting_kw(vehicle, site), 1.0)
    part_kwh = min(kwh, bus.usable_kwh)
    seconds = seconds_to_charge(bus.ceiling_kwh - part_kwh, bus.ceiling_kwh, offered_kw, *charging_curve(bus))
    return float(seconds / 60 * kwh / part_kwh)


def _problem(world: World, rounds: Mapping[str, _Round]) -> fleet.Problem:
    scenario = world.scenario
    places = {site.id: site for each in rounds.values() for site in (each.depot, *each.stations)}
    sites, transformers = sites_and_transformers(scenario, places)
    for depot in {each.depot.id for each in rounds.values()}:
        sites[depot] = _with_night(sites[depot], [each for each in rounds.values() if each.depot.id == depot])
    chargers = sorted({site.charger for site in places.values()})
    return fleet.Problem(
        value=scenario.conversion.value,
        budgets=_budgets(world, sum(each.buses for each in rounds.values())),
        links_per_site=scenario.conversion.links_per_site,
        charger_types={
            name: fleet.ChargerType(
                power_kw=grid_kw(scenario, name),
                capital_cost=scenario.chargers[name].cost,
                operating_cost=plug_annual_cost(scenario, name)
                + peak_annual_cost_per_kw(scenario) * grid_kw(scenario, name),
            )
            for name in chargers
        },
        bus_types={
            each.type_of(name): fleet.BusType(
                capacity=scenario.vehicles[name].capacity,
                capital_cost=scenario.vehicles[name].cost,
                charge_min={charger: scenario.chargers[charger].turnover_s / 60 for charger in chargers},
                charging=each.charging(name),
            )
            for each in rounds.values()
            for name in each.electric
        },
        conventional_types={
            name: fleet.ConventionalType(capacity=bus.capacity)
            for name, bus in scenario.vehicles.items()
            if not bus.is_electric
        },
        transformers=transformers,
        sites=sites,
        routes={name: each.route() for name, each in rounds.items()},
    )


def _with_night(terms: fleet.Site, rounds: list[_Round]) -> fleet.Site:
    """Every bus is given the time to charge from its floor, between the day's last arrival and first departure."""
    world = rounds[0].world
    depot = rounds[0].depot
    trips = np.concatenate([each.line.trips for each in rounds])
    night_s = DAY_S - (world.network.end_s[trips].max() - world.network.start_s[trips].min())
    turnover_min = world.scenario.chargers[depot.charger].turnover_s / 60
    minutes = {
        each.type_of(name): {
            depot.charger: turnover_min + charging_min(world, name, depot, world.scenario.vehicles[name].usable_kwh)
        }
        for each in rounds
        for name in each.electric
    }
    return terms.model_copy(update={"night_min": max(float(night_s) / 60, _SHORTEST_NIGHT_MIN), "charge_min": minutes})


def _budgets(world: World, buses: int) -> tuple[fleet.Budget, ...]:
    """The last operating budget holds for the years after it."""
    settings = world.scenario.conversion
    price = min((bus.cost for bus in world.scenario.vehicles.values() if bus.is_electric), default=0.0)
    capital = settings.budgets or (max(round(_DEFAULT_FLEET_SHARE * buses), 2) * price,) * _DEFAULT_YEARS
    operating = settings.operating_budgets or (None,)
    return tuple(
        fleet.Budget(capital=amount, operating=operating[min(year, len(operating) - 1)])
        for year, amount in enumerate(capital)
    )


def _with_old_buses(problem: fleet.Problem, each: _Round, route: fleet.Route) -> fleet.Route:
    bus_types = dict(route.bus_types)
    for vehicle, count in each.terms.fleet.items():
        if vehicle in each.electric:
            name = each.type_of(vehicle)
            pattern = _old_pattern(Service(problem, route, name), each, vehicle)
            bus_types[name] = bus_types[name].model_copy(update={"old": fleet.OldBuses(count=count, **dict(pattern))})
    return route.model_copy(update={"bus_types": bus_types})


def _old_pattern(service: Service, each: _Round, vehicle: str) -> fleet.Pattern:
    """Where the user says; else where chargers stand already, and at as few terminals as will do."""
    found, _ = patterns(service)
    sites = {pattern: [service.site_of(charge.stop) for charge in pattern.charges] for pattern in found}
    if (wanted := each.terms.charge_at.get(vehicle)) is not None:
        found = [pattern for pattern in found if Counter(sites[pattern]) == Counter(wanted)]
    if not found:
        terminals = ", ".join(f"{site.id} ({site.name})" for site in each.stations) or "none of its terminals"
        raise InputError(
            f"Route {each.line.name}: a {vehicle!r} bus cannot keep going by charging at "
            f"{', '.join(wanted) if wanted else 'its terminals'}. A round takes {each.round_kwh(vehicle):.0f} "
            "kWh, and it "
            f"can count on {each.usable_kwh(vehicle):.0f} kWh between charges. Chargers may stand at {terminals}."
        )

    def preference(pattern: fleet.Pattern) -> tuple[int, int, list[int]]:
        unbuilt = sum(not built_chargers(each.scenario, each.world.site(site)) for site in sites[pattern])
        return unbuilt, len(pattern.charges), [charge.stop for charge in pattern.charges]

    return min(found, key=preference)

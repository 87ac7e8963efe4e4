"""A route's buses as the fleet model sees them: their cycles, their interval and the chargers that they share."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from opt.papers.fleet.formulas import round_mostly_up
from opt.papers.fleet.year import Decisions
from opt.strategies.convert.instance import FleetInstance
from opt.strategies.convert.supply import built_chargers, most_chargers
from scenarios.model.lines import Line


@dataclass(frozen=True)
class Rotation:
    """Buses that follow each other around a line, and keep their order all day."""

    line: Line
    depot: str
    mix: Mapping[str, int]
    interval_s: float
    """In the peak."""
    cycle_s: Mapping[str, float]
    """By vehicle type, with layover and charging."""
    charge_s: Mapping[str, Mapping[str, float]]
    """By electric type and terminal. A bus that charges there only outside the peak has 0."""

    @property
    def buses(self) -> int:
        return sum(self.mix.values())

    @property
    def sites(self) -> list[str]:
        return list(dict.fromkeys(site for sites in self.charge_s.values() for site in sites))


@dataclass(frozen=True)
class Station:
    chargers: int
    busy: float
    """Chargers in use on average, by the fleet model's formula."""


def rotation_of(instance: FleetInstance, name: str) -> Rotation:
    state, terms, line = Decisions(instance.problem), instance.terms[name], instance.lines[name]
    cycle_s, charge_s = dict.fromkeys(terms.fleet, line.cycle_s), {}
    for kind, buses in state.electric(name).items():
        service, vehicle = state.service(name, kind), instance.vehicle_of[kind]
        cycle_s[vehicle] = 60 * service.cycle_min(buses.pattern)
        charges = zip(buses.pattern.charges, service.charge_times_min(buses.pattern), strict=True)
        charge_s[vehicle] = {service.site_of(charge.stop): 60 * minutes for charge, minutes in charges}
    mix = dict(sorted(terms.fleet.items()))
    return Rotation(line, terms.depot or "", mix, 60 / state.departures_per_min(name), cycle_s, charge_s)


def sharing_with(instance: FleetInstance, rotations: Sequence[Rotation]) -> list[Rotation]:
    """The other routes whose buses charge at these ones' terminals."""
    names = {rotation.line.name for rotation in rotations}
    sites = {site for rotation in rotations for site in rotation.sites}
    others = (rotation_of(instance, name) for name in instance.lines if name not in names)
    return [other for other in others if sites.intersection(other.sites)]


def chargers_of(instance: FleetInstance, stations: Mapping[str, Station]) -> dict[str, int]:
    """By site: those of the stations, and of the depots for which the scenario gives a number."""
    world = instance.world
    depots = {depot: built_chargers(world.scenario, world.site(depot)) for depot in world.scenario.depots}
    return {site: station.chargers for site, station in stations.items()} | +Counter(depots)


def stations_of(instance: FleetInstance) -> dict[str, Station]:
    """The chargers that stand at each terminal in use or, where none do, as many as the fleet model would build."""
    world, stations = instance.world, {}
    for (site_id, _), busy in Decisions(instance.problem).busy_chargers().items():
        if (site := world.site(site_id)).kind != "depot":
            needed = min(max(round_mostly_up(busy), 1), most_chargers(world.scenario, site))
            stations[site_id] = Station(built_chargers(world.scenario, site) or needed, busy)
    return stations

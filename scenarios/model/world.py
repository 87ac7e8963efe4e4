"""A scenario joined with its timetable: the one input of every planner and of the simulator."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scenarios.base import Bools, Floats, Ints
from scenarios.config.doubts import scenario_notes
from scenarios.config.scenario import STOP_PREFIX, Scenario
from scenarios.errors import InputError
from scenarios.model import physics
from scenarios.model.network import Network, Note
from scenarios.model.nominal import NominalDay, nominal_day
from scenarios.model.places import Places, find_places
from scenarios.model.sites import Site
from scenarios.model.steps import clock

# The operator knows its own deadheads better than our estimate does, up to this speed.
_FASTEST_OPERATOR_DEADHEAD_KMH = 70


@dataclass(frozen=True)
class World:
    scenario: Scenario
    network: Network
    places: Places
    nominal: NominalDay

    @property
    def name(self) -> str:
        return self.scenario.name or self.network.name

    @property
    def notes(self) -> tuple[Note, ...]:
        """Everything that was dropped, repaired or assumed, apart from the scenario's defaults."""
        settings = scenario_notes(self.scenario)
        return (*settings, *self.network.notes, *self.places.notes, *self.nominal.notes, *self._block_notes())

    @cached_property
    def start_place(self) -> Ints:
        return self.places.of_stop[self.network.first_stop]

    @cached_property
    def end_place(self) -> Ints:
        return self.places.of_stop[self.network.last_stop]

    @cached_property
    def sites(self) -> dict[str, Site]:
        """The site at each place, in the order of `places`. Nothing may be built where `max_plugs` is 0."""
        return {site_id: self._site_at(place) for place, site_id in enumerate(self.places.id)}

    def site(self, site_id: str) -> Site:
        """Any site, `stop:<stop_id>` included. Raises `KeyError` if there is none."""
        if site_id in self.sites:
            return self.sites[site_id]
        if not site_id.startswith(STOP_PREFIX):
            raise KeyError(site_id)
        return self.site_of_stop(self.network.stops.index[site_id.removeprefix(STOP_PREFIX)])

    def site_of_stop(self, stop: int) -> Site:
        stops, place = self.network.stops, self.places.of_stop[stop]
        if place >= 0:
            return self.sites[self.places.id[place]]
        lat, lon = float(stops.lat[stop]), float(stops.lon[stop])
        site_id = STOP_PREFIX + stops.id[stop]
        return Site(site_id, stops.name[stop], "stop", lat, lon, -1, self.scenario.terminals.in_force, "terminals")

    def _site_at(self, place: int) -> Site:
        places, scenario = self.places, self.scenario
        site_id, lat, lon = places.id[place], float(places.lat[place]), float(places.lon[place])
        site = Site(site_id, places.name[place], "terminal", lat, lon, place, scenario.terminals.in_force, "terminals")
        if site_id in scenario.depots:
            return replace(site, kind="depot", rules=scenario.depots[site_id], key=f"depots.{site_id}")
        if site_id in scenario.sites:
            return replace(site, rules=scenario.sites[site_id], key=f"sites.{site_id}")
        return site

    @cached_property
    def allowed(self) -> dict[str, Bools]:
        """For each vehicle type, the trips that it may run."""
        network = self.network
        return {
            name: network.routes.matching(vehicle.routes)[network.trips.route] | (not vehicle.routes)
            for name, vehicle in self.scenario.vehicles.items()
        }

    @cached_property
    def auxiliary_kw(self) -> dict[str, float]:
        temperature_c = self.scenario.weather.temperature_c
        return {name: physics.auxiliary_kw(bus, temperature_c) for name, bus in self.scenario.vehicles.items()}

    @cached_property
    def visit_kwh(self) -> dict[str, Floats]:
        """For each vehicle type, nominal use from arriving at the visit before (or starting) to this one."""
        visits, nominal, first = self.network.visits, self.nominal, self.network.trips.first_visit[:-1]
        reached_s = nominal.arrival_s.copy()
        reached_s[first] = self.network.start_s
        hours = np.diff(reached_s, prepend=0) / 3600
        hours[first] = 0
        return {
            name: physics.link_kwh(vehicle, visits.link_km, visits.link_rise_m)
            + physics.load_kwh(vehicle, nominal.load * visits.link_km)
            + self.auxiliary_kw[name] * hours
            for name, vehicle in self.scenario.vehicles.items()
        }

    @cached_property
    def trip_kwh(self) -> dict[str, Floats]:
        """For each vehicle type, each trip's nominal use."""
        return {name: self.network.sum_by_trip(kwh) for name, kwh in self.visit_kwh.items()}

    def deadhead_kwh(self, vehicle: str, km: float, seconds: float) -> float:
        traction_kwh = physics.traction_kwh(self.scenario.vehicles[vehicle], km)
        return traction_kwh + self.auxiliary_kw[vehicle] * seconds / 3600

    def waiting_kw(self, vehicle: str, site: Site) -> float:
        """What a standing bus draws."""
        return 0.0 if site.kind == "depot" else self.auxiliary_kw[vehicle]

    @cached_property
    def operator_next(self) -> Ints:
        """Each trip's next trip in the operator's block, where a bus can make it; else -1."""
        return self._reachable(self.network.next_in_block)

    @cached_property
    def linked_next(self) -> Ints:
        """The trip that GTFS links to each trip, where a bus can make it; else -1. Plans must keep these links."""
        return self._reachable(self.network.linked_next)

    def _reachable(self, following: Ints) -> Ints:
        gap_s = self.network.start_s[following] - self.network.end_s
        km = self.places.deadhead_km[self.end_place, self.start_place[following]]
        return np.where(km <= _FASTEST_OPERATOR_DEADHEAD_KMH * gap_s / 3600, following, -1)

    def connection(self, trip: int, following: int) -> tuple[float, float]:
        """The km and seconds of driving straight from one trip's end to another's start."""
        between = self.end_place[trip], self.start_place[following]
        km, seconds = float(self.places.deadhead_km[between]), float(self.places.deadhead_s[between])
        if following in (self.operator_next[trip], self.linked_next[trip]):
            seconds = min(seconds, float(self.network.start_s[following] - self.network.end_s[trip]))
        return km, seconds

    def describe_trip(self, trip: int) -> str:
        network = self.network
        route = network.routes.name[network.trips.route[trip]]
        return f"trip {network.trips.id[trip]} (route {route}, {clock(network.start_s[trip])})"

    def _block_notes(self) -> list[Note]:
        network = self.network
        blocks = [block for block in network.trips.block if block]
        linked = int((network.next_in_block >= 0).sum())
        counts = (
            (
                "assumed",
                len(network.trips) - len(blocks),
                "Trips without a block_id: the planner builds their blocks.",
            ),
            ("repaired", len(blocks) - linked - len(set(blocks)), "Blocks split where their trips overlap."),
            (
                "repaired",
                linked - int((self.operator_next >= 0).sum()),
                "Blocks split where a bus cannot reach its next trip in time.",
            ),
            (
                "dropped",
                int((network.linked_next != self.linked_next).sum()),
                "Links in transfers.txt where a bus cannot reach the second trip in time.",
            ),
        )
        return [Note.model_validate({"kind": kind, "count": n, "text": text}) for kind, n, text in counts if n]


def build_world(scenario: Scenario, network: Network) -> World:
    """Join a scenario with a timetable that was read with the same `network` settings."""
    world = World(scenario, network, find_places(scenario, network), nominal_day(scenario, network))
    served = np.any(list(world.allowed.values()), axis=0)
    if not served.all():
        routes = sorted({network.routes.name[route] for route in network.trips.route[~served]})
        raise InputError(
            f"No vehicle type may run these routes: {', '.join(routes)}. Add them to a vehicle's `routes`."
        )
    return world

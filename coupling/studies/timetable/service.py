"""A world that holds only the timetables under test, with today's passengers moved onto their trips."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coupling.studies.timetable.routes import RouteService, in_peak
from coupling.studies.timetable.waiting import wait_at_home_s
from scenarios.base import Bools, Floats, Ints
from scenarios.model.lines import find_lines, trip_sides
from scenarios.model.nominal import nominal_day
from scenarios.model.retimed import Retimed, retimed, stop_keys
from scenarios.model.world import World
from sim.inputs.timetable import service_cells

_ROOM_FOR_ALL = 1_000_000


@dataclass(frozen=True)
class Service:
    today: World
    world: World
    studied: Sequence[RouteService]
    beside: Sequence[RouteService]
    route: Ints
    """By trip, its place in `routes`."""
    in_peak: Bools
    stop_key: Ints
    """By visit: equal for the calls of one route and direction at one stop."""

    @property
    def routes(self) -> list[RouteService]:
        return [*self.studied, *self.beside]

    @cached_property
    def is_studied(self) -> Bools:
        """By trip."""
        return np.asarray(self.route < len(self.studied))

    @cached_property
    def cells(self) -> tuple[Ints, Ints]:
        """For each row of a day's `service` sums, its place in `routes` and its hour."""
        _, hour, cell_of_visit = service_cells(self.world.network)
        route = np.zeros(len(hour), dtype=np.int64)
        route[cell_of_visit] = self.route[self.world.network.visit_trip]
        return route, hour

    @cached_property
    def at_home_s(self) -> Floats:
        """For each of those rows, how long the mean passenger waits before coming to the stop."""
        cell_of_visit = service_cells(self.world.network)[2]
        boardings = self.world.nominal.ridership.boardings
        total_s = np.bincount(cell_of_visit, boardings * wait_at_home_s(self.world))
        return np.asarray(total_s / np.maximum(np.bincount(cell_of_visit, boardings), 1e-12))


def network_of(today: World, routes: Sequence[RouteService]) -> Retimed:
    departures = [departure for route in routes for departure in route.departures]
    return retimed(today.network, trip_sides(find_lines(today)), departures)


def build_service(today: World, studied: Sequence[RouteService], beside: Sequence[RouteService] = ()) -> Service:
    routes = [*studied, *beside]
    network = network_of(today, routes)
    scenario = today.scenario
    # The nominal day seats only as many as fit the smallest bus, which would hide what the order does.
    roomy = {name: bus.model_copy(update={"capacity": _ROOM_FOR_ALL}) for name, bus in scenario.vehicles.items()}
    nominal = nominal_day(scenario.model_copy(update={"vehicles": roomy}), network)
    operations = scenario.operations.model_copy(update={"queue": "fifo", "carry_over": False})
    world = World(scenario.model_copy(update={"operations": operations}), network, today.places, nominal)
    route_of_trip = np.zeros(len(network.trips), dtype=np.int64)
    is_in_peak = np.zeros(len(network.trips), dtype=bool)
    for number, route in enumerate(routes):
        trips = [network.trips.index[departure.trip_id] for departure in route.departures]
        route_of_trip[trips] = number
        is_in_peak[trips] = in_peak(route.line, route.departures)
    return Service(today, world, studied, beside, route_of_trip, is_in_peak, stop_keys(network, network.side))

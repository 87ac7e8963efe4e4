"""One route's day: its departures, each with its bus, in one order of the vehicle types."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from coupling.studies.timetable.buses import (
    bus_name,
    bus_order,
    follow_each_other,
    in_time_order,
    on_buses,
    outbound,
    shortest_stretch,
)
from coupling.studies.timetable.departures import day_of
from coupling.studies.timetable.orders import Order
from coupling.studies.timetable.rotation import Rotation
from scenarios.base import Bools, Ints
from scenarios.model.lines import Line
from scenarios.model.retimed import Departure
from scenarios.model.world import World

FEWEST_DEPARTURES = 3
"""A route with fewer has no headway."""
_ROUNDING_S = 60


@dataclass(frozen=True)
class RouteService:
    rotation: Rotation
    departures: tuple[Departure, ...]
    """In order of time."""
    order: Order
    """The vehicle types of one round of outbound departures."""
    buses: tuple[str, ...]
    keeps_order: bool
    """The `buses` follow each other all day, so that `order` is also theirs."""

    @property
    def line(self) -> Line:
        return self.rotation.line

    @property
    def mix(self) -> Counter[str]:
        """Of the order."""
        return Counter(self.order)


def regular_route(today: World, rotation: Rotation, order: Order) -> RouteService:
    """The buses follow each other at the rotation's headway."""
    line, network = rotation.line, today.network
    departures = tuple(
        Departure(
            trip_id=f"{line.name}-{number:04d}",
            like=start.like,
            start_s=start.time_s,
            end_s=start.time_s + float(network.end_s[start.like] - network.start_s[start.like]),
            bus=bus_name(line, start.position),
            vehicle=order[start.position],
        )
        for number, start in enumerate(day_of(today, rotation), 1)
    )
    buses = tuple(bus_name(line, position) for position in range(len(order)))
    return RouteService(rotation, departures, order, buses, keeps_order=True)


def listed_route(rotation: Rotation, departures: Sequence[Departure], has_own_buses: bool = True) -> RouteService:
    """From departures that each have their bus and type."""
    line = rotation.line
    buses = bus_order(line, departures)
    keeps_order = has_own_buses and follow_each_other(line, departures)
    type_of = {departure.bus: departure.vehicle for departure in departures}
    leaving = _peak_departures(line, departures)
    order = tuple(type_of[bus] for bus in buses)
    if not keeps_order:
        order = shortest_stretch(tuple(departure.vehicle for departure in leaving))
    rotation = replace(rotation, interval_s=_headway_s(rotation, leaving))
    return RouteService(rotation, tuple(departures), order, buses, keeps_order)


def todays_route(today: World, rotation: Rotation, order: Order) -> RouteService:
    """Today's trips, with this order of types. With one type, they stay on the operator's blocks if there are any."""
    network, line = today.network, rotation.line
    rotation = replace(rotation, interval_s=line.interval_s)
    departures = tuple(
        Departure(
            trip_id=network.trips.id[trip],
            like=trip,
            start_s=float(network.start_s[trip]),
            end_s=float(network.end_s[trip]),
            bus=bus,
            vehicle=order[0],
        )
        for trip, bus in zip(line.trips.tolist(), _operators_buses(today, line), strict=True)
    )
    if len(set(order)) > 1:
        departures = _retyped(today, line, departures, order)
    departures = on_buses(today, line, departures, order[0])
    return RouteService(rotation, departures, order, bus_order(line, departures), keeps_order=False)


def _operators_buses(today: World, line: Line) -> list[str]:
    """For each trip of the line, its block as far as one bus can run it. Empty without a block."""
    names: dict[int, str] = {}
    for trip in line.trips.tolist():
        if today.network.trips.block[trip]:
            following = trip
            name = f"{line.name}/{today.network.trips.id[trip]}"
            while following >= 0 and following not in names:
                names[following] = name
                following = int(today.operator_next[following])
    return [names.get(trip, "") for trip in line.trips.tolist()]


def reordered(today: World, route: RouteService, order: Order) -> RouteService:
    """The same departures with the types in another order."""
    if order == route.order:
        return route
    if route.keeps_order:
        type_of = dict(zip(route.buses, order, strict=True))
        departures = tuple(departure._replace(vehicle=type_of[departure.bus]) for departure in route.departures)
        return replace(route, departures=departures, order=order)
    departures = _retyped(today, route.line, route.departures, order)
    return replace(route, departures=departures, order=order, buses=bus_order(route.line, departures))


def _retyped(today: World, line: Line, departures: Sequence[Departure], order: Order) -> tuple[Departure, ...]:
    """The order starts with the peak's first outbound departure. The buses are found anew."""
    leaving = outbound(line, departures)
    first = leaving.index(_peak_departures(line, departures)[0])
    type_of = {departure.trip_id: order[(number - first) % len(order)] for number, departure in enumerate(leaving)}
    wanted = [departure._replace(bus="", vehicle=type_of.get(departure.trip_id, "")) for departure in departures]
    return on_buses(today, line, in_time_order(wanted), order[0])


def legs_of(line: Line, departures: Sequence[Departure]) -> Ints:
    return np.isin([departure.like for departure in departures], line.legs[0].trips, invert=True).astype(np.int64)


def in_peak(line: Line, departures: Sequence[Departure]) -> Bools:
    """The way back has its peak half a cycle later. A timetable that misses today's peak counts as all peak."""
    start_s = np.array([departure.start_s for departure in departures])
    round_start_s = start_s - legs_of(line, departures) * line.cycle_s / 2
    inside = (line.peak_s[0] - _ROUNDING_S <= round_start_s) & (round_start_s <= line.peak_s[1] + line.interval_s / 2)
    return np.asarray(inside if inside.any() else ~inside)


def _peak_departures(line: Line, departures: Sequence[Departure]) -> list[Departure]:
    """The outbound ones."""
    leaving = outbound(line, departures)
    return [departure for departure, inside in zip(leaving, in_peak(line, leaving), strict=True) if inside]


def _headway_s(rotation: Rotation, leaving: Sequence[Departure]) -> float:
    """The mean between these departures; the fleet model's if they differ from that only by rounding to minutes."""
    if len(leaving) < 2:
        return rotation.interval_s
    gaps = len(leaving) - 1
    headway_s = (leaving[-1].start_s - leaving[0].start_s) / gaps
    is_the_models = math.isclose(headway_s, rotation.interval_s, abs_tol=_ROUNDING_S / gaps)
    return rotation.interval_s if is_the_models else max(headway_s, 1.0)

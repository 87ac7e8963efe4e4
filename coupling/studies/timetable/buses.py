"""Puts a route's departures on buses, and finds the order in which those follow each other."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coupling.studies.timetable.orders import Order
from scenarios.model.lines import Line
from scenarios.model.retimed import Departure
from scenarios.model.world import World


@dataclass
class _Bus:
    name: str
    vehicle: str
    """Empty until one of its trips asks for a type."""
    place: int = 0
    free_s: float = 0.0


def bus_name(line: Line, position: int) -> str:
    return f"{line.name}/{position + 1}"


def on_buses(today: World, line: Line, departures: Sequence[Departure], spare_type: str) -> tuple[Departure, ...]:
    """Gives each departure that has no bus the one of its type that has waited longest there, or else a further bus.

    A departure without a type takes any bus. A bus that only gets such departures is of `spare_type`.
    """
    taken = {departure.bus for departure in departures}
    free_names = (name for number in range(2 * len(departures)) if (name := bus_name(line, number)) not in taken)
    buses: list[_Bus] = []
    runs: list[tuple[Departure, _Bus]] = []
    for departure in in_time_order([departure for departure in departures if not departure.bus]):
        ready = [bus for bus in buses if _can_take(today, line, bus, departure)]
        if not ready:
            buses.append(_Bus(next(free_names), departure.vehicle))
        start = today.start_place[departure.like]
        bus = min(ready or buses[-1:], key=lambda bus: (today.places.deadhead_s[bus.place, start], bus.free_s))
        bus.vehicle = bus.vehicle or departure.vehicle
        bus.place = today.end_place[departure.like]
        bus.free_s = departure.end_s
        runs.append((departure, bus))
    chained = [departure._replace(bus=bus.name, vehicle=bus.vehicle or spare_type) for departure, bus in runs]
    return in_time_order([*(departure for departure in departures if departure.bus), *chained])


def _can_take(today: World, line: Line, bus: _Bus, departure: Departure) -> bool:
    """A bus drives to another terminal only if the route itself does, or if it has stood long enough to go home."""
    planning = today.scenario.planning
    drive_s = today.places.deadhead_s[bus.place, today.start_place[departure.like]]
    gap_s = departure.start_s - bus.free_s
    is_near = drive_s <= max(leg.onward_s for leg in line.legs) or gap_s > 60 * planning.max_layover_min
    is_of_type = not bus.vehicle or departure.vehicle in ("", bus.vehicle)
    return bool(is_of_type and is_near and gap_s >= drive_s + 60 * planning.min_layover_min)


def in_time_order(departures: Sequence[Departure]) -> tuple[Departure, ...]:
    return tuple(sorted(departures, key=lambda departure: (departure.start_s, departure.trip_id)))


def outbound(line: Line, departures: Sequence[Departure]) -> list[Departure]:
    """The departures of the line's first direction, whose order is the one that counts."""
    is_out = np.isin([departure.like for departure in departures], line.legs[0].trips)
    return [departure for departure, out in zip(departures, is_out, strict=True) if out] or list(departures)


def bus_order(line: Line, departures: Sequence[Departure]) -> tuple[str, ...]:
    """The buses, by their first outbound departure."""
    return tuple(dict.fromkeys(departure.bus for departure in (*outbound(line, departures), *departures)))


def follow_each_other(line: Line, departures: Sequence[Departure]) -> bool:
    """Whether the buses leave in the same order round after round."""
    buses = bus_order(line, departures)
    return all(each.bus == buses[number % len(buses)] for number, each in enumerate(outbound(line, departures)))


def shortest_stretch(order: Order) -> Order:
    """The stretch that gives `order` when it is repeated, if it comes at least twice; else all of it."""
    lengths = range(1, len(order) // 2 + 1)
    return next((order[:length] for length in lengths if order[length:] == order[:-length]), order)

"""The day as a circle of intervals, and what each bus could do on it with chargers to itself."""

from dataclasses import dataclass

import numpy as np

from opt.papers.depot.problem import DAY_MIN, Bus, Problem, Trip
from opt.papers.points import interpolate
from scenarios.base import Floats, Ints
from scenarios.model.steps import clock, value_at

TOLERANCE_KWH = 1e-7

StayKey = tuple[int, int]
"""The index of a bus, and of the trip after which it stays."""


@dataclass(frozen=True)
class Day:
    """Intervals between all departures, arrivals, and changes of price or supply."""

    start_min: Floats
    length_min: Floats
    price: Floats
    grid_share: Floats
    supply_kw: Floats
    """By connection and interval."""
    regime: Ints
    """For each interval, the first one in which every connection gives the same as in it."""
    intervals: dict[StayKey, list[int]]
    """The intervals of each stay in which the grid supplies anything, from arrival onwards."""

    def powered_min(self, stay: StayKey) -> float:
        return float(self.length_min[self.intervals[stay]].sum())


def cut_day(problem: Problem) -> Day:
    moments = [minute for minute, _ in problem.tariff] + problem.supply_changes_min
    moments += [minute % DAY_MIN for bus in problem.buses for stay in bus.stays for minute in stay]
    edges_min = np.unique(np.round([0, DAY_MIN, *moments], 9))
    middle_min = (edges_min[:-1] + edges_min[1:]) / 2
    share = value_at(problem.grid_share, middle_min * 60)
    supply_kw = np.array([problem.supply_kw(connection, middle_min) for connection in problem.connections])
    _, first, alike = np.unique(np.vstack([share, supply_kw]), axis=1, return_index=True, return_inverse=True)
    is_powered = supply_kw.any(axis=0)
    intervals = {}
    for index, bus in enumerate(problem.buses):
        for trip, (arrive_min, depart_min) in enumerate(bus.stays):
            since_min = (middle_min - arrive_min) % DAY_MIN
            inside = np.flatnonzero((since_min < depart_min - arrive_min) & is_powered)
            intervals[index, trip] = inside[np.argsort(since_min[inside])].tolist()
    price = value_at(problem.tariff, middle_min * 60)
    return Day(edges_min[:-1], np.diff(edges_min), price, share, supply_kw, first[alike.ravel()], intervals)


Span = tuple[float, float]


def departure_spans(problem: Problem, day: Day, index: int, name: str, charger_type: str) -> list[Span] | str:
    """The least and most kWh with which a bus can start each trip on this battery, or why it cannot run.

    The most comes from charging whenever the bus is parked; the least from never charging by day, and from
    what the trip itself needs. Narrow spans keep most curves to one straight piece in the MILP.
    """
    bus, battery = problem.buses[index], problem.batteries[name]
    if charger_type not in battery.curves:
        return f"{name} has no curve for {charger_type}"
    curve, inverse = battery.curves[charger_type], battery.minutes_from_empty(charger_type)
    spans = []
    least_kwh = most_kwh = battery.max_kwh
    for number, trip in enumerate(bus.trips):
        arrival_kwh, floor_kwh = trip.arrival_kwh(name, most_kwh), battery.min_kwh + trip.reserve_kwh
        if arrival_kwh < floor_kwh - TOLERANCE_KWH:
            return _short(name, floor_kwh - arrival_kwh, f"on the trip at {clock(trip.depart_min * 60)}")
        least_kwh = min(max(least_kwh, _needed_kwh(trip, name, floor_kwh)), most_kwh)
        spans.append((least_kwh, most_kwh))
        least_kwh = trip.arrival_kwh(name, least_kwh)
        minutes = interpolate(inverse, arrival_kwh) + day.powered_min((index, number))
        most_kwh = min(interpolate(curve, minutes), battery.max_kwh)
    if most_kwh < battery.max_kwh - TOLERANCE_KWH:
        return _short(name, battery.max_kwh - most_kwh, f"of full at {_first_departure(bus)} the next day")
    return spans


def _needed_kwh(trip: Trip, battery: str, floor_kwh: float) -> float:
    used_by_arrival = tuple((kwh - used, used) for kwh, used in trip.used_kwh(battery))
    return floor_kwh + interpolate(used_by_arrival, floor_kwh)


def _short(battery: str, missing_kwh: float, when: str) -> str:
    return f"{battery} is {missing_kwh:.1f} kWh short {when}"


def _first_departure(bus: Bus) -> str:
    return clock(bus.trips[0].depart_min * 60)


Options = list[dict[str, list[Span]]]
"""For each bus, the departure spans of each battery that it can run on."""


def battery_options(problem: Problem, day: Day, charger_type: str) -> Options:
    return [
        {
            name: spans
            for name in bus.batteries
            if not isinstance(spans := departure_spans(problem, day, index, name, charger_type), str)
        }
        for index, bus in enumerate(problem.buses)
    ]

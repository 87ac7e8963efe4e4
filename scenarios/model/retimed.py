"""A new timetable on today's routes. Each of its trips is one of today's, at another time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from scenarios.base import Floats, Ints
from scenarios.model.network import Network, Note, Trips, Visits

_MOST_REPEATS = 64


class Departure(NamedTuple):
    trip_id: str
    like: int
    """Today's trip whose stops it has. Its times between them are that trip's, stretched to fit."""
    start_s: float
    end_s: float
    bus: str = ""
    vehicle: str = ""


@dataclass(frozen=True, kw_only=True)
class Retimed(Network):
    """It keeps all of today's stops and routes, so that its terminals and depots are today's."""

    today: Network
    today_side: Ints
    """For each of today's trips, a number for its line and direction. Passengers take any trip with that number."""
    departures: tuple[Departure, ...]
    """By trip."""

    @property
    def like(self) -> Ints:
        return np.array([departure.like for departure in self.departures])

    @property
    def side(self) -> Ints:
        return self.today_side[self.like]


def retimed(today: Network, today_side: Ints, departures: Sequence[Departure], notes: Sequence[Note] = ()) -> Retimed:
    # A trip's random draws go by its position, so equal timetables get one order whatever their trips are called.
    ordered = tuple(sorted(departures, key=lambda each: (each.start_s, today_side[each.like], each.trip_id)))
    like = np.array([departure.like for departure in ordered])
    old_patterns, pattern = np.unique(today.trips.pattern[like], return_inverse=True)
    lengths = np.diff(today.trips.first_visit)[like]
    trips = Trips(
        id=tuple(departure.trip_id for departure in ordered),
        block=tuple(departure.bus for departure in ordered),
        route=today.trips.route[like],
        direction=today.trips.direction[like],
        pattern=pattern,
        first_visit=np.concatenate([[0], np.cumsum(lengths)]),
    )
    return Retimed(
        name=today.name,
        date=today.date,
        timezone=today.timezone,
        stops=today.stops,
        routes=today.routes,
        trips=trips,
        visits=_visits(today, ordered, trips),
        paths=_renumbered(today.paths, old_patterns.tolist()),
        notes=(*today.notes, *notes),
        today=today,
        today_side=today_side,
        departures=ordered,
    )


def _visits(today: Network, departures: Sequence[Departure], trips: Trips) -> Visits:
    like = np.array([departure.like for departure in departures])
    start_s = np.array([departure.start_s for departure in departures])
    end_s = np.array([departure.end_s for departure in departures])
    trip = np.repeat(np.arange(len(like)), np.diff(trips.first_visit))
    rows = np.arange(len(trip)) + (today.trips.first_visit[like] - trips.first_visit[:-1])[trip]
    visits = Visits(**{column.name: getattr(today.visits, column.name)[rows] for column in fields(Visits)})
    stretch = (end_s - start_s) / np.maximum(today.end_s[like] - today.start_s[like], 1e-9)

    def moved(times_s: Floats) -> Floats:
        since_s = (times_s - today.start_s[like][trip]) * stretch[trip]
        return np.asarray(start_s[trip] + since_s).round(6)

    return replace(visits, arrival_s=moved(visits.arrival_s), departure_s=moved(visits.departure_s))


def _renumbered(paths: Mapping[int, Floats], old_patterns: Sequence[int]) -> dict[int, Floats]:
    return {new: paths[old] for new, old in enumerate(old_patterns) if old in paths}


def stop_keys(network: Network, side: Ints) -> Ints:
    """By visit, a number that all calls of one line and direction at one stop share. A second call there is another."""
    _, calls = np.unique(network.visit_trip * len(network.stops.id) + network.visits.stop, return_inverse=True)
    order = np.argsort(calls, kind="stable")
    repeat = np.empty(len(calls), dtype=np.int64)
    repeat[order] = np.arange(len(calls)) - np.searchsorted(calls[order], calls[order])
    stop = side[network.visit_trip] * len(network.stops.id) + network.visits.stop
    return np.asarray(stop * _MOST_REPEATS + np.minimum(repeat, _MOST_REPEATS - 1))

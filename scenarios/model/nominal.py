"""The nominal day: the one that planners plan for, and that the simulator plays at `variability.scale = 0`."""

from dataclasses import dataclass

import numpy as np

from scenarios.base import Floats, Ints
from scenarios.compiling import compiled
from scenarios.config.conditions import Demand
from scenarios.config.scenario import Scenario
from scenarios.errors import InputError
from scenarios.io.demand import Ridership, expected_ridership
from scenarios.io.demand.ridership import stops_ridden
from scenarios.io.link_times import LinkTimes, read_link_times
from scenarios.model.network import Network, Note

# Timetables in whole minutes have links of no duration. A bus is given the time to drive them at this speed,
# as long as that takes no more than this share of its trip.
_FASTEST_KMH = 50
_MOST_SHARE_AT_FASTEST = 0.6
_GOLDEN = (5**0.5 - 1) / 2
_MOST_PASSENGERS = 30_000_000


@dataclass(frozen=True)
class NominalDay:
    """One value for each visit. Passengers are whole, and every trip starts and ends at its scheduled time."""

    boardings: Floats
    alightings: Floats
    load: Floats
    """Passengers on the link that leads to the visit."""
    arrival_s: Floats
    departure_s: Floats
    ridership: Ridership
    """Today's mean demand, which it scales and rounds."""
    demand_scale: float
    first_rider: Ints
    """Visit `v` has the passengers `first_rider[v]:first_rider[v + 1]`."""
    rides: Ints
    """How many stops each of them rides; negative for one who finds no room."""
    link_times: LinkTimes
    """The user's own driving times, for the simulator."""

    @property
    def notes(self) -> tuple[Note, ...]:
        text = "Passengers who find their bus full even on the nominal day."
        refused = int((self.rides < 0).sum())
        crowding = [Note(kind="warning", text=text, count=refused)] if refused else []
        return (*(self.ridership.notes if self.demand_scale else ()), *crowding, *self.link_times.notes)


def nominal_day(scenario: Scenario, network: Network, ridership: Ridership | None = None) -> NominalDay:
    """`ridership` replaces the scenario's own demand."""
    ridership = ridership or expected_ridership(scenario, network)
    expected = ridership.boardings * scenario.demand.scale
    if (total := expected.sum()) > _MOST_PASSENGERS:
        raise InputError(
            f"demand comes to {total:,.0f} boardings a day; at most {_MOST_PASSENGERS:,} can be simulated."
        )
    first_rider = np.concatenate([[0], np.rint(np.cumsum(expected)).astype(np.int64)])
    first_choice = ridership.calls.first_choice[ridership.calls.of_visit]
    rides, boardings, alightings = _seat_riders(
        first_rider, first_choice, ridership.within, _least_capacity(scenario, network)[network.visit_trip]
    )
    load = np.cumsum(boardings - alightings) - boardings + alightings
    times_s = timeline(network, dwell_s(scenario.demand, boardings, alightings))
    link_times = read_link_times(scenario.traffic.link_times, network)
    return NominalDay(
        boardings, alightings, load, *times_s, ridership, scenario.demand.scale, first_rider, rides, link_times
    )


def dwell_s(demand: Demand, boardings: Floats, alightings: Floats) -> Floats:
    """People board and alight at once, by different doors."""
    passing_s = np.maximum(demand.board_s * boardings, demand.alight_s * alightings)
    return np.where(boardings + alightings > 0, demand.doors_s + passing_s, 0.0)


def timeline(network: Network, wanted_dwell_s: Floats) -> tuple[Floats, Floats]:
    """Arrivals and departures that take dwell out of the links. None leaves early, and trips end on time."""
    visits = network.visits
    fastest_s = visits.link_km * (3600 / _FASTEST_KMH)
    return _fit_dwell(network.trips.first_visit, visits.arrival_s, visits.departure_s, fastest_s, wanted_dwell_s.copy())


def _least_capacity(scenario: Scenario, network: Network) -> Ints:
    """So that each trip's nominal passengers fit whichever vehicle type the planner gives it."""
    capacity = np.full(len(network.routes.id), np.iinfo(np.int64).max)
    for vehicle in scenario.vehicles.values():
        allowed = network.routes.matching(vehicle.routes) | (not vehicle.routes)
        capacity[allowed] = np.minimum(capacity[allowed], vehicle.capacity)
    return capacity[network.trips.route]


@compiled
def _seat_riders(first_rider: Ints, first_choice: Ints, within: Floats, capacity: Ints) -> tuple[Ints, Floats, Floats]:
    rides = np.empty(first_rider[-1], dtype=np.int64)
    boardings, alightings = np.zeros(len(capacity)), np.zeros(len(capacity))
    load = 0.0
    for visit in range(len(capacity)):
        load -= alightings[visit]
        for rider in range(first_rider[visit], first_rider[visit + 1]):
            # Multiples of the golden ratio cover the destinations evenly, without randomness.
            rides[rider] = stops_ridden(within, first_choice[visit], (rider + 1) * _GOLDEN % 1)
            if load < capacity[visit]:
                load += 1
                boardings[visit] += 1
                alightings[visit + rides[rider]] += 1
            else:
                rides[rider] *= -1
    return rides, boardings, alightings


@compiled
def _fit_dwell(
    first_visit: Ints, due_s: Floats, leave_s: Floats, fastest_s: Floats, dwell_s: Floats
) -> tuple[Floats, Floats]:
    arrival_s, departure_s = due_s.copy(), leave_s.copy()
    for trip in range(len(first_visit) - 1):
        first, last = first_visit[trip], first_visit[trip + 1] - 1
        links, trip_s = slice(first + 1, last + 1), due_s[last] - leave_s[first]
        dwell_s[last] = 0
        fastest_s[links] *= min(1.0, _MOST_SHARE_AT_FASTEST * trip_s / max(fastest_s[links].sum(), 1e-9))
        dwell_s[links] *= min(1.0, (trip_s - fastest_s[links].sum()) / max(dwell_s[links].sum(), 1e-9))
        for visit in range(first + 1, last):
            departure_s[visit] = max(leave_s[visit], departure_s[visit - 1] + fastest_s[visit] + dwell_s[visit])
        latest_s = due_s[last]
        for visit in range(last - 1, first, -1):
            latest_s -= fastest_s[visit + 1] + dwell_s[visit + 1]
            departure_s[visit] = max(leave_s[visit], min(departure_s[visit], latest_s))
        for visit in range(first + 1, last):
            earliest_s = min(departure_s[visit - 1] + fastest_s[visit], departure_s[visit])
            arrival_s[visit] = max(earliest_s, min(due_s[visit], departure_s[visit] - dwell_s[visit]))
    return arrival_s, departure_s

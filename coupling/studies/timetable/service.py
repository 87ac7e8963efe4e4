"""A world that holds only the new timetables, with today's passengers moved onto their trips."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from coupling.studies.timetable.departures import Start, day_of
from coupling.studies.timetable.rotation import Rotation
from scenarios.base import Bools, Floats, Ints
from scenarios.io.demand.ridership import Calls, Ridership
from scenarios.model.lines import Leg
from scenarios.model.network import Network, Trips, Visits
from scenarios.model.nominal import nominal_day
from scenarios.model.world import World

_FIRST_BUS_WINDOW_S = 1800
_ROOM_FOR_ALL = 1_000_000


@dataclass(frozen=True)
class Service:
    """The first rotation is the one that is studied. Arrays are by the world's trips."""

    world: World
    rotations: Sequence[Rotation]
    rotation: Ints
    leg: Ints
    position: Ints
    in_peak: Bools

    @property
    def studied(self) -> Bools:
        return np.asarray(self.rotation == 0)


def build_service(world: World, rotations: Sequence[Rotation]) -> Service:
    rows = sorted((start, index) for index, rotation in enumerate(rotations) for start in day_of(world, rotation))
    starts, rotation = [start for start, _ in rows], np.array([index for _, index in rows])
    leg = np.array([start.leg for start in starts])
    kinds, pattern = np.unique(np.column_stack([rotation, leg]), axis=0, return_inverse=True)
    names = [rotations[index].line.name for index in rotation]
    network = _network(world.network, starts, names, pattern.ravel())
    ridership = _ridership(world, network, [rotations[index].line.legs[number] for index, number in kinds])
    scenario = world.scenario
    # The nominal day seats only as many as fit the smallest bus, which would hide what the order does.
    roomy = {name: bus.model_copy(update={"capacity": _ROOM_FOR_ALL}) for name, bus in scenario.vehicles.items()}
    nominal = nominal_day(scenario.model_copy(update={"vehicles": roomy}), network, ridership)
    operations = scenario.operations.model_copy(update={"queue": "fifo", "carry_over": False})
    retimed = World(scenario.model_copy(update={"operations": operations}), network, world.places, nominal)
    position, in_peak = np.array([start.position for start in starts]), np.array([start.in_peak for start in starts])
    return Service(retimed, rotations, rotation, leg, position, in_peak)


def _network(today: Network, starts: Sequence[Start], names: Sequence[str], pattern: Ints) -> Network:
    like = np.array([start.like for start in starts])
    lengths = np.diff(today.trips.first_visit)[like]
    rows = np.concatenate(
        [np.arange(today.trips.first_visit[trip], today.trips.first_visit[trip + 1]) for trip in like.tolist()]
    )
    shift_s = np.repeat(np.array([start.time_s for start in starts]) - today.start_s[like], lengths)
    visits = Visits(**{column.name: getattr(today.visits, column.name)[rows] for column in fields(Visits)})
    trips = Trips(
        id=tuple(f"{name}-{number:04d}" for number, name in enumerate(names, 1)),
        block=("",) * len(starts),
        route=today.trips.route[like],
        direction=today.trips.direction[like],
        pattern=pattern,
        first_visit=np.concatenate([[0], np.cumsum(lengths)]),
    )
    visits = replace(visits, arrival_s=visits.arrival_s + shift_s, departure_s=visits.departure_s + shift_s)
    return replace(today, trips=trips, visits=visits, paths={}, notes=())


def _ridership(world: World, network: Network, legs: Sequence[Leg]) -> Ridership:
    """`legs` has one for each of the new patterns. People come to each stop when they do today, and go as far."""
    today, calls = world.nominal.ridership, Calls.of(network)
    boardings, within = np.zeros(len(network.visits.stop)), []
    for pattern, leg in enumerate(legs):
        own_calls = today.calls.of_visit[world.network.visits_of(leg.trip)]
        within.append(
            today.within[today.calls.first_choice[own_calls[0]] : today.calls.first_choice[own_calls[-1] + 1]]
        )
        first_visits = network.trips.first_visit[:-1][network.trips.pattern == pattern]
        visits, place = _visits_by_place(world, leg, own_calls)
        for index in range(len(own_calls) - 1):
            old, new = visits[place == index], first_visits + index
            boardings[new] = _moved(
                world.network.visits.departure_s[old], today.boardings[old], network.visits.departure_s[new]
            )
    return Ridership(calls, boardings, np.concatenate(within))


def _visits_by_place(world: World, leg: Leg, own_calls: Ints) -> tuple[Ints, Ints]:
    """Today's visits in this direction, and where the stop of each lies on the main variant (-1: nowhere)."""
    network = world.network
    visits = np.flatnonzero(np.isin(network.visit_trip, leg.trips))
    stops = network.visits.stop[network.visits_of(leg.trip)][:-1]
    place_of_stop = np.full(len(network.stops.id), -1)
    place_of_stop[stops[::-1]] = np.arange(len(stops))[::-1]
    call = world.nominal.ridership.calls.of_visit[visits]
    is_main = (own_calls[0] <= call) & (call <= own_calls[-1])
    return visits, np.where(is_main, call - own_calls[0], place_of_stop[network.visits.stop[visits]])


def _moved(today_s: Floats, boardings: Floats, new_s: Floats) -> Floats:
    """Each new bus gets those who have come since the one before. The last also gets those who are yet to come."""
    order = np.argsort(today_s, kind="stable")
    times_s = np.concatenate([[today_s.min() - _FIRST_BUS_WINDOW_S], today_s[order]])
    come = np.interp(np.maximum.accumulate(new_s), times_s, np.concatenate([[0], np.cumsum(boardings[order])]))
    come[-1] = boardings.sum()
    return np.asarray(np.maximum(np.diff(come, prepend=0), 0))

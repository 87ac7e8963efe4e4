"""From an instance file to the network, and from duties back to named buses."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from opt.papers.joint.network import NONE, Arcs, Battery, Duty, Network, Sites, join_arcs, make_arcs
from opt.papers.joint.problem import Bus, Charge, Point, Problem, Trip
from scenarios.base import Floats
from scenarios.model.steps import value_at


def trips_in_order(problem: Problem) -> list[Trip]:
    return sorted(problem.trips, key=lambda trip: trip.start_min)


def _distances(origins: Sequence[Point], destinations: Sequence[Point]) -> Floats:
    return np.ceil(cdist(origins, destinations) - 1e-9)


def _arc_families(problem: Problem) -> Iterator[Arcs]:
    trips = trips_in_order(problem)
    every = np.arange(len(trips))
    origins, ends = [trip.from_xy for trip in trips], [trip.to_xy for trip in trips]
    start_min, end_min, trip_km = np.array([(trip.start_min, trip.end_min, trip.km) for trip in trips]).T
    per_km = problem.days_per_year * problem.cost_per_km
    per_wait_min = problem.days_per_year * problem.cost_per_wait_min

    for index, depot in enumerate(problem.depots):
        out_km, in_km = _distances([depot.xy], origins)[0] + trip_km, _distances([depot.xy], ends)[0]
        yield make_arcs(NONE, every, problem.bus_annual_cost + per_km * out_km, after=out_km, depot=index)
        yield make_arcs(every, len(trips), per_km * in_km, after=in_km, depot=index)

    direct_km = _distances(ends, origins)
    wait_min = start_min - end_min[:, None] - direct_km
    tail, head = np.nonzero(wait_min >= -1e-9)
    km = direct_km[tail, head] + trip_km[head]
    yield make_arcs(tail, head, per_km * km + per_wait_min * wait_min[tail, head], after=km)

    for index, site in enumerate(problem.sites):
        to_km, from_km = _distances([site.xy], ends)[0], _distances([site.xy], origins)[0]
        arrive_min, latest_min = end_min + to_km, start_min - from_km - problem.charge_min
        first, last = np.ceil(arrive_min - 1e-9), np.floor(latest_min + 1e-9)
        reachable = (trip_km + to_km <= problem.range_km + 1e-9) & (site.plugs > 0)
        tail, head = np.nonzero((first[:, None] <= last) & reachable[:, None])
        km = from_km[head] + trip_km[head]
        cost = per_km * (to_km[tail] + km) + per_wait_min * (latest_min[head] - arrive_min[tail])
        when = {"first_start": first[tail], "last_start": last[head], "steps": math.ceil(problem.charge_min)}
        yield make_arcs(tail, head, cost, before=to_km[tail], after=km, site=index, kw=math.inf, seconds=1, **when)


def build_network(problem: Problem) -> Network:
    count = len(problem.sites)
    horizon = math.ceil(max(trip.start_min for trip in problem.trips)) + 1
    price = problem.days_per_year * value_at(problem.cost_per_charge, 60 * np.arange(horizon))
    return Network(
        trip_count=len(problem.trips),
        depot_count=len(problem.depots),
        most_buses=len(problem.trips),
        battery=Battery(np.array([float(problem.range_km)]), np.array([math.inf])),
        arcs=join_arcs(_arc_families(problem), problem.range_km),
        sites=Sites(
            cost=np.array([site.annual_cost for site in problem.sites], dtype=float),
            plug_cost=np.zeros(count),
            free_plugs=np.zeros(count, dtype=np.int64),
            max_plugs=np.array([site.plugs for site in problem.sites], dtype=np.int64),
            price=np.tile(price, (count, 1)),
            taken=np.zeros((count, horizon), dtype=np.int64),
        ),
        sliding_steps=math.ceil(problem.charge_min),
    )


def name_buses(problem: Problem, network: Network, duties: Sequence[Duty]) -> tuple[Bus, ...]:
    trips = trips_in_order(problem)
    return tuple(
        Bus(
            depot=problem.depots[network.arcs.depot[duty.arcs[0]]].id,
            trips=tuple(trips[trip].id for trip in network.trips_of(duty)),
            charges=tuple(
                Charge(after_trip=trips[network.arcs.tail[arc]].id, site=problem.sites[site].id, start_min=start)
                for arc, site, start, _ in network.holds_of(duty)
            ),
        )
        for duty in sorted(duties)
    )

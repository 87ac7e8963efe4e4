"""Blocks before batteries matter: the operator's, joined and completed at the least cost of buses and deadheads.

Every task (a trip, or a block of the operator's) is assigned the task that its bus runs next.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from scipy.optimize import linear_sum_assignment

from opt.solver import Deadline
from scenarios.base import Bools, Floats, Ints
from scenarios.model.costs import bus_annual_cost
from scenarios.model.world import World

Task = list[int]

_MOST_TASKS = 2500  # In one assignment, whose time grows with the cube.
_MOST_TASKS_IN_A_HURRY = 500
_EVEN_LAYOVER_KM = 1e-3  # For a squared hour. Among equals, the bus that has waited longest leaves first.


def kept_links(world: World) -> Ints:
    """Each trip's next trip where the operator's block is to be kept, else -1."""
    keep = world.scenario.planning.blocks == "operator"
    return world.operator_next if keep else np.full(len(world.network.trips), -1)


def chains_of(following: Ints, trips: Iterable[int]) -> list[list[int]]:
    """Follows `following` from each of `trips` that none of them leads to, staying among them."""
    nexts = following.tolist()
    links = {trip: nexts[trip] for trip in trips}
    chains = []
    for trip in sorted(links.keys() - links.values()):
        chains.append([trip])
        while (trip := links[trip]) in links:
            chains[-1].append(trip)
    return chains


def build_blocks(world: World, deadline: Deadline | None = None) -> list[Task]:
    """The trips of each bus, if batteries lasted for ever. Past the deadline it works on smaller parts."""
    by_vehicles = defaultdict(list)
    for task in chains_of(kept_links(world), range(len(world.network.trips))):
        by_vehicles[tuple(bool(allowed[task[0]]) for allowed in world.allowed.values())].append(task)
    return sorted(block for tasks in by_vehicles.values() for block in _joined(world, tasks, deadline or Deadline()))


def _joined(world: World, tasks: list[Task], deadline: Deadline) -> list[Task]:
    """Too many tasks are joined in two halves first, and then the halves with each other."""
    if len(tasks) > (_MOST_TASKS_IN_A_HURRY if deadline.passed else _MOST_TASKS):
        tasks = [block for half in _halves(world, tasks) for block in _joined(world, half, deadline)]
    if len(tasks) > (_MOST_TASKS_IN_A_HURRY if deadline.passed else _MOST_TASKS):
        return tasks
    km, is_same_day = _link_km(world, tasks)
    rows, columns = linear_sum_assignment(km)
    following = np.where(is_same_day[rows, columns], columns, -1)
    return [[trip for task in chain for trip in tasks[task]] for chain in chains_of(following, range(len(tasks)))]


def _halves(world: World, tasks: list[Task]) -> tuple[list[Task], list[Task]]:
    """Divides the routes along the longer side of their area, and a lone route by time."""
    first = np.array([task[0] for task in tasks])
    _, route = np.unique(world.network.trips.route[first], return_inverse=True)
    centres = [
        np.bincount(route, degrees[world.start_place[first]]) / np.bincount(route)
        for degrees in (world.places.lat, world.places.lon)
    ]
    order = np.lexsort((first, route, max(centres, key=np.ptp)[route]))
    borders = np.flatnonzero(np.diff(route[order])) + 1
    middle = min(borders.tolist(), key=lambda border: abs(2 * border - len(tasks)), default=len(tasks) // 2)
    return [tasks[task] for task in order[:middle]], [tasks[task] for task in order[middle:]]


def _link_km(world: World, tasks: list[Task]) -> tuple[Floats, Bools]:
    """What it costs, in deadhead km, for each task to follow each other, and whether it can on the same day."""
    network, places, planning = world.network, world.places, world.scenario.planning
    first, last = np.array([(task[0], task[-1]) for task in tasks]).T
    here, there = world.end_place[last], world.start_place[first]
    depots = [world.site(depot).place for depot in world.scenario.depots]

    def by_depot(matrix: Floats) -> Floats:
        return np.asarray(matrix[:, depots].min(axis=1)[here, None] + matrix[depots].min(axis=0)[there])

    gap_s = network.start_s[first] - network.end_s[last, None]
    is_same_day = gap_s >= places.deadhead_s[np.ix_(here, there)] + planning.min_layover_min * 60
    is_same_day &= first > last[:, None]
    goes_home = (gap_s > planning.max_layover_min * 60) & (gap_s >= by_depot(places.deadhead_s))
    bus_km, waiting_km_per_s = _in_deadhead_km(world)
    km = np.where(
        is_same_day & ~goes_home,
        places.deadhead_km[np.ix_(here, there)] + gap_s * waiting_km_per_s,
        by_depot(places.deadhead_km),
    )
    return km + np.where(is_same_day, _EVEN_LAYOVER_KM * (gap_s / 3600) ** 2, bus_km), is_same_day


def _in_deadhead_km(world: World) -> tuple[float, float]:
    """How many km cost as much as a bus for a day, and as a second of its auxiliaries."""
    scenario = world.scenario
    vehicle = min(scenario.vehicles, key=lambda name: bus_annual_cost(scenario, name))
    price = max(0.0, *(price for _, price in scenario.tariff.price_per_kwh))
    per_km = max(scenario.costs.deadhead_per_km + price * world.deadhead_kwh(vehicle, 1, 0), 0.01)
    bus = max(bus_annual_cost(scenario, vehicle) / scenario.costs.days_per_year, 1)
    return bus / per_km, price * world.deadhead_kwh(vehicle, 0, 1) / per_km

"""What the timetable alone forces: buses, empty km and hours away from a depot between trips.

Batteries are forgotten, which leaves a minimum-cost flow over a timeline for each place. Its deadheads are too
many to list in a city, so they are priced in as they pay. The bound holds after every round.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import highspy
import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall

from opt.solver import Deadline, new_highs, run_highs
from scenarios.base import Floats, Ints
from scenarios.model.costs import bus_annual_cost
from scenarios.model.physics import traction_kwh
from scenarios.model.world import World

_MOST_MOMENTS = 10_000  # Beyond this many, nearby departures from a place count as one.
_STEPS_S = (1, 120, 180, 300, 600, 900, 1200, 1800, 3600)
# Factors on the price of a bus and of an hour away. The first gives the plain optimum; each other one stops the
# fleet battery from trading one quantity for another faster than the timetable allows.
_EMPHASES = ((1.0, 1.0), (20.0, 1.0), (1.0, 3.0), (1.0, 0.0), (0.1, 1.0))
_SPAN_S = 1e7  # Separates the timelines when (place, time) is packed into one number.
_CLOSE_ENOUGH = 5e-4
_PRIMAL = 4


class Cut(NamedTuple):
    """Every plan has `bus` * buses + `km` * empty km + `hour` * hours away but on no trip >= `least`."""

    bus: float
    km: float
    hour: float
    least: float


def shortest_ways(matrix: Floats) -> Floats:
    """A user's deadhead table may be beaten by way of a third place."""
    return np.asarray(floyd_warshall(csgraph_from_dense(matrix, null_value=np.inf)))


def _keys(place: Ints, time_s: Floats) -> Floats:
    return np.asarray(place * _SPAN_S + time_s)


def _grouped(place: Ints, time_s: Floats, step_s: int) -> tuple[Ints, Floats, Ints]:
    """The place and latest time of each group of events within one step, in order, and each event's group."""
    _, first, group = np.unique(_keys(place, time_s // step_s), return_index=True, return_inverse=True)
    latest_s = np.full(len(first), -np.inf)
    np.maximum.at(latest_s, group, time_s)
    return place[first], latest_s, group


class _Arcs(NamedTuple):
    tail: Ints
    head: Ints
    buses: Floats
    km: Floats
    seconds: Floats

    def cost(self, weights: Cut) -> Floats:
        return weights.bus * self.buses + weights.km * self.km + weights.hour / 3600 * self.seconds


def _arcs(*columns: object) -> _Arcs:
    return _Arcs._make(np.broadcast_arrays(*map(np.asarray, columns)))


class _Flow:
    """Rows are the moments at which buses leave a place, then the groups of trip ends that supply them.

    A group ends when its earliest trip does and a moment is that of its latest trip, so no connection is lost.
    """

    def __init__(self, world: World) -> None:
        network, self.world = world.network, world
        self.km, self.seconds = shortest_ways(world.places.deadhead_km), shortest_ways(world.places.deadhead_s)
        self.depots = np.array([world.site(depot).place for depot in world.scenario.depots])
        for step_s in _STEPS_S:
            origin, leave_s, self.departure = _grouped(world.start_place, network.start_s.astype(float), step_s)
            if len(origin) <= _MOST_MOMENTS:
                break
        self.end_place, negated_s, self.arrival = _grouped(world.end_place, -network.end_s.astype(float), step_s)
        self.end_s = -negated_s
        self.rounded_s = float(
            (leave_s[self.departure] - network.start_s + network.end_s - self.end_s[self.arrival]).sum()
        )
        home, target = np.repeat(self.depots, len(origin)), np.tile(np.arange(len(origin)), len(self.depots))
        out_km, out_s = self.km[home, origin[target]], self.seconds[home, origin[target]]
        nights_s = np.full(len(self.depots), _SPAN_S / 3)
        depot, pull_out_s, moment = _grouped(
            np.append(home, self.depots), np.append(leave_s[target] - out_s, nights_s), step_s
        )
        # Depots come after the other places, so the moments stay sorted.
        self.place, self.time_s = np.append(origin, depot), np.append(leave_s, pull_out_s)
        self.moments, self.targets = len(self.place), np.unique(self.place)
        self.is_away = ~np.isin(self.place, self.depots)
        along = np.flatnonzero(self.place[:-1] == self.place[1:])
        mornings, nights = np.searchsorted(self.place, self.depots), len(origin) + moment[len(home) :]
        self.fixed = [
            _arcs(along, along + 1, 0, 0, np.diff(self.time_s)[along] * self.is_away[along]),
            _arcs(len(origin) + moment[: len(home)], target, 0, out_km, out_s),
            _arcs(nights, mornings, 1, 0, 0),
            self._operator_links(),
        ]
        self.ending = np.bincount(self.arrival).astype(float)

    def _operator_links(self) -> _Arcs:
        """The operator's own connections may be quicker than any deadhead."""
        trips = np.flatnonzero(self.world.operator_next >= 0)
        group, head = self.arrival[trips], self.departure[self.world.operator_next[trips]]
        km = self.km[self.end_place[group], self.place[head]]
        return _arcs(self.moments + group, head, 0, km, self.time_s[head] - self.end_s[group])

    def deadheads(self) -> tuple[_Arcs, Floats]:
        """From each group to the next moment at each place, and infinity where there is none."""
        between = self.end_place[:, None], self.targets
        there_s = self.end_s[:, None] + self.seconds[between]
        head = np.searchsorted(_keys(self.place, self.time_s), _keys(self.targets, there_s) - 0.01)
        head = np.minimum(head, self.moments - 1)
        away_s = np.where(self.is_away[head], self.time_s[head], there_s) - self.end_s[:, None]
        tail = self.moments + np.arange(len(self.end_s))[:, None]
        return _arcs(tail, head, 0, self.km[between], away_s), np.where(self.place[head] == self.targets, 0, np.inf)


class _Programme:
    """The flow in HiGHS, with the deadheads that have been worth adding so far."""

    def __init__(self, flow: _Flow) -> None:
        self.flow, self.highs = flow, new_highs({"solver": "simplex", "presolve": "off"})
        supply = np.append(-np.bincount(flow.departure, minlength=flow.moments), flow.ending)
        nothing = np.empty(0, dtype=np.int32)
        self.highs.addRows(len(supply), supply, supply, 0, nothing, nothing, np.empty(0))
        self.listed: list[_Arcs] = []
        self.deadheads, self.barred = flow.deadheads()
        first = np.isin(flow.targets, flow.depots) | (flow.targets == flow.end_place[:, None])
        for arcs in (*flow.fixed, _Arcs._make(column[first & (self.barred == 0)] for column in self.deadheads)):
            self._add(arcs)

    def _add(self, arcs: _Arcs) -> None:
        self.listed.append(arcs)
        count, rows = len(arcs.tail), np.column_stack([arcs.tail, arcs.head]).ravel().astype(np.int32)
        matrix = 2 * count, np.arange(0, 2 * count, 2, dtype=np.int32), rows, np.tile([1.0, -1.0], count)
        self.highs.addCols(count, np.zeros(count), np.zeros(count), np.full(count, math.inf), *matrix)

    def least(self, weights: Cut, deadline: Deadline) -> float:
        """A bound on the cheapest flow at these weights: its cost, unless time runs out."""
        highs, flow, best = self.highs, self.flow, 0.0
        deadhead_costs, groups = self.deadheads.cost(weights) + self.barred, np.arange(len(flow.ending))
        while (remaining_s := deadline.remaining_s) != 0:
            costs = np.concatenate([arcs.cost(weights) for arcs in self.listed])
            highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
            highs.setOptionValue("time_limit", highs.getRunTime() + (remaining_s or math.inf))
            run_highs(highs)
            highs.setOptionValue("simplex_strategy", _PRIMAL)  # New arcs and weights leave the flow feasible.
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                break
            value, objective = np.array(highs.getSolution().row_dual), highs.getObjectiveValue()
            reduced = deadhead_costs - value[self.deadheads.tail] + value[self.deadheads.head]
            target = reduced.argmin(axis=1)
            saving = np.maximum(-reduced[groups, target], 0)
            best = max(best, objective - saving @ flow.ending)
            if objective - best <= _CLOSE_ENOUGH * min(objective, objective / weights.bus) + 1e-6:
                break
            self._add(_Arcs._make(column[groups, target][saving > 1e-9] for column in self.deadheads))
        return float(best - weights.hour * flow.rounded_s / 3600)


def empty_running_cuts(world: World, deadline: Deadline) -> list[Cut]:
    """Any weights give a true cut. These are close to what things cost, in units of a bus."""
    if deadline.passed:
        return []
    scenario = world.scenario
    bus_cost = max(min(bus_annual_cost(scenario, name) for name in scenario.vehicles), 1.0)
    per_day = scenario.costs.days_per_year / bus_cost
    price = max(float(np.mean([price for _, price in scenario.tariff.price_per_kwh])), 0.0)
    km = scenario.costs.deadhead_per_km + price * min(traction_kwh(bus, 1.0) for bus in scenario.vehicles.values())
    hour = price * min(world.auxiliary_kw.values())
    programme = _Programme(_Flow(world))
    weights = [Cut(on_buses, km * per_day, on_hours * hour * per_day, 0.0) for on_buses, on_hours in _EMPHASES]
    weights.append(Cut(1.0, 0.0, 0.0, 0.0))
    return [cut._replace(least=programme.least(cut, deadline)) for cut in weights]


def least_buses(cuts: Sequence[Cut]) -> int:
    """The smallest fleet that the cuts allow, however much it runs empty."""
    return max([1, *(math.ceil(cut.least / cut.bus - 1e-4) for cut in cuts if cut.km == cut.hour == 0)])

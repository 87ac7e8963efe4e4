"""Sends buses out from the depot. When a bus charged during its stay is only decided once it is called for."""

import math

import numpy as np

from opt.graph.records import DEPOT_NODE, NONE, Record, Records, as_index
from opt.search.fixing import Fixed, append, arcs_from, score
from opt.search.labelling import Graph, extend, to_go, way_to_safety
from scenarios.base import Floats, Ints
from scenarios.compiling import compiled, inner

STAY_LABELS = 14
"""In each step of a stay: one for each band of the state of charge, and the last for the fullest battery."""

_TRIES = 4


@inner
def _follow_stay(graph: Graph, stay: Records, start: Record, until_s: float) -> int:
    """Fills `stay` with the ways to wait or charge from a label until some time, and returns the number of steps."""
    nodes = graph.nodes
    bus = graph.problem.layers[nodes[start["node"]]["layer"]]
    band_kwh = max(bus["ceiling_kwh"] - bus["floor_kwh"], 1.0) / (STAY_LABELS - 2)
    estimates = np.empty(STAY_LABELS)
    label = stay[-1]
    for slot in range(STAY_LABELS):
        stay[slot]["node"] = NONE
    stay[STAY_LABELS - 1] = start
    stay[STAY_LABELS - 1]["parent"] = NONE
    node = as_index(start["node"])
    steps = 1
    while nodes[node]["kind"] == DEPOT_NODE and (steps + 1) * STAY_LABELS < len(stay):
        first = steps * STAY_LABELS
        for slot in range(STAY_LABELS):
            stay[first + slot]["node"] = NONE
        estimates[:] = math.inf
        following = NONE
        for arc in arcs_from(graph, node):
            head = nodes[arc["head"]]
            if head["kind"] != DEPOT_NODE or head["time_s"] > until_s:
                continue
            following = arc["head"]
            for parent in range(first - STAY_LABELS, first):
                if stay[parent]["node"] == NONE:
                    continue
                if not extend(label, stay[parent], arc, nodes[node], graph.problem, graph.supply, graph.rows):
                    continue
                label["parent"] = parent
                band = max(0, int((label["level_kwh"] - bus["floor_kwh"]) / band_kwh))
                fullness = label["reduced_cost"] * 1e-6 - label["level_kwh"]
                cost = label["reduced_cost"] + to_go(label, head, bus, graph.states)
                for slot, estimate in ((band, cost), (STAY_LABELS - 1, fullness)):
                    if estimate < estimates[slot]:
                        estimates[slot] = estimate
                        stay[first + slot] = label
        if following == NONE:
            break
        node = following
        steps += 1
    return steps


@inner
def _last_start_s(graph: Graph, trips: Ints) -> float:
    latest_s = -math.inf
    for trip in trips:
        latest_s = max(latest_s, graph.problem.trips[trip]["start_s"])
    return latest_s


@inner
def _ways_out(graph: Graph, fixed: Fixed, bus: int, trips: Ints, column_of: Ints) -> list[tuple[float, int, int]]:
    """For the trips that have a column: the score of each way to one, its label in `fixed.stay`, and its arc."""
    start = fixed.labels[bus]
    expansion = graph.expansion
    ways = [(0.0, 0, 0) for _ in range(0)]
    for step in range(_follow_stay(graph, fixed.stay, start, _last_start_s(graph, trips))):
        node = fixed.stay[(step + 1) * STAY_LABELS - 1]["node"]
        for arc in range(expansion.first_arc[node], expansion.first_arc[node + 1]):
            trip = graph.nodes[expansion.moves[arc]["head"]]["trip"]
            if trip == NONE or column_of[trip] == NONE:
                continue
            for index in range(step * STAY_LABELS, (step + 1) * STAY_LABELS):
                label = fixed.stay[index]
                if label["node"] != NONE:
                    stay_cost = label["reduced_cost"] - start["reduced_cost"]
                    ways.append((stay_cost + score(fixed.scratch[0], label, expansion.arcs[arc], graph), index, arc))
    return ways


@inner
def _columns(graph: Graph, trips: Ints) -> Ints:
    column_of = np.full(len(graph.problem.trips), NONE)
    for column in range(len(trips)):
        column_of[trips[column]] = column
    return column_of


@compiled
def pull_out_costs(graph: Graph, fixed: Fixed, buses: Ints, trips: Ints) -> Floats:
    """By bus and trip, the reduced cost of the rest of the bus's day if it runs that trip next."""
    column_of = _columns(graph, trips)
    costs = np.full((len(buses), len(trips)), math.inf)
    for row in range(len(buses)):
        for cost, _, arc in _ways_out(graph, fixed, buses[row], trips, column_of):
            column = column_of[graph.nodes[graph.expansion.moves[arc]["head"]]["trip"]]
            costs[row, column] = min(costs[row, column], cost)
    return costs


@compiled
def pull_out(graph: Graph, fixed: Fixed, bus: int, trip: int) -> int:
    """Fixes the bus's stay and its way to the trip. Returns its new last label, or `NONE` if it cannot run the trip."""
    trips = np.full(1, trip)
    ways = _ways_out(graph, fixed, bus, trips, _columns(graph, trips))
    for _ in range(min(_TRIES, len(ways))):
        best = 0
        for way in range(len(ways)):
            best = way if ways[way][0] < ways[best][0] else best
        cost, index, arc = ways.pop(best)
        if cost == math.inf:
            break
        score(fixed.scratch[0], fixed.stay[index], graph.expansion.arcs[arc], graph)
        last = way_to_safety(graph, fixed.is_open, fixed.scratch)
        if last != NONE:
            # The stay's first label is the bus's last one again.
            bus = append(graph, fixed, bus, fixed.stay, index, STAY_LABELS, fixed.is_open)
            return append(graph, fixed, bus, fixed.scratch, last, 0, fixed.is_open)
    return NONE

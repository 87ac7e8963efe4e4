"""Prices the arcs of the connection graph, to choose those that the master problem works on."""

import math

import numpy as np

from opt.graph.energy import level_at_head
from opt.graph.links import keep_lowest
from opt.graph.records import NONE, SOURCE, TRIP_NODE, Problem, Records
from opt.search.ascent import Fleet, bus_prices
from opt.search.expansion import Expansion, counted_share, kwh_per_level
from opt.search.rows import Rows, session_prices
from opt.search.sweeps import UNREACHABLE, Duals, Frontier, Singles, States
from scenarios.base import Bools, Floats, Ints
from scenarios.compiling import compiled, inner

_PROBES = 8  # The states of its tail from which an arc is priced.
_STRANDED = 1e8  # Stands for a state that no block reaches or leaves yet, so that arcs which mend that can be ranked.
_ARCS_PER_NODE = 2
_CHARGES_PER_LINK = 3


@compiled
def costs_so_far(
    nodes: Records, frontier: Frontier, expansion: Expansion, states: States, fleet: Fleet, duals: Duals
) -> Singles:
    """By node and level, the least reduced cost of the day up to leaving the node."""
    count = states.level_count
    so_far = np.full(len(states.to_go), UNREACHABLE, np.float32)
    prices = bus_prices(fleet, duals)
    for state in frontier.states:
        so_far[state] = -states.to_go[state] if states.to_go[state] < _STRANDED else 0.0
    for node in np.flatnonzero(frontier.is_live):
        here = (node + 1) * count
        record = nodes[node]
        if record["kind"] == SOURCE:
            so_far[here + count - 1] = prices[fleet.subfleet[node]] - duals.nights[node]
        if record["kind"] == TRIP_NODE:
            for level in range(count):
                so_far[here + level] -= duals.trips[record["trip"]]
        for arc in range(expansion.first_arc[node], expansion.first_arc[node + 1]):
            move = expansion.moves[arc]
            if move["is_barred"]:
                continue
            there = (move["head"] + 1) * count
            for level in range(count - 1 if record["kind"] == SOURCE else move["lowest"], count):
                cost = so_far[np.uint64(here + level)] + move["cost"]
                reached = level - move["drop"]
                if move["table"] != NONE:
                    reached = expansion.levels[np.uint64(move["table"] * count + level)]
                    cost += move["plug_cost"] + move["level_cost"] * (reached - level + move["used_levels"])
                so_far[np.uint64(there + reached)] = min(so_far[np.uint64(there + reached)], cost)
    return so_far


@inner
def _probes(so_far: Singles, to_go: Singles, count: int) -> Ints:
    """For each node, its most promising level in each band of levels; `NONE` where no bus gets there."""
    band = count // _PROBES
    probes = np.full((len(so_far) // count - 1, _PROBES), NONE)
    for node in range(len(probes)):
        is_reached = False
        for probe in range(_PROBES):
            least = math.inf
            for level in range(probe * band, (probe + 1) * band):
                state = (node + 1) * count + level
                through = so_far[state] + min(np.float64(to_go[state]), _STRANDED - level)
                if so_far[state] < _STRANDED and through < least:
                    least = through
                    probes[node, probe] = level
                    is_reached = True
        if not is_reached:
            probes[node, -1] = count - 1
    return probes


@compiled
def reduced_costs(
    problem: Problem, nodes: Records, arcs: Records, rows: Rows, so_far: Singles, to_go: Singles, count: int
) -> Floats:
    """For each arc, about the least reduced cost of a block that takes it."""
    probes = _probes(so_far, to_go, count)
    costs = np.full(len(arcs), math.inf)
    for index in range(len(arcs)):
        arc = arcs[index]
        tail = nodes[arc["tail"]]
        bus = problem.layers[tail["layer"]]
        step_kwh = kwh_per_level(bus, count)
        share = counted_share(bus, tail)
        first_plug_price, _ = session_prices(rows.resources, rows.price, arc["first"])
        plug_price, kwh_price = session_prices(rows.resources, rows.price, arc["session"])
        used_kwh = arc["approach_kwh"] + arc["before_kwh"] + arc["after_kwh"]
        for probe in range(_PROBES - 1, -1, -1):
            level = probes[arc["tail"], probe]
            if level == NONE:
                continue
            level_kwh = bus["floor_kwh"] + level * step_kwh
            reached_kwh = level_at_head(bus, arc, level_kwh, share, step_kwh / 2)
            if reached_kwh == -math.inf:
                break
            reached = max(0, min(count - 1, int((reached_kwh - bus["floor_kwh"]) / step_kwh + 0.5)))
            cost = arc["cost"] + first_plug_price + plug_price + kwh_price * (reached_kwh - level_kwh + used_kwh)
            cost += min(np.float64(so_far[(arc["tail"] + 1) * count + level]), _STRANDED)
            cost += min(np.float64(to_go[(arc["head"] + 1) * count + reached]), _STRANDED * (2 - reached / count))
            costs[index] = min(costs[index], cost)
    return costs


@inner
def _best_between_nodes(arcs: Records, costs: Floats) -> Bools:
    """The first of the arcs between two nodes, which has no charge, and the cheapest few of the others."""
    is_best = np.ones(len(arcs), np.bool_)
    first = 0
    for index in range(len(arcs) + 1):
        if (
            index < len(arcs)
            and arcs[index]["tail"] == arcs[first]["tail"]
            and arcs[index]["head"] == arcs[first]["head"]
        ):
            continue
        for arc in range(first + 1, index if index - first > _CHARGES_PER_LINK + 1 else first):
            better = 0
            for rival in range(first + 1, index):
                better += costs[rival] < costs[arc]
            is_best[arc] = better < _CHARGES_PER_LINK
        first = index
    return is_best


@compiled
def cheapest_arcs(nodes: Records, arcs: Records, costs: Floats, trips: int, per_trip: int) -> Bools:
    """The cheapest arcs out of and into each trip, a few at each of its nodes, and the depots' timelines."""
    chosen = np.zeros(len(arcs), np.bool_)
    for index in range(len(arcs)):
        chosen[index] = nodes[arcs[index]["tail"]]["trip"] == NONE and nodes[arcs[index]["head"]]["trip"] == NONE
    trip_costs = np.full((2 * trips, per_trip), math.inf)
    trip_arcs = np.full((2 * trips, per_trip), NONE)
    node_costs = np.full((4 * len(nodes), _ARCS_PER_NODE), math.inf)
    node_arcs = np.full((4 * len(nodes), _ARCS_PER_NODE), NONE)
    is_eligible = _best_between_nodes(arcs, costs)
    for index in range(len(arcs)):
        if not is_eligible[index]:
            continue
        ends = (arcs[index]["tail"], arcs[index]["head"])
        is_link = nodes[ends[0]]["trip"] != NONE and nodes[ends[1]]["trip"] != NONE
        for side in range(2):
            trip = nodes[ends[side]]["trip"]
            if trip == NONE:
                continue
            keep_lowest(trip_costs, trip_arcs, 2 * trip + side, costs[index], index)
            # Arcs to and from the depot are ranked apart, so that every trip keeps a way there.
            keep_lowest(node_costs, node_arcs, 4 * ends[side] + 2 * side + is_link, costs[index], index)
    for kept in (trip_arcs, node_arcs):
        for arc in kept.ravel():
            if arc != NONE:
                chosen[arc] = True
    return chosen

"""One sweep over the expanded graph prices every block at once.

The backward sweep finds the reduced cost of the rest of the day from each state. With smoothing it takes a soft
minimum, so that blocks of nearly equal cost share the flow. The forward sweep sends the buses along, and sets each
trip's dual price so that exactly one bus runs it. The loops over levels are written so that they run on vectors.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import float32, uint64
from numpy.typing import NDArray

from opt.graph.records import NONE, SINK, SOURCE, TRIP_NODE, Records
from opt.search.expansion import Expansion
from opt.search.rows import add_session
from scenarios.base import Bools, Floats, Ints
from scenarios.compiling import inlined, vectorised

Singles = NDArray[np.float32]

UNREACHABLE = 1e12
_LEAST_FLOW = 1e-14
_MOST_EXPONENT = 12.0


class States(NamedTuple):
    """Arrays by node and level. They begin with one spare row, so that a shifted row never starts before them."""

    to_go: Singles
    """The reduced cost of the rest of the day."""
    weight_sums: Singles
    """One over the sum of the weights of the arcs from each state."""
    flow: Singles
    level_count: int
    cautious_levels: np.float32
    """An arc's `caution` is paid for each level by which a bus has fewer than these to spare on it."""
    doubt: float
    """What it is taken to cost if a bus is a whole level under the lowest state from which it can go on."""


class Frontier(NamedTuple):
    """How far a dive has come."""

    is_open: Bools
    """By trip: no bus has it yet."""
    is_live: Bools
    """By node: a bus is there, or may still get there."""
    states: Ints
    """The states of the buses that are under way."""


class Duals(NamedTuple):
    """Views of one vector of dual prices."""

    trips: Floats
    """Earned by running each trip."""
    nights: Floats
    """Earned at each source and paid at its sink, so that as many buses are ready as pull out."""
    fleet: Floats
    """Paid for a bus, by each limit on the number of buses."""


@inlined
def _exp(exponent: Any) -> Any:
    """Within 1% where it matters. The library's would keep the loop off vectors."""
    part = max(exponent, float32(-30)) * float32(1 / 64)
    power = float32(1) + part * (float32(1) + part * float32(0.5))
    power *= power
    power *= power
    power *= power
    power *= power
    power *= power
    power *= power
    return power if exponent > float32(-25) else float32(0)


@inlined
def _log(value: Any) -> Any:
    """For values from 1 to a few hundred."""
    root = np.sqrt(np.sqrt(value))
    ratio = (root - float32(1)) / (root + float32(1))
    square = ratio * ratio
    return ratio * (float32(8) + square * (float32(8 / 3) + square * (float32(8 / 5) + square * float32(8 / 6))))


@inlined
def _price_step(buses: float, most_rise: float, smoothing: float, longest_step: float) -> float:
    """The change in a trip's price, in units of the smoothing, after which one bus runs it in place of `buses`.

    With a negative `longest_step`, prices only fall.
    """
    step = max(-math.log(max(buses, 1e-30)), -abs(longest_step))
    return min(step, max(longest_step, 0.0), most_rise / smoothing)


@vectorised
def sweep_back(
    nodes: Records,
    frontier: Frontier,
    expansion: Expansion,
    states: States,
    duals: Duals,
    smoothing: float,
    most_price: float,
    longest_step: float,
) -> None:
    """With no smoothing, it finds the least reduced costs.

    Unless `longest_step` is 0, it corrects the trips' prices against the flow of the last forward sweep.
    """
    is_open = frontier.is_open
    is_live = frontier.is_live
    to_go = states.to_go
    sums = states.weight_sums
    weights = expansion.weights
    levels = expansion.levels
    moves = expansion.moves
    first_arc = expansion.first_arc
    count = uint64(states.level_count)
    unreachable = float32(UNREACHABLE)
    sharpness = float32(1 / max(smoothing, 1e-30))
    least = np.empty(count, np.float32)
    flow = states.flow
    buses = float32(0)
    layers = 0
    for node in range(len(nodes) - 1, -1, -1):
        here = uint64(node + 1) * count
        record = nodes[node]
        if not is_live[node]:
            continue
        for level in range(count):
            least[level] = unreachable
        if record["kind"] == SINK:
            least[count - uint64(1)] = duals.nights[record["night"]]
            for level in range(count):
                to_go[here + level] = least[level]
            continue
        for arc in range(first_arc[node], first_arc[node + 1]):
            move = moves[arc]
            if move["is_barred"]:
                continue
            row = uint64(arc) * count
            there = uint64(move["head"] + 1) * count
            lowest = move["lowest"]
            cost = move["cost"]
            caution = move["caution"]
            cautious_below = float32(lowest) + states.cautious_levels
            if move["table"] == NONE:
                there -= uint64(move["drop"])
                for level in range(count):
                    value = to_go[there + level] + cost
                    value += caution * max(float32(0), cautious_below - float32(np.int32(level)))
                    value = value if np.int32(level) >= lowest else unreachable
                    weights[row + level] = value
                    least[level] = min(least[level], value)
                continue
            table = uint64(move["table"]) * count
            for level in range(count):
                weights[row + level] = to_go[there + uint64(levels[table + level])]
            used_levels = move["used_levels"]
            highest = move["highest"]
            level_cost = move["level_cost"]
            plug_cost = move["plug_cost"]
            plug_share = float32(1) / max(move["full_time_levels"], float32(1e-6))
            for level in range(count):
                gained = max(float32(0), float32(np.int32(levels[table + level]) - np.int32(level)) + used_levels)
                value = weights[row + level] + cost + level_cost * gained
                value += caution * max(float32(0), cautious_below - float32(np.int32(level)))
                value += plug_cost * min(float32(1), gained * plug_share)
                value = value if (np.int32(level) >= lowest) & (np.int32(level) <= highest) else unreachable
                weights[row + level] = value
                least[level] = min(least[level], value)
        earned = float32(duals.trips[record["trip"]] if record["kind"] == TRIP_NODE else 0.0)
        if smoothing == 0:
            for level in range(count):
                to_go[here + level] = least[level] - earned
            continue
        for level in range(count):
            sums[here + level] = float32(0)
        for arc in range(first_arc[node], first_arc[node + 1]):
            if moves[arc]["is_barred"]:
                continue
            row = uint64(arc) * count
            for level in range(count):
                weight = _exp((least[level] - weights[row + level]) * sharpness)
                weights[row + level] = weight
                sums[here + level] += weight
        for level in range(count):
            total = max(sums[here + level], float32(1))
            sums[here + level] = float32(1) / total if least[level] < float32(UNREACHABLE / 2) else float32(0)
            least[level] -= float32(smoothing) * _log(total) + earned
        if longest_step == 0 or record["kind"] != TRIP_NODE or not is_open[record["trip"]]:
            for level in range(count):
                to_go[here + level] = least[level]
            continue
        trip = record["trip"]
        if nodes[node + 1]["trip"] != trip:
            buses = float32(0)
            layers = 0
        layers += 1
        for level in range(count):
            change = min((to_go[here + level] - least[level]) * sharpness, float32(_MOST_EXPONENT))
            buses += flow[here + level] * _exp(change)
            to_go[here + level] = least[level]
        if nodes[node - 1]["trip"] != trip:
            step = _price_step(buses, most_price - duals.trips[trip], smoothing, longest_step)
            duals.trips[trip] += smoothing * step
            for state in range(uint64(layers) * count):
                to_go[here + state] -= float32(smoothing * step)


@vectorised
def sweep_forward(
    nodes: Records,
    frontier: Frontier,
    expansion: Expansion,
    states: States,
    duals: Duals,
    pull_outs: Floats,
    resources: Records,
    used: Floats,
    coverage: Floats,
    smoothing: float,
    most_price: float,
    longest_step: float,
) -> None:
    """Sends `pull_outs` from each source. It fills `used` by row, and `coverage` by trip before each correction."""
    is_open = frontier.is_open
    is_live = frontier.is_live
    flow = states.flow
    sums = states.weight_sums
    weights = expansion.weights
    levels = expansion.levels
    moves = expansion.moves
    first_arc = expansion.first_arc
    count = uint64(states.level_count)
    flow[:] = 0
    used[:] = 0
    for state in frontier.states:
        flow[state] += 1
    leaving = np.empty(count, np.float32)
    sent = np.empty(count, np.float32)
    scale = 1.0
    for node in range(len(nodes)):
        here = uint64(node + 1) * count
        record = nodes[node]
        trip = record["trip"]
        if record["kind"] == SOURCE:
            flow[here + count - uint64(1)] = pull_outs[record["night"]]
        if not is_live[node]:
            continue
        if trip == NONE or not is_open[trip]:
            scale = 1.0
        elif nodes[node - 1]["trip"] != trip:
            layers = 1
            while nodes[node + layers]["trip"] == trip:
                layers += 1
            buses = float32(0)
            for state in range(uint64(layers) * count):
                buses += flow[here + state]
            coverage[trip] = buses
            step = _price_step(buses, most_price - duals.trips[trip], smoothing, longest_step)
            duals.trips[trip] += smoothing * step
            scale = math.exp(step)
            for state in range(uint64(layers) * count):
                states.to_go[here + state] -= float32(smoothing * step)
        present = float32(0)
        for level in range(count):
            share = flow[here + level] * float32(scale)
            share = share if share > float32(_LEAST_FLOW) else float32(0)
            flow[here + level] = share
            present += share
            leaving[level] = share * sums[here + level]
        for arc in range(first_arc[node], first_arc[node + 1]):
            move = moves[arc]
            move["flow"] = 0
            if present == 0 or move["is_barred"]:
                continue
            row = uint64(arc) * count
            there = uint64(move["head"] + 1) * count
            buses = float32(0)
            if move["table"] == NONE:
                there -= uint64(move["drop"])
                for level in range(count):
                    part = leaving[level] * weights[row + level]
                    flow[there + level] += part
                    buses += part
                move["flow"] = buses
                continue
            table = uint64(move["table"]) * count
            used_levels = move["used_levels"]
            plug_share = float32(1) / max(move["full_time_levels"], float32(1e-6))
            gained_levels = float32(0)
            plugs = float32(0)
            for level in range(count):
                part = leaving[level] * weights[row + level]
                gained = max(float32(0), float32(np.int32(levels[table + level]) - np.int32(level)) + used_levels)
                sent[level] = part
                buses += part
                gained_levels += part * gained
                plugs += part * min(float32(1), gained * plug_share)
            move["flow"] = buses
            if buses < _LEAST_FLOW:
                continue
            for level in range(uint64(move["lowest"]), count):
                flow[there + uint64(levels[table + level])] += sent[level]
            if buses > 1e-6:
                record = expansion.arcs[arc]
                plugs = plugs if move["full_time_levels"] > 0 else buses
                add_session(resources, used, record["session"], plugs, gained_levels * move["kwh_per_level"])
                if record["first"]["site"] != NONE:
                    add_session(resources, used, record["first"], buses, buses * move["first_kwh"])

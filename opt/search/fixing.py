"""The compiled steps of a dive: weigh what buses could do next, and fix what they do."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from opt.graph.clock import plug_ticks
from opt.graph.records import NONE, TICKS, TRIP_NODE, Record, Records
from opt.search.labelling import Graph, extend, may_enter, to_go, way_to_safety
from opt.search.rows import add_session
from opt.search.sweeps import UNREACHABLE
from scenarios.base import Bools, Ints
from scenarios.compiling import compiled, inner

_STRANDED = UNREACHABLE / 1000


class Fixed(NamedTuple):
    """What a dive has fixed so far."""

    labels: Records
    """Each bus's day so far is a chain of labels."""
    used: Ints
    """One number: the labels in use."""
    is_open: Bools
    held_plugs: NDArray[np.int16]
    most_plugs: Ints
    """With `held_plugs`, by site and tick."""
    scratch: Records
    stay: Records
    """With `scratch`, working space."""


@inner
def score(label: Record, parent: Record, arc: Record, graph: Graph) -> float:
    """The reduced cost of the rest of the day by way of this arc. It fills `label`."""
    tail = graph.nodes[parent["node"]]
    head = graph.nodes[arc["head"]]
    if not extend(label, parent, arc, tail, graph.problem, graph.supply, graph.rows):
        return math.inf
    rest = to_go(label, head, graph.problem.layers[head["layer"]], graph.states)
    # Where the relaxation sees no way on, going home is the likeliest to work.
    stranded = _STRANDED * (1 + (head["kind"] == TRIP_NODE)) - label["level_kwh"]
    return float(label["reduced_cost"] - parent["reduced_cost"] + min(rest, stranded))


@inner
def arcs_from(graph: Graph, node: int) -> Records:
    return graph.expansion.arcs[graph.expansion.first_arc[node] : graph.expansion.first_arc[node + 1]]


@compiled
def usable_arcs(graph: Graph, fixed: Fixed, buses: Ints, most_regret: float) -> Bools:
    """By arc. Those from these labels are not usable if the bus cannot take them, or only at a much higher cost."""
    is_usable = np.ones(len(graph.expansion.arcs), np.bool_)
    for bus in buses:
        parent = fixed.labels[bus]
        arcs = arcs_from(graph, parent["node"])
        scores = np.full(len(arcs) + 1, math.inf)
        for index in range(len(arcs)):
            if may_enter(parent, graph.nodes[arcs[index]["head"]], fixed.is_open):
                scores[index] = score(fixed.scratch[0], parent, arcs[index], graph)
        most_score = scores.min() + most_regret
        for index in range(len(arcs)):
            is_usable[graph.expansion.first_arc[parent["node"]] + index] = scores[index] < most_score
    return is_usable


@inner
def _take(graph: Graph, fixed: Fixed, label: Record, is_available: Bools) -> None:
    """Books what a label uses."""
    trip = graph.nodes[label["node"]]["trip"]
    if trip != NONE:
        fixed.is_open[trip] = False
        is_available[trip] = False
    for order in range(2):
        session = label["first"] if order == 0 else label["session"]
        if session["site"] == NONE or label["kwh"][order] == 0:
            continue
        add_session(graph.rows.resources, graph.rows.taken, session, label["plug_share"][order], label["kwh"][order])
        site = session["site"]
        if not graph.problem.sites[site]["is_depot"]:
            first_tick, last_tick = plug_ticks(graph.problem.sites[site], session["start_s"], session["end_s"])
            for passed in range(first_tick, last_tick):
                tick = passed % TICKS
                fixed.held_plugs[site, tick] += 1
                graph.supply.has_plug[site, tick] = fixed.held_plugs[site, tick] < fixed.most_plugs[site, tick]


@inner
def append(graph: Graph, fixed: Fixed, bus: int, labels: Records, last: int, first: int, is_available: Bools) -> int:
    """Adds a chain of labels to a bus's day, back from `last` as far as `first`. Returns its new last label."""
    chain = []
    while last >= first:
        chain.append(last)
        last = labels[last]["parent"]
    for index in chain[::-1]:
        added = fixed.used[0]
        fixed.used[0] += 1
        fixed.labels[added] = labels[index]
        fixed.labels[added]["parent"] = bus
        _take(graph, fixed, fixed.labels[added], is_available)
        bus = added
    return bus


@inner
def _advance(graph: Graph, fixed: Fixed, bus: int, wanted: int, bonus: float, is_available: Bools) -> int:
    """Takes the best arc after which the bus can still get home. Returns its new last label, or `NONE`."""
    parent = fixed.labels[bus]
    arcs = arcs_from(graph, parent["node"])
    scores = np.full(len(arcs), math.inf)
    for index in range(len(arcs)):
        head = graph.nodes[arcs[index]["head"]]
        if may_enter(parent, head, is_available):
            scores[index] = score(fixed.scratch[0], parent, arcs[index], graph)
            scores[index] -= bonus * (head["trip"] == wanted)
    for _ in range(len(arcs)):
        index = int(np.argmin(scores))
        if scores[index] == math.inf:
            break
        scores[index] = math.inf
        score(fixed.scratch[0], parent, arcs[index], graph)
        last = way_to_safety(graph, is_available, fixed.scratch)
        if last != NONE:
            return append(graph, fixed, bus, fixed.scratch, last, 0, is_available)
    return NONE


@compiled
def advance(graph: Graph, fixed: Fixed, buses: Ints, wanted: Ints, bonus: float) -> Ints:
    """Moves each bus on, to its wanted trip unless that is dearer than another arc by more than `bonus`.

    Returns the buses' new last labels, with `NONE` for a bus that has no way on.
    """
    is_available = fixed.is_open.copy()
    for trip in wanted:
        if trip != NONE:
            is_available[trip] = False
    moved = np.empty(len(buses), np.int64)
    for index in range(len(buses)):
        if wanted[index] != NONE:
            is_available[wanted[index]] = fixed.is_open[wanted[index]]
        moved[index] = _advance(graph, fixed, buses[index], wanted[index], bonus, is_available)
    return moved

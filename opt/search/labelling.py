"""Labels: a bus's day so far, with its exact state of charge and only the plugs that are really free.

A best-first labelling algorithm, guided by the relaxation, makes sure that every bus can still get home.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from opt.graph.clock import free_span, mean_between
from opt.graph.energy import charged_kwh
from opt.graph.records import (
    DEPOT_NODE,
    DEPOT_STEP_S,
    NONE,
    SESSION,
    SINK,
    TRIP_NODE,
    Problem,
    Record,
    Records,
    Supply,
    as_index,
)
from opt.graph.rules import may_pull_in
from opt.graph.ways import DEPOT_SLACK_S, deadhead_kwh
from opt.search.expansion import Expansion, kwh_per_level
from opt.search.rows import Rows, session_prices
from opt.search.sweeps import UNREACHABLE, Duals, States
from scenarios.base import DAY_S, Bools
from scenarios.compiling import inner

LABEL = np.dtype(
    [
        ("node", "i4"),
        ("parent", "i4"),
        ("night", "i4"),
        # The label that was expanded at this node before this one.
        ("rival", "i4"),
        ("level_kwh", "f8"),
        ("held_kwh", "f8"),
        ("reduced_cost", "f8"),
        ("cost", "f8"),
        # The charges on the way here, with their energy and their share of the plug's time.
        ("first", SESSION),
        ("session", SESSION),
        ("kwh", "f8", 2),
        ("plug_share", "f8", 2),
    ],
    align=True,
)

_TOLERANCE_KWH = 1e-4
_LABELS_PER_NODE = 12


class Graph(NamedTuple):
    """All that extending a label needs."""

    problem: Problem
    supply: Supply
    nodes: Records
    expansion: Expansion
    states: States
    rows: Rows
    duals: Duals


@inner
def _room(resource: Record, rows: Rows, start_s: float, end_s: float) -> float:
    """The most units throughout a span that the rows' limits leave."""
    start = start_s / resource["period_s"]
    end = end_s / resource["period_s"]
    room = math.inf
    for period in range(math.floor(start), math.ceil(end)):
        row = resource["first_row"] + period % resource["rows"]
        room = min(room, (rows.limit[row] - rows.taken[row]) / (min(end, period + 1) - max(start, period)))
    return max(room, 0.0)


@inner
def _charge(
    label: Record,
    order: int,
    booked: Record,
    problem: Problem,
    supply: Supply,
    rows: Rows,
    bus: Record,
    least_kwh: float,
) -> bool:
    """Takes what is still free of a session. Returns whether the bus can do that."""
    session = label["first"] if order == 0 else label["session"]
    index = booked["site"]
    start_s = booked["start_s"]
    end_s = booked["end_s"]
    plugs = rows.resources[index]
    power = rows.resources[len(rows.resources) // 2 + index]
    kw = booked["kw"]
    if index != bus["depot"]:
        start_s, end_s, kw = free_span(supply, index, problem.sites[index], start_s, end_s)
        kw -= bus["auxiliary_kw"]
        if end_s - start_s < problem.rules["min_charge_s"] or kw <= 0:
            return False
        label["level_kwh"] -= bus["auxiliary_kw"] * (start_s - booked["start_s"]) / 3600
    elif kw > 0:
        plug_kw = power["use_per_bus"] * _room(plugs, rows, start_s, end_s)
        kw = min(kw, plug_kw, power["efficiency"] * _room(power, rows, start_s, end_s))
    if label["level_kwh"] < least_kwh:
        return False
    session["site"] = index
    session["start_s"] = start_s
    session["end_s"] = end_s
    session["kw"] = kw
    session["premium"] = booked["premium"]
    if kw <= 0:
        return True
    hours = (end_s - start_s) / 3600
    kwh = charged_kwh(bus, label["level_kwh"], end_s - start_s, kw)
    plug_price, kwh_price = session_prices(rows.resources, rows.price, session)
    plug_share = 1.0
    if index == bus["depot"]:
        plug_share = min(1.0, kwh / hours / min(power["use_per_bus"], bus["curve_kw"][-1]))
    elif kwh < _TOLERANCE_KWH:
        return False
    label["kwh"][order] = kwh
    label["plug_share"][order] = plug_share
    label["cost"] += kwh * booked["premium"]
    label["reduced_cost"] += plug_share * plug_price + kwh * kwh_price
    label["level_kwh"] += kwh - bus["auxiliary_kw"] * (booked["end_s"] - end_s) / 3600
    return True


@inner
def extend(
    label: Record,
    parent: Record,
    arc: Record,
    tail: Record,
    problem: Problem,
    supply: Supply,
    rows: Rows,
) -> bool:
    """Fills `label` with the state at the arc's head. Returns whether the bus gets there."""
    bus = problem.layers[tail["layer"]]
    label["node"] = arc["head"]
    label["night"] = parent["night"]
    label["cost"] = parent["cost"] + arc["cost"]
    label["reduced_cost"] = parent["reduced_cost"] + arc["cost"]
    label["level_kwh"] = parent["level_kwh"]
    label["held_kwh"] = parent["held_kwh"] if tail["kind"] == TRIP_NODE else 0.0
    reserve_kwh = 0.0
    most_held_kwh = 0.0
    if tail["kind"] == TRIP_NODE and bus["ceiling_kwh"] > 0:
        reserve_kwh = problem.trips[tail["trip"]]["reserve_kwh"] + label["held_kwh"]
        most_held_kwh = problem.trips[tail["trip"]]["layover_kwh"]
    for order in range(2):
        booked = arc["first"] if order == 0 else arc["session"]
        (label["first"] if order == 0 else label["session"])["site"] = NONE
        label["kwh"][order] = 0.0
        label["level_kwh"] -= arc["approach_kwh"] if order == 0 else arc["before_kwh"]
        if booked["site"] == NONE:
            continue
        least_kwh = bus["floor_kwh"] + reserve_kwh - _TOLERANCE_KWH
        if not _charge(label, order, booked, problem, supply, rows, bus, least_kwh):
            return False
        if booked["site"] == bus["depot"]:
            reserve_kwh = 0.0
            label["held_kwh"] = 0.0
        else:
            relied_kwh = problem.rules["layover_share"] * label["kwh"][order]
            label["held_kwh"] = min(label["held_kwh"] + relied_kwh, max(label["held_kwh"], most_held_kwh))
    label["level_kwh"] -= arc["after_kwh"]
    return bool(label["level_kwh"] >= bus["floor_kwh"] + reserve_kwh - _TOLERANCE_KWH)


@inner
def to_go(label: Record, node: Record, bus: Record, states: States) -> float:
    """The relaxation's cost of the rest of the day, between the two nearest levels."""
    count = states.level_count
    row = (label["node"] + 1) * count
    if bus["ceiling_kwh"] == 0 or label["level_kwh"] >= bus["ceiling_kwh"] - _TOLERANCE_KWH:
        return float(states.to_go[row + count - 1])
    if node["kind"] == SINK:
        return UNREACHABLE
    counted_kwh = label["level_kwh"]
    if node["kind"] == TRIP_NODE and not bus["holds_full_reserve"]:
        counted_kwh -= label["held_kwh"]
    position = max(0.0, (counted_kwh - bus["floor_kwh"]) / kwh_per_level(bus, count))
    below = min(int(position), count - 2)
    lower = np.float64(states.to_go[row + below])
    upper = np.float64(states.to_go[row + below + 1])
    if lower > UNREACHABLE / 2:
        return float(upper + states.doubt * (below + 1 - position))
    return float(lower + (min(upper, lower + states.doubt) - lower) * (position - below))


@inner
def _is_dominated(labels: Records, label: Record, last: int, most_labels: int) -> bool:
    """By the labels that were expanded at its node, or because there have been too many of them."""
    rivals = 0
    while last != NONE:
        rival = labels[last]
        is_as_charged = rival["level_kwh"] - rival["held_kwh"] >= label["level_kwh"] - label["held_kwh"] - 1e-6
        if is_as_charged and rival["reduced_cost"] <= label["reduced_cost"] + 1e-9:
            return True
        rivals += 1
        last = rival["rival"]
    return rivals >= most_labels


@inner
def is_safe(label: Record, node: Record, nodes: Records, problem: Problem, supply: Supply) -> bool:
    """Whether the bus can end its day from here on its own: drive to the depot, and be full again in time."""
    bus = problem.layers[node["layer"]]
    depot = problem.sites[bus["depot"]]
    level_kwh = label["level_kwh"]
    ready_s = node["time_s"]
    if node["kind"] == SINK:
        return True
    if node["kind"] == TRIP_NODE:
        ending = problem.trips[node["trip"]]
        home = problem.deadheads[ending["destination"], depot["place"]]
        level_kwh -= problem.runs[node["layer"], node["trip"]]["kwh"] + deadhead_kwh(bus, home)
        reserve_kwh = (ending["reserve_kwh"] + label["held_kwh"]) * (bus["ceiling_kwh"] > 0)
        if not may_pull_in(ending) or level_kwh < bus["floor_kwh"] + reserve_kwh - _TOLERANCE_KWH / 2:
            return False
        ready_s = ending["end_s"] + home["seconds"] + ending["delay_s"] + depot["connect_s"] + DEPOT_SLACK_S
    due_s = math.floor((nodes[label["night"]]["time_s"] + DAY_S - bus["overnight_s"]) / DEPOT_STEP_S) * DEPOT_STEP_S
    if due_s > ready_s:
        kw = mean_between(supply.kw_sums[bus["depot"]], ready_s, due_s)
        level_kwh += charged_kwh(bus, level_kwh, due_s - ready_s, kw)
    return bool(due_s >= ready_s and level_kwh >= bus["ceiling_kwh"] - _TOLERANCE_KWH)


@inner
def may_enter(label: Record, head: Record, is_available: Bools) -> bool:
    """A trip must still be free, and a bus must be ready for its own pull-out of the next day."""
    if head["kind"] == TRIP_NODE:
        return bool(is_available[head["trip"]])
    return bool(head["kind"] != SINK or head["night"] == label["night"])


@inner
def way_to_safety(graph: Graph, is_available: Bools, labels: Records) -> int:
    """Extends `labels[0]` until the bus is safe. Returns the index of the last label, or `NONE` if there is no way."""
    nodes = graph.nodes
    problem = graph.problem
    expansion = graph.expansion
    queue = [(0.0, 0)]
    count = 1
    last_at = {0: NONE}
    labels[0]["parent"] = NONE
    while queue:
        _, index = heapq.heappop(queue)
        parent = labels[index]
        node = as_index(parent["node"])
        tail = nodes[node]
        if is_safe(parent, tail, nodes, problem, graph.supply):
            return index
        parent["rival"] = last_at[node] if node in last_at else NONE  # noqa: SIM401 - `get` does not compile.
        if _is_dominated(labels, parent, parent["rival"], _LABELS_PER_NODE):
            continue
        last_at[node] = index
        earned = graph.duals.trips[tail["trip"]] if tail["kind"] == TRIP_NODE else 0.0
        for arc in expansion.arcs[expansion.first_arc[node] : expansion.first_arc[node + 1]]:
            head = nodes[arc["head"]]
            if count == len(labels) or not may_enter(parent, head, is_available):
                continue
            label = labels[count]
            is_in_time = head["time_s"] <= nodes[parent["night"]]["time_s"] + DAY_S
            if not is_in_time or not extend(label, parent, arc, tail, problem, graph.supply, graph.rows):
                continue
            label["parent"] = index
            label["reduced_cost"] -= earned
            rest = to_go(label, head, problem.layers[head["layer"]], graph.states)
            # A bus that comes home too late or too empty cannot mend that there.
            if head["kind"] != DEPOT_NODE or is_safe(label, head, nodes, problem, graph.supply):
                heapq.heappush(queue, (label["reduced_cost"] + min(rest, UNREACHABLE), count))
                count += 1
    return NONE

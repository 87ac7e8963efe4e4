"""Rounds the relaxation's flow of buses for the next few hours to a whole one.

Rounding only the next choices could leave two later trips with one bus between them. So the choices come from a
minimum-cost flow that runs every trip in those hours, on the arcs that the relaxation uses most. It forgets batteries.
"""

import highspy
import numpy as np
from scipy.sparse import csc_array

from opt.graph.records import DEPOT_NODE, NONE, SOURCE, TRIP_NODE
from opt.search.master import Master
from opt.solver import new_highs, run_highs
from scenarios.base import Bools, Floats, Ints

_LEAST_FLOW = 1e-7
# An arc costs minus the logarithm of its flow. These are on the same scale.
_NEW_BUS_COST = 6.0
_GAP_COST = 60.0  # Of a trip or a bus that the flow leaves out.
_WORK_PER_ARC = 3000


def next_trips(master: Master, is_open: Bools, bus_nodes: Ints, is_usable: Bools, until_s: float, noise: float) -> Ints:
    """By trip, the trip that its bus is to run next, or `NONE` for the depot.

    It covers the trips that buses are on, at `bus_nodes`, and the open ones that start by `until_s`.
    `is_usable` is by arc.
    """
    nodes = master.nodes.records
    trips = len(is_open)
    is_trip = nodes["kind"] == TRIP_NODE
    is_due = nodes["time_s"] <= until_s
    is_tail = np.where(is_trip, is_open[nodes["trip"]] & is_due, is_due)
    is_tail[bus_nodes] = True
    is_head = np.where(is_trip, is_open[nodes["trip"]], nodes["kind"] == DEPOT_NODE)
    # The layers of a trip count as one.
    place = np.where(is_trip, nodes["trip"], trips + np.arange(len(nodes)))

    arcs = master.expansion.arcs
    flows = master.expansion.moves["flow"]
    tails = arcs["tail"]
    heads = arcs["head"]
    on_timeline = ~is_trip[tails] & ~is_trip[heads]
    is_kept = is_usable & is_tail[tails] & is_head[heads] & ((flows > _LEAST_FLOW) | on_timeline)
    is_kept &= is_trip[tails] | is_due[heads]
    keys = place[tails[is_kept]] * (trips + len(nodes)) + place[heads[is_kept]]
    _, first, merged = np.unique(keys, return_index=True, return_inverse=True)
    tails = tails[is_kept][first]
    heads = heads[is_kept][first]
    costs = -np.log(np.clip(np.bincount(merged, flows[is_kept], len(first)), _LEAST_FLOW, 1.0))
    costs += _NEW_BUS_COST * (nodes["kind"][tails] == SOURCE) - noise * master.random.gumbel(size=len(costs))
    costs[on_timeline[is_kept][first]] = 0.0

    # Each trip has a row for its bus's arrival, and one for its departure. A depot's step has one row for both.
    leaving = np.where(
        nodes["kind"][tails] == SOURCE, NONE, np.where(is_trip[tails], place[tails], trips + place[tails])
    )
    arriving = np.where(is_due[heads], trips + place[heads], NONE)
    supply = np.zeros(2 * trips + len(nodes))
    supply[nodes["trip"][is_trip & is_tail]] = 1
    supply[trips + nodes["trip"][is_trip & is_head & is_due]] = -1
    np.add.at(supply, trips + place[bus_nodes[~is_trip[bus_nodes]]], 1)
    is_taken = _least_cost_flow(leaving, arriving, costs, supply, 2 * trips) > 0.5
    master.work += _WORK_PER_ARC * len(costs)

    following = np.full(trips, NONE)
    is_taken &= is_trip[tails]
    following[nodes["trip"][tails[is_taken]]] = nodes["trip"][heads[is_taken]]
    return following


def _least_cost_flow(leaving: Ints, arriving: Ints, costs: Floats, supply: Floats, first_depot_row: int) -> Floats:
    """By arc. Buses may stay at a depot for nothing, and any other row may be missed at a price."""
    if not len(costs):
        return costs
    ends = np.concatenate([leaving, arriving])
    is_row = ends != NONE
    rows, positions = np.unique(ends[is_row], return_inverse=True)
    columns = np.tile(np.arange(len(costs)), 2)[is_row]
    signs = np.repeat([1.0, -1.0], len(costs))[is_row]
    slack_signs = np.where(supply[rows] < 0, -1.0, 1.0)
    slacks = np.arange(len(rows))
    matrix = csc_array(
        (np.append(signs, slack_signs), (np.append(positions, slacks), np.append(columns, len(costs) + slacks)))
    )
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = np.append(costs, _GAP_COST * (rows < first_depot_row))
    model.col_lower_ = np.zeros(model.num_col_)
    model.col_upper_ = np.full(model.num_col_, np.inf)
    model.row_lower_ = model.row_upper_ = supply[rows]
    model.a_matrix_.start_ = matrix.indptr
    model.a_matrix_.index_ = matrix.indices
    model.a_matrix_.value_ = matrix.data
    highs = new_highs({"presolve": "off", "solver": "simplex"})
    highs.passModel(model)
    run_highs(highs)
    return np.array(highs.getSolution().col_value)[: len(costs)]

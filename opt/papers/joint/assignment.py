"""The relaxation that forgets batteries, sites and depots. Its duals are where column generation sets out from."""

import numpy as np

from opt.papers.joint.network import NONE, Network
from opt.solver import Deadline, new_highs, run_highs
from scenarios.base import Floats


def trip_values(network: Network, deadline: Deadline) -> Floats:
    """What each trip adds to the cost of a fleet with no limit on range. No duty costs less than its trips' sum."""
    arcs, trips = network.arcs, network.trip_count
    costs = np.full((trips + 1, trips + 1), np.inf)  # The last row and column are the depots.
    np.minimum.at(costs, (arcs.tail, arcs.head), arcs.cost + np.append(network.sites.price.min(axis=1), 0)[arcs.site])
    tail, head = np.nonzero(np.isfinite(costs))
    rows = np.column_stack([np.where(tail < trips, tail, NONE), np.where(head < trips, trips + head, NONE)])
    starts = np.append(0, np.cumsum((rows != NONE).sum(axis=1)))[:-1].astype(np.int32)
    indices = rows[rows != NONE].astype(np.int32)
    # The interior point method gives duals from the middle of the optimal face, not from one of its far corners.
    highs = new_highs({"solver": "ipm", "run_crossover": "off", "presolve": "off"})
    if deadline.remaining_s is not None:
        highs.setOptionValue("time_limit", deadline.remaining_s)
    nothing = np.empty(0, dtype=np.int32)
    highs.addRows(2 * trips, np.ones(2 * trips), np.ones(2 * trips), 0, nothing, nothing, np.empty(0))
    bounds = np.zeros(len(tail)), np.full(len(tail), np.inf)
    highs.addCols(len(tail), costs[tail, head], *bounds, len(indices), starts, indices, np.ones(len(indices)))
    run_highs(highs)
    if highs.modelStatusToString(highs.getModelStatus()) != "Optimal":
        return np.zeros(trips)
    return np.asarray(np.reshape(highs.getSolution().row_dual, (2, trips)).sum(axis=0))

"""What a re-plan keeps of the previous plan."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from opt.graph.design import DesignDay
from opt.graph.problem import cost_scale, previous_of
from opt.graph.records import NONE, Problem
from scenarios.plan.block import VehicleBlock

_CHANGE_COST_SHARE = 0.002  # What another link must save, as a share of a bus's daily cost.


def with_owned_buses(design: DesignDay, blocks: Sequence[VehicleBlock]) -> DesignDay:
    """The design day with just the buses of these blocks, which are paid for."""
    counts = Counter((block.vehicle, block.depot) for block in blocks)
    owned = [replace(each, owned=counts[each.vehicle, each.depot]) for each in design.subfleets]
    return replace(design, given_subfleets=tuple(each for each in owned if each.owned))


def prefer_blocks(design: DesignDay, problem: Problem, blocks: Sequence[VehicleBlock]) -> None:
    """Makes any link cost a little that these blocks do not have."""
    for block in blocks:
        problem.trips["usual_next"][list(block.trips[:-1])] = block.trips[1:]
    problem.rules["change_cost"] = _CHANGE_COST_SHARE * cost_scale(design.world)


def keep_blocks(design: DesignDay, problem: Problem, blocks: Sequence[VehicleBlock]) -> None:
    """Leaves every bus its trips, its type and its depot. Only where and when it charges may change."""
    trips = problem.trips
    trips["kept_next"] = NONE
    kinds = [(design.subfleets[row].vehicle, design.subfleets[row].depot) for row in problem.layers["subfleet"]]
    for block in blocks:
        trips["kept_next"][list(block.trips[:-1])] = block.trips[1:]
        is_other = [kind != (block.vehicle, block.depot) for kind in kinds]
        problem.runs["kwh"][np.ix_(is_other, block.trips)] = np.inf
    trips["kept_previous"] = previous_of(trips["kept_next"])
    trips["is_tied"] = trips["kept_next"] != NONE
    problem.rules["joins_blocks"] = False

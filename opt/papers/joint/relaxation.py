"""Column generation: the linear relaxation of one node, with a valid bound at every step.

Left alone, the master's duals swing wildly and it takes thousands of rounds to settle. So they are kept in a
box around the best duals seen, which widens whenever it is all that holds the master back.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from opt.papers.joint.master import Master, Relaxed
from opt.papers.joint.network import Duty, Network
from opt.papers.joint.pricing import find_duties
from opt.papers.joint.restrictions import BUSES, Restrictions
from opt.solver import Deadline
from scenarios.base import Floats

_SMOOTHING = 0.5
_FIRST_BOX = 0.005  # As a share of the dearest arc, which is about the cost of a bus.
_WIDEN = 3.0
_OVERTIME_ROUNDS = 250  # Once its rounds are spent, a solve gets this many more to serve every trip.


class Start(NamedTuple):
    """What a related solve leaves to the next."""

    duals: Floats
    duties: Sequence[Duty] = ()


class NodeResult(NamedTuple):
    bound: float
    solution: Relaxed | None
    """None if the bound reached the cutoff, or time or rounds ran out."""
    start: Start


def _most_buses(network: Network, cutoff: float) -> float:
    """A plan with more buses costs more than `cutoff`."""
    pull_outs = network.arcs.cost[network.arcs.tail < 0]
    cheapest = pull_outs.min() if len(pull_outs) else 0.0
    return math.floor(cutoff / cheapest) if cheapest > 0 else math.inf


class _Pricer:
    """Prices one node, and remembers the duals that gave its best bound."""

    def __init__(self, master: Master, restrictions: Restrictions, cutoff: float, centre: Floats) -> None:
        network = master.network
        most_buses = min(restrictions.high[BUSES], _most_buses(network, cutoff))
        self._restrictions = restrictions.at_most(BUSES, max(most_buses, restrictions.low[BUSES]))
        allowed = restrictions.allowed_arcs(network)
        master.restrict(self._restrictions, allowed)
        self._master, self._cutoff, self._live = master, cutoff, np.flatnonzero(allowed)
        self.centre, self.bound = centre, -math.inf

    def price(self, duals: Floats, below: float) -> list[Duty]:
        master, restrictions = self._master, self._restrictions
        least, duties = find_duties(master.network, master.prices(duals), self._live, restrictions.windows, below)
        bound = master.lagrangian_bound(duals, least, restrictions.low, restrictions.high)
        if bound > self.bound:
            self.bound, self.centre = min(bound, self._cutoff), duals
        return duties

    def add_duties(self, objective: float) -> bool:
        """Whether any duty can improve the master. Pricing halfway to the centre finds better ones."""
        master, below = self._master, -(1e-6 + 1e-11 * abs(objective))
        points = _SMOOTHING * self.centre + (1 - _SMOOTHING) * master.duals, master.duals
        return any(master.add(self.price(duals, below), below) for duals in points)


def relax(
    master: Master,
    restrictions: Restrictions,
    start: Start,
    cutoff: float,
    deadline: Deadline,
    *,
    tolerance: float = 0.0,
    rounds: float = math.inf,
) -> NodeResult:
    """Generate duties until none helps, the bound is within `tolerance` of the master, or `rounds` are spent.

    However it stops, a solution breaks no row and leaves no trip unserved.
    """
    master.add(start.duties)
    pricer = _Pricer(master, restrictions, cutoff, start.duals)
    box = _FIRST_BOX * master.network.dearest_arc
    master.add(pricer.price(start.duals, below=box))
    while pricer.bound < cutoff and rounds > -_OVERTIME_ROUNDS and not deadline.passed:
        master.box_duals(pricer.centre, box)
        if (solution := master.solve(deadline)) is None:
            break
        if solution.objective == math.inf:
            return NodeResult(cutoff, None, start)
        broken, slack = master.add_broken_rows(solution), solution.objective - pricer.bound
        hurried = slack <= tolerance * solution.objective or rounds <= 0
        rounds -= 1
        converged = not (hurried and solution.is_complete) and not pricer.add_duties(solution.objective)
        if converged and solution.objective >= cutoff:
            return NodeResult(cutoff, None, start)
        if (hurried or converged) and not broken:
            if solution.is_complete:
                bound = solution.objective if converged else pricer.bound
                return NodeResult(bound, solution, Start(pricer.centre, solution.duties))
            box = min(_WIDEN * box, 1e3 * master.network.cost_ceiling)
    return NodeResult(pricer.bound, None, Start(pricer.centre, start.duties))

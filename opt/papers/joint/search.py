"""Branch-and-price: least bound first, with trial branching, and dives for plans."""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count

from opt.papers.joint.assignment import trip_values
from opt.papers.joint.branching import Children, Choice, on_charge_start, on_counts, open_choices
from opt.papers.joint.heuristics import dive, greedy_plans
from opt.papers.joint.master import Master, Relaxed
from opt.papers.joint.network import Duty, Found, Network
from opt.papers.joint.relaxation import Start, relax
from opt.papers.joint.restrictions import Restrictions
from opt.solver import EXACT_GAP, Deadline

_TRIALS = 4  # Choices tried out at a node, of those that have no record yet; and as many that have one.


@dataclass(order=True)
class _Node:
    bound: float
    order: int
    restrictions: Restrictions = field(compare=False)
    start: Start = field(compare=False)


class _Tree:
    def __init__(self, network: Network, deadline: Deadline, gap: float, node_limit: float, rounds: float) -> None:
        self.network, self.deadline, self.gap = network, deadline, gap
        self.node_limit, self.rounds = node_limit, rounds
        self.master = Master(network)
        self.best: Sequence[Duty] | None = None
        self.best_cost = network.cost_ceiling
        self.solved = 0
        self._promising = 0  # Nodes with whole counts, from which a dive has a fair chance.
        self._next_dive = 1
        self._scores: dict[Choice, float] = {}
        self._order = count(0, -1)  # Among equal bounds, go deeper.
        duals = self.master.duals.copy()
        duals[: network.trip_count] = trip_values(network, deadline.share(0.5))
        self._open = [_Node(0.0, next(self._order), Restrictions.none(network), Start(duals))]

    @property
    def cutoff(self) -> float:
        return self.best_cost * (1 - EXACT_GAP) - 1e-6

    @property
    def bound(self) -> float:
        return self._open[0].bound if self._open and self._open[0].bound < self.cutoff else self.best_cost

    @property
    def enough(self) -> float:
        """A node with this bound need not be searched."""
        return min(self.cutoff, self.best_cost * (1 - self.gap)) if self.best else self.cutoff

    @property
    def is_settled(self) -> bool:
        return self.bound >= self.enough

    def offer(self, duties: Sequence[Duty] | None) -> None:
        if duties is None or len(duties) > self.network.most_buses:
            return
        if (cost := self.network.cost(duties)) < self.best_cost:
            self.best, self.best_cost = duties, cost

    def _push(self, bound: float, restrictions: Restrictions, start: Start) -> None:
        heapq.heappush(self._open, _Node(bound, next(self._order), restrictions, start))

    def _relax(self, node: _Node, tolerance: float = 0.0) -> tuple[float, Relaxed | None]:
        bound, solution, node.start = relax(
            self.master,
            node.restrictions,
            node.start,
            self.enough,
            self.deadline,
            tolerance=tolerance,
            rounds=self.rounds,
        )
        if solution is not None and solution.is_plan:
            self.offer(solution.duties)
        # Rounding lets noise in the last digits tie with the parent, so that the search goes deeper.
        return bound if bound > node.bound * (1 + EXACT_GAP / 10) or bound >= self.enough else node.bound, solution

    def _try_choices(self, node: _Node, choices: list[Choice]) -> list[_Node]:
        """Solve both children of a few choices, and return the pair that lifts the bound most."""
        known = sorted((choice for choice in choices if choice in self._scores), key=self._scores.__getitem__)
        untried = [choice for choice in choices if choice not in self._scores]
        best_score, best = -1.0, []
        for choice in known[::-1][:_TRIALS] + untried[:_TRIALS]:
            pair = [
                _Node(node.bound, 0, child, node.start) for child in choice.children(self.network, node.restrictions)
            ]
            for child in pair:
                child.bound, _ = self._relax(child)
            self._scores[choice] = math.prod(child.bound - node.bound + 1e-7 * node.bound for child in pair)
            if any(child.bound >= self.enough for child in pair):
                return pair
            if self._scores[choice] > best_score:
                best_score, best = self._scores[choice], pair
        return best

    def _split(self, node: _Node, solution: Relaxed) -> list[_Node]:
        def nodes(children: Children | None) -> list[_Node]:
            return [_Node(node.bound, 0, child, node.start) for child in children or ()]

        if children := on_counts(self.network, node.restrictions, solution):
            return nodes(children)
        self._promising += 1
        if choices := open_choices(self.network, solution):
            return self._try_choices(node, choices)
        return nodes(on_charge_start(self.network, node.restrictions, solution))

    def explore(self) -> None:
        """Solve the node of least bound, and split it unless that settles it."""
        node = heapq.heappop(self._open)
        self.solved += 1
        node.bound, solution = self._relax(node, min(max(0.03 * (1 - node.bound / self.best_cost), 1e-4), 1e-3))
        if solution is not None and on_counts(self.network, node.restrictions, solution) is None:
            node.bound, solution = self._relax(node)
        if node.bound >= self.cutoff:
            return
        if solution is None:  # Time ran out, or the bound is within the gap.
            self._push(node.bound, node.restrictions, node.start)
            return
        for child in reversed(self._split(node, solution) if self.solved < self.node_limit else [node]):
            self._push(child.bound, child.restrictions, child.start)
        if (self.solved in (1, self.node_limit) or self._promising >= self._next_dive) and not self.is_settled:
            self.offer(dive(self.master, node.restrictions, solution, node.start, self.cutoff, self.deadline))
            self._next_dive = 2 * self._promising + 1


def branch_and_price(
    network: Network,
    deadline: Deadline,
    *,
    gap: float = 0.0,
    node_limit: float = math.inf,
    rounds_per_node: float = math.inf,
    start: Sequence[Duty] | None = None,
) -> Found:
    """The cheapest duties that run every trip, or the best found when a limit or the `gap` is reached."""
    tree = _Tree(network, deadline, gap, node_limit, rounds_per_node)
    for duties in [start] if start else greedy_plans(network, deadline.share(0.2)):
        tree.offer(duties)
    tree.master.add(tree.best or ())
    while not (tree.is_settled or deadline.passed or tree.solved >= node_limit):
        tree.explore()
    proven = tree.bound == tree.best_cost
    if tree.best is None:
        return Found("infeasible") if proven else Found("no_solution", (), tree.bound, tree.solved)
    return Found("optimal" if proven else "feasible", tree.best, tree.bound, tree.solved)

"""The epsilon-constraint method, ordered so that it can stop at any time with well-spread points.

The cheapest solution under a deadhead limit, if it has deadhead `d`, rules out any other point between `d`
and the limit. The search keeps the ranges of deadhead that are not yet ruled out. It first halves the
widest, and then works each one off from its top, which takes one solve a point.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pyomo.environ as pyo

from opt.papers.extension.guided import solve_guided
from opt.papers.extension.model import build_model, energy_costs, peak_kw
from opt.papers.extension.problem import SPREAD_POINTS, Problem
from opt.papers.slots.candidates import CandidateSlot, book
from opt.papers.slots.model import minimise, start_from, taken_candidates
from opt.solver import Deadline, Outcome, solve_model

SAME_COST = 1e-5
_FINEST_STEP_MIN = 1e-5

# At HiGHS's default tolerance, a millionth of a charger is worth more than the cents that tell points apart.
_OPTIONS = {"mip_feasibility_tolerance": 1e-9}


@dataclass(frozen=True)
class TradeOff:
    """A solution, priced from its bookings rather than by the solver."""

    taken: list[CandidateSlot]
    deadhead_min: float
    charger_cost: float
    energy_cost: float
    peak_kw: float
    cost: float
    cost_bound: float | None = None


def price(problem: Problem, taken: list[CandidateSlot]) -> TradeOff:
    charger_cost = sum(built.cost for built in book(problem, taken)[0])
    energy_cost, peak = float(energy_costs(problem, taken).sum()), peak_kw(problem, taken)
    cost = charger_cost + energy_cost + problem.demand_charge_per_kw * peak
    deadhead_min = round(sum(candidate.deadhead_min for candidate in taken), 6)
    return TradeOff(taken, deadhead_min, charger_cost, energy_cost, peak, cost)


def non_dominated(trade_offs: Sequence[TradeOff]) -> list[TradeOff]:
    """In order of deadhead. Of equal trade-offs, the one with the best bound is kept."""
    front: list[TradeOff] = []
    for trade_off in sorted(
        trade_offs, key=lambda c: (c.deadhead_min, round(c.cost, 4), c.cost_bound is None, -(c.cost_bound or 0))
    ):
        if not front or trade_off.cost < front[-1].cost - SAME_COST:
            front.append(trade_off)
    return front


def knee(front: Sequence[TradeOff]) -> int:
    """The index of the point furthest below the line between the ends; the cheapest if none is below."""
    first, last = front[0], front[-1]
    if len(front) < 3:
        return len(front) - 1

    def height(index: int) -> float:
        deadhead = (front[index].deadhead_min - first.deadhead_min) / (last.deadhead_min - first.deadhead_min)
        return deadhead + (front[index].cost - last.cost) / (first.cost - last.cost)

    return min(reversed(range(len(front))), key=height)


class FrontSearch:
    """Finds points from the least-deadhead solution `nearest`. If `quick`, it does not wait for proofs."""

    def __init__(
        self, problem: Problem, candidates: Sequence[CandidateSlot], nearest: list[CandidateSlot], quick: bool
    ) -> None:
        self._problem, self._candidates, self._quick = problem, candidates, quick
        self._model = build_model(problem, candidates)
        self._step_min = _deadhead_step_min(candidates)
        self._found = [price(problem, nearest)]
        self._open: list[tuple[float, float]] = []
        self.proven = True

    @property
    def front(self) -> list[TradeOff]:
        return non_dominated(self._found)

    @property
    def is_whole(self) -> bool:
        return self.proven and not self._open

    def run(self, deadline: Deadline) -> None:
        most = self._problem.most_points
        least_min = self._found[0].deadhead_min
        cheapest = self._cheapest(None, deadline.share(0.3), settle_ties=True)
        self._cheapest(least_min, deadline.share(0.3), settle_ties=False)
        self._keep_open(least_min, cheapest.deadhead_min - self._step_min)
        halvings = SPREAD_POINTS // 2 if most is None else (2 if self._quick else 4) * most
        while self._open and (most is None or len(self.front) < most):
            if deadline.passed or (self._quick and halvings <= 0):
                self.proven = False
                break
            self._explore(halve=halvings > 0, deadline=deadline.share(0.3) if most else deadline)
            halvings -= 1

    def _explore(self, halve: bool, deadline: Deadline) -> None:
        low_min, high_min = max(self._open, key=self._area)
        self._open.remove((low_min, high_min))
        steps = round((high_min - low_min) / self._step_min)
        limit_min = high_min - (steps // 2 if halve else 0) * self._step_min
        found = self._cheapest(limit_min, deadline, settle_ties=halve)
        self._keep_open(low_min, found.deadhead_min - self._step_min)
        self._keep_open(limit_min, high_min)

    def _keep_open(self, above_min: float, up_to_min: float) -> None:
        if up_to_min > above_min + self._step_min / 2:
            self._open.append((above_min, up_to_min))

    def _area(self, span: tuple[float, float]) -> float:
        """Of the box in which a range's points would lie."""
        low_min, high_min = span
        saving = self._best_within(low_min).cost - self._best_within(high_min + self._step_min).cost
        return (high_min - low_min) * saving

    def _best_within(self, limit_min: float | None) -> TradeOff:
        return [c for c in self.front if limit_min is None or c.deadhead_min < limit_min + self._step_min / 2][-1]

    def _cheapest(self, limit_min: float | None, deadline: Deadline, settle_ties: bool) -> TradeOff:
        """The cheapest solution within a deadhead limit.

        An equally cheap one with less deadhead may exist. Working a range off from its top finds that one
        next anyway, so the second solve is made only on request, or once costs are seen to tie.
        """
        model = self._model
        within = None if limit_min is None else model.deadhead <= limit_min + self._step_min / 2
        outcome, found = self._solve(model.cost, within, self._best_within(limit_min), deadline)
        bound = found.cost if outcome.status == "optimal" else outcome.bound
        tied = any(
            abs(other.cost - found.cost) <= SAME_COST and other.deadhead_min > found.deadhead_min
            for other in self._found
        )
        is_new = all(other.deadhead_min != found.deadhead_min for other in self._found)
        self._found.append(replace(found, cost_bound=bound))
        if outcome.status == "optimal" and (tied or (settle_ties and is_new and self._problem.most_points)):
            _, nearer = self._solve(model.deadhead, model.cost <= found.cost + SAME_COST, found, deadline)
            self._found.append(replace(nearer, cost_bound=bound))
        return self._best_within(limit_min)

    def _solve(self, objective: Any, limit: Any, start: TradeOff, deadline: Deadline) -> tuple[Outcome, TradeOff]:
        model = self._model
        model.del_component("epsilon")
        if limit is not None:
            model.epsilon = pyo.Constraint(expr=limit)
        minimise(model, objective)
        if self._quick:
            known = {candidate for trade_off in (start, *self.front) for candidate in trade_off.taken}
            outcome = solve_guided(model, self._candidates, known, lambda: self._start_from(start), deadline)
        else:
            self._start_from(start)
            outcome = solve_model(model, time_limit_s=deadline.remaining_s, gap=0.0, warm_start=True, options=_OPTIONS)
        self.proven &= outcome.status == "optimal"
        if not outcome.has_solution:
            return outcome, start
        return outcome, price(self._problem, taken_candidates(model, self._candidates))

    def _start_from(self, start: TradeOff) -> None:
        start_from(self._model, self._problem, self._candidates, start.taken)
        for variable in (*self._model.peak_kw.values(), *self._model.delivering.values()):
            variable.value = None  # HiGHS completes the start.


def _deadhead_step_min(candidates: Sequence[CandidateSlot]) -> float:
    """The least by which two totals of deadhead can differ, given the decimals that the instance uses."""
    units = math.gcd(*(round(candidate.deadhead_min / _FINEST_STEP_MIN) for candidate in candidates))
    return max(units, 1) * _FINEST_STEP_MIN

"""Solves the extension model."""

from collections.abc import Sequence

from opt.papers.extension.front import FrontSearch, TradeOff, knee
from opt.papers.extension.problem import ExtensionSolution, Point, PointBooking, PointChargers, Problem
from opt.papers.slots.candidates import book, list_candidates
from opt.papers.slots.diagnosis import diagnose
from opt.papers.slots.search import least_deadhead
from opt.solver import Deadline
from scenarios.errors import InputError

_MOST_CANDIDATES_TO_PROVE = 2_000


def solve(problem: Problem, time_limit_s: float | None = None) -> ExtensionSolution:
    """The non-dominated trade-offs between deadhead and money."""
    candidates, deadline = list_candidates(problem), Deadline(time_limit_s)
    outcome, nearest = least_deadhead(problem, candidates, deadline.share(0.5))
    if outcome.status == "infeasible":
        reason, relaxations = diagnose(problem, candidates, deadline)
        return ExtensionSolution(status="infeasible", reason=reason, relaxations=relaxations)
    if not outcome.has_solution:
        reason = "The time limit passed before a solution was found; allow more time."
        return ExtensionSolution(status="no_solution", reason=reason)
    search = FrontSearch(
        problem, candidates, nearest, problem.most_points is not None and len(candidates) > _MOST_CANDIDATES_TO_PROVE
    )
    search.proven = outcome.status == "optimal"
    search.run(deadline)
    return report(problem, search.front, search.proven, search.is_whole)


def report(problem: Problem, front: Sequence[TradeOff], proven: bool, whole: bool) -> ExtensionSolution:
    points, chargers, bookings = [], [], []
    for number, trade_off in enumerate(front, start=1):
        built, booked = book(problem, trade_off.taken)
        chargers += [PointChargers(point=number, **dict(row)) for row in built]
        bookings += [PointBooking(point=number, **dict(row)) for row in booked]
        bound = trade_off.cost_bound
        points.append(
            Point(
                point=number,
                deadhead_min=trade_off.deadhead_min,
                cost=round(trade_off.cost, 6),
                charger_cost=trade_off.charger_cost,
                energy_cost=round(trade_off.energy_cost, 6),
                demand_cost=round(problem.demand_charge_per_kw * trade_off.peak_kw, 6),
                peak_kw=trade_off.peak_kw,
                new_chargers=sum(row.new for row in built),
                cost_bound=None if bound is None else round(min(bound, trade_off.cost), 6),
            )
        )
    chosen = points[_chosen_index(problem, front)]
    return ExtensionSolution(
        status="optimal" if proven else "feasible",
        objective=chosen.cost,
        bound=chosen.cost_bound,
        chosen_point=chosen.point,
        knee_point=knee(front) + 1,
        whole_front=whole,
        front=tuple(points),
        chargers=tuple(chargers),
        bookings=tuple(bookings),
    )


def _chosen_index(problem: Problem, front: Sequence[TradeOff]) -> int:
    if isinstance(problem.point, str):
        return {"knee": knee(front), "cheapest": len(front) - 1, "least_deadhead": 0}[problem.point]
    if problem.point > len(front):
        raise InputError(f"`point` is {problem.point}, but the front's points are 1 to {len(front)}.")
    return problem.point - 1

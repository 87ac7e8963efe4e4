"""Solves the fleet problem, one year after the other."""

from dataclasses import dataclass

import pyomo.environ as pyo

from opt.papers.fleet.checker import violations
from opt.papers.fleet.menu import route_menu
from opt.papers.fleet.milp import formulate, read_decisions, require
from opt.papers.fleet.problem import Problem
from opt.papers.fleet.readout import report
from opt.papers.fleet.solution import FleetSolution
from opt.papers.fleet.year import Decisions, following_year
from opt.solver import EXACT_GAP, Deadline, Model, Outcome, solve_model

MOST_NODES = 5_000
"""Ends a search that has no time limit, at the same point on every machine."""
SAVING_NODES = 100
# A count that is whole only to HiGHS's usual 1e-6 could overspend by a price times that.
_STRICT = {"mip_feasibility_tolerance": 1e-8}


@dataclass(frozen=True)
class _Solved:
    decisions: Decisions | None
    outcome: Outcome


def solve(problem: Problem, time_limit_s: float | None = None, gap: float = EXACT_GAP) -> FleetSolution:
    """The most value in each year, or within `gap` of it, given what the years before have bought."""
    deadline = Deadline(time_limit_s)
    years, bounds = [], []
    while problem.budgets:
        solved = _solve_year(problem, deadline.share(1 / len(problem.budgets)), gap)
        if solved.decisions is None:
            return _without_solution(problem, solved.outcome)
        years.append(solved.decisions)
        bounds.append(solved.outcome.bound)
        problem = following_year(solved.decisions)
    return report(years, bounds)


def _solve_year(problem: Problem, deadline: Deadline, gap: float) -> _Solved:
    menus = {name: route_menu(problem, route) for name, route in problem.routes.items()}
    model = formulate(problem, menus)
    outcome = _search(model, deadline.share(0.7), gap, MOST_NODES)
    if not all(menu.complete for menu in menus.values()) and outcome.status != "infeasible":
        hopeful = {name: route_menu(problem, route, optimistic=True) for name, route in problem.routes.items()}
        bound = _search(formulate(problem, hopeful), deadline.share(0.3), gap, SAVING_NODES).bound
        outcome = Outcome(outcome.status, outcome.objective, bound)
    if not outcome.has_solution:
        nothing = Decisions(problem)
        return _Solved(None if violations(nothing) else nothing, outcome)
    _spend_least(model, deadline, gap)
    return _Solved(read_decisions(model, problem, menus), outcome)


def _search(model: Model, deadline: Deadline, gap: float, nodes: int, warm_start: bool = False) -> Outcome:
    options = {"mip_max_nodes": nodes, **_STRICT}
    return solve_model(model, time_limit_s=deadline.remaining_s, gap=gap, warm_start=warm_start, options=options)


def _spend_least(model: Model, deadline: Deadline, gap: float) -> None:
    """Money left over is free to the first search, so look for the same value at less cost."""
    worth = pyo.value(model.worth)
    require(model, model.worth >= worth - 1e-9 * abs(worth))
    model.goal.deactivate()
    model.thrift = pyo.Objective(expr=model.spending)
    if _search(model, deadline.share(0.8), gap, SAVING_NODES, warm_start=True).status != "optimal":
        # Whatever the limits, no station or link is bought that these buses do not need.
        for buses in model.buses.values():
            buses.setlb(buses.value)
            buses.setub(buses.value)
        _search(model, Deadline(), EXACT_GAP, SAVING_NODES, warm_start=True)


def _without_solution(problem: Problem, outcome: Outcome) -> FleetSolution:
    """Buying nothing is always possible, unless the old buses lack stations."""
    lacking = "; ".join(violations(Decisions(problem)))
    if outcome.status != "infeasible":
        return FleetSolution(
            status="no_solution", reason=f"The search stopped before it found stations for the old buses: {lacking}."
        )
    return FleetSolution(
        status="infeasible",
        reason=f"The old buses lack stations that the budget, the sites or the transformers cannot provide: {lacking}.",
    )

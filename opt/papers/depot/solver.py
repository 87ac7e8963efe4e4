"""Solves the depot problem: branches on charger type and connection, and gives the best branches to the MILP."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import pyomo.environ as pyo

from opt.papers.depot.day import Day, Options, battery_options, cut_day, departure_spans
from opt.papers.depot.milp import Formulation, formulate, formulate_least_connection
from opt.papers.depot.problem import Problem
from opt.papers.depot.readout import Decisions, read_decisions, report
from opt.papers.depot.solution import DepotSolution
from opt.solver import EXACT_GAP, Deadline, Model, solve_model

MOST_NODES = 2_000
"""Ends a search that has no time limit, at the same point on every machine."""
_RIVAL_GAP = 0.03
"""Time is kept back for another branch if its bound is this close."""


@dataclass(order=True, frozen=True)
class _Branch:
    """One charger type with some of the connections."""

    bound: float
    formulation: Formulation = field(compare=False)
    ratings: Sequence[int] = field(compare=False)
    """In order of size."""
    split: int = field(default=0, compare=False)
    """Where to cut `ratings`, if the relaxation mixes several connections."""


def solve(
    problem: Problem, time_limit_s: float | None = None, gap: float = EXACT_GAP, nodes: int = MOST_NODES
) -> DepotSolution:
    """The cheapest depot, or one within `gap` of it."""
    deadline = Deadline(time_limit_s)
    day = cut_day(problem)
    options = {name: battery_options(problem, day, name) for name in problem.charger_types}
    usable = {name: choices for name, choices in options.items() if all(choices)}
    formulations = [formulate(problem, day, name, choices) for name, choices in usable.items()]
    best, bound = _search(problem, day, formulations, deadline.share(0.85), gap, nodes)
    if best is not None:
        return _with_bound(report(problem, day, best, deadline), bound)
    if bound == math.inf:
        return DepotSolution(status="infeasible", reason=_why_infeasible(problem, day, usable, deadline))
    return DepotSolution(
        status="no_solution",
        bound=bound if math.isfinite(bound) else None,
        reason="The search stopped before it found a solution or proved that there is none; allow more time.",
    )


def _search(
    problem: Problem, day: Day, formulations: list[Formulation], deadline: Deadline, gap: float, nodes: int
) -> tuple[Decisions | None, float]:
    """The best decisions, and a bound. A mix of a small and a large connection is the relaxation's weak point."""
    by_size = sorted(range(len(problem.connections)), key=lambda rating: problem.connections[rating].kw)
    branches = sorted(_relax(each, by_size, deadline.share(0.25)) for each in formulations)
    best, least_cost, wanted_cost, bounds = None, math.inf, math.inf, []
    while branches and branches[0].bound < wanted_cost and not (best and deadline.passed):
        branch = branches.pop(0)
        if branch.split and not deadline.passed:
            parts = branch.ratings[: branch.split], branch.ratings[branch.split :]
            halves = (_relax(branch.formulation, part, deadline.share(0.25), branch.bound) for part in parts)
            branches = sorted([*branches, *halves])
            continue
        has_rival = bool(branches) and branches[0].bound <= branch.bound + _RIVAL_GAP * abs(branch.bound)
        turn = deadline.share(0.7 if has_rival else 1.0)
        model = _restricted(branch.formulation, branch.ratings)
        outcome = solve_model(model, time_limit_s=turn.remaining_s, gap=gap, options={"mip_max_nodes": nodes})
        proven = math.inf if outcome.status == "infeasible" else outcome.bound
        bounds.append(max(branch.bound, -math.inf if proven is None else proven))
        if outcome.objective is not None and outcome.objective < least_cost:
            best, least_cost = read_decisions(problem, day, branch.formulation), outcome.objective
            wanted_cost = least_cost - gap * abs(least_cost)
    return best, min([*bounds, *(branch.bound for branch in branches)], default=math.inf)


def _restricted(formulation: Formulation, ratings: Sequence[int]) -> Model:
    for rating, chosen in formulation.model.connection.items():
        chosen.setub(int(rating in ratings))
    return formulation.model


def _relax(formulation: Formulation, ratings: Sequence[int], deadline: Deadline, known: float = -math.inf) -> _Branch:
    model = _restricted(formulation, ratings)
    whole = [(each, each.domain) for each in model.component_data_objects(pyo.Var) if each.is_integer()]
    for variable, domain in whole:
        variable.domain = pyo.UnitInterval if domain is pyo.Binary else pyo.NonNegativeReals
    outcome = solve_model(model, time_limit_s=deadline.remaining_s)
    for variable, domain in whole:
        variable.domain = domain
    if outcome.status != "optimal" or outcome.objective is None:
        return _Branch(math.inf if outcome.status == "infeasible" else known, formulation, ratings)
    used = [position for position, rating in enumerate(ratings) if model.connection[rating].value > 1e-6]
    return _Branch(outcome.objective, formulation, ratings, (used[0] + used[-1] + 1) // 2 if len(used) > 1 else 0)


def _with_bound(solution: DepotSolution, bound: float) -> DepotSolution:
    assert solution.objective is not None
    if solution.objective - bound <= 1e-7 * max(abs(solution.objective), 100):
        return solution.model_copy(update={"status": "optimal", "bound": solution.objective})
    return solution.model_copy(update={"bound": bound if math.isfinite(bound) else None})


def _why_infeasible(problem: Problem, day: Day, usable: dict[str, Options], deadline: Deadline) -> str:
    if not usable:
        return " ".join(_stranded_buses(problem, day, name) for name in problem.charger_types)
    largest_kw = max(connection.kw for connection in problem.connections)
    reason = f"The largest connection, {largest_kw:g} kW, cannot charge all buses in the time they are parked."
    enough = []
    for name, options in usable.items():
        model = formulate_least_connection(problem, day, name, options)
        outcome = solve_model(model, time_limit_s=deadline.remaining_s, options={"mip_max_nodes": MOST_NODES})
        if outcome.objective is not None:
            enough.append((math.ceil(outcome.objective - 1e-6), name))
    if enough:
        reason += " A connection of {} kW would do, with {} chargers.".format(*min(enough))
    return reason


def _stranded_buses(problem: Problem, day: Day, charger_type: str) -> str:
    stranded = [index for index, names in enumerate(battery_options(problem, day, charger_type)) if not names]
    bus = problem.buses[stranded[0]]
    causes = (str(departure_spans(problem, day, stranded[0], name, charger_type)) for name in bus.batteries)
    others = f" The same goes for {len(stranded) - 1} more." if len(stranded) > 1 else ""
    return (
        f"Even with a {charger_type} charger to itself, bus {bus.id} cannot run its day: {'; '.join(causes)}.{others}"
    )

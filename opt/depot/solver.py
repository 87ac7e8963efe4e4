"""Solves the depot problem: one MILP for each charger type, the most promising first."""

import math

import pyomo.environ as pyo

from opt.depot.day import Day, Options, battery_options, cut_day, departure_spans
from opt.depot.milp import Formulation, formulate, formulate_least_connection
from opt.depot.problem import Problem
from opt.depot.readout import read_decisions, report
from opt.depot.solution import DepotSolution
from opt.solver import EXACT_GAP, Deadline, solve_model

MOST_NODES = 2_000
"""Ends a search that has no time limit, at the same point on every machine."""


def solve(
    problem: Problem, time_limit_s: float | None = None, gap: float = EXACT_GAP, nodes: int = MOST_NODES
) -> DepotSolution:
    """The cheapest depot, or one within `gap` of it."""
    deadline = Deadline(time_limit_s)
    search = deadline.share(0.85)
    day = cut_day(problem)
    options = {name: battery_options(problem, day, name) for name in problem.charger_types}
    usable = {name: choices for name, choices in options.items() if all(choices)}
    formulations = [formulate(problem, day, name, choices) for name, choices in usable.items()]
    bounds = {each.charger_type: _relaxed_cost(each, search.share(0.25)) for each in formulations}
    formulations.sort(key=lambda each: bounds[each.charger_type])

    best, least_cost = None, math.inf
    for position, formulation in enumerate(formulations):
        name = formulation.charger_type
        if bounds[name] == math.inf or (best and bounds[name] >= least_cost - gap * abs(least_cost)):
            continue
        turn = search.share(1.0 if position == len(formulations) - 1 else 0.7)
        outcome = solve_model(
            formulation.model, time_limit_s=turn.remaining_s, gap=gap, options={"mip_max_nodes": nodes}
        )
        proven = math.inf if outcome.status == "infeasible" else outcome.bound
        bounds[name] = max(bounds[name], -math.inf if proven is None else proven)
        if outcome.objective is not None and outcome.objective < least_cost:
            best, least_cost = formulation, outcome.objective

    bound = min(bounds.values(), default=math.inf)
    if best is not None:
        return _with_bound(report(problem, day, read_decisions(problem, day, best), deadline), bound)
    if bound == math.inf:
        return DepotSolution(status="infeasible", reason=_why_infeasible(problem, day, usable, deadline))
    return DepotSolution(
        status="no_solution",
        bound=bound if math.isfinite(bound) else None,
        reason="The search stopped before it found a solution or proved that there is none; allow more time.",
    )


def _relaxed_cost(formulation: Formulation, deadline: Deadline) -> float:
    relaxation = pyo.TransformationFactory("core.relax_integer_vars")
    undo = relaxation.apply_to(formulation.model)
    outcome = solve_model(formulation.model, time_limit_s=deadline.remaining_s)
    relaxation.apply_to(formulation.model, reverse=undo)
    if outcome.status == "infeasible":
        return math.inf
    return outcome.objective if outcome.status == "optimal" and outcome.objective is not None else -math.inf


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

"""The booking MILP, one function for each family of constraints.

`take[i]` says that candidate `i` is booked, and `new[o]` counts the chargers built for option `o`.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pyomo.environ as pyo

from opt.papers.slots.candidates import CandidateSlot, book
from opt.papers.slots.problem import TOLERANCE, BookingProblem
from opt.solver import Deadline, Model, Outcome, solve_model


def build_model(problem: BookingProblem, candidates: Sequence[CandidateSlot]) -> Model:
    """All constraints, with the expressions `deadhead` and `charger_cost` but no objective.

    Every request must have an candidate.
    """
    model = pyo.ConcreteModel()
    model.take = pyo.Var(range(len(candidates)), domain=pyo.Binary)
    model.new = pyo.Var(
        range(len(problem.options)),
        domain=pyo.NonNegativeIntegers,
        bounds=lambda _, row: (0, problem.options[row].max_new),
        initialize=0,
    )
    model.deadhead = pyo.Expression(expr=total(model, (candidate.deadhead_min for candidate in candidates)))
    model.charger_cost = pyo.Expression(
        expr=pyo.quicksum(option.cost * model.new[row] for row, option in enumerate(problem.options))
    )
    add_one_slot_each(model, candidates)
    add_slot_capacity(model, problem, candidates)
    add_site_limits(model, problem)
    add_budget(model, problem)
    return model


def total(model: Model, weights: Iterable[float]) -> Any:
    """The sum of a weight for each candidate over the candidates taken."""
    return pyo.quicksum(weight * take for weight, take in zip(weights, model.take.values(), strict=True))


def count(model: Model, indices: Iterable[int]) -> Any:
    """How many of these candidates are taken."""
    return pyo.quicksum(model.take[index] for index in indices)


def add_one_slot_each(model: Model, candidates: Sequence[CandidateSlot]) -> None:
    by_request = defaultdict(list)
    for index, candidate in enumerate(candidates):
        by_request[candidate.request].append(index)
    model.one_slot = pyo.Constraint(list(by_request), rule=lambda m, k: count(m, by_request[k]) == 1)


def add_slot_capacity(model: Model, problem: BookingProblem, candidates: Sequence[CandidateSlot]) -> None:
    model.slot_capacity = pyo.ConstraintList()
    for row, rivals in rival_candidates(candidates, range(len(candidates))):
        model.slot_capacity.add(count(model, rivals) - model.new[row] <= problem.options[row].existing)


def add_site_limits(model: Model, problem: BookingProblem) -> None:
    model.site_limit = pyo.ConstraintList()
    for site, limit in problem.site_max_chargers.items():
        if any(option.site == site for option in problem.options):
            model.site_limit.add(chargers_at(model, problem, site) <= limit)


def add_budget(model: Model, problem: BookingProblem) -> None:
    model.outlay = pyo.Expression(
        expr=pyo.quicksum(option.outlay * model.new[row] for row, option in enumerate(problem.options))
    )
    if problem.budget is not None and any(option.outlay for option in problem.options):
        model.budget = pyo.Constraint(expr=model.outlay <= problem.budget)


def add_first_charger(model: Model, problem: BookingProblem, candidates: Sequence[CandidateSlot]) -> None:
    """A request can use an option only if it has a charger. Implied, but it tightens the relaxation."""
    by_pair = defaultdict(list)
    for index, candidate in enumerate(candidates):
        if not problem.options[candidate.option].existing:
            by_pair[candidate.request, candidate.option].append(index)
    model.first_charger = pyo.ConstraintList()
    for (_, row), indices in by_pair.items():
        if len(indices) > 1:
            model.first_charger.add(count(model, indices) <= model.new[row])


def chargers_at(model: Model, problem: BookingProblem, site: str) -> Any:
    return pyo.quicksum(
        option.existing + model.new[row] for row, option in enumerate(problem.options) if option.site == site
    )


def rival_candidates(candidates: Sequence[CandidateSlot], among: Iterable[int]) -> Iterator[tuple[int, list[int]]]:
    """Each option with each largest set of its candidates whose slots all share a moment."""
    by_start: dict[int, dict[float, list[int]]] = defaultdict(lambda: defaultdict(list))
    for index in among:
        by_start[candidates[index].option][candidates[index].start_min].append(index)
    for row, starting in by_start.items():
        running: list[int] = []
        for moment in sorted(starting):
            unfinished = [index for index in running if candidates[index].end_min > moment + TOLERANCE]
            if len(unfinished) < len(running):
                yield row, running
            running = unfinished + starting[moment]
        yield row, running


def minimise(model: Model, expression: Any) -> None:
    """Make `expression` the objective, in place of any other."""
    model.del_component("objective")
    model.objective = pyo.Objective(expr=expression)


def solve_relaxation(model: Model, deadline: Deadline) -> Outcome:
    """With fractions of bookings and chargers, which it leaves in the variables."""
    model.take.domain, model.new.domain = pyo.UnitInterval, pyo.NonNegativeReals
    outcome = solve_model(model, time_limit_s=deadline.remaining_s)
    model.take.domain, model.new.domain = pyo.Binary, pyo.NonNegativeIntegers
    return outcome


def start_from(
    model: Model, problem: BookingProblem, candidates: Sequence[CandidateSlot], taken: Sequence[CandidateSlot]
) -> None:
    """Set the variables to a solution, for a warm start."""
    chosen = set(taken)
    for candidate, take in zip(candidates, model.take.values(), strict=True):
        take.value = int(candidate in chosen)
    new = {built.option: built.new for built in book(problem, taken)[0]}
    for row, variable in model.new.items():
        variable.set_value(new.get(row, 0), skip_validation=True)  # HiGHS drops a start that does not fit.


def taken_candidates(model: Model, candidates: Sequence[CandidateSlot]) -> list[CandidateSlot]:
    return [candidate for candidate, take in zip(candidates, model.take.values(), strict=True) if take.value > 0.5]

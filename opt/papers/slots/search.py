"""Solves the slots model."""

from collections.abc import Sequence
from typing import Any

from opt.papers.slots.candidates import CandidateSlot, book, list_candidates
from opt.papers.slots.diagnosis import diagnose
from opt.papers.slots.model import build_model, minimise, solve_relaxation, start_from, taken_candidates
from opt.papers.slots.problem import TOLERANCE, BookingProblem, SlotsSolution
from opt.solver import Deadline, Outcome, solve_model

QUICK_EFFORT: dict[str, Any] = {"gap": 0.01, "options": {"mip_max_nodes": 20}}
"""For `solve_model`, where a proof is not worth the wait."""


def solve(problem: BookingProblem, time_limit_s: float | None = None) -> SlotsSolution:
    """The bookings with the least deadhead."""
    candidates, deadline = list_candidates(problem), Deadline(time_limit_s)
    outcome, taken = least_deadhead(problem, candidates, deadline)
    if outcome.status == "infeasible":
        reason, relaxations = diagnose(problem, candidates, deadline)
        return SlotsSolution(status="infeasible", reason=reason, relaxations=relaxations)
    if not outcome.has_solution:
        reason = "The time limit passed before a solution was found; allow more time."
        return SlotsSolution(status="no_solution", bound=outcome.bound, reason=reason)
    chargers, bookings = book(problem, on_cheaper_chargers(problem, candidates, taken, deadline))
    deadhead_min = round(sum(booking.deadhead_min for booking in bookings), 6)
    return SlotsSolution(
        status=outcome.status,
        objective=deadhead_min,
        bound=deadhead_min if outcome.status == "optimal" else outcome.bound,
        charger_cost=sum(built.cost for built in chargers),
        chargers=chargers,
        bookings=bookings,
    )


def serves_all(problem: BookingProblem, candidates: Sequence[CandidateSlot]) -> bool:
    return len({candidate.request for candidate in candidates}) == len(problem.requests)


def least_deadhead(
    problem: BookingProblem,
    candidates: Sequence[CandidateSlot],
    deadline: Deadline,
    start: Sequence[CandidateSlot] = (),
    **effort: Any,
) -> tuple[Outcome, list[CandidateSlot]]:
    """`start` is a solution to improve on, if one is known. `effort` goes to `solve_model`."""
    if not serves_all(problem, candidates):
        return Outcome("infeasible"), []
    model = build_model(problem, candidates)
    minimise(model, model.deadhead)
    if problem.budget is None and not problem.site_max_chargers:
        # Every charger can be built, so this is all but a transport problem, and the relaxation is usually whole.
        relaxed = solve_relaxation(model, deadline.share(0.5))
        if relaxed.status == "optimal" and all(min(take.value, 1 - take.value) < 1e-9 for take in model.take.values()):
            return relaxed, taken_candidates(model, candidates)
    if start:
        start_from(model, problem, candidates, start)
    outcome = solve_model(model, time_limit_s=deadline.remaining_s, warm_start=bool(start), **effort)
    return outcome, taken_candidates(model, candidates) if outcome.has_solution else []


def on_cheaper_chargers(
    problem: BookingProblem, candidates: Sequence[CandidateSlot], taken: list[CandidateSlot], deadline: Deadline
) -> list[CandidateSlot]:
    """Deadhead does not tell a site's types and slots apart, so look briefly for a cheaper use of them."""
    chargers, _ = book(problem, taken)
    cost = sum(built.cost for built in chargers)
    if not cost or deadline.passed:
        return taken
    deadhead_min = {candidate.request: candidate.deadhead_min for candidate in taken}
    equal = [
        candidate
        for candidate in candidates
        if abs(candidate.deadhead_min - deadhead_min[candidate.request]) < TOLERANCE
    ]
    model = build_model(problem, equal)
    minimise(model, model.charger_cost)
    start_from(model, problem, equal, taken)
    outcome = solve_model(model, time_limit_s=deadline.remaining_s, warm_start=True, **QUICK_EFFORT)
    return taken_candidates(model, equal) if outcome.objective is not None and outcome.objective < cost else taken

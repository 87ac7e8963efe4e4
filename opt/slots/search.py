"""Solves the slots model."""

from collections.abc import Sequence

from opt.slots.diagnosis import diagnose
from opt.slots.model import build_model, minimise, taken_offers
from opt.slots.offers import Offer, book, list_offers
from opt.slots.problem import TOLERANCE, BookingProblem, SlotsSolution
from opt.solver import Deadline, Outcome, solve_model

_THRIFT_GAP = 0.01
_THRIFT_NODES = 20


def solve(problem: BookingProblem, time_limit_s: float | None = None) -> SlotsSolution:
    """The bookings with the least deadhead."""
    return solve_offers(problem, list_offers(problem), Deadline(time_limit_s))


def solve_offers(problem: BookingProblem, offers: Sequence[Offer], deadline: Deadline) -> SlotsSolution:
    outcome, taken = least_deadhead(problem, offers, deadline)
    if outcome.status == "infeasible":
        reason, relaxations = diagnose(problem, offers, deadline)
        return SlotsSolution(status="infeasible", reason=reason, relaxations=relaxations)
    if not outcome.has_solution:
        reason = "The time limit passed before a solution was found; allow more time."
        return SlotsSolution(status="no_solution", bound=outcome.bound, reason=reason)
    chargers, bookings = book(problem, _on_cheaper_chargers(problem, offers, taken, deadline))
    deadhead_min = round(sum(booking.deadhead_min for booking in bookings), 6)
    return SlotsSolution(
        status=outcome.status,
        objective=deadhead_min,
        bound=deadhead_min if outcome.status == "optimal" else outcome.bound,
        charger_cost=sum(built.cost for built in chargers),
        chargers=chargers,
        bookings=bookings,
    )


def serves_all(problem: BookingProblem, offers: Sequence[Offer]) -> bool:
    return len({offer.request for offer in offers}) == len(problem.requests)


def least_deadhead(problem: BookingProblem, offers: Sequence[Offer], deadline: Deadline) -> tuple[Outcome, list[Offer]]:
    if not serves_all(problem, offers):
        return Outcome("infeasible"), []
    model = build_model(problem, offers)
    minimise(model, model.deadhead)
    outcome = solve_model(model, time_limit_s=deadline.remaining_s)
    return outcome, taken_offers(model, offers) if outcome.has_solution else []


def _on_cheaper_chargers(
    problem: BookingProblem, offers: Sequence[Offer], taken: list[Offer], deadline: Deadline
) -> list[Offer]:
    """Deadhead does not tell a site's types and slots apart, so look briefly for a cheaper use of them."""
    chargers, _ = book(problem, taken)
    cost = sum(built.cost for built in chargers)
    if not cost or deadline.passed:
        return taken
    deadhead_min = {offer.request: offer.deadhead_min for offer in taken}
    equal = [offer for offer in offers if abs(offer.deadhead_min - deadhead_min[offer.request]) < TOLERANCE]
    model = build_model(problem, equal)
    minimise(model, model.charger_cost)
    outcome = solve_model(
        model, time_limit_s=deadline.remaining_s, gap=_THRIFT_GAP, options={"mip_max_nodes": _THRIFT_NODES}
    )
    return taken_offers(model, equal) if outcome.objective is not None and outcome.objective < cost else taken

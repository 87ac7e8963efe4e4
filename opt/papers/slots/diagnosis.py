"""Why a booking problem is infeasible, and the least relaxation that would do.

Three causes are removed in turn, each on top of the one before: requests that no slot suits, too little room
for chargers, and too small a budget.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import pyomo.environ as pyo

from opt.papers.relaxation import Relaxation, round_up, some_of
from opt.papers.slots.candidates import CandidateSlot, list_candidates
from opt.papers.slots.model import build_model, chargers_at, count, minimise, taken_candidates
from opt.papers.slots.problem import TOLERANCE, BookingProblem, Option, Request
from opt.solver import Deadline, Model, solve_model
from scenarios.model.steps import clock


@dataclass
class _Findings:
    problem: BookingProblem
    """With the relaxations so far applied."""
    sentences: list[str] = field(default_factory=list)
    relaxations: list[Relaxation] = field(default_factory=list)

    def relax(self, changes: list["_Change"]) -> None:
        data = self.problem.model_dump(mode="json")
        for change in changes:
            *parents, last = change.path
            reduce(lambda node, key: node[key], parents, data)[last] = change.needed
            key = ".".join(map(str, change.path))
            self.relaxations.append(Relaxation(key=key, given=change.given, needed=change.needed))
        self.problem = type(self.problem).model_validate(data)


@dataclass(frozen=True)
class _Change:
    path: tuple[Any, ...]
    given: float
    needed: float


def diagnose(
    problem: BookingProblem, candidates: Sequence[CandidateSlot], deadline: Deadline
) -> tuple[str, tuple[Relaxation, ...]]:
    """The reason in words, and the changes that together make the problem feasible."""
    findings = _Findings(problem)
    if _suit_requests(findings, candidates):
        if findings.relaxations:
            candidates = list_candidates(findings.problem)
        if not (_make_room(findings, candidates, deadline) and _raise_budget(findings, candidates, deadline)):
            findings.sentences.append(
                "The chargers allowed cannot serve every request; the time limit passed before a full remedy was found."
            )
    return " ".join(findings.sentences), tuple(findings.relaxations)


def _suit_requests(findings: _Findings, candidates: Sequence[CandidateSlot]) -> bool:
    """Relax each request that has no candidate. False if that cannot be done for one of them."""
    problem = findings.problem
    served = {candidate.request for candidate in candidates}
    phrases, changes, hopeless = [], [], []
    for index, request in enumerate(problem.requests):
        if index in served:
            continue
        remedies = list(_remedies(problem, request, index))
        if not remedies:
            hopeless.append(request.id)
            continue
        _, least, where = min(remedies, key=lambda remedy: remedy[0])
        values = " and ".join(
            f"{'.'.join(change.path[2:])} {change.needed:g} instead of {change.given:g}" for change in least
        )
        phrases.append(f"request {request.id} could take {where} with {values}")
        changes += least
    if phrases:
        findings.sentences.append(f"No slot suits {len(phrases)} of the requests: {some_of(phrases, '; ')}.")
        findings.relax(changes)
    if hopeless:
        findings.sentences.append(
            f"No option with slots has a site and a type that request {some_of(hopeless)} may use."
        )
    return not hopeless


def _remedies(
    problem: BookingProblem, request: Request, index: int
) -> Iterator[tuple[tuple[float, ...], list[_Change], str]]:
    """For each slot: how drastic it is to make it suit the request, the changes, and the slot in words."""
    for option in problem.options:
        if option.site not in request.deadhead_min or option.type not in request.latest_start_min:
            continue
        for start_min in problem.charger_types[option.type].slot_starts_min:
            changes = [
                _Change(("requests", index, *path), given, sign * round_up(sign * needed))
                for path, given, needed, sign in _demands(problem, request, option, start_min)
                if sign * (needed - given) > TOLERANCE
            ]
            if all(change.needed >= 0 for change in changes):
                size = sum(abs(change.needed - change.given) for change in changes)
                where = f"the {clock(start_min * 60)} {option.type} slot at site {option.site}"
                yield (not option.existing + option.max_new, len(changes), size), changes, where


def _demands(
    problem: BookingProblem, request: Request, option: Option, start_min: float
) -> Iterator[tuple[tuple[str, ...], float, float, int]]:
    """What a slot asks of a request: the key, its value, its limit, and whether that is a floor (1) or not."""
    there_min = request.deadhead_min[option.site]
    least_kwh = request.min_kwh + there_min * problem.deadhead_kwh_per_min
    yield ("energy_kwh",), request.energy_kwh, least_kwh, 1
    yield ("max_kwh",), request.max_kwh, least_kwh, 1
    yield ("ready_min",), request.ready_min, start_min - there_min, -1
    yield ("latest_start_min", option.type), request.latest_start_min[option.type], start_min - there_min, 1


def _make_room(findings: _Findings, candidates: Sequence[CandidateSlot], deadline: Deadline) -> bool:
    """Raise `max_new` and `site_max_chargers` by the least in all. False if time ran out."""
    problem = findings.problem
    model = _with_elastic_limits(problem, candidates)
    outcome = solve_model(model, time_limit_s=deadline.share(0.5).remaining_s)
    if not outcome.has_solution:
        return False
    changes, phrases = [], []
    for row, option in enumerate(problem.options):
        if extra := round(model.beyond_option[row].value):
            changes.append(_Change(("options", row, "max_new"), option.max_new, option.max_new + extra))
            phrases.append(f"{extra} more {option.type} at site {option.site}")
    for site, limit in problem.site_max_chargers.items():
        if extra := round(model.beyond_site[site].value):
            changes.append(_Change(("site_max_chargers", site), limit, limit + extra))
            phrases.append(f"{limit + extra} instead of {limit} in all at site {site}")
    if changes:
        left_out = _left_out(problem.model_copy(update={"budget": None}), candidates, deadline.share(0.3))
        least = "The least that would do" if outcome.status == "optimal" else "It would do"
        findings.sentences.append(f"Too few chargers are allowed{left_out}. {least} is to allow {some_of(phrases)}.")
        findings.relax(changes)
    return True


def _with_elastic_limits(problem: BookingProblem, candidates: Sequence[CandidateSlot]) -> Model:
    model = build_model(problem.model_copy(update={"budget": None, "site_max_chargers": {}}), candidates)
    model.new.setub(None)
    model.beyond_option = pyo.Var(range(len(problem.options)), domain=pyo.NonNegativeIntegers)
    model.beyond_site = pyo.Var(list(problem.site_max_chargers), domain=pyo.NonNegativeIntegers)
    model.elastic = pyo.ConstraintList()
    for row, option in enumerate(problem.options):
        model.elastic.add(model.new[row] - model.beyond_option[row] <= option.max_new)
    for site, limit in problem.site_max_chargers.items():
        model.elastic.add(chargers_at(model, problem, site) - model.beyond_site[site] <= limit)
    minimise(model, sum(model.beyond_option.values()) + sum(model.beyond_site.values()))
    return model


def _raise_budget(findings: _Findings, candidates: Sequence[CandidateSlot], deadline: Deadline) -> bool:
    """Raise the budget to the cheapest chargers that serve everyone. False if time ran out."""
    problem = findings.problem
    if problem.budget is None:
        return True
    model = build_model(problem.model_copy(update={"budget": None}), candidates)
    minimise(model, model.outlay)
    outcome = solve_model(model, time_limit_s=deadline.share(0.7).remaining_s)
    if outcome.objective is None:
        return False
    needed = round_up(pyo.value(model.outlay))
    if needed > problem.budget + TOLERANCE:
        least = "The least that would do" if outcome.status == "optimal" else "The least found"
        findings.sentences.append(
            f"The budget of {problem.budget:,.10g} is too small{_left_out(problem, candidates, deadline)}. "
            f"{least} is {needed:,.10g}."
        )
        findings.relax([_Change(("budget",), problem.budget, needed)])
    return True


def _left_out(problem: BookingProblem, candidates: Sequence[CandidateSlot], deadline: Deadline) -> str:
    """A clause that names the requests left over when as many as a short search can fit are served."""
    if not candidates or deadline.passed:
        return ""
    model = build_model(problem, candidates)
    for constraint in model.one_slot.values():
        constraint.set_value(constraint.body <= 1)
    minimise(model, -count(model, range(len(candidates))))
    outcome = solve_model(model, time_limit_s=deadline.remaining_s, options={"mip_max_nodes": 50})
    if not outcome.has_solution:
        return ""
    served = {candidate.request for candidate in taken_candidates(model, candidates)}
    names = [request.id for index, request in enumerate(problem.requests) if index not in served]
    best = "at best" if outcome.status == "optimal" else "in the best attempt"
    share = f"{len(names)} of {len(problem.requests)} requests"
    return f": {best} {share} would get no slot (such as {some_of(names)})"

"""The money side of the extension MILP, on top of the booking model."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo

from opt.papers.extension.problem import Problem
from opt.papers.slots import model as booking
from opt.papers.slots.candidates import CandidateSlot
from opt.papers.slots.problem import TOLERANCE
from opt.solver import Model
from scenarios.base import Floats
from scenarios.model.steps import mean_between


def build_model(problem: Problem, candidates: Sequence[CandidateSlot]) -> Model:
    """The booking model with the expression `cost`."""
    model = booking.build_model(problem, candidates)
    booking.add_first_charger(model, problem, candidates)
    add_peak(model, problem, candidates)
    energy_cost = booking.total(model, energy_costs(problem, candidates).tolist())
    demand_cost = problem.demand_charge_per_kw * pyo.quicksum(model.peak_kw.values())
    model.cost = pyo.Expression(expr=model.charger_cost + energy_cost + demand_cost)
    return model


def power_kw(problem: Problem, option: int) -> float:
    return problem.charger_types[problem.options[option].type].power_kw


def full_at_min(problem: Problem, candidate: CandidateSlot) -> float:
    """When the charger stops delivering."""
    return candidate.start_min + 60 * candidate.charged_kwh / power_kw(problem, candidate.option)


def energy_costs(problem: Problem, candidates: Sequence[CandidateSlot]) -> Floats:
    start_s = np.array([candidate.start_min for candidate in candidates]) * 60
    end_s = np.array([full_at_min(problem, candidate) for candidate in candidates]) * 60
    return np.asarray(
        mean_between(problem.tariff, start_s, end_s) * [candidate.charged_kwh for candidate in candidates]
    )


def rivals_by_period(problem: Problem, candidates: Sequence[CandidateSlot]) -> list[dict[int, list[list[int]]]]:
    """For each billing period and option, the sets of candidates that deliver then and cannot share a charger."""
    delivering = defaultdict(list)
    for index, candidate in enumerate(candidates):
        if candidate.charged_kwh > TOLERANCE:
            first = math.floor((candidate.start_min + TOLERANCE) / problem.billing_min)
            end = math.ceil((full_at_min(problem, candidate) - TOLERANCE) / problem.billing_min)
            for period in range(first, end):
                delivering[period].append(index)
    periods: list[dict[int, list[list[int]]]] = []
    for indices in delivering.values():
        periods.append(defaultdict(list))
        for option, rivals in booking.rival_candidates(candidates, indices):
            periods[-1][option].append(rivals)
    return periods


def meter_of(problem: Problem, option: int) -> str | None:
    """The option's site, or None for the shared meter."""
    site = problem.options[option].site
    return site if site in problem.site_meters else None


def paid_kw(problem: Problem) -> dict[str | None, float]:
    """By meter, the peak that costs nothing more."""
    return dict([(None, 0.0), *problem.site_meters.items()])


def add_peak(model: Model, problem: Problem, candidates: Sequence[CandidateSlot]) -> None:
    """A charger counts once in a billing period, even if it serves two slots in it."""
    model.peak_kw = pyo.VarList(domain=pyo.NonNegativeReals)
    model.delivering = pyo.VarList(domain=pyo.NonNegativeReals)
    model.peak = pyo.ConstraintList()
    most_kw = {meter: kw + model.peak_kw.add() for meter, kw in paid_kw(problem).items()}
    for period in rivals_by_period(problem, candidates):
        draw_kw = defaultdict(list)
        for option, sets in period.items():
            chargers = booking.count(model, sets[0]) if len(sets) == 1 else model.delivering.add()
            if len(sets) > 1:
                for rivals in sets:
                    model.peak.add(booking.count(model, rivals) <= chargers)
            draw_kw[meter_of(problem, option)].append(power_kw(problem, option) * chargers)
        for meter, draws in draw_kw.items():
            model.peak.add(pyo.quicksum(draws) <= most_kw[meter])


def peak_kw(problem: Problem, taken: Sequence[CandidateSlot]) -> float:
    """What the demand charge is paid on, over all meters."""
    paid = paid_kw(problem)
    most_kw = dict(paid)
    for period in rivals_by_period(problem, taken):
        draw_kw: dict[str | None, float] = defaultdict(float)
        for option, sets in period.items():
            draw_kw[meter_of(problem, option)] += power_kw(problem, option) * max(map(len, sets))
        most_kw |= {meter: max(most_kw[meter], kw) for meter, kw in draw_kw.items()}
    return sum(most_kw[meter] - paid[meter] for meter in paid)

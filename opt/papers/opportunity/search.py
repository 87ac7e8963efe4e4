"""Solves the opportunity model, with the paper's comparisons and its per-bus energy table."""

from collections.abc import Sequence

import numpy as np

from opt.papers.opportunity.cover import cheapest_cover
from opt.papers.opportunity.days import BusDay, bus_days, stop_costs
from opt.papers.opportunity.diagnosis import diagnose, is_feasible
from opt.papers.opportunity.problem import BusEnergy, Comparison, EquippedStop, OpportunitySolution, Problem
from opt.solver import Deadline
from scenarios.base import Floats

COMPARED_DWELL_S = 20.0
_VARIANTS = {"fixed dwell": {"fixed_dwell_s": COMPARED_DWELL_S}, "distance only": {"kwh_per_min": 0.0}}


def solve(problem: Problem, time_limit_s: float | None = None) -> OpportunitySolution:
    """The cheapest stops to equip."""
    deadline = Deadline(time_limit_s)
    solution = _solve_once(problem, deadline.share(0.6) if problem.compare else deadline)
    if not problem.compare:
        return solution
    comparisons = [_comparison(problem, "as given", solution)]
    for done, (name, changes) in enumerate(_VARIANTS.items()):
        variant = _solve_once(problem.model_copy(update=changes), deadline.share(1 / (len(_VARIANTS) - done)))
        comparisons.append(_comparison(problem, name, variant))
    return solution.model_copy(update={"comparisons": tuple(comparisons)})


def _solve_once(problem: Problem, deadline: Deadline) -> OpportunitySolution:
    if not is_feasible(problem):
        reason, relaxations = diagnose(problem)
        return OpportunitySolution(status="infeasible", reason=reason, relaxations=relaxations)
    days = bus_days(problem)
    cover = cheapest_cover(days, stop_costs(problem), deadline)
    at_stop_kwh = transferred_by_stop_kwh(days, cover.equipped)
    full_kwh = problem.battery_kwh * problem.soc_max
    return OpportunitySolution(
        status=cover.status,
        objective=cover.cost,
        bound=cover.bound,
        stops=tuple(
            EquippedStop(stop=stop, cost=cost, transferred_kwh=round(at_stop_kwh[index], 4))
            for index, (stop, cost) in enumerate(problem.stop_cost.items())
            if cover.equipped[index]
        ),
        buses=tuple(
            bus_energy(bus.id, day, cover.equipped, full_kwh) for bus, day in zip(problem.buses, days, strict=True)
        ),
    )


def transferred_by_stop_kwh(days: Sequence[BusDay], equipped: Floats) -> Floats:
    total_kwh = np.zeros(len(equipped))
    for day in days:
        arriving, leaving = day.depths_kwh(equipped)
        np.add.at(total_kwh, day.stop, arriving - leaving)
    return total_kwh


def bus_energy(name: str, day: BusDay, equipped: Floats, full_kwh: float) -> BusEnergy:
    arriving, leaving = day.depths_kwh(equipped)
    transferred_kwh, consumed_kwh = abs(float((arriving - leaving).sum())), float(day.use_kwh.sum())
    return BusEnergy(
        bus=name,
        transferred_kwh=round(transferred_kwh, 4),
        consumed_kwh=round(consumed_kwh, 4),
        remaining_kwh=round(full_kwh + transferred_kwh - consumed_kwh, 4),
        lowest_kwh=round(full_kwh - float(arriving.max(initial=0.0)), 4),
    )


def _comparison(problem: Problem, name: str, solution: OpportunitySolution) -> Comparison:
    chosen = [row.stop for row in solution.stops]
    equipped = np.array([*(stop in chosen for stop in problem.stop_cost), False], dtype=float)
    stranded = sum(day.is_stranded(equipped) for day in bus_days(problem))
    return Comparison(
        variant=name,
        status=solution.status,
        cost=solution.objective,
        stops=", ".join(chosen),
        stranded_buses=None if solution.objective is None else stranded,
    )

"""Measures one plan day by day, and sets several side by side."""

from collections.abc import Mapping, Sequence

from pydantic_core import to_jsonable_python

from coupling.execution.runner import Runner
from coupling.loop.diagnosis import Diagnosis
from coupling.statistics import (
    Interval,
    mean_interval,
    paired_difference,
    paired_share_difference,
    reliability_lower,
    share_interval,
)
from coupling.studies.comparison.record import MEASURES, Case
from scenarios.base import Frozen, Progress, no_progress
from scenarios.model.world import World
from scenarios.plan.plan import Plan

DEFAULT_DAYS = 200
_COLUMNS = {"reliability": "good", "lost_trips": "lost_trip", "late_trips": "late"}
"""The simulator's names, where they differ."""


class Trial(Frozen):
    """A case before it is compared with any other."""

    case: Case
    plan: Plan | None = None
    daily: dict[str, tuple[float, ...]] = {}
    """Each measure's value on each day."""


def blank_case(name: str, settings: Mapping[str, object], world: World) -> Case:
    scenario = world.scenario
    return Case(
        name=name,
        settings=to_jsonable_python(settings),
        currency=scenario.currency,
        units=scenario.units,
        target=scenario.reliability.target,
    )


def measure(
    world: World, plan: Plan, runner: Runner, case: Case, days: int, seed: int, progress: Progress = no_progress
) -> Trial:
    """`case`, filled in from the plan and from the first `days` of the seed."""
    diagnosis, task = Diagnosis(world, plan), f"Simulating {case.name}"
    summary = runner.simulate(world, plan, days, seed, each=diagnosis.add, progress=progress, task=task)
    table = summary.tables()["days"]
    columns = {name: table[_COLUMNS.get(name, name)].cast(float).fill_nan(None) for name in MEASURES}
    daily = {name: tuple(column) for name, column in columns.items() if not column.has_nulls()}
    found = {
        "strategy": plan.strategy,
        "buses": len(plan.buses),
        "chargers": plan.chargers,
        "annual_cost": round(plan.annual_cost, 2),
        "costs": plan.costs,
        "good_days": summary.good_days,
        "reliability_lower": reliability_lower(summary.good_days, days),
        "risk": next(iter(diagnosis.risks()), None),
        "measures": {name: _estimate(name, values) for name, values in daily.items()},
    }
    return Trial(case=case.model_copy(update=found), plan=plan, daily=daily)


def _estimate(name: str, values: Sequence[float]) -> Interval:
    found = share_interval(values) if name == "reliability" else mean_interval(values)
    if found.low is not None and found.low < 0 and MEASURES[name].unit == "a day":  # A count is never negative.
        return found.model_copy(update={"low": 0.0})
    return found


def side_by_side(trials: Sequence[Trial]) -> tuple[str | None, tuple[Case, ...]]:
    """The name of the reference, which is the first trial with a plan, and every case with its differences from it."""
    reference = next((trial for trial in trials if trial.daily), None)
    if reference is None:
        return None, tuple(trial.case for trial in trials)
    return reference.case.name, tuple(_against(trial, reference) for trial in trials)


def _against(trial: Trial, reference: Trial) -> Case:
    case, cost, reference_cost = trial.case, trial.case.annual_cost, reference.case.annual_cost
    if trial is reference or cost is None or reference_cost is None:
        return case
    same_money = case.currency == reference.case.currency
    differences = {
        name: (paired_share_difference if name == "reliability" else paired_difference)(values, reference.daily[name])
        for name, values in trial.daily.items()
        if name in reference.daily and (same_money or MEASURES[name].unit != "money")
    }
    cost_difference = round(cost - reference_cost, 2) if same_money else None
    return case.model_copy(update={"differences": differences, "cost_difference": cost_difference})

"""Making a plan, measuring one, and the loop that does both."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from coupling.statistics import MOST_DAYS, days_needed, reliability_lower
from ebusloop.api.arguments import check_arguments, check_target
from ebusloop.api.loading import PlanSource, Source, as_world, world_and_plan
from ebusloop.results.folder import StrPath, checkpoint_folder
from ebusloop.results.result import Result, plan_result
from scenarios.base import Progress, no_progress
from scenarios.model.costs import annual_costs
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from scenarios.plan.verify import verify
from sim.policy import Policy

if TYPE_CHECKING:
    import sim

_USUAL_DAYS = 200
_BAD_DAYS_TO_ALLOW = 4


def plan(
    source: Source = None,
    *,
    time_limit_s: float | None = None,
    out: StrPath | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Optimise once, for the nominal day. Raises `NoPlanError` if there is no plan."""
    from opt.strategies import PlanRequest, make_plan

    check_arguments(time_limit_s=time_limit_s, out=out)
    world = as_world(source)
    progress("Planning")
    made = make_plan(world, PlanRequest(time_limit_s=time_limit_s, progress=progress))
    return _saved(plan_result("plan", world, made), out, progress)


def simulate(
    source: Source,
    plan: PlanSource,
    *,
    policy: Policy | None = None,
    days: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    out: StrPath | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Measure a saved or imported plan on random days. By default 200, or more if the target needs more.

    `policy` decides the charging, in place of the setting `operations.policy`.
    """
    from coupling.execution.runner import Runner
    from coupling.loop.diagnosis import Diagnosis

    check_arguments(days=days, seed=seed, workers=workers, out=out)
    result = given_plan_result("simulate", *world_and_plan(source, plan))
    world = result.world
    target = world.scenario.reliability.target
    check_target(target, days)
    days = days or min(max(_USUAL_DAYS, days_needed(target, bad_days=_BAD_DAYS_TO_ALLOW)), MOST_DAYS)
    diagnosis = Diagnosis(world, result.plan)
    with Runner(workers, scheduler) as runner:
        runner.policy = policy
        measured = runner.simulate(world, result.plan, days, seed, each=diagnosis.add, progress=progress)
    lower = reliability_lower(measured.good_days, measured.days)
    return _saved(replace(_with_days(result, measured, seed, lower, policy), risks=diagnosis.risks()), out, progress)


def run(
    source: Source = None,
    *,
    plan: PlanSource | None = None,
    days: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit_s: float | None = None,
    out: StrPath | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Plan, simulate, re-plan where it broke, and certify the plan on `days` new days.

    With `plan`, the loop starts from that one; the setting `loop.freeze` says what it must keep.
    A missed target raises nothing: see `loop.status`. With `out`, an interrupted run resumes when called again.
    """
    from coupling.execution.checkpoint import Checkpoint
    from coupling.execution.runner import Runner
    from coupling.loop import run_loop

    check_arguments(days=days, seed=seed, workers=workers, time_limit_s=time_limit_s, out=out)
    world, start = world_and_plan_if_any(source, plan)
    check_target(world.scenario.reliability.target, days)
    checkpoint = Checkpoint(None if out is None else checkpoint_folder(out))
    with Runner(workers, scheduler) as runner:
        found = run_loop(
            world,
            runner,
            start=start,
            days=days,
            seed=seed,
            time_limit_s=time_limit_s,
            checkpoint=checkpoint,
            progress=progress,
        )
    lower = found.record.certificate.reliability_lower
    result = _with_days(plan_result("run", world, found.plan), found.simulation, seed, lower)
    return _saved(replace(result, loop=found.record, nominal_plan=found.nominal_plan, risks=found.risks), out, progress)


def world_and_plan_if_any(source: Source, plan: PlanSource | None) -> tuple[World, Plan | None]:
    """The world, and the given plan at its prices."""
    if plan is None:
        return as_world(source), None
    result = given_plan_result("simulate", *world_and_plan(source, plan))
    return result.world, result.plan


def given_plan_result(command: str, world: World, plan: Plan) -> Result:
    """The result of a plan that was not made for this very scenario: priced anew, and with the limits it breaks."""
    violations = verify(world, plan)
    if any(violation.limit == "cost" for violation in violations):
        status = "feasible" if plan.status == "optimal" else plan.status
        costs = annual_costs(world, plan.sites, plan.buses)
        plan = plan.model_copy(update={"costs": costs, "lower_bound": None, "status": status})
    plan = plan.model_copy(update={"currency": world.scenario.currency})
    return replace(plan_result(command, world, plan), violations=tuple(v for v in violations if v.limit != "cost"))


def _with_days(
    result: Result, measured: "sim.Summary", seed: int, lower: float, policy: Policy | None = None
) -> Result:
    from coupling.execution.runner import simulator_for

    simulation: dict[str, Any] = {
        "days": measured.days,
        "good_days": measured.good_days,
        "reliability": measured.good_days / measured.days,
        "reliability_lower": lower,
        "target": result.scenario.reliability.target,
        "first_day": measured.first_day,
        "worst_day": measured.worst_day,
    }
    shown = list(dict.fromkeys([measured.first_day, measured.worst_day]))
    details = simulator_for(result.world, result.plan, policy).detail_tables(seed, shown)
    tables = {**result.tables, **details, **measured.tables()}
    return replace(result, seed=seed, simulation=measured.totals() | simulation, tables=tables)


def _saved(result: Result, out: StrPath | None, progress: Progress) -> Result:
    if out is not None:
        progress("Writing the report")
        result.save(out)
    return result

"""Finding out how much a plan can take."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import get_args

from coupling.execution.checkpoint import Checkpoint
from coupling.execution.runner import Runner
from coupling.studies.stress.factors import factors_for
from coupling.studies.stress.study import DEFAULT_DAYS, Scope, stress_plan
from ebusloop.api.arguments import check_arguments
from ebusloop.api.loading import PlanSource, Source, holds_results
from ebusloop.api.planning import world_and_plan_if_any
from ebusloop.results.folder import StrPath, checkpoint_folder
from ebusloop.results.studies import StressResult, check_study_folder
from scenarios.base import Progress, no_progress
from scenarios.config.planning import Strategy
from scenarios.errors import NoPlanError
from scenarios.model.world import World
from scenarios.plan.margins import Margins
from scenarios.plan.plan import Plan

_PLANNING_SEED = 0
"""Two seeds test one plan on other days, and not two plans."""


def stress(
    source: Source = None,
    plan: PlanSource | None = None,
    *,
    only: Sequence[str] = (),
    routes: Sequence[str] = (),
    map_of: Sequence[str] = (),
    days: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit_s: float | None = None,
    out: StrPath | None = None,
    progress: Progress = no_progress,
) -> StressResult:
    """Find a plan's breaking points, split its risk by source, and lose each of its chargers in turn.

    The plan is `plan`, else that of the results folder `source`, else the one that `run` makes.
    `only` picks among the conditions (demand, growth, day_spread, route_spread, surges, event, cold, heat, traffic,
    ageing) and map, sources and chargers. `routes` are those whose demand grows, and `map_of` the map's two conditions.
    With `out`, an interrupted call resumes.
    """
    check_arguments(days=days, seed=seed, workers=workers, time_limit_s=time_limit_s, out=out)
    scope = Scope(*([names] if isinstance(names, str) else [*map(str, names)] for names in (only, routes, map_of)))
    if out is not None:
        check_study_folder(out, "stress")
    world, given = world_and_plan_if_any(source, plan or saved_plan(source))
    checkpoint = Checkpoint(None if out is None else checkpoint_folder(out))
    with Runner(workers, scheduler) as runner:
        factors_for(world, scope.routes)  # Refuses an unknown route before any planning.
        tested, nominal = given, None
        if tested is None:
            tested, nominal = loop_plans(world, runner, _PLANNING_SEED, time_limit_s, checkpoint, progress)
        study = stress_plan(
            world,
            tested,
            runner,
            scope,
            nominal_plan=lambda: nominal or _nominal_plan(world, tested, time_limit_s, checkpoint, progress),
            days=days or DEFAULT_DAYS,
            seed=seed,
            checkpoint=checkpoint,
            progress=progress,
        )
    result = StressResult(world, tested, study)
    if out is not None:
        progress("Writing the report")
        result.save(out)
    return result


def _nominal_plan(
    world: World, plan: Plan, time_limit_s: float | None, checkpoint: Checkpoint, progress: Progress
) -> Plan | None:
    """The plan for the average day, if `plan` is what the same planner makes with margins."""
    from opt.strategies import PlanRequest, make_plan

    if plan.margins == Margins() or plan.strategy not in get_args(Strategy):
        return None
    planning = world.scenario.planning.model_copy(update={"strategy": plan.strategy})
    world = replace(world, scenario=world.scenario.model_copy(update={"planning": planning}))
    progress("Planning for the average day")
    request = PlanRequest(time_limit_s=time_limit_s)
    try:
        return checkpoint.remember(Plan, ("nominal plan", world, time_limit_s), lambda: make_plan(world, request))
    except NoPlanError:
        return None


def saved_plan(source: Source) -> Path | None:
    """The plan in `source`, if that is a folder of results."""
    if isinstance(source, str | os.PathLike) and holds_results(folder := Path(source).expanduser()):
        return folder / "plan.json" if (folder / "plan.json").is_file() else None
    return None


def loop_plans(
    world: World, runner: Runner, seed: int, time_limit_s: float | None, checkpoint: Checkpoint, progress: Progress
) -> tuple[Plan, Plan]:
    """The plan that `run` makes, and the one for the average day that it starts from."""
    from coupling.loop import run_loop

    def make() -> tuple[Plan, Plan]:
        found = run_loop(world, runner, seed=seed, time_limit_s=time_limit_s, checkpoint=checkpoint, progress=progress)
        return found.plan, found.nominal_plan

    return checkpoint.remember(tuple[Plan, Plan], ("reliable plan", world, seed, time_limit_s), make)

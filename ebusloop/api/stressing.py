"""Finding out how much a plan can take."""

import os
from collections.abc import Sequence
from pathlib import Path

from coupling.execution.checkpoint import Checkpoint
from coupling.execution.runner import Runner
from coupling.studies.stress.study import DEFAULT_DAYS, TESTS, check_tests, stress_plan
from ebusloop.api.arguments import check_arguments
from ebusloop.api.loading import PlanSource, Source, holds_results
from ebusloop.api.planning import world_and_plan_if_any
from ebusloop.results.folder import StrPath, checkpoint_folder
from ebusloop.results.studies import StressResult, check_study_folder
from scenarios.base import Progress, no_progress
from scenarios.model.world import World
from scenarios.plan.plan import Plan


def stress(
    source: Source = None,
    plan: PlanSource | None = None,
    *,
    only: Sequence[str] = (),
    days: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit_s: float | None = None,
    out: StrPath | None = None,
    progress: Progress = no_progress,
) -> StressResult:
    """Find a plan's breaking points, and lose each of its chargers in turn.

    The plan is `plan`, else that of the results folder `source`, else the one that `run` makes.
    `only` picks among demand, cold, heat, traffic, ageing and chargers. With `out`, an interrupted call resumes.
    """
    check_arguments(days=days, seed=seed, workers=workers, time_limit_s=time_limit_s, out=out)
    tests = [only] if isinstance(only, str) else only or TESTS
    check_tests(tests)
    if out is not None:
        check_study_folder(out, "stress")
    world, given = world_and_plan_if_any(source, plan or saved_plan(source))
    checkpoint = Checkpoint(None if out is None else checkpoint_folder(out))
    with Runner(workers, scheduler) as runner:
        given = given or reliable_plan(world, runner, seed, time_limit_s, checkpoint, progress)
        study = stress_plan(
            world,
            given,
            runner,
            tests=tests,
            days=days or DEFAULT_DAYS,
            seed=seed,
            checkpoint=checkpoint,
            progress=progress,
        )
    result = StressResult(world, given, study)
    if out is not None:
        progress("Writing the report")
        result.save(out)
    return result


def saved_plan(source: Source) -> Path | None:
    """The plan in `source`, if that is a folder of results."""
    if isinstance(source, str | os.PathLike) and holds_results(folder := Path(source).expanduser()):
        return folder / "plan.json" if (folder / "plan.json").is_file() else None
    return None


def reliable_plan(
    world: World, runner: Runner, seed: int, time_limit_s: float | None, checkpoint: Checkpoint, progress: Progress
) -> Plan:
    """The plan that `run` makes."""
    from coupling.loop import run_loop

    def make() -> Plan:
        return run_loop(
            world, runner, seed=seed, time_limit_s=time_limit_s, checkpoint=checkpoint, progress=progress
        ).plan

    return checkpoint.remember(Plan, ("reliable plan", world, seed, time_limit_s), make)

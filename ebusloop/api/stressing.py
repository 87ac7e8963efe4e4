"""Finding out how much a plan can take."""

from collections.abc import Sequence

from coupling.checkpoint import Checkpoint
from coupling.runner import Runner
from coupling.stress.study import DEFAULT_DAYS, TESTS, check_tests, stress_plan
from ebusloop.api.arguments import check_arguments
from ebusloop.api.loading import PlanSource, Source
from ebusloop.api.planning import world_and_plan_if_any
from ebusloop.folder import StrPath, checkpoint_folder
from ebusloop.studies import StressResult
from scenarios.base import Progress, no_progress
from scenarios.plan import Plan
from scenarios.world import World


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
    """Find a plan's breaking points, and lose each of its chargers in turn. Without a plan, `run`'s is made first.

    `only` picks among demand, cold, heat, traffic, ageing and chargers. With `out`, an interrupted call resumes.
    """
    check_arguments(days=days, seed=seed, workers=workers, time_limit_s=time_limit_s, out=out)
    tests = [only] if isinstance(only, str) else only or TESTS
    check_tests(tests)
    world, given = world_and_plan_if_any(source, plan)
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

"""The whole stress test. Each condition and each plug is one job, kept once it is finished."""

from collections.abc import Mapping, Sequence

from coupling.execution.checkpoint import Checkpoint, fingerprint
from coupling.execution.jobs import Job, run_jobs
from coupling.execution.runner import Runner
from coupling.studies.stress.bench import Bench, Examined, reading
from coupling.studies.stress.breaking import find_breaking_point
from coupling.studies.stress.chargers import Plug, lose_each_plug, without_plug
from coupling.studies.stress.factors import FACTORS
from coupling.studies.stress.record import BreakingPoint, Reading, StressStudy
from scenarios.base import Progress, no_progress
from scenarios.errors import InputError
from scenarios.model.world import World
from scenarios.plan.plan import Plan

DEFAULT_DAYS = 100
TESTS = (*FACTORS, "chargers")


def check_tests(tests: Sequence[str]) -> None:
    if unknown := [test for test in tests if test not in TESTS]:
        raise InputError(f"There is no stress test {unknown[0]!r}. Choose from {', '.join(TESTS)}.")


def stress_plan(
    world: World,
    plan: Plan,
    runner: Runner,
    *,
    tests: Sequence[str] = TESTS,
    days: int = DEFAULT_DAYS,
    seed: int = 0,
    checkpoint: Checkpoint | None = None,
    progress: Progress = no_progress,
) -> StressStudy:
    check_tests(tests)
    checkpoint = checkpoint or Checkpoint()
    key = fingerprint("stress", world, plan, seed, days)
    today = checkpoint.remember(Examined, key, lambda: Bench(runner, plan, seed).examine(world, days, progress))
    common = (runner.share(world), runner.share(plan), seed)
    jobs = [Job(BreakingPoint, (key, n), find_breaking_point, (*common, today, n)) for n in FACTORS if n in tests]
    points = run_jobs(runner, jobs, checkpoint, progress, "Finding breaking points")

    def trying(plugs: Mapping[Plug, int]) -> list[Examined]:
        jobs = [Job(Examined, (key, trial), without_plug, (*common, *trial)) for trial in plugs.items()]
        return run_jobs(runner, jobs, checkpoint, progress, "Losing each charger")

    losses, charger_days = lose_each_plug(world, plan, today, trying) if "chargers" in tests else ([], 0)
    return StressStudy(
        name=world.name,
        target=world.scenario.reliability.target,
        days=days,
        seed=seed,
        buses=len(plan.buses),
        chargers=plan.chargers,
        annual_cost=plan.annual_cost,
        currency=plan.currency,
        units=world.scenario.units,
        today=reading(today.scores),
        risks=today.risks,
        breaking_points=tuple(points),
        charger_losses=tuple(losses),
        days_simulated=days + charger_days + sum(point.days_simulated for point in points),
        notes=_notes(reading(today.scores), world.scenario.reliability.target),
    )


def _notes(today: Reading, target: float) -> tuple[str, ...]:
    notes = []
    if today.reliability.mean < target <= (today.reliability.high or 0):
        notes.append(
            f"The plan has fewer than {target * 100:g}% good days under today's conditions, so it has no breaking "
            f"point. On {today.days:,} days that may be chance: try more --days."
        )
    elif today.reliability.mean < target:
        notes.append(
            f"The plan misses the target of {target * 100:g}% good days under today's conditions, so it has no "
            "breaking point. `ebusloop run` makes one that reaches it."
        )
    if today.days * (1 - target) < 1 - 1e-9:
        notes.append(f"With only {today.days} days, one bad day counts as breaking. More days give steadier points.")
    return tuple(notes)

"""Many scenarios, or saved runs, side by side."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, get_args

from coupling.execution.checkpoint import Checkpoint
from coupling.execution.runner import Runner
from coupling.studies.comparison.cells import make_cells
from coupling.studies.comparison.differences import comparability_notes, differing_settings
from coupling.studies.comparison.measuring import DEFAULT_DAYS, Trial, blank_case, measure, side_by_side
from coupling.studies.comparison.record import Comparison, Replan
from coupling.studies.comparison.sweep import SweepSettings, run_cells
from ebusloop.api.arguments import check_arguments
from ebusloop.api.loading import PlanSource, Source, world_and_plan
from ebusloop.api.planning import given_plan_result, world_and_plan_if_any
from ebusloop.api.stressing import loop_plans, saved_plan
from ebusloop.results.folder import StrPath, check_folder, checkpoint_folder
from ebusloop.results.result import Result, open_result
from ebusloop.results.studies import ComparisonResult
from scenarios.base import Progress, no_progress
from scenarios.errors import InputError
from scenarios.model.world import World
from scenarios.plan.plan import Plan


def sweep(
    source: Source = None,
    grid: Mapping[str, Sequence[Any]] | None = None,
    *,
    variants: Sequence[str] | None = None,
    plan: PlanSource | None = None,
    replan: Replan | None = None,
    days: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit_s: float | None = None,
    out: StrPath | None = None,
    progress: Progress = no_progress,
) -> ComparisonResult:
    """Try every point of `grid` (values by dotted key) and each of `variants`; with neither, all variants.

    `replan` is "loop" (as `run`; the default), "nominal" (as `plan`), or "no": keep the plan that `stress`
    would test. A case without a plan raises nothing. With `out`, an interrupted sweep resumes.
    """
    check_arguments(days=days, seed=seed, workers=workers, time_limit_s=time_limit_s)
    checkpoint = _checkpoint_in(out)
    settings = SweepSettings(_replanning(replan, plan), days or DEFAULT_DAYS, seed, time_limit_s)
    world, kept = world_and_plan_if_any(source, plan or (saved_plan(source) if replan == "no" else None))
    named = [variants] if isinstance(variants, str) else variants or ([] if grid else list(world.scenario.variants))
    progress("Checking the scenarios")
    cells = make_cells(world, grid or {}, named)
    with Runner(workers, scheduler) as runner:
        if settings.replan == "no":
            kept = kept or loop_plans(world, runner, seed, time_limit_s, checkpoint, progress)[0]
        trials = run_cells(cells, kept, settings, runner, checkpoint, progress)
    about = dict(command="sweep", replan=settings.replan, keys=tuple(grid or ()), days=settings.days, seed=seed)
    plans = [trial.plan or kept for trial in trials]
    return _finished(about, trials, [cell.world for cell in cells], plans, out, progress)


def compare(
    runs: Sequence[Result | StrPath] | Mapping[str, Result | StrPath],
    *,
    days: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    out: StrPath | None = None,
    progress: Progress = no_progress,
) -> ComparisonResult:
    """Simulate saved runs again on the same days, each in its own scenario, and set them against the first.

    `runs` holds results or their folders; as a mapping, it also names them.
    """
    check_arguments(days=days, seed=seed, workers=workers)
    checkpoint = _checkpoint_in(out)
    results, days = _opened(runs, out), days or DEFAULT_DAYS
    worlds = [result.world for result in results.values()]
    trials = []
    with Runner(workers, scheduler) as runner:
        for (name, result), settings in zip(results.items(), differing_settings(worlds), strict=True):
            case = blank_case(name, settings, result.world)
            case = case.model_copy(update={"loop_status": result.loop and result.loop.status})
            compute = partial(measure, result.world, result.plan, runner, case, days, seed, progress)
            trials.append(checkpoint.remember(Trial, (result.world, result.plan, case, days, seed), compute))
    plans = [result.plan for result in results.values()]
    return _finished(dict(command="compare", days=days, seed=seed), trials, worlds, plans, out, progress)


def _checkpoint_in(out: StrPath | None) -> Checkpoint:
    if out is None:
        return Checkpoint()
    check_folder(out, with_plan=False)
    return Checkpoint(checkpoint_folder(out))


def _replanning(replan: Replan | None, plan: PlanSource | None) -> Replan:
    if replan is not None and replan not in get_args(Replan):
        raise InputError(f"replan must be one of {', '.join(get_args(Replan))}, not {replan!r}.")
    if plan is not None and replan not in (None, "no"):
        raise InputError(f"Give --plan to keep that plan, or --replan {replan} to make new ones, but not both.")
    return replan or ("loop" if plan is None else "no")


def _opened(
    runs: Sequence[Result | StrPath] | Mapping[str, Result | StrPath], out: StrPath | None
) -> dict[str, Result]:
    if isinstance(runs, str | os.PathLike | Result) or len(runs) < 2:
        raise InputError("Give at least two runs to compare: folders that run, plan or simulate wrote.")
    named = runs if isinstance(runs, Mapping) else dict(zip(_names(runs), runs, strict=True))
    for run in named.values():
        if out is not None and not isinstance(run, Result) and _folder(run).resolve() == Path(out).resolve():
            raise InputError(f"The comparison would replace the run in {run}. Choose another folder for --out.")
    return {name: run if isinstance(run, Result) else _open(run) for name, run in named.items()}


def _open(run: StrPath) -> Result:
    folder = _folder(run)
    if saved_plan(folder) and not (folder / "summary.json").exists():  # One case of a sweep.
        return given_plan_result("simulate", *world_and_plan(None, folder / "plan.json"))
    return open_result(run)


def _folder(run: StrPath) -> Path:
    path = Path(run).expanduser()
    return path.parent if path.is_file() else path


def _names(runs: Sequence[Result | StrPath]) -> list[str]:
    """The folders' names if they differ, else their paths; numbered if even those do not."""
    short = [run.name if isinstance(run, Result) else _folder(run).resolve().name for run in runs]
    long = [run.name if isinstance(run, Result) else str(_folder(run)) for run in runs]
    names = short if len(set(short)) == len(runs) else long
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name} ({number})" for number, name in enumerate(names, 1)]


def _finished(
    about: Mapping[str, Any],
    trials: Sequence[Trial],
    worlds: Sequence[World],
    plans: Iterable[Plan | None],
    out: StrPath | None,
    progress: Progress,
) -> ComparisonResult:
    reference, cases = side_by_side(trials)
    by_name = {case.name: world for case, world in zip(cases, worlds, strict=True)}
    notes = comparability_notes(by_name)
    # Runs of different networks have no name in common.
    name = worlds[0].name if about["command"] == "sweep" or len({w.name for w in worlds}) == 1 else "Comparison"
    comparison = Comparison(name=name, reference=reference, cases=cases, notes=notes, **about)
    result = ComparisonResult(comparison, {n: plan for n, plan in zip(by_name, plans, strict=True) if plan}, by_name)
    if out is not None:
        progress("Writing the report")
        result.save(out)
    return result

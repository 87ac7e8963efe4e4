"""Plans and simulates each cell of a sweep, as one job that is kept once it is finished."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

from coupling.execution.checkpoint import Checkpoint
from coupling.execution.jobs import Job, run_jobs
from coupling.execution.runner import Runner
from coupling.studies.comparison.cells import Cell
from coupling.studies.comparison.measuring import Trial, blank_case, measure
from coupling.studies.comparison.record import Case, Replan
from scenarios.base import Progress, no_progress
from scenarios.errors import InputError, NoPlanError
from scenarios.model.costs import annual_costs
from scenarios.model.network import Network
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from scenarios.plan.verify.references import check_references, check_trips_covered


@dataclass(frozen=True)
class SweepSettings:
    replan: Replan
    days: int
    seed: int
    time_limit_s: float | None = None
    """For planning each cell."""


def run_cells(
    cells: Sequence[Cell],
    plan: Plan | None,
    settings: SweepSettings,
    runner: Runner,
    checkpoint: Checkpoint | None = None,
    progress: Progress = no_progress,
) -> list[Trial]:
    """A trial for each cell: of `plan` if there is one, else of a plan of its own."""
    if plan is not None:
        _check_fits(cells, plan)
    checkpoint = checkpoint or Checkpoint()
    # A cell's loop keeps its iterations too, unless it runs on a cluster, which cannot see the folder.
    cell_checkpoint = Checkpoint(checkpoint.folder if runner.is_local else None)
    jobs = []
    for cell in cells:
        case = blank_case(cell.name, cell.settings, cell.world)
        # Most cells share the timetable, which is the bulk of a world, so that travels apart.
        parts: dict[str, Any] = {name: getattr(cell.world, name) for name in World.__dataclass_fields__}
        arguments = (runner.share(parts.pop("network")), parts, runner.share(plan), case, settings, cell_checkpoint)
        jobs.append(Job(Trial, (cell.world, plan, case, settings), _run_cell, arguments))
    return run_jobs(runner, jobs, checkpoint, progress, "Sweeping")


def _check_fits(cells: Sequence[Cell], plan: Plan) -> None:
    faults = [
        f"{cell.name}: the plan cannot be kept, as {misfit.text}. Re-plan with --replan loop or --replan nominal."
        for cell in cells
        if (misfit := next(chain(check_references(cell.world, plan), check_trips_covered(cell.world, plan)), None))
    ]
    if faults:
        raise InputError(*faults)


def _run_cell(
    network: Network,
    parts: dict[str, Any],
    kept: Plan | None,
    case: Case,
    settings: SweepSettings,
    checkpoint: Checkpoint,
) -> Trial:
    world, runner = World(network=network, **parts), Runner(1)
    if kept is not None:
        trial = measure(world, _repriced(world, kept), runner, case, settings.days, settings.seed)
        return trial.model_copy(update={"plan": None})
    try:
        plan, case = _plan_for(world, runner, case, settings, checkpoint)
    except NoPlanError as error:
        status = "infeasible" if error.proven else "no_solution"
        return Trial(case=case.model_copy(update={"status": status, "reason": str(error)}))
    return measure(world, plan, runner, case, settings.days, settings.seed)


def _repriced(world: World, plan: Plan) -> Plan:
    """The same hardware and schedule at this scenario's prices."""
    costs = annual_costs(world, plan.sites, plan.buses)
    return plan.model_copy(update={"costs": costs, "currency": world.scenario.currency})


def _plan_for(
    world: World, runner: Runner, case: Case, settings: SweepSettings, checkpoint: Checkpoint
) -> tuple[Plan, Case]:
    from coupling.loop import run_loop
    from opt.strategies import PlanRequest, make_plan

    if settings.replan == "nominal":
        return make_plan(world, PlanRequest(time_limit_s=settings.time_limit_s)), case
    found = run_loop(world, runner, seed=settings.seed, time_limit_s=settings.time_limit_s, checkpoint=checkpoint)
    return found.plan, case.model_copy(update={"loop_status": found.record.status, "reason": found.record.reason})

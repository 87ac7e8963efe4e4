"""From a world to a certified plan."""

import logging
from dataclasses import dataclass, replace

import sim
from coupling.execution.checkpoint import Checkpoint
from coupling.execution.runner import Runner
from coupling.loop.baseline import UniformMargin
from coupling.loop.certification import FIRST_TUNING_DAY, Examination, default_days
from coupling.loop.curve import trials_around
from coupling.loop.evidence import Observer
from coupling.loop.record import Certificate, LoopRecord, Risk
from coupling.loop.reporting import Outcome, loop_record
from coupling.loop.search import Search
from coupling.loop.trials import Goal, Trial, Workbench
from coupling.statistics import days_needed
from opt.solver import Deadline
from scenarios.base import Progress, no_progress
from scenarios.model.world import World
from scenarios.plan.margins import Margins
from scenarios.plan.plan import Plan

_log = logging.getLogger(__name__)

# Shares of a time limit.
_FIRST_PLAN_SHARE, _TUNING_DAYS_SHARE, _CERTIFIED_DAYS_SHARE, _OWN_SEARCH_SHARE = 0.25, 0.04, 0.15, 0.7
_FEWEST_TUNING_DAYS, _PACING_DAYS = 20, 4
_TUNING_SHARE_OF_DAYS = 0.6


@dataclass(frozen=True)
class LoopResult:
    plan: Plan
    nominal_plan: Plan
    record: LoopRecord
    simulation: "sim.Summary"
    """The plan on the days that certified it."""
    risks: tuple[Risk, ...]
    """What went wrong on those days."""


def run_loop(
    world: World,
    runner: Runner,
    *,
    start: Plan | None = None,
    days: int | None = None,
    seed: int = 0,
    time_limit_s: float | None = None,
    checkpoint: Checkpoint | None = None,
    progress: Progress = no_progress,
) -> LoopResult:
    """Make `start`, or the nominal plan, reliable, and certify the result on `days` new days."""
    deadline = Deadline(time_limit_s)
    bench = Workbench(world, runner, seed, checkpoint or Checkpoint(), progress, time_limit_s)
    runner.warm_up()  # On a first run, the simulator then compiles while the planner does.
    first = start or bench.plan(Margins(), None, "Plan 1", deadline.share(_FIRST_PLAN_SHARE).remaining_s)
    exam, goal = _rules(bench, first, days, deadline)
    if not exam.can_pass:
        _log.warning(f"{exam.days} days are too few to certify the target, which takes {days_needed(exam.target)}.")
    nominal = bench.measure(first, goal, "Plan 1", deadline.share(0.3))
    search, uniform, refuted = Search(bench, nominal, goal), UniformMargin(bench, nominal), None
    has_rival = world.scenario.loop.baseline and not goal.is_met_by(nominal)
    for attempt in range(len(exam.confidences)):
        tuning = _before_certifying(bench, exam, deadline)
        own = search.best(goal, tuning.share(_OWN_SEARCH_SHARE if has_rival else 1), refuted)
        rival = uniform.best(goal, tuning) if has_rival else None
        chosen = min(own, rival or own, key=goal.rank)
        summary, examined = _examine(bench, chosen.plan, exam, attempt)
        certificate = _certificate(exam, attempt, summary.good_days)
        if certificate.reliability_lower >= exam.target or not (exam.can_pass and goal.is_met_by(chosen)):
            break
        if exam.lower(attempt, exam.days - examined.evidence.poor_service_days) < exam.target:
            break  # Crowding or lateness alone deny the certificate, and no margin on charging mends those.
        if attempt + 1 == len(exam.confidences) or not bench.has_time(goal, _before_certifying(bench, exam, deadline)):
            break
        goal = Goal(goal.days, min(goal.most_bad_days, len(chosen.evidence.bad_days)) * 2 // 3)
        refuted = replace(examined, is_refuted=True)
        uniform.refute(refuted)
    tried = [
        *uniform.trials.values(),
        *(trials_around(bench, own, goal, deadline) if world.scenario.loop.curve else ()),
    ]
    outcome = Outcome(goal, search.steps, own, rival, chosen, tried, certificate, search.stopped_by)
    return LoopResult(chosen.plan, first, loop_record(world, outcome), summary, examined.evidence.risks)


def _rules(bench: Workbench, plan: Plan, days: int | None, deadline: Deadline) -> tuple[Examination, Goal]:
    """The days to certify on and to tune on: fewer than usual only if a time limit leaves no room for more."""
    target, usual = bench.world.scenario.reliability.target, default_days(bench.world)
    certified = days or usual
    tuning = max(int(_TUNING_SHARE_OF_DAYS * certified), min(certified, 3 * days_needed(target)), _FEWEST_TUNING_DAYS)
    if (remaining_s := deadline.remaining_s) is not None:
        bench.measure(plan, Goal(range(_PACING_DAYS), 0), "Plan 1", Deadline())
        affordable = remaining_s / max(bench.day_s, 1e-6)
        tuning = min(tuning, max(int(_TUNING_DAYS_SHARE * affordable), _FEWEST_TUNING_DAYS))
        certified = days or min(certified, max(int(_CERTIFIED_DAYS_SHARE * affordable), days_needed(target)))
    exam = Examination.of(target, certified)
    return exam, Goal(range(FIRST_TUNING_DAY, FIRST_TUNING_DAY + tuning), exam.most_bad_days(tuning))


def _before_certifying(bench: Workbench, exam: Examination, deadline: Deadline) -> Deadline:
    remaining_s = deadline.remaining_s
    return Deadline(None if remaining_s is None else max(remaining_s - 1.1 * exam.days * bench.day_s, 0.0))


def _examine(bench: Workbench, plan: Plan, exam: Examination, attempt: int) -> tuple["sim.Summary", Trial]:
    observer, days = Observer(bench.world, plan), exam.day_numbers(attempt)
    task = "Certifying on new days" + f" (attempt {attempt + 1})" * (attempt > 0)
    summary = bench.runner.simulate(
        bench.world, plan, days, bench.seed, each=observer.add, progress=bench.progress, task=task
    )
    return summary, Trial(plan, observer.evidence())


def _certificate(exam: Examination, attempt: int, good_days: int) -> Certificate:
    return Certificate(
        first_day=exam.day_numbers(attempt).start,
        days=exam.days,
        good_days=good_days,
        reliability_lower=exam.lower(attempt, good_days),
        confidence=exam.confidences[attempt],
        attempts=attempt + 1,
    )

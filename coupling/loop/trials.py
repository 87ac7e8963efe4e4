"""Makes and measures the plans that the loop tries. Each is kept, so that an interrupted run resumes."""

from collections import Counter
from contextlib import closing
from dataclasses import dataclass, field

from coupling.execution.checkpoint import Checkpoint, fingerprint
from coupling.execution.runner import Runner
from coupling.loop.evidence import Evidence, Observer
from opt.solver import Deadline
from opt.strategies import PlanRequest, make_plan
from scenarios.base import Progress
from scenarios.model.world import World
from scenarios.plan.margins import Margins
from scenarios.plan.plan import Plan

_DAYS_FOR_DISTRIBUTIONS = 60
_TELLING_BAD_DAYS = 12
_PLANNING_SHARE = 0.3
"""The most of the time left that one plan may take."""


@dataclass(frozen=True, eq=False)
class Trial:
    plan: Plan
    evidence: Evidence
    is_refuted: bool = False
    """The evidence is from days that denied the plan its certificate."""

    @property
    def reliability(self) -> float:
        return 1 - len(self.evidence.bad_days) / self.evidence.days


@dataclass(frozen=True)
class Goal:
    """What a plan must do to be worth certifying."""

    days: range
    most_bad_days: int

    def is_met_by(self, trial: Trial) -> bool:
        is_whole = trial.evidence.days == len(self.days) and not trial.is_refuted
        return is_whole and len(trial.evidence.bad_days) <= self.most_bad_days

    def rank(self, trial: Trial) -> tuple[bool, float, float, float]:
        """Lower is better: the cheapest plan that meets the goal, or else the one that fails least."""
        if self.is_met_by(trial):
            return False, 0.0, 0.0, trial.plan.annual_cost
        return True, -trial.reliability, trial.evidence.failures_per_day, trial.plan.annual_cost


@dataclass
class Workbench:
    world: World
    runner: Runner
    seed: int
    checkpoint: Checkpoint
    progress: Progress
    time_limit_s: float | None = None
    """Of the whole run. What was cut short by one limit is not reused under another."""
    day_s: float = 0.0
    """The time that a simulated day has taken."""
    _planning_s: list[float] = field(default_factory=list)
    _spoilt: Counter[int] = field(default_factory=Counter)
    """How hard each day has proved, by the plans that failed on it."""

    def __post_init__(self) -> None:
        self._key = fingerprint(self.world, self.time_limit_s) if self.checkpoint.folder else ""

    def plan(self, margins: Margins, previous: Plan | None, label: str, time_limit_s: float | None) -> Plan:
        """Raises `NoPlanError` if there is none."""
        frozen = self.world.scenario.loop.freeze if previous else ()

        def progress(task: str, done: int = 0, total: int | None = None) -> None:
            self.progress(f"{label}: {task[:1].lower()}{task[1:]}", done, total)

        def make() -> Plan:
            clock = Deadline()
            request = PlanRequest(margins, previous, "hardware" in frozen, "blocks" in frozen, time_limit_s, progress)
            made = make_plan(self.world, request)
            self._planning_s.append(clock.elapsed_s)
            return made

        return self.checkpoint.remember(Plan, (self._key, margins, previous), make)

    def replan(self, margins: Margins, previous: Plan, goal: Goal, label: str, deadline: Deadline) -> Plan:
        remaining_s = deadline.remaining_s
        limit_s = None if remaining_s is None else _PLANNING_SHARE * max(remaining_s - self.day_s * len(goal.days), 0)
        return self.plan(margins, previous, label, limit_s)

    def measure(self, plan: Plan, goal: Goal, label: str, deadline: Deadline) -> Trial:
        """Stops once the plan has plainly failed and enough is known about why, or when time is up."""
        telling = len(goal.days) if self.world.scenario.loop.curve else max(_TELLING_BAD_DAYS, 2 * goal.most_bad_days)
        trial = self._observe(plan, list(goal.days), telling, _DAYS_FOR_DISTRIBUTIONS, label, deadline)
        if trial.reliability > 0.5:
            self._spoilt.update(bad.day for bad in trial.evidence.bad_days)
        return trial

    def screen(self, plan: Plan, goal: Goal, label: str, deadline: Deadline) -> Trial:
        """Only finds out whether the goal is met, hardest days first. If it is not, the reliability means nothing."""
        if self.world.scenario.loop.curve or self.world.scenario.operations.carry_over:
            return self.measure(plan, goal, label, deadline)
        days = sorted(goal.days, key=lambda day: -self._spoilt[day])
        trial = self._observe(plan, days, goal.most_bad_days + 1, 1, label, deadline)
        self._spoilt.update(bad.day for bad in trial.evidence.bad_days)
        return trial

    def _observe(
        self, plan: Plan, days: list[int], enough_bad_days: int, fewest_days: int, label: str, deadline: Deadline
    ) -> Trial:
        def observe() -> Evidence:
            observer, clock, task = Observer(self.world, plan), None, f"{label}: simulating"
            with closing(self.runner.days(self.world, plan, days, self.seed, progress=self.progress, task=task)) as run:
                for result in run:
                    observer.add(result)
                    clock = clock or Deadline()  # The first day includes compiling.
                    if deadline.passed or (observer.days >= fewest_days and observer.bad_days >= enough_bad_days):
                        break
            if clock and observer.days > 1:
                self.day_s = clock.elapsed_s / (observer.days - 1)
            return observer.evidence()

        inputs = (self._key, plan, self.seed, days, enough_bad_days, fewest_days)
        return Trial(plan, self.checkpoint.remember(Evidence, inputs, observe))

    def has_time(self, goal: Goal, deadline: Deadline) -> bool:
        """Whether one more plan could be made and measured."""
        remaining_s = deadline.remaining_s
        return remaining_s is None or remaining_s > min(self._planning_s, default=0) / 2 + self.day_s * len(goal.days)

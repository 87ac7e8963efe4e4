"""Makes and measures the plans that the loop tries. Each is kept, so that an interrupted run resumes."""

from dataclasses import dataclass, field

from coupling.checkpoint import Checkpoint, fingerprint
from coupling.loop.evidence import Evidence, Observer
from coupling.runner import Runner
from opt.solver import Deadline
from opt.strategies import PlanRequest, make_plan
from scenarios.base import Progress
from scenarios.margins import Margins
from scenarios.plan import Plan
from scenarios.world import World

_DAYS_FOR_DISTRIBUTIONS = 60
_TELLING_BAD_DAYS = 25


@dataclass(frozen=True)
class Goal:
    """What a plan must do to be worth certifying."""

    days: range
    most_bad_days: int


@dataclass(frozen=True, eq=False)
class Trial:
    plan: Plan
    evidence: Evidence
    goal: Goal

    @property
    def reliability(self) -> float:
        return 1 - len(self.evidence.bad_days) / self.evidence.days

    @property
    def passes(self) -> bool:
        return self.evidence.days == len(self.goal.days) and len(self.evidence.bad_days) <= self.goal.most_bad_days

    @property
    def rank(self) -> tuple[bool, float, float, float]:
        """Lower is better: the cheapest plan that passes, or else the one that fails least."""
        if self.passes:
            return False, 0.0, 0.0, self.plan.annual_cost
        return True, -self.reliability, self.evidence.failures_per_day, self.plan.annual_cost


@dataclass
class Workbench:
    world: World
    runner: Runner
    seed: int
    checkpoint: Checkpoint
    progress: Progress
    planning_s: list[float] = field(default_factory=list)
    day_s: float = 0.0
    """The time that a simulated day has taken."""

    def __post_init__(self) -> None:
        self._key = fingerprint(self.world) if self.checkpoint.folder else ""

    def plan(self, margins: Margins, previous: Plan | None, label: str, time_limit_s: float | None) -> Plan:
        """Raises `NoPlanError` if there is none."""
        frozen = self.world.scenario.loop.freeze if previous else ()

        def progress(task: str, done: int = 0, total: int | None = None) -> None:
            self.progress(f"{label}: {task[:1].lower()}{task[1:]}", done, total)

        def make() -> Plan:
            clock = Deadline()
            request = PlanRequest(margins, previous, "hardware" in frozen, "blocks" in frozen, time_limit_s, progress)
            made = make_plan(self.world, request)
            self.planning_s.append(clock.elapsed_s)
            return made

        return self.checkpoint.remember(Plan, (self._key, margins, previous, time_limit_s is None), make)

    def measure(self, plan: Plan, goal: Goal, label: str, deadline: Deadline) -> Trial:
        """Stops early once the plan has plainly failed and enough is known about why, or when time is up."""
        inputs = (self._key, plan, self.seed, goal, deadline.remaining_s is None)
        return Trial(
            plan, self.checkpoint.remember(Evidence, inputs, lambda: self._observe(plan, goal, label, deadline)), goal
        )

    def _observe(self, plan: Plan, goal: Goal, label: str, deadline: Deadline) -> Evidence:
        observer, clock = Observer(self.world, plan), None
        telling = max(_TELLING_BAD_DAYS, 2 * goal.most_bad_days)
        whole = self.world.scenario.loop.curve
        days = self.runner.days(
            self.world, plan, goal.days, self.seed, progress=self.progress, task=f"{label}: simulating"
        )
        for done, result in enumerate(days, 1):
            observer.add(result)
            clock = clock or Deadline()  # The first day includes compiling.
            if deadline.passed or (not whole and done >= _DAYS_FOR_DISTRIBUTIONS and observer.bad_days >= telling):
                days.close()
        if clock and observer.days > 1:
            self.day_s = clock.elapsed_s / (observer.days - 1)
        return observer.evidence()

    def has_time(self, goal: Goal, deadline: Deadline) -> bool:
        """Whether one more plan could be made and measured."""
        remaining_s = deadline.remaining_s
        return remaining_s is None or remaining_s > 0.5 * min(self.planning_s, default=0) + self.day_s * len(goal.days)

    def attempt(self, margins: Margins, previous: Plan, goal: Goal, label: str, deadline: Deadline) -> Trial:
        remaining_s = deadline.remaining_s
        limit_s = None if remaining_s is None else max(remaining_s - self.day_s * len(goal.days), 0.0) / 3
        return self.measure(self.plan(margins, previous, label, limit_s), goal, label, deadline)

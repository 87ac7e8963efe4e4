"""The loop's own search: margins go up until a plan meets the goal, and then down for as long as one still does."""

from dataclasses import dataclass, replace

from coupling.loop.remedies import Remedies, Remedy
from coupling.loop.trials import Goal, Trial, Workbench
from opt.solver import Deadline
from scenarios.errors import NoPlanError

_FIRST_TAKE_BACK, _LEAST_TAKE_BACK = 0.16, 0.05
_WORTHWHILE_SAVING = 0.002
_LEAST_BAD_SHARE = 0.002
_PATIENCE = 3
"""Plans in a row that fail no less than the best, before the search gives up."""


@dataclass(frozen=True, eq=False)
class Step:
    trial: Trial
    remedy: Remedy
    parent: "Step | None" = None


class Search:
    def __init__(self, bench: Workbench, nominal: Trial, goal: Goal) -> None:
        self._bench, self._remedies = bench, Remedies(bench.world, nominal, _bad_share(goal))
        self.steps = [Step(nominal, self._remedies.none)]
        self.stopped_by = ""
        """Why the search ended, if no plan met the goal."""

    def best(self, goal: Goal, deadline: Deadline, refuted: Trial | None = None) -> Trial:
        """The cheapest plan that meets the goal, or the one that fails least.

        `refuted` is a plan on the days that denied it its certificate. The search then only tightens.
        """
        self._goal, self._deadline = goal, deadline
        self._plans_left = self._bench.world.scenario.loop.max_iterations - (len(self.steps) == 1)
        if refuted is not None:
            self.steps = [replace(s, trial=refuted) if s.trial.plan is refuted.plan else s for s in self.steps]
        if not goal.is_met_by(self._best().trial):
            self._tighten(next((step for step in self.steps if step.trial is refuted), self._best()))
        if refuted is None and goal.is_met_by(self._best().trial):
            self._take_back()
        return self._best().trial

    def _best(self) -> Step:
        return min(self.steps, key=lambda step: self._goal.rank(step.trial))

    def _tighten(self, latest: Step) -> None:
        remedy, in_vain = None, 0
        while not self._goal.is_met_by(latest.trial) and self._may_go_on():
            if in_vain == _PATIENCE:
                return
            remedy = remedy or self._remedies.tightened(latest.remedy, latest.trial, _bad_share(self._goal))
            try:
                latest = self._try(remedy, latest)
            except NoPlanError as failure:
                self.stopped_by = f"with larger margins {failure.reason.rstrip('.')}"
                remedy, in_vain = remedy.towards(latest.remedy, "There was no plan with larger margins."), in_vain + 1
            else:
                self.stopped_by = "larger margins did not help"
                remedy, in_vain = None, 0 if latest is self._best() else in_vain + 1

    def _take_back(self) -> None:
        """From the leanest margins that met the goal, even where the plan was dearer than an earlier one."""
        lean, step = self._best(), _FIRST_TAKE_BACK
        while lean.parent is not None and step >= _LEAST_TAKE_BACK and self._may_go_on():
            cheapest = self._best().trial.plan
            unused = 1 - len(lean.trial.evidence.bad_days) / (self._goal.most_bad_days + 1)
            try:
                tried = self._try(self._remedies.relaxed(lean.remedy, lean.trial, step * (0.5 + unused / 2)), lean)
            except NoPlanError:
                return
            saving = 1 - tried.trial.plan.annual_cost / max(cheapest.annual_cost, 1e-9)
            meets_goal = self._goal.is_met_by(tried.trial)
            lean, step = tried if meets_goal else lean, step if meets_goal and saving > _WORTHWHILE_SAVING else step / 2

    def _may_go_on(self) -> bool:
        if self._plans_left <= 0:
            self.stopped_by = "no more plans may be tried (loop.max_iterations)"
        elif not self._bench.has_time(self._goal, self._deadline):
            self.stopped_by = "time ran out (--time-limit)"
        else:
            return True
        return False

    def _try(self, remedy: Remedy, parent: Step) -> Step:
        self._plans_left -= 1
        rules = self._goal, f"Plan {len(self.steps) + 1}", self._deadline
        plan = self._bench.replan(self._remedies.margins(remedy), parent.trial.plan, *rules)
        self.steps.append(Step(self._bench.measure(plan, *rules), remedy, parent))
        return self.steps[-1]


def _bad_share(goal: Goal) -> float:
    return max(goal.most_bad_days / len(goal.days), _LEAST_BAD_SHARE)

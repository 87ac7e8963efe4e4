"""The rival: one safety margin on all consumption, tuned to the same goal on the same days."""

import math

from coupling.loop.trials import Goal, Trial, Workbench
from opt.solver import Deadline
from scenarios.errors import NoPlanError
from scenarios.plan.margins import Margins

_MOST_PERCENT = 150
_GROWTH = 2
_RESOLUTION = 1 / 6
"""The search ends when a margin that fails is within this share of one that passes."""


class UniformMargin:
    """Searches whole percentages. Each plan starts from the one with the nearest margin."""

    def __init__(self, bench: Workbench, nominal: Trial) -> None:
        self._bench, self._nominal = bench, nominal
        self._without_plan = _MOST_PERCENT + 1
        self.trials: dict[int, Trial] = {}

    def best(self, goal: Goal, deadline: Deadline) -> Trial | None:
        """The cheapest plan that meets the goal, or else the one with the largest margin."""
        bench = self._bench
        while (percent := self._next_percent(goal)) is not None and bench.has_time(goal, deadline):
            label, margins = f"One margin of {percent}%", Margins(energy_share=percent / 100)
            tried = {0: self._nominal} | self.trials
            previous = tried[min(tried, key=lambda other: abs(other - percent))].plan
            try:
                plan = bench.replan(margins, previous, goal, label, deadline)
            except NoPlanError:
                self._without_plan = percent
            else:
                self.trials[percent] = bench.screen(plan, goal, label, deadline)
        if passing := [trial for _, trial in sorted(self.trials.items()) if goal.is_met_by(trial)]:
            return min(passing, key=goal.rank)
        if not self.trials or deadline.passed:
            return None
        largest = max(self.trials)
        return bench.measure(self.trials[largest].plan, goal, f"One margin of {largest}%", deadline)

    def refute(self, examined: Trial) -> None:
        """A plan that was denied its certificate no longer meets any goal."""
        self.trials = {key: examined if trial.plan is examined.plan else trial for key, trial in self.trials.items()}

    def _next_percent(self, goal: Goal) -> int | None:
        passing = [percent for percent, trial in self.trials.items() if goal.is_met_by(trial)]
        above = min([self._without_plan, *passing])
        below = max((percent for percent in self.trials if percent < above), default=0)
        if above - below <= max(1, _RESOLUTION * above):
            return None
        if above > _MOST_PERCENT:
            hardest_day = math.ceil(100 * max(self._nominal.evidence.excess_share))
            return min(_GROWTH * max(below, hardest_day, 1), _MOST_PERCENT)
        return (below + above) // 2

"""The loop's own search: margins where plans broke, and none where they were idle."""

from dataclasses import dataclass

from coupling.loop.remedies import Remedies
from coupling.loop.trials import Trial, Workbench
from opt.solver import Deadline
from scenarios.errors import NoPlanError


@dataclass(frozen=True)
class Step:
    trial: Trial
    parent: Trial | None = None
    why: tuple[str, ...] = ()


class Search:
    def __init__(self, bench: Workbench, nominal: Trial) -> None:
        self.bench = bench
        self.steps = [Step(nominal)]
        self.remedies = Remedies(bench.world)
        self.stopped_by = ""
        """Why the last search ended without a plan that passes."""

    def improve(self, start: Trial, deadline: Deadline) -> Trial:
        """The best plan found from `start` on, by its goal."""
        best = latest = start
        most = self.bench.world.scenario.loop.max_iterations
        self.stopped_by = f"the limit of {most} plans was reached (loop.max_iterations)"
        for _ in range(most - 1):
            if not self.bench.has_time(start.goal, deadline):
                self.stopped_by = "time ran out (--time-limit)"
                break
            if (proposal := self.remedies.propose(latest)) is None:
                self.stopped_by = "larger margins did not help"
                break
            label = f"Plan {len(self.steps) + 1}"
            try:
                trial = self.bench.attempt(proposal.margins, latest.plan, start.goal, label, deadline)
            except NoPlanError as failure:
                self.stopped_by = f"with larger margins, {failure.reason.rstrip('.')}"
                self.remedies.retreat()
                continue
            self.steps.append(Step(trial, latest, proposal.why))
            latest, best = trial, min(best, trial, key=lambda each: each.rank)
        return best

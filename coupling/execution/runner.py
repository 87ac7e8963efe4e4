"""Many simulated days, in day order and with the same results wherever they run."""

import threading
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Any, TypeVar, overload

import sim
from coupling.execution.pool import Pool
from scenarios.base import Progress, no_progress
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from sim.policy import Policy
from sim.results.day import DayResult

if TYPE_CHECKING:
    from sim.stepping import SteppedDay

_Kept = TypeVar("_Kept")

_latest = threading.local()


def simulator_for(world: World, plan: Plan, policy: Policy | None = None) -> "sim.Simulator":
    """A simulator, by default with the scenario's policy. Asking again for the same objects costs nothing."""
    known = getattr(_latest, "known", None)
    if known is None or known[0] is not world or known[1] is not plan or known[2] is not policy:
        known = _latest.known = (world, plan, policy, sim.Simulator(world, plan, policy or _policy(world)))
    simulator: sim.Simulator = known[3]
    return simulator


def stepped_day(world: World, plan: Plan, policy: Policy | None, seed: int, day: int) -> "SteppedDay":
    """With `operations.carry_over`, the days before it are played first."""
    from sim.policies import policy_or_default
    from sim.stepping import SteppedDay

    policy = policy_or_default(world, policy or _policy(world))
    start_kwh = None
    if world.scenario.operations.carry_over:
        for before in sim.Simulator(world, plan, policy).run_days(seed, range(day)):
            start_kwh = before.buses.morning_kwh.astype(float)
    return SteppedDay(world, plan, policy, seed, day, start_kwh)


def _policy(world: World) -> Policy | None:
    """The simulator knows every policy except the one that needs a solver."""
    if world.scenario.operations.policy != "resolve":
        return None
    from coupling.dispatch import Resolve

    return Resolve()


def _whole(result: DayResult) -> DayResult:
    return result


def _run_day(
    world: World, plan: Plan, policy: Policy | None, seed: int, keep: Callable[[DayResult], _Kept], day: int
) -> _Kept:
    return keep(simulator_for(world, plan, policy).run_day(seed, day))


class Runner(Pool):
    """A `Pool` that also simulates. Keep one for a whole job: its workers stay, and hold on to what they were sent."""

    preload = f"{sim.__name__}.preload"
    policy: Policy | None = None
    """A charging policy in place of the scenario's."""

    @overload
    def days(
        self, world: World, plan: Plan, days: Sequence[int], seed: int = ..., keep: None = ..., *,
        progress: Progress = ..., task: str = ...,
    ) -> Generator[DayResult, None, None]: ...  # fmt: skip

    @overload
    def days(
        self, world: World, plan: Plan, days: Sequence[int], seed: int, keep: Callable[[DayResult], _Kept], *,
        progress: Progress = ..., task: str = ...,
    ) -> Generator[_Kept, None, None]: ...  # fmt: skip

    def days(
        self,
        world: World,
        plan: Plan,
        days: Sequence[int],
        seed: int = 0,
        keep: Callable[[DayResult], Any] | None = None,
        *,
        progress: Progress = no_progress,
        task: str = "Simulating",
    ) -> Generator[Any, None, None]:
        """Each day's result, or what the module-level function `keep` makes of it. Stop iterating to stop early."""
        keep = keep or _whole
        if world.scenario.operations.carry_over:  # Each day waits for the one before, so workers would not help.
            results = (keep(result) for result in simulator_for(world, plan, self.policy).run_days(seed, days))
        else:
            policy = self.policy and self.share(self.policy)
            results = self.stream(_run_day, (self.share(world), self.share(plan), policy, seed, keep), days)
        progress(task, 0, len(days))
        with closing(results):
            for done, result in enumerate(results, 1):
                progress(task, done, len(days))
                yield result

    def simulate(
        self,
        world: World,
        plan: Plan,
        days: int | range,
        seed: int = 0,
        *,
        each: Callable[[DayResult], object] | None = None,
        stop: Callable[[int, int], bool] | None = None,
        progress: Progress = no_progress,
        task: str = "Simulating",
    ) -> "sim.Summary":
        """The summary of these days. `each` sees every day; `stop(good_days, days)` can end the run after any."""
        summary = sim.Summary(world, plan)
        numbers = days if isinstance(days, range) else range(days)
        with closing(self.days(world, plan, numbers, seed, progress=progress, task=task)) as results:
            for result in results:
                summary.add(result)
                if each is not None:
                    each(result)
                if stop is not None and stop(summary.good_days, summary.days):
                    break
        return summary

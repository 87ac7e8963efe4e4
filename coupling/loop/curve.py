"""Cost against reliability: more plans on both sides of the loop's."""

from collections.abc import Iterable

from coupling.loop.trials import Goal, Trial, Workbench
from opt.solver import Deadline
from scenarios.errors import NoPlanError

_FACTORS = ((0.8, 0.6, 0.4, 0.2), (1.25, 1.6))


def trials_around(bench: Workbench, own: Trial, goal: Goal, deadline: Deadline) -> list[Trial]:
    """Plans with the margins of `own` scaled down and up, each made from its neighbour."""
    trials = []
    for factors in _FACTORS:
        previous = own.plan
        for factor in factors:
            if not bench.has_time(goal, deadline):
                break
            margins = own.plan.margins.scaled(factor)
            rules = goal, f"Curve at {factor:.0%} of the margins", deadline
            try:
                previous = bench.replan(margins, previous, *rules)
            except NoPlanError:
                break
            trials.append(bench.measure(previous, *rules))
    return trials


def unbeaten(trials: Iterable[Trial]) -> list[Trial]:
    """Those that no other beats in both cost and reliability, cheapest first."""
    kept: list[Trial] = []
    for trial in sorted(trials, key=lambda each: (each.plan.annual_cost, -each.reliability)):
        if not kept or trial.reliability > kept[-1].reliability:
            kept.append(trial)
    return kept

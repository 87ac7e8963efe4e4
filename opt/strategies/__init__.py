"""The one interface between the loop and the planners.

`opt.strategies.<strategy>.plan(world, request)` returns a `Plan` or raises `NoPlanError`.
"""

import importlib
from dataclasses import dataclass, field

from scenarios.base import Progress, no_progress
from scenarios.model.world import World
from scenarios.plan.margins import Margins
from scenarios.plan.plan import Plan
from scenarios.plan.verify import verify


@dataclass(frozen=True)
class PlanRequest:
    margins: Margins = field(default_factory=Margins)
    previous: Plan | None = None
    """A plan for the same world to start from, and to change as little as pays."""
    freeze_hardware: bool = False
    """Use no more buses or plugs than `previous` has, and keep all of its plugs."""
    freeze_blocks: bool = False
    """Every bus keeps its trips from `previous`."""
    time_limit_s: float | None = None
    progress: Progress = no_progress
    effort: float = 1.0
    """Multiplies the scenario's `planning.effort`."""
    seed: int = 0
    """Is added to the scenario's `planning.seed`."""


def make_plan(world: World, request: PlanRequest | None = None) -> Plan:
    """A verified plan from the scenario's strategy."""
    strategy = world.scenario.planning.strategy
    request = request or PlanRequest()
    plan: Plan = importlib.import_module(f".{strategy}", __package__).plan(world, request)
    if violations := verify(world, plan, planner_rules=not request.freeze_blocks):
        raise RuntimeError(f"The {strategy} plan failed verification: {'; '.join(map(str, violations[:5]))}")
    return plan

"""What the opportunity, slots and extension strategies share.

Each drafts its blocks with the default planner's search, told what its technology can do, and then lets its
own model decide the chargers.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from opt.bound import lower_bound
from opt.graph.design import DesignDay
from opt.solver import Deadline
from opt.strategies import PlanRequest
from opt.strategies.planning import Finish, plan_with_sites
from scenarios.errors import NoPlanError
from scenarios.model.world import World
from scenarios.plan.block import blocks_of
from scenarios.plan.plan import Plan
from scenarios.plan.replay import Hardware, hardware_of

_Draft = TypeVar("_Draft")

_BOUND_TIME_SHARE = 0.1


def frozen_hardware(request: PlanRequest) -> Hardware | None:
    return hardware_of(request.previous) if request.previous and request.freeze_hardware else None


def is_frozen(request: PlanRequest) -> bool:
    return request.previous is not None and (request.freeze_hardware or request.freeze_blocks)


def plan_from_draft(draft: DesignDay, request: PlanRequest, sites: Iterable[str] | None, finish: Finish) -> Plan:
    """Drafts blocks that charge at these terminals (default: all), and finishes them.

    The search knows one charger type a site and no stops, so it may not find its way within frozen hardware or
    blocks. The previous plan's blocks, which do, are then finished in place of a draft.
    """
    deadline = Deadline(request.time_limit_s)
    try:
        return plan_with_sites(draft, request, draft.world.scenario.planning.strategy, sites, finish=finish)
    except NoPlanError:
        if request.previous is None or not is_frozen(request):
            raise
        with suppress(NoPlanError):
            return finish(blocks_of(draft.world, request.previous), deadline)
        raise


def cheapest_plan(
    world: World, drafts: Sequence[_Draft], request: PlanRequest, plan: Callable[[_Draft, PlanRequest], Plan]
) -> Plan:
    """The cheapest of the plans made from each way to draft, with its lower bound. They share the time limit."""
    deadline, plans, failures = Deadline(request.time_limit_s), list[Plan](), []
    request.progress("Bounding the cost")
    bound = lower_bound(world, deadline.share(_BOUND_TIME_SHARE).remaining_s, any_plan=True)
    for done, draft in enumerate(drafts):
        if plans and deadline.passed:
            break
        try:
            plans.append(
                plan(draft, replace(request, time_limit_s=deadline.share(1 / (len(drafts) - done)).remaining_s))
            )
        except NoPlanError as failure:
            failures.append(failure)
    if not plans:
        raise min(failures, key=lambda failure: failure.proven)
    return min(plans, key=lambda made: made.annual_cost).model_copy(update={"lower_bound": bound})

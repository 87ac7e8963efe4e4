"""What the opportunity, slots and extension strategies share.

Each drafts its rotas with the default planner's search, told what its technology can do, and then lets its
own model decide the chargers.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from opt.auto.planner import Finish, plan_with_sites
from opt.bound import lower_bound
from opt.charging.opportunities import Opportunity, level_before
from opt.graph.design import DesignDay
from opt.solver import Deadline
from opt.strategies import PlanRequest
from scenarios.base import DAY_S
from scenarios.config.sites import SiteRules
from scenarios.errors import NoPlanError
from scenarios.model.sites import Site
from scenarios.model.world import World
from scenarios.plan.block import blocks_of
from scenarios.plan.plan import Plan
from scenarios.plan.replay import Hardware, hardware_of

_Draft = TypeVar("_Draft")

_BOUND_TIME_SHARE = 0.1


def sets_own_charger(rules: SiteRules) -> bool:
    return "charger" in rules.model_fields_set


def building(world: World, charger: str) -> World:
    """The world in which this type is built at every site that has no type or plugs of its own."""

    def changed(rules: SiteRules) -> SiteRules:
        return rules if sets_own_charger(rules) or rules.existing else rules.model_copy(update={"charger": charger})

    scenario = world.scenario
    sites = {name: changed(site) for name, site in scenario.sites.items()}
    return replace(
        world, scenario=scenario.model_copy(update={"terminals": changed(scenario.terminals), "sites": sites})
    )


def frozen_hardware(request: PlanRequest) -> Hardware | None:
    return hardware_of(request.previous) if request.previous and request.freeze_hardware else None


def is_frozen(request: PlanRequest) -> bool:
    return request.previous is not None and (request.freeze_hardware or request.freeze_blocks)


def plan_from_draft(draft: DesignDay, request: PlanRequest, sites: Iterable[str] | None, finish: Finish) -> Plan:
    """Drafts rotas that charge at these terminals (default: all), and finishes them.

    The search knows one charger type a site and no stops, so it may not find its way within frozen hardware or
    blocks. The previous plan's rotas, which do, are then finished in place of a draft.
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
    bound = lower_bound(world, deadline.share(_BOUND_TIME_SHARE).remaining_s)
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


def least_headroom_kw(design: DesignDay, site: Site, start_s: float, end_s: float) -> float:
    """What the site's connection gives throughout a span."""
    table = design.headroom_kw(site)
    # Each row holds until the next, so the span meets the last row to start before it, and those within it.
    in_force = min(table, key=lambda row: (start_s - row[0] * 60) % DAY_S)
    return min([in_force[1], *(kw for minute, kw in table if (minute * 60 - start_s) % DAY_S < end_s - start_s)])


def least_for_night_kwh(night: Opportunity) -> float:
    """What a bus must bring back to its depot to be full by the morning."""
    return level_before(night.curve.upper_kwh[-1], night.charging_s, night.offered_kw, night.curve)

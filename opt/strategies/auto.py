"""`--strategy auto`."""

from dataclasses import replace

from opt.bound import lower_bound
from opt.graph.design import DesignDay
from opt.solver import Deadline
from opt.strategies import PlanRequest
from opt.strategies.planning import plan_with_sites, schedule_draft
from scenarios.errors import NoPlanError
from scenarios.model.world import World
from scenarios.plan.block import blocks_of
from scenarios.plan.plan import Plan

_BOUND_TIME_SHARE = 0.1


def plan(world: World, request: PlanRequest) -> Plan:
    design = DesignDay(world, request.margins)
    deadline = Deadline(request.time_limit_s)
    request.progress("Bounding the cost")
    bound = lower_bound(world, deadline.share(_BOUND_TIME_SHARE).remaining_s)
    try:
        return plan_with_sites(design, replace(request, time_limit_s=deadline.remaining_s), "auto", lower_bound=bound)
    except NoPlanError:
        if request.previous is None or not (request.freeze_hardware or request.freeze_blocks):
            raise
    # What is frozen leaves the search no way, but a new schedule may still keep some of the margins.
    return schedule_draft(design, request, blocks_of(world, request.previous), "auto", lower_bound=bound)

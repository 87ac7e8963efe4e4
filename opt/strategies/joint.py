"""`--strategy joint`: the same search as `auto`, then a longer one with other random choices. It is never dearer."""

from contextlib import suppress
from dataclasses import replace

from opt.solver import Deadline
from opt.strategies import PlanRequest, auto
from scenarios.errors import NoPlanError
from scenarios.model.world import World
from scenarios.plan.plan import Plan

_FURTHER_EFFORT = 3.0
_FURTHER_SEED = 1_000_003


def plan(world: World, request: PlanRequest) -> Plan:
    deadline = Deadline(request.time_limit_s)
    first = auto.plan(world, request)
    best = first
    if deadline.remaining_s is None or deadline.remaining_s > deadline.elapsed_s:
        further = replace(request, time_limit_s=deadline.remaining_s, effort=_FURTHER_EFFORT, seed=_FURTHER_SEED)
        with suppress(NoPlanError):
            best = min(first, auto.plan(world, further), key=lambda made: made.annual_cost)
    stages = [
        {"plan": name, "buses": len(each.buses), "chargers": each.chargers, "annual_cost": round(each.annual_cost, 2)}
        for name, each in (("auto", first), ("joint", best))
    ]
    return best.model_copy(update={"strategy": "joint", "details": {**best.details, "stages": stages}})

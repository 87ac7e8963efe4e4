"""A floor under the annual cost of every plan within a scope. docs/models/bound.md says what each scope covers."""

import math
import weakref

from opt.bound.column_generation import network_bound
from opt.bound.empty_running import empty_running_cuts, least_buses
from opt.bound.fleet_battery import least_annual_cost
from opt.solver import Deadline
from scenarios.model.world import World

__all__ = ["lower_bound"]

_ROUNDING = 1e-6  # The verifier's tolerances, and costs rounded to cents.

_known: dict[tuple[int, bool, bool], float | None] = {}
"""By the world's id, the scope, and whether there was a time limit."""


def lower_bound(world: World, time_limit_s: float | None = None, *, any_plan: bool = False) -> float | None:
    """No plan that keeps the planning rules costs less a year, with any margins. It is worked out once for a world.

    With `any_plan` it is lower, and holds for whatever passes the verifier: also for plans that charge at stops on
    the way, build other charger types or cut blocks anywhere. A time limit only makes it weaker. None if the
    relaxation has no optimum, as when there is no plan at all.
    """
    for is_hurried in (False, time_limit_s is not None):
        if (id(world), any_plan, is_hurried) in _known:
            return _known[id(world), any_plan, is_hurried]
    deadline = Deadline(time_limit_s)
    cuts = empty_running_cuts(world, deadline.share(0.8))
    bound = least_annual_cost(world, cuts, deadline)
    if bound is not None and not any_plan:
        bound = max(bound, network_bound(world, least_buses(cuts), deadline) or -math.inf)
    key = (id(world), any_plan, time_limit_s is not None)
    _known[key] = None if bound is None else math.floor(bound - _ROUNDING * abs(bound))
    weakref.finalize(world, _known.pop, key, None)
    return _known[key]

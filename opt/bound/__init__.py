"""A floor under the annual cost of every plan that passes the verifier, whichever strategy made it."""

import math
import weakref

from opt.bound.empty_running import empty_running_cuts
from opt.bound.fleet_battery import least_annual_cost
from opt.solver import Deadline
from scenarios.model.world import World

__all__ = ["lower_bound"]

_ROUNDING = 1e-6  # The verifier's tolerances, and costs rounded to cents.

_known: dict[int, float | None] = {}


def lower_bound(world: World, time_limit_s: float | None = None) -> float | None:
    """No plan for this world costs less a year, with any margins. It is worked out once for each world.

    A time limit only makes it weaker. None if the relaxation has no optimum, as when there is no plan at all.
    """
    if id(world) not in _known:
        deadline = Deadline(time_limit_s)
        bound = least_annual_cost(world, empty_running_cuts(world, deadline.share(0.8)), deadline)
        _known[id(world)] = None if bound is None else math.floor(bound - _ROUNDING * abs(bound))
        weakref.finalize(world, _known.pop, id(world))
    return _known[id(world)]

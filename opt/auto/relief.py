"""Taking load off a depot whose plugs or grid connection turned out too small.

The search does not follow the power at depots. If the scheduler then finds one overloaded, the search runs again
on the next rung of this ladder for that depot.
"""

from collections.abc import Mapping
from typing import NamedTuple

from scenarios.plan.plan import Plan


class Relief(NamedTuple):
    night_surcharge: float = 0.0
    day_surcharge: float = 0.0
    """With `night_surcharge`, added to the price of a kWh there, in thousandths of the daily cost of a bus."""
    slowdown: float = 1.0
    """Daytime recharging is assumed to take this many times as long."""


# First the load moves to terminals and other depots. The last rungs move it from the night to the day instead.
LADDER = (
    Relief(),
    Relief(0.7, 0.7, 1.2),
    Relief(2, 2, 1.5),
    Relief(5, 5, 2),
    Relief(15, 15, 3),
    Relief(60, 60, 4),
    Relief(10, 0, 1.5),
    Relief(60, 0, 4),
)

_DETAIL = "depot_relief"


def with_rungs(plan: Plan, rungs: Mapping[str, int]) -> Plan:
    """Records the rungs in the plan, so that re-planning need not climb from the ground."""
    climbed = {depot: rung for depot, rung in rungs.items() if rung}
    return plan.model_copy(update={"details": {**plan.details, _DETAIL: climbed}}) if climbed else plan


def rungs_after(previous: Plan | None) -> dict[str, int]:
    """One rung below the previous plan's, in case lower margins allow it."""
    rungs = previous.details.get(_DETAIL) if previous else None
    if not isinstance(rungs, dict):
        return {}
    return {depot: rung - 1 for depot, rung in rungs.items() if isinstance(rung, int) and 0 < rung < len(LADDER)}

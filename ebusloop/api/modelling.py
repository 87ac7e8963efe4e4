"""One simulated day, opened up for research."""

from typing import TYPE_CHECKING

from ebusloop.api.arguments import check_arguments
from ebusloop.api.loading import PlanSource, Source, world_and_plan
from sim.policy import Policy

if TYPE_CHECKING:
    from sim.stepping import SteppedDay


def model(
    source: Source, plan: PlanSource, *, seed: int = 0, day: int = 0, policy: Policy | None = None
) -> "SteppedDay":
    """One day of a plan as a `mesa.Model`. It is the day with this number that `simulate` plays with this seed.

    `step()` plays a minute, while `running` is true. `buses` and `sites` are agent sets, `datacollector` records every
    step, and `result` holds the day's outcome at the end. `policy` is as for `simulate`.
    Raises `InputError` if the plan was made for another timetable, or `seed` or `day` is negative.
    """
    from coupling.execution.runner import stepped_day

    check_arguments(seed=seed, day=day)
    return stepped_day(*world_and_plan(source, plan), policy, seed, day)

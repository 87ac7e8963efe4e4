"""What the planner and the loop aim for, and what they may change."""

from typing import Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from scenarios.base import Frozen

Strategy = Literal["auto", "depot", "opportunity", "slots", "extension", "joint"]


class Planning(Frozen):
    """The planner."""

    strategy: Strategy = "auto"
    """The model that makes the plan."""
    blocks: Literal["operator", "rebuild"] = "operator"
    """`operator` keeps the feed's blocks where it has them, cutting them if need be; `rebuild` ignores them."""
    min_layover_min: NonNegativeFloat = 0
    """The least time between two trips in blocks that the planner builds."""
    max_layover_min: PositiveFloat = 90
    """With a longer gap, a bus goes back to its depot if there is time."""
    min_charge_min: NonNegativeFloat = 0
    """The shortest charge to plan, without the time to connect. Charges while passengers board are exempt."""
    charger_budget: NonNegativeFloat | None = None
    """The most to spend on new chargers away from depots. Default: no limit."""
    effort: PositiveFloat = 1.0
    """Multiplies the length of the planner's search."""
    seed: NonNegativeInt = 0
    """Sets the random choices of the planner's search. Another seed may give a slightly different plan."""


class Reliability(Frozen):
    """What the plan must withstand."""

    target: float = Field(0.95, gt=0, lt=1)
    """The share of good days to reach, with 95% confidence."""
    late_min: NonNegativeFloat = 5
    """A day is bad if charging makes a trip leave later than this."""
    on_time: float | None = Field(None, ge=0, le=1)
    """A day is bad if a smaller share of the calls at timepoints is on time. Default: punctuality does not count."""
    left_behind: float | None = Field(None, ge=0, le=1)
    """A day is bad if a full bus passes a larger share of the passengers. Default: crowding does not count."""


class Loop(Frozen):
    """Re-planning after failures."""

    max_iterations: PositiveInt = 10
    """The most plans to try before each attempt to certify one."""
    freeze: tuple[Literal["hardware", "blocks"], ...] = ()
    """What re-planning must leave alone: "hardware" (buses and chargers), "blocks" (who runs which trips)."""
    baseline: bool = True
    """Also tune one safety margin on all consumption, and keep that plan if it is cheaper."""
    curve: bool = False
    """Also work out cost against reliability for a range of targets."""

"""Settings of the opportunity, slots and extension strategies."""

from typing import Annotated, Literal

from pydantic import Field, PositiveInt

from scenarios.base import Frozen


class Opportunity(Frozen):
    """The `opportunity` strategy: chargers at stops."""

    charger: str = "wireless"
    """The type to build, from `chargers`, wherever a site does not set its own."""
    layover: bool = True
    """Whether buses also charge between trips, and not only while passengers board and alight."""
    compare: bool = False
    """Also site the chargers for a fixed dwell of 20 s, and for consumption by distance only."""


class Slots(Frozen):
    """The `slots` and `extension` strategies: daytime charging in booked slots."""

    chargers: tuple[str, ...] = Field(default=("depot", "pantograph"), min_length=1)
    """The types to choose among, from `chargers`, wherever a site does not set its own."""
    slot_min: PositiveInt = Field(5, le=240)
    """The length of a slot. A bus books as many in a row as it needs."""
    nearest_sites: PositiveInt = 4
    """How many sites a bus is offered, besides its depot and sites that already have chargers."""


class Extension(Frozen):
    """The `extension` strategy: deadhead against money."""

    points: Literal["all"] | Annotated[int, Field(ge=2)] = 7
    """How many spread points of the front to find, or "all", which can take long."""
    point: Literal["knee", "cheapest", "least_deadhead"] | PositiveInt = "knee"
    """The point to plan for; numbers count from the least deadhead."""

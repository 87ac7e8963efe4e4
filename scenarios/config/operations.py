"""How the day is run when it departs from the plan."""

from typing import Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt

from scenarios.base import Frozen
from scenarios.config.conditions import Period

_RESCUES_BY_DEFAULT = False
"""Whether the dispatcher diverts and swaps buses unless the scenario says otherwise."""


class ChargerOutage(Period):
    """Plugs out of order, on every simulated day."""

    site: str
    """The site's id or name; "busiest" is the one away from the depots that charges most, else the busiest depot."""
    plugs: tuple[PositiveInt, ...] = ()
    """Their numbers at the site, from 1. Default: all."""


class PowerCut(Period):
    """Less power or none, on every simulated day."""

    site: str | None = None
    """As for an outage. Default: everywhere."""
    share_left: float = Field(0, ge=0, lt=1)
    """The share of the site's power that is left."""


class Operations(Frozen):
    """Dispatching in the simulation."""

    policy: Literal["plan", "on_arrival", "balanced", "cheapest", "resolve"] = "plan"
    """How buses charge: to the `plan`, `on_arrival`, `balanced` over the stay, in the `cheapest` hours, or to a plan
    that is re-solved after an outage or a shortfall (`resolve`)."""
    queue: Literal["urgency", "fifo"] = "urgency"
    """Who gets the next plug, after those who booked it: the bus that can wait least, or the first to come."""
    min_charge_kwh: NonNegativeFloat = 2
    """A bus does not plug in for less, unless it has a booking or needs the charge."""
    max_hold_min: NonNegativeFloat = 30
    """The longest that a departure waits for charge that the bus needs."""
    withdraw_soc: float = Field(0.1, ge=0, le=1)
    """A bus drops a trip that would leave it under this state of charge, or under its floor if that is lower."""
    spare_buses: NonNegativeInt = 0
    """Charged buses that stand by to replace one that runs out."""
    divert_to_site: bool = _RESCUES_BY_DEFAULT
    """The dispatcher may send a bus that is heading for a lost trip to charge at another site."""
    divert_to_depot: bool = _RESCUES_BY_DEFAULT
    """It may send such a bus to charge in a depot between two trips."""
    swap_blocks: bool = _RESCUES_BY_DEFAULT
    """It may swap the remaining trips of such a bus with those of a better-charged one, in service or parked."""
    timepoint_spacing_min: NonNegativeFloat = 0
    """Early buses wait only at timepoints this far apart. 0: at every timepoint."""
    carry_over: bool = False
    """Run the days one after another, each starting with the charge that the night before left."""
    outages: tuple[ChargerOutage, ...] = ()
    """Scripted outages, as [{ site = "busiest", start = "07:00", end = "12:00", plugs = [1] }]."""
    power_cuts: tuple[PowerCut, ...] = ()
    """Scripted power cuts, as [{ site = "depot", start = "23:00", end = "02:00" }]."""

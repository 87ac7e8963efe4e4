"""Margins: what the loop asks a planner to allow for on top of the nominal day."""

from typing import Any, Self

from pydantic import Field, NonNegativeFloat

from scenarios.base import Frozen


class Margins(Frozen):
    """Keyed by `trip_id` or site id, so that they outlive the plan whose failures gave rise to them."""

    energy_share: NonNegativeFloat = 0
    """Added to all consumption: the uniform safety margin."""
    auxiliary_kw: NonNegativeFloat = 0
    """Added to every bus's auxiliaries, for cold or hot days."""
    trip_kwh: dict[str, NonNegativeFloat] = {}
    """Added to a trip's consumption."""
    reserve_kwh: dict[str, NonNegativeFloat] = {}
    """To be left above the floor from the end of a trip until the bus starts its next one or is at a depot."""
    delay_s: dict[str, NonNegativeFloat] = {}
    """No charging is counted on until this long after a trip's scheduled end."""
    layover_kwh: dict[str, NonNegativeFloat] = {}
    """One long delay can cost a bus several layovers. So part of each charge at a terminal is held back as a further
    reserve, until the bus holds this much or returns to a depot. Keyed by the trip before the charge."""
    layover_share: float = Field(0.5, ge=0, lt=1)
    """The part that is held back."""
    catch_up_share: float = Field(0.0, ge=0, lt=1)
    """The share of a plug's power that is left unplanned away from depots, for a bus to win back what it lost."""
    plug_gap_s: dict[str, NonNegativeFloat] = {}
    """Extra time between two buses on one of a site's plugs."""
    grid_share: dict[str, float] = Field(default={})
    """The share of a site's grid headroom to hold back."""
    overnight_s: dict[str, NonNegativeFloat] = {}
    """Charging at a depot is to end this long before a bus pulls out for the morning."""

    def scaled(self, factor: float) -> Self:
        """Every margin times `factor`."""
        values: dict[str, Any] = {
            name: {key: amount * factor for key, amount in value.items()} if isinstance(value, dict) else value * factor
            for name, value in self
        }
        shares = {"layover_share": self.layover_share, "catch_up_share": 1 - (1 - self.catch_up_share) ** factor}
        return self.model_validate(values | shares)

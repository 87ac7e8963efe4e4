"""Depots and other places where buses may charge."""

from typing import Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from scenarios.base import Frozen
from scenarios.config.equipment import PositiveShare
from scenarios.model.steps import Minute, StepTable


class StationaryBattery(Frozen):
    """A battery at a site. It covers peaks above the grid limit in simulation; planners do not count on it."""

    capacity_kwh: PositiveFloat = 500
    """Usable capacity."""
    power_kw: PositiveFloat = 250
    """The most that it takes or gives."""
    efficiency: PositiveShare = 0.9
    """Round-trip efficiency."""


class SiteRules(Frozen):
    """What may be built at a site, and what its grid connection gives."""

    charger: str = "pantograph"
    """The type of charger to build, from `chargers`."""
    existing_plugs: NonNegativeInt | dict[str, NonNegativeInt] = 0
    """Plugs already there, which cost nothing: a number, or a number for each charger type."""
    max_plugs: NonNegativeInt | None = None
    """The most plugs that fit, existing ones included. Default: no limit."""
    grid_limit_kw: StepTable | None = None
    """The grid connection: a number, or rows of ["HH:MM", kW]. Default: no limit."""
    other_load_kw: StepTable = ((0.0, 0.0),)
    """Other load on the same connection."""
    solar_kw: StepTable = ((0.0, 0.0),)
    """Generation behind the same connection."""
    battery: StationaryBattery | None = None
    """A stationary battery."""
    opening_hours: tuple[Minute, Minute] | None = None
    """When buses may charge, as ["06:00", "22:00"]; may span midnight. Default: always."""
    cost: NonNegativeFloat = 0
    """One-off cost of building any new plug here (civil works, grid connection)."""
    lifetime_years: PositiveFloat = 15
    """Years over which that cost is spread."""

    @model_validator(mode="after")
    def _existing_plugs_fit(self) -> Self:
        if self.max_plugs is not None and sum(self.existing.values()) > self.max_plugs:
            raise ValueError(f"existing_plugs is more than max_plugs ({self.max_plugs})")
        return self

    @property
    def names_charger(self) -> bool:
        """Whether the user chose the type to build, so that a strategy may not."""
        return "charger" in self.model_fields_set

    @property
    def existing(self) -> dict[str, int]:
        """Existing plugs by charger type."""
        plugs = self.existing_plugs
        by_type = plugs if isinstance(plugs, dict) else {self.charger: plugs}
        return {charger: count for charger, count in by_type.items() if count}


class Terminals(SiteRules):
    """The rules for every terminal that `sites` does not list."""

    candidates: bool = True
    """Whether chargers may be built at them."""

    @property
    def in_force(self) -> SiteRules:
        return self if self.candidates else self.model_copy(update={"max_plugs": sum(self.existing.values())})


class LocatedSite(SiteRules):
    name: str | None = None
    """The name in reports."""
    stop: str | None = None
    """The `stop_id` at which it lies. Or give `lat` and `lon`."""
    lat: float | None = Field(None, ge=-90, le=90)
    """Latitude."""
    lon: float | None = Field(None, ge=-180, le=180)
    """Longitude."""

    @model_validator(mode="after")
    def _one_location(self) -> Self:
        if (self.lat is None) != (self.lon is None) or (self.stop is not None and self.lat is not None):
            raise ValueError("give either `stop`, or both `lat` and `lon`")
        return self

    @property
    def is_located(self) -> bool:
        return self.stop is not None or self.lat is not None


class ListedSite(LocatedSite):
    """A charging site with rules of its own, existing or candidate."""

    @model_validator(mode="after")
    def _has_location(self) -> Self:
        if not self.is_located:
            raise ValueError("needs a `stop`, or `lat` and `lon`")
        return self


class Depot(LocatedSite):
    """Where buses sleep. Without a location it is assumed near the centre of the trip ends."""

    charger: str = "depot"
    """The type of charger to build, from `chargers`."""
    max_buses: NonNegativeInt | None = None
    """The most buses that can be based here. Default: no limit."""

"""Settings of `ebusloop convert` and `ebusloop timetable`."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from scenarios.base import Frozen
from scenarios.model.steps import Minute


class RouteTerms(Frozen):
    """What is known or wanted of one route."""

    fleet: dict[str, NonNegativeInt] = {}
    """Its buses today, by type from `vehicles`. Default: as many diesels as its busiest hours need."""
    charge_at: dict[str, tuple[str, ...]] = {}
    """The terminals, by site id, at which each electric type in `fleet` charges. Default: as few as will do."""
    depot: str | None = None
    """Where its buses sleep. Default: the nearest depot."""
    weight: PositiveFloat = 1
    """Multiplies the value of converting it."""
    max_interval_min: PositiveFloat | None = None
    """The longest mean time between its buses in its busiest hours. Default: today's, times `interval_factor`."""


class Transformer(Frozen):
    """A transformer that stands or could be built, to feed chargers at terminals."""

    lat: float = Field(ge=-90, le=90)
    """Latitude."""
    lon: float = Field(ge=-180, le=180)
    """Longitude."""
    output_kw: PositiveFloat
    """The most that it supplies."""
    used_kw: NonNegativeFloat = 0
    """What is taken already. One that is in use costs nothing to build."""
    cost: NonNegativeFloat = 0
    """The price of building it."""
    feeds: tuple[str, ...] = ()
    """The sites that are linked to it already."""


class Conversion(Frozen):
    """Replacing diesel buses route by route, within yearly budgets."""

    budgets: tuple[NonNegativeFloat, ...] = Field(default=(), max_length=50)
    """The capital to spend in each year. Default: three years, each with the price of a fifth of the fleet."""
    operating_budgets: tuple[NonNegativeFloat, ...] = ()
    """The most that each year's purchases may cost a year in upkeep, depreciation and energy. Default: no limit."""
    value: Literal["emissions", "fuel", "capacity"] = "emissions"
    """What to make the most of: diesel CO2 avoided, diesel saved, or passenger places converted."""
    interval_factor: float = Field(1.25, ge=1)
    """How much longer than today the time between buses may get, as charging lengthens their round."""
    recovery_share: float = Field(0.08, ge=0, le=1)
    """Layover that is kept free of charging, as a share of running time, where the timetable has that much."""
    energy_margin: float = Field(0.15, ge=0, le=2)
    """Added to consumption when judging how far a bus gets. The plan also keeps this share of the battery."""
    peak: tuple[Minute, Minute] | None = None
    """The hours that decide the fleet, as ["07:00", "09:00"]. Default: each route's busiest."""
    charging: dict[str, Literal["single", "two", "fast"]] = {}
    """By vehicle type: it charges only at night (`single`), also once by day (`two`), or on every round (`fast`).
    Default: `single` on routes where a battery lasts the day, else `fast`."""
    stations: dict[str, NonNegativeInt] = {}
    """Chargers of each site's own type that an earlier conversion has built, by site id, with the existing ones."""
    links_per_site: Literal[1, 2] = 1
    """How many transformers each new charging site is linked to."""
    link_cost_per_km: NonNegativeFloat = 150_000
    """The price of cable from one of `transformers` to a site, in a straight line."""
    link_reach_km: PositiveFloat = 3
    """The longest such cable."""
    routes: dict[str, RouteTerms] = {}
    transformers: dict[str, Transformer] = {}

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.peak is not None and self.peak[0] >= self.peak[1]:
            raise ValueError("peak must end after it starts")
        return self

"""Passengers, traffic, weather and how much days differ."""

import datetime
from pathlib import Path
from typing import Literal, Self, get_args

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from scenarios.base import Frozen
from scenarios.model.steps import Minute, StepTable

Cell = str | int | float | datetime.date
DemandColumn = Literal[
    "stop", "route", "direction", "hour", "date", "trip", "boardings", "alightings", "origin", "destination"
]


VariabilitySource = Literal["passengers", "traffic", "weather", "energy", "equipment"]
VARIABILITY_SOURCES: tuple[VariabilitySource, ...] = get_args(VariabilitySource)


class Period(Frozen):
    """A span of the service day."""

    start: Minute = 0
    """When it starts, as "HH:MM"."""
    end: Minute = 2880
    """When it ends. A time before `start` is on the next day. Default: never."""

    @property
    def span_s(self) -> tuple[float, float]:
        return self.start * 60, (self.end if self.end >= self.start else self.end + 1440) * 60


class Surge(Period):
    """More passengers for a while, on every simulated day. Planners do not see it."""

    factor: NonNegativeFloat = 2
    """Multiplies demand."""
    routes: tuple[str, ...] = ()
    """By `route_id` or short name. Default: all."""
    stops: tuple[str, ...] = ()
    """By `stop_id`. Default: all."""


class Demand(Frozen):
    """Passengers."""

    scale: NonNegativeFloat = 1.0
    """Multiplies all demand. The timetable allows for the dwell of today's demand only."""
    table: Path | None = None
    """Passenger counts (CSV or Excel): by stop, by origin and destination, or GTFS-ride's board_alight.txt.
    Default: the feed's board_alight.txt, if it has one."""
    sheet: str | None = None
    """The workbook's sheet. Default: the first."""
    columns: dict[DemandColumn, str] = {}
    """The table's names for stop, route, direction, hour, date, trip, boardings, alightings, origin, destination."""
    where: dict[str, Cell | tuple[Cell, ...]] = {}
    """Use only the rows with these values, as { SERVICE_DAY = "WEEKDAY" }."""
    stop_key: Literal["auto", "stop_id", "stop_code"] = "auto"
    """What the table's stops are in the feed. `auto` takes what matches most boardings, the stop name included."""
    daily_boardings: NonNegativeFloat | None = None
    """Today's total, to which the table or the synthetic demand is scaled."""
    boardings_per_km: NonNegativeFloat = 1.4
    """Synthetic demand: boardings for each km of service."""
    route_factors: dict[str, NonNegativeFloat] = {}
    """Multiplies the demand of single routes, by `route_id` or short name."""
    profile: StepTable = ((0, 0.4), (360, 0.9), (420, 1.4), (540, 1.0), (900, 1.4), (1110, 0.8), (1260, 0.5))
    """How busy a trip is at each time of day, in relative terms, where the table does not tell."""
    ride_km: PositiveFloat = 5
    """The mean ride on a long route, where the table does not tell."""
    board_s: NonNegativeFloat = 3.8
    """Time for one passenger to board."""
    alight_s: NonNegativeFloat = 1.6
    """Time for one passenger to alight, by other doors."""
    doors_s: NonNegativeFloat = 4
    """Time to open and close the doors."""
    timed_headway_min: PositiveFloat = 10
    """Up to this headway people arrive at random; from twice it, all come for the timetable."""
    patience_min: PositiveFloat = 90
    """Passengers give up after waiting this long."""
    surges: tuple[Surge, ...] = ()
    """Scripted surges, as [{ start = "17:00", end = "19:00", factor = 3, routes = ["7"] }]."""

    @model_validator(mode="after")
    def _table_keys_have_a_table(self) -> Self:
        if self.table is None and (self.columns or self.where or self.sheet):
            raise ValueError("`columns`, `where` and `sheet` describe a `table`, but none is given")
        if not any(weight for _, weight in self.profile):
            raise ValueError("profile is 0 all day; set scale = 0 for a day without passengers")
        return self


class Traffic(Frozen):
    """Running times in simulation, where they differ from the timetable's. Planners keep to the timetable."""

    scale: PositiveFloat = 1.0
    """Multiplies all driving times."""
    profile: StepTable = ((0.0, 1.0),)
    """Multiplies driving times by time of day, as rows of ["HH:MM", factor]."""
    link_times: Path | None = None
    """A table of mean driving times: from_stop, to_stop, seconds and, if they vary, hour."""

    @field_validator("profile")
    @classmethod
    def _driving_takes_time(cls, profile: StepTable) -> StepTable:
        if not all(factor for _, factor in profile):
            raise ValueError("factors must be above 0")
        return profile


class Weather(Frozen):
    """The season to plan for."""

    temperature_c: float = Field(15, ge=-60, le=60)
    """The mean outside temperature. Set it to your coldest month's."""
    temperature_sd_c: NonNegativeFloat = 4
    """Its standard deviation from day to day."""


class Variability(Frozen):
    """How much simulated days differ from the nominal one. A CV is a standard deviation over its mean."""

    scale: float = Field(1.0, ge=0, le=10)
    """Multiplies every spread, and the rates of random events. 0 plays the nominal day."""
    sources: tuple[VariabilitySource, ...] = VARIABILITY_SOURCES
    """What varies. A source that is left out stays as on the nominal day, and the others are drawn as before."""
    run_time_cv: float = Field(0.085, ge=0, le=1)
    """Of one trip's run time, apart from the day's effect."""
    run_time_day_cv: float = Field(0.017, ge=0, le=1)
    """The effect on run times that a whole day shares."""
    run_time_memory_min: PositiveFloat = 20
    """How long a spell of slow or fast running lasts along a trip."""
    incidents_per_1000_km: NonNegativeFloat = 0.2
    """Hold-ups of a single bus."""
    incident_min: PositiveFloat = 5
    """Their mean length."""
    boardings_dispersion: float = Field(2.5, ge=1)
    """Variance over mean of one trip's boardings, apart from the day's effect. 1 is Poisson."""
    demand_day_cv: float = Field(0.073, ge=0, le=1)
    """The effect on demand that a whole day shares."""
    demand_route_cv: float = Field(0, ge=0, le=1)
    """A further effect on demand that one route's day shares."""
    surges_per_day: NonNegativeFloat = 0
    """Random surges, each on one route."""
    surge_factor: NonNegativeFloat = 3
    """What they multiply demand by."""
    surge_min: PositiveFloat = 90
    """Their length."""
    traction_cv: float = Field(0.06, ge=0, le=1)
    """Of one trip's traction energy: driver, traffic, stops."""
    traction_day_cv: float = Field(0.02, ge=0, le=1)
    """The effect on traction that a whole day shares: wind, wet roads."""
    outages_per_plug_year: NonNegativeFloat = 0
    """Random failures of each plug."""
    outage_hours: PositiveFloat = 4
    """Their mean length."""
    power_cuts_per_site_year: NonNegativeFloat = 0
    """Random power cuts at each site."""
    power_cut_hours: PositiveFloat = 1
    """Their mean length."""

    def scale_of(self, source: VariabilitySource) -> float:
        """What multiplies this source's spreads and rates."""
        return self.scale if source in self.sources else 0.0

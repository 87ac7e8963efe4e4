"""The instance file of the joint model, and its solution."""

import math
from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from opt.papers.instances import Solution
from opt.papers.names import Name, refuse_repeats
from scenarios.base import Frozen
from scenarios.model.steps import StepTable

Point = tuple[float, float]
LONGEST_DAY_MIN = 2 * 1440


def distance(origin: Point, destination: Point) -> int:
    """Kilometres, which are also minutes: the straight line, rounded up."""
    return math.ceil(math.dist(origin, destination) - 1e-9)


class Depot(Frozen):
    id: Name
    xy: Point


class Site(Frozen):
    """A place where a fast charger may be built."""

    id: Name
    xy: Point
    annual_cost: NonNegativeFloat
    plugs: NonNegativeInt


class Trip(Frozen):
    id: Name
    start_min: NonNegativeFloat
    end_min: NonNegativeFloat = Field(le=LONGEST_DAY_MIN)
    km: NonNegativeFloat
    from_xy: Point
    to_xy: Point

    @model_validator(mode="after")
    def _takes_time(self) -> Self:
        if self.end_min <= self.start_min:
            raise ValueError(f"trip {self.id} must end after it starts")
        return self


class Problem(Frozen):
    model: Literal["joint"] = "joint"
    description: str = ""
    bus_annual_cost: NonNegativeFloat
    cost_per_km: NonNegativeFloat
    cost_per_wait_min: NonNegativeFloat
    cost_per_charge: StepTable
    """A number, or a step table over the minute at which the charge starts."""
    days_per_year: PositiveFloat = 365
    range_km: PositiveFloat
    charge_min: PositiveFloat
    depots: tuple[Depot, ...] = Field(min_length=1)
    sites: tuple[Site, ...] = ()
    trips: tuple[Trip, ...]

    @model_validator(mode="after")
    def _ids_are_unique(self) -> Self:
        for what, records in (("depot", self.depots), ("site", self.sites), ("trip", self.trips)):
            refuse_repeats(what, (record.id for record in records))
        return self


class Charge(Frozen):
    after_trip: str
    site: str
    start_min: int


class Bus(Frozen):
    depot: str
    trips: tuple[str, ...]
    charges: tuple[Charge, ...] = ()


class AnnualCosts(Frozen):
    buses: float
    sites: float
    driving: float
    waiting: float
    charging: float

    @property
    def total(self) -> float:
        return self.buses + self.sites + self.driving + self.waiting + self.charging


class JointSolution(Solution):
    model: str = "joint"
    sites: tuple[str, ...] = ()
    """The sites that are built."""
    buses: tuple[Bus, ...] = ()
    annual_costs: AnnualCosts | None = None

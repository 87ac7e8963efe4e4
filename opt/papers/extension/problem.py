"""The instance file and the solution of the extension model."""

import math
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from opt.papers.instances import Solution
from opt.papers.names import Name
from opt.papers.relaxation import Relaxation
from opt.papers.slots.problem import TOLERANCE, Booking, BookingProblem, Chargers
from scenarios.base import Frozen
from scenarios.model.steps import SignedStepTable

MOST_REQUESTS_FOR_WHOLE_FRONT = 60
SPREAD_POINTS = 12


class Problem(BookingProblem):
    model: Literal["extension"] = "extension"
    tariff: SignedStepTable
    """The price of a kWh."""
    billing_min: PositiveFloat
    """The length of the periods, counted from midnight, over which the peak is taken."""
    demand_charge_per_kw: NonNegativeFloat
    site_meters: dict[Name, NonNegativeFloat] = {}
    """Sites billed for a peak of their own, each with the kW that it pays for anyway. The others share a meter."""
    points: Literal["auto", "all"] | Annotated[int, Field(ge=2)] = "auto"
    """The whole front, or this many spread points. `auto`: whole up to 60 requests, else 12 points."""
    point: Literal["knee", "cheapest", "least_deadhead"] | PositiveInt = "knee"
    """The point to choose; numbers count from the least deadhead."""

    @property
    def most_points(self) -> int | None:
        if self.points == "auto":
            return None if len(self.requests) <= MOST_REQUESTS_FOR_WHOLE_FRONT else SPREAD_POINTS
        return None if self.points == "all" else self.points

    @model_validator(mode="after")
    def _meters_are_at_sites(self) -> Self:
        if unknown := set(self.site_meters) - {option.site for option in self.options}:
            raise ValueError(f"site_meters names the site {', '.join(sorted(unknown))}, which has no option")
        return self

    @model_validator(mode="after")
    def _peak_can_be_counted(self) -> Self:
        # Otherwise the peak would depend on which of several identical chargers each bus is given.
        for name, kind in self.charger_types.items():
            starts = kind.slot_starts_min
            overlap = any(b - a < kind.slot_min - TOLERANCE for a, b in pairwise(starts))
            if overlap and any(abs(math.remainder(start, self.billing_min)) > TOLERANCE for start in starts):
                raise ValueError(f"the {name} slots overlap, so they must start on multiples of billing_min")
        return self


class Point(Frozen):
    """One non-dominated trade-off."""

    point: int
    deadhead_min: float
    cost: float
    charger_cost: float
    energy_cost: float
    demand_cost: float
    peak_kw: float
    new_chargers: int
    cost_bound: float | None
    """No solution with this deadhead or less is cheaper than this."""


class PointChargers(Chargers):
    point: int


class PointBooking(Booking):
    point: int


class ExtensionSolution(Solution):
    """`objective` and `bound` are the cost of the chosen point, given its deadhead."""

    model: str = "extension"
    chosen_point: int | None = None
    knee_point: int | None = None
    whole_front: bool = False
    """Proven: there is no non-dominated point besides these."""
    front: tuple[Point, ...] = ()
    chargers: tuple[PointChargers, ...] = ()
    bookings: tuple[PointBooking, ...] = ()
    relaxations: tuple[Relaxation, ...] = ()
    """If infeasible: changes that, made together, give a solution."""

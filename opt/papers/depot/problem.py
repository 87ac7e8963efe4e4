"""The depot instance."""

from collections import Counter
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    field_validator,
    model_validator,
)

from opt.papers.points import Points, Table, interpolate
from scenarios.base import Floats, Frozen
from scenarios.model.steps import Minute, SignedStepTable, StepTable, value_at

DAY_MIN = 1440
DAYS_PER_YEAR = 365


def _rising(points: Points) -> Points:
    while len(points) > 2 and points[-1][1] == points[-2][1]:  # Time spent at full adds nothing.
        points = points[:-1]
    if len(points) < 2 or any(left[1] >= right[1] for left, right in pairwise(points)):
        raise ValueError("a charging curve needs two or more [minutes, kWh] rows with rising kWh")
    return points


Curve = Annotated[Table, AfterValidator(_rising)]


class Connection(Frozen):
    kw: PositiveFloat
    annual_cost: NonNegativeFloat
    supply_kw: StepTable | None = None
    """What it gives through the day, where that is not `kw` times the problem's `grid_share`."""


class ChargerType(Frozen):
    power_kw: PositiveFloat
    annual_cost: NonNegativeFloat
    """Capital, operation and depreciation of one charger."""
    existing: NonNegativeInt = 0
    """So many are there already, and cost nothing."""
    max_chargers: NonNegativeInt | None = None
    """The most that fit, existing ones included."""

    def annual_cost_of(self, chargers: int) -> float:
        return max(chargers - self.existing, 0) * self.annual_cost


class Battery(Frozen):
    min_kwh: NonNegativeFloat
    max_kwh: PositiveFloat
    cost: NonNegativeFloat
    curves: dict[str, Curve]
    """`[[minutes, kWh], ...]` from empty, for each charger type that the battery can use."""
    cycle_life: Table
    """`[[mean arrival kWh, cycles], ...]`."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.min_kwh >= self.max_kwh:
            raise ValueError("min_kwh must be below max_kwh")
        if any(cycles <= 0 for _, cycles in self.cycle_life):
            raise ValueError("cycle_life must give more than 0 cycles")
        for name, curve in self.curves.items():
            if curve[0][1] > self.min_kwh or curve[-1][1] < self.max_kwh:
                raise ValueError(f"the curve for {name} must reach from min_kwh to max_kwh")
        return self

    @property
    def wear_per_cycle(self) -> Points:
        """Money lost in one cycle, by the mean energy on arrival."""
        return tuple((kwh, self.cost / cycles) for kwh, cycles in self.cycle_life)

    def minutes_from_empty(self, charger_type: str) -> Points:
        """The inverse of the charging curve."""
        return tuple((kwh, minutes) for minutes, kwh in self.curves[charger_type])


class Trip(Frozen):
    """From leaving the depot until coming back."""

    depart_min: Minute
    arrive_min: Minute
    kwh: dict[str, NonNegativeFloat | Table]
    """Energy used with each battery: a number, or `[[kWh at departure, kWh used], ...]`."""
    reserve_kwh: NonNegativeFloat = 0
    """To be left above `min_kwh` on arrival."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.arrive_min <= self.depart_min:
            raise ValueError("arrive_min must be after depart_min; add 1440 to an arrival after midnight")
        for name, table in self.kwh.items():
            if isinstance(table, tuple) and any(a[0] - a[1] >= b[0] - b[1] for a, b in pairwise(table)):
                raise ValueError(f"kwh.{name}: a bus that leaves with more must come back with more")
        return self

    def used_kwh(self, battery: str) -> Points:
        """Energy used, by the energy at departure."""
        used = self.kwh[battery]
        return used if isinstance(used, tuple) else ((0.0, used),)

    def arrival_kwh(self, battery: str, departure_kwh: float) -> float:
        return departure_kwh - interpolate(self.used_kwh(battery), departure_kwh)


class Bus(Frozen):
    id: str = Field(coerce_numbers_to_str=True)
    batteries: tuple[str, ...] = Field(min_length=1)
    cycles_per_year: NonNegativeFloat
    trips: tuple[Trip, ...] = Field(min_length=1)

    @field_validator("trips")
    @classmethod
    def _fit_one_day(cls, trips: tuple[Trip, ...]) -> tuple[Trip, ...]:
        trips = tuple(sorted(trips, key=lambda trip: trip.depart_min))
        for trip, following in pairwise(trips):
            if trip.arrive_min > following.depart_min:
                raise ValueError(f"the trip at minute {following.depart_min:g} leaves before the bus is back")
        if trips[-1].arrive_min > trips[0].depart_min + DAY_MIN:
            raise ValueError("the last trip ends after the next day's first trip has left")
        return trips

    @property
    def stays(self) -> list[tuple[float, float]]:
        """The minutes of arrival and next departure after each trip. The last stay ends the next day."""
        leaves = [trip.depart_min for trip in self.trips[1:]] + [self.trips[0].depart_min + DAY_MIN]
        return [(trip.arrive_min, leave) for trip, leave in zip(self.trips, leaves, strict=True)]


class Problem(Frozen):
    model: Literal["depot"] = "depot"
    description: str = ""
    tariff: SignedStepTable
    """The price of a kWh through the day."""
    grid_share: StepTable = ((0.0, 1.0),)
    """The share of the connection that the grid supplies through the day."""
    connections: tuple[Connection, ...] = Field(min_length=1)
    charger_types: dict[str, ChargerType] = Field(min_length=1)
    batteries: dict[str, Battery] = Field(min_length=1)
    buses: tuple[Bus, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        ids = Counter(bus.id for bus in self.buses)
        faults = [f"bus {name} is listed {count} times" for name, count in ids.items() if count > 1]
        if any(share > 1 for _, share in self.grid_share):
            faults.append("grid_share is a share of the connection, from 0 to 1")
        for bus in self.buses:
            for name in bus.batteries:
                if name not in self.batteries:
                    faults.append(f"bus {bus.id} names the battery {name}, which is not in `batteries`")
                elif any(name not in trip.kwh for trip in bus.trips):
                    faults.append(f"bus {bus.id} has a trip without `kwh` for the battery {name}")
        if faults:
            raise ValueError("; ".join(faults))
        return self

    def supply_kw(self, connection: Connection, minutes: Floats) -> Floats:
        """P(t, p_D): what a connection gives at these times."""
        if connection.supply_kw is None:
            return connection.kw * value_at(self.grid_share, minutes * 60)
        return np.minimum(connection.kw, value_at(connection.supply_kw, minutes * 60))

    @property
    def supply_changes_min(self) -> list[float]:
        tables = [self.grid_share, *(connection.supply_kw or () for connection in self.connections)]
        return sorted({minute for table in tables for minute, _ in table})


def chargers_fed(supply_kw: float, power_kw: float) -> int:
    """How many chargers a supply feeds at once; 0.7 * 600 kW must feed seven of 60 kW."""
    return int(supply_kw / power_kw + 1e-9)

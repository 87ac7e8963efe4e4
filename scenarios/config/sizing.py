"""Settings of the depot strategy."""

from itertools import pairwise

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from scenarios.base import Frozen
from scenarios.config.equipment import Share


class Connection(Frozen):
    """A grid connection on offer to a depot."""

    kw: PositiveFloat
    """Its size."""
    annual_cost: NonNegativeFloat
    """What it costs a year, apart from the tariff."""


class Sizing(Frozen):
    """The `depot` strategy: what a depot's chargers, connection and batteries are chosen from."""

    chargers: tuple[str, ...] = ()
    """Further types to choose among, from `chargers`, besides each depot's own."""
    connections: tuple[Connection, ...] = ()
    """The grid connections on offer, as [{ kw = 1000, annual_cost = 40000 }]. Default: any size, at no cost."""
    battery_cost_per_kwh: NonNegativeFloat = 0
    """The price of replacing a battery. Above 0, wear is a cost; take the battery out of the vehicle's `cost` then."""
    cycle_life: tuple[tuple[Share, PositiveFloat], ...] = Field(
        default=((0.0, 2500.0), (0.2, 3500.0), (0.5, 6000.0), (0.8, 10000.0)), min_length=1
    )
    """Rows of [mean state of charge on return to the depot, days of service that a battery lasts]."""

    @field_validator("cycle_life")
    @classmethod
    def _rises(cls, rows: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
        if any(soc >= later for (soc, _), (later, _) in pairwise(rows)):
            raise ValueError("needs rows in which state of charge rises")
        return rows

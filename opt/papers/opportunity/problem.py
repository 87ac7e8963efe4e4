"""The instance file and the solution of the opportunity model."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from opt.papers.instances import Solution
from opt.papers.names import Name, refuse_repeats
from opt.papers.relaxation import Relaxation
from scenarios.base import Frozen, Status

_Share = Annotated[float, Field(ge=0, le=1)]


class Visit(NamedTuple):
    """A call at a stop; `km` and `minutes` are the link that leads to it."""

    stop: Name
    km: NonNegativeFloat
    minutes: NonNegativeFloat
    boarding: NonNegativeFloat
    alighting: NonNegativeFloat


class Bus(Frozen):
    id: Name
    visits: tuple[Visit, ...]


class Problem(Frozen):
    model: Literal["opportunity"] = "opportunity"
    description: str | None = None
    battery_kwh: PositiveFloat
    soc_min: _Share
    soc_max: _Share
    power_kw: NonNegativeFloat
    board_s: NonNegativeFloat
    alight_s: NonNegativeFloat
    kwh_per_km: NonNegativeFloat
    kwh_per_min: NonNegativeFloat
    fixed_dwell_s: NonNegativeFloat | None = None
    """Every dwell, in place of the time that passengers take."""
    stop_cost: dict[Name, NonNegativeFloat]
    """A stop that is left out cannot have a charger."""
    buses: tuple[Bus, ...]
    compare: bool = False
    """Also solve with a fixed dwell of 20 s, and with consumption by distance only."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.soc_min >= self.soc_max:
            raise ValueError("soc_min must be below soc_max")
        refuse_repeats("bus", (bus.id for bus in self.buses))
        return self


class EquippedStop(Frozen):
    stop: str
    cost: float
    transferred_kwh: float


class BusEnergy(Frozen):
    """One bus's day: remaining = energy at the start + transferred - consumed."""

    bus: str
    transferred_kwh: float
    consumed_kwh: float
    remaining_kwh: float
    lowest_kwh: float


class Comparison(Frozen):
    """The answer under a simpler view of dwell or consumption."""

    variant: str
    status: Status
    cost: float | None
    stops: str
    stranded_buses: int | None
    """Buses that would go under their floor with these stops, on the day as the instance gives it."""


class OpportunitySolution(Solution):
    """`objective` is the cost of the equipped stops."""

    model: str = "opportunity"
    stops: tuple[EquippedStop, ...] = ()
    buses: tuple[BusEnergy, ...] = ()
    comparisons: tuple[Comparison, ...] = ()
    relaxations: tuple[Relaxation, ...] = ()
    """If infeasible: changes of which any one gives a solution."""

"""The instance file and the solution of the slots model."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from opt.papers.instances import Solution
from opt.papers.names import Name, refuse_repeats
from opt.papers.relaxation import Relaxation
from scenarios.base import Frozen
from scenarios.model.steps import Minute

TOLERANCE = 1e-6
"""Minutes, kWh or money by which a limit may be missed: sums of decimals are not exact."""


class ChargerType(Frozen):
    power_kw: PositiveFloat
    slot_min: PositiveFloat
    """A booking holds its charger for this long, however soon the bus is full."""
    slot_starts_min: Annotated[tuple[Minute, ...], AfterValidator(lambda starts: tuple(sorted(set(starts))))]
    """Slots may overlap; a charger then takes only bookings that do not."""


class Option(Frozen):
    """Identical chargers of one type at one site."""

    site: Name
    type: Name
    existing: NonNegativeInt = 0
    max_new: NonNegativeInt = 0
    cost: NonNegativeFloat = 0.0
    """Of each new charger."""
    price: NonNegativeFloat | None = None
    """What each takes from the budget, if not `cost`, which may then be a yearly figure."""

    @property
    def outlay(self) -> float:
        return self.cost if self.price is None else self.price


class Request(Frozen):
    """A bus that ends a trip and needs one slot."""

    id: Name
    ready_min: Minute
    energy_kwh: NonNegativeFloat
    min_kwh: NonNegativeFloat
    max_kwh: PositiveFloat
    latest_start_min: dict[Name, Minute]
    """By charger type, before the deadhead is added. The bus cannot use a type that is left out."""
    deadhead_min: dict[Name, NonNegativeFloat]
    """To each site. The bus cannot use a site that is left out."""

    @model_validator(mode="after")
    def _fits_the_battery(self) -> Self:
        if max(self.energy_kwh, self.min_kwh) > self.max_kwh:
            raise ValueError("energy_kwh and min_kwh must not exceed max_kwh")
        return self


class BookingProblem(Frozen):
    """What the slots and extension models share."""

    description: str | None = None
    speed_kmh: PositiveFloat
    kwh_per_km: NonNegativeFloat
    charger_types: dict[Name, ChargerType]
    options: tuple[Option, ...]
    requests: tuple[Request, ...]
    budget: NonNegativeFloat | None = None
    """For new chargers."""
    site_max_chargers: dict[Name, NonNegativeInt] = {}
    """Existing and new together. A site that is left out has no limit."""

    @property
    def deadhead_kwh_per_min(self) -> float:
        return self.speed_kmh / 60 * self.kwh_per_km

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        refuse_repeats("request", (request.id for request in self.requests))
        sites = {option.site for option in self.options}
        if unknown := {option.type for option in self.options} - set(self.charger_types):
            raise ValueError(f"options use the type {', '.join(sorted(unknown))}, which charger_types lacks")
        listed = {site for request in self.requests for site in request.deadhead_min}
        if self.requests and (unknown := set(self.site_max_chargers) - sites - listed):
            raise ValueError(f"site_max_chargers names the unknown site {', '.join(sorted(unknown))}")
        if self.requests and (unknown := sites - listed):
            raise ValueError(f"no request has a deadhead_min to the site {', '.join(sorted(unknown))}")
        return self


class Problem(BookingProblem):
    model: Literal["slots"] = "slots"


class Chargers(Frozen):
    """The chargers of one option that exist or are built."""

    option: int
    """The row of `options`, counted from 0."""
    site: str
    type: str
    existing: int
    new: int
    cost: float


class Booking(Frozen):
    """The slot that one request takes."""

    request: str
    option: int
    site: str
    type: str
    charger: int
    """Counted from 1 within the option, existing chargers first."""
    start_min: float
    end_min: float
    deadhead_min: float
    charged_kwh: float


class SlotsSolution(Solution):
    """`objective` is the deadhead in minutes."""

    model: str = "slots"
    charger_cost: float | None = None
    chargers: tuple[Chargers, ...] = ()
    bookings: tuple[Booking, ...] = ()
    relaxations: tuple[Relaxation, ...] = ()
    """If infeasible: changes that, made together, give a solution."""

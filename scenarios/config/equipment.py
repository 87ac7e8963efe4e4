"""Buses and chargers."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from scenarios.base import Frozen

Share = Annotated[float, Field(ge=0, le=1)]
PositiveShare = Annotated[float, Field(gt=0, le=1)]


class Vehicle(Frozen):
    """A type of bus. With several, the planner picks among those allowed on each route."""

    fuel: Literal["electric", "diesel"] = "electric"
    """A diesel bus never charges; its battery and kWh keys are ignored."""
    routes: tuple[str, ...] = ()
    """The routes it may run, by `route_id` or short name. Default: all."""
    capacity: PositiveInt = 80
    """Passengers, seated and standing."""
    battery_kwh: PositiveFloat = 300
    """Battery capacity when new."""
    state_of_health: PositiveShare = 1.0
    """The share of that capacity left after ageing."""
    soc_min: Share = 0.2
    """The floor: the lowest state of charge allowed."""
    soc_max: Share = 0.9
    """The highest state of charge that it is charged to."""
    charging_curve: tuple[tuple[Share, PositiveFloat], ...] = ((0.0, 300.0), (0.8, 150.0), (0.9, 75.0))
    """Rows of [from state of charge, most kW that the battery takes]."""
    kwh_per_km: NonNegativeFloat = 1.2
    """Traction of the empty bus on the flat."""
    kwh_per_min: NonNegativeFloat = 0.1
    """Auxiliaries, whenever the bus is away from a depot."""
    kwh_per_passenger_km: NonNegativeFloat = 0.003
    """Extra traction for each passenger on board."""
    kwh_per_m_climbed: NonNegativeFloat = 0.05
    """Extra traction uphill, where the feed gives elevations."""
    descent_recovery: Share = 0.6
    """The share of that energy that comes back downhill."""
    heating_below_c: float = 15
    """Heating runs below this outside temperature."""
    heating_kw_per_c: NonNegativeFloat = 0.6
    """Heating power for each degree below. 0 for a fuel heater."""
    cooling_above_c: float = 22
    """Cooling runs above this outside temperature."""
    cooling_kw_per_c: NonNegativeFloat = 0.35
    """Cooling power for each degree above."""
    diesel_l_per_km: NonNegativeFloat = 0.45
    """Fuel use of this bus if it is a diesel, else of the diesel that it is compared with."""
    cost: NonNegativeFloat = 530_000
    """Purchase price, battery included."""
    lifetime_years: PositiveFloat = 15
    """Years over which the price is spread."""
    annual_upkeep: NonNegativeFloat = 0
    """Fixed cost a year."""

    @model_validator(mode="after")
    def _window_and_curve_make_sense(self) -> Self:
        if self.soc_min >= self.soc_max:
            raise ValueError(f"soc_min ({self.soc_min}) must be below soc_max ({self.soc_max})")
        curve = self.charging_curve
        if not curve or any(soc >= later or kw < later_kw for (soc, kw), (later, later_kw) in pairwise(curve)):
            raise ValueError("charging_curve needs rows in which state of charge rises and power does not")
        return self

    @property
    def is_electric(self) -> bool:
        return self.fuel == "electric"

    @property
    def capacity_kwh(self) -> float:
        """What the aged battery holds."""
        return self.battery_kwh * self.state_of_health if self.is_electric else 0.0

    @property
    def floor_kwh(self) -> float:
        return self.capacity_kwh * self.soc_min

    @property
    def ceiling_kwh(self) -> float:
        return self.capacity_kwh * self.soc_max

    @property
    def usable_kwh(self) -> float:
        return self.ceiling_kwh - self.floor_kwh


class Charger(Frozen):
    """A type of charger, with one plug."""

    power_kw: PositiveFloat = 150
    """The most that it delivers to a bus."""
    efficiency: PositiveShare = 0.95
    """Energy delivered over energy drawn from the grid."""
    connect_s: NonNegativeFloat = 60
    """From a bus reaching the plug until power flows."""
    changeover_s: NonNegativeFloat = 60
    """From one bus finishing until the next can take the plug."""
    cost: NonNegativeFloat = 75_000
    """Price, installed."""
    lifetime_years: PositiveFloat = 15
    """Years over which the price is spread."""
    annual_upkeep: NonNegativeFloat = 0
    """Fixed cost a year."""

    @property
    def turnover_s(self) -> float:
        """The least time between power to one bus and power to the next."""
        return self.connect_s + self.changeover_s


def _built_in(**values: float) -> Charger:
    """A charger none of whose keys count as set by the user."""
    return Charger.model_construct(set(), **dict(Charger.model_validate(values)))


BUILT_IN_CHARGERS = {
    "depot": Charger(),
    "pantograph": _built_in(power_kw=250, connect_s=30, changeover_s=30, cost=230_000),
    "wireless": _built_in(power_kw=250, efficiency=0.9, connect_s=0, changeover_s=0, cost=120_000),
}

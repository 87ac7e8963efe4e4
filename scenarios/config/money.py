"""Prices."""

from pydantic import Field, NonNegativeFloat, field_validator

from scenarios.base import Frozen
from scenarios.model.steps import SignedStepTable, StepTable


class Tariff(Frozen):
    """What electricity costs, at every site."""

    price_per_kwh: SignedStepTable = ((0.0, 0.12), (420.0, 0.20), (1320.0, 0.12))
    """A number, or rows of ["HH:MM", price]."""
    demand_charge_per_kw_month: NonNegativeFloat = 8
    """Paid each month on each site's highest billing-period average."""
    billing_min: int = Field(15, ge=1)
    """The length of a billing period."""
    co2_kg_per_kwh: StepTable = ((0.0, 0.25),)
    """Emissions of grid electricity: a number, or rows of ["HH:MM", kg]."""

    @field_validator("billing_min")
    @classmethod
    def _divides_the_day(cls, minutes: int) -> int:
        if 1440 % minutes:
            raise ValueError("must divide a day, as 5, 15, 30 and 60 do")
        return minutes


class Costs(Frozen):
    """How prices become annual cost."""

    days_per_year: float = Field(310, gt=0, le=366)
    """How many days like the planned one make up a year's service."""
    discount_rate: float = Field(0, ge=0, lt=1)
    """Real interest a year, as a share (0.04)."""
    deadhead_per_km: NonNegativeFloat = 1.2
    """Driver and wear for each empty km; its energy is counted separately."""
    diesel_per_l: NonNegativeFloat = 1.5
    """The price of diesel."""
    diesel_bus_cost: NonNegativeFloat = 280_000
    """The price of a diesel bus, for the comparison in the report."""
    diesel_co2_kg_per_l: NonNegativeFloat = 2.68
    """Tailpipe emissions of diesel."""

    def annual(self, price: float, lifetime_years: float) -> float:
        """The equal yearly payment that repays `price`."""
        rate = self.discount_rate
        return price / lifetime_years if rate == 0 else price * rate / (1 - (1 + rate) ** -lifetime_years)

"""Passengers, weather and how much days differ."""

from pydantic import Field, NonNegativeFloat

from scenarios.base import Frozen


class Demand(Frozen):
    """Passengers."""

    scale: NonNegativeFloat = 1.0
    """Multiplies all demand."""
    board_s: NonNegativeFloat = 3.8
    """Time for one passenger to board."""
    alight_s: NonNegativeFloat = 1.6
    """Time for one passenger to alight."""


class Weather(Frozen):
    """The season to plan for."""

    temperature_c: float = Field(15, ge=-60, le=60)
    """The mean outside temperature. Set it to your coldest month's."""
    temperature_sd_c: NonNegativeFloat = 4
    """Its standard deviation from day to day."""


class Variability(Frozen):
    """How much simulated days differ from the nominal one."""

    scale: NonNegativeFloat = 1.0
    """Multiplies every spread. 0 plays the nominal day."""

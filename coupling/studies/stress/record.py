"""What a stress test found."""

from typing import Literal

from coupling.loop.record import Risk
from coupling.statistics import Interval
from scenarios.base import Frozen
from scenarios.units.display import UnitSystem

FactorName = Literal["demand", "cold", "heat", "traffic", "ageing"]


class Reading(Frozen):
    """A plan on the first `days` of the study's days."""

    days: int
    good_days: int
    reliability: Interval
    lost_trips: float
    """The mean for a day."""


class Point(Reading):
    value: float


class BreakingPoint(Frozen):
    """One condition made worse, step by step, until the share of good days is under the target."""

    factor: FactorName
    label: str
    key: str
    """The scenario key that was changed."""
    unit: Literal["×", "°C", "share"]
    today: float
    limit: float
    """The worst value tried."""
    status: Literal["breaks", "holds", "already_broken"]
    holds_at: float | None = None
    """The worst value found at which the plan reaches the target."""
    breaks_at: float | None = None
    """One step further, where it does not."""
    text: str
    points: tuple[Point, ...]
    """From today's value outwards."""
    risks: tuple[Risk, ...] = ()
    """What goes wrong at `breaks_at`, worst first."""
    days_simulated: int


class ChargerLoss(Reading):
    """One plug out of order all day and night."""

    site: str
    site_name: str
    plug: int
    site_plugs: int
    charger: str
    power_kw: float
    reliability_change: Interval
    """Against the same days with the plug working."""
    lost_trips_change: Interval
    effect: Literal["critical", "worse", "none_seen"]
    """`critical`: the interval on reliability lies under the target, and that on its change under 0."""


class StressStudy(Frozen):
    name: str
    target: float
    days: int
    seed: int
    buses: int
    chargers: int
    annual_cost: float
    currency: str
    today: Reading
    risks: tuple[Risk, ...]
    """What goes wrong under today's conditions."""
    breaking_points: tuple[BreakingPoint, ...]
    charger_losses: tuple[ChargerLoss, ...]
    """Worst first."""
    days_simulated: int
    notes: tuple[str, ...] = ()
    units: UnitSystem = "metric"
    """How to show it. The values here are metric."""

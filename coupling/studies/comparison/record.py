"""What a sweep or a comparison found."""

from typing import Literal, NamedTuple

from pydantic import JsonValue

from coupling.loop.record import Risk
from coupling.statistics import Interval
from scenarios.base import Frozen
from scenarios.units.display import UnitSystem

Replan = Literal["loop", "nominal", "no"]


class Measure(NamedTuple):
    label: str
    unit: Literal["share", "a day", "kWh", "kW", "s", "kg", "money"]
    higher_is_better: bool = False


MEASURES = {
    "reliability": Measure("Good days", "share", True),
    "lost_trips": Measure("Trips lost", "a day"),
    "late_trips": Measure("Trips late from charging", "a day"),
    "lowest_margin_kwh": Measure("Lowest margin above the floor", "kWh", True),
    "on_time_share": Measure("Departures on time", "share", True),
    "mean_wait_s": Measure("Mean passenger wait", "s"),
    "left_behind": Measure("Passengers left behind", "a day"),
    "queue_wait_s": Measure("Queueing for plugs, a day", "s"),
    "energy_kwh": Measure("Electricity, a day", "kWh"),
    "energy_cost": Measure("Cost of electricity, a day", "money"),
    "billed_peak_kw": Measure("Sum of the sites' peaks", "kW"),
    "co2_kg": Measure("CO2, a day", "kg"),
}


class Case(Frozen):
    """One scenario with its plan. Without a plan, only `reason` is filled in."""

    name: str
    settings: dict[str, JsonValue] = {}
    """What sets it apart, by dotted key."""
    status: Literal["done", "infeasible", "no_solution"] = "done"
    reason: str | None = None
    """Why there is no plan, or why the loop did not meet its target."""
    strategy: str | None = None
    buses: int | None = None
    chargers: int | None = None
    annual_cost: float | None = None
    costs: dict[str, float] = {}
    cost_difference: float | None = None
    """Annual cost less the reference's."""
    currency: str
    units: UnitSystem = "metric"
    """How pages show it. The values here are metric."""
    target: float
    loop_status: Literal["met", "not_met"] | None = None
    good_days: int | None = None
    reliability_lower: float | None = None
    measures: dict[str, Interval] = {}
    """The mean for a day of each of `MEASURES`."""
    differences: dict[str, Interval] = {}
    """This case less the reference, day by day."""
    risk: Risk | None = None
    """What spoils most of its bad days."""


class Comparison(Frozen):
    command: Literal["sweep", "compare"]
    name: str
    replan: Replan | None = None
    """How a sweep got its plans."""
    keys: tuple[str, ...] = ()
    """The keys of a sweep's grid."""
    days: int
    seed: int
    reference: str | None
    """The name of the first case that has a plan."""
    cases: tuple[Case, ...]
    notes: tuple[str, ...] = ()

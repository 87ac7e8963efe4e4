"""What a timetable study finds. This is a stored format."""

from typing import Literal, NamedTuple

from coupling.statistics import Interval
from scenarios.base import Frozen

OrderName = Literal["balanced", "bunched", "random", "own"]


class Measure(NamedTuple):
    label: str
    unit: str
    lower_is_better: bool = True


MEASURES = {
    "wait_min": Measure("Mean wait of a passenger", "min"),
    "left_behind": Measure("Left behind by a full bus", "a day"),
    "peak_load_pct": Measure("Peak load of the fullest tenth of trips", "% of capacity"),
    "headway_cv": Measure("Headway irregularity", "sd / mean"),
    "queue_min": Measure("Mean queue for a charger", "min"),
    "lowest_soc_pct": Measure("Lowest charge", "% of battery", lower_is_better=False),
}


class MixRow(Frozen):
    vehicle_type: str
    count: int
    capacity: int
    electric: bool
    cycle_min: float
    """Once around the route, with layover and charging, as the fleet model assumes it."""


class OrderResult(Frozen):
    """One order of departures. Measures that do not apply, such as charge without e-buses, are left out."""

    name: OrderName
    sequence: tuple[str, ...]
    """One round of vehicles, which repeats. For `random`, the first day's: each day has its own."""
    max_deviation: float
    """OPTSCHED's two scores; for `random`, the mean over the days."""
    sum_deviation: float
    measures: dict[str, Interval]
    """The mean over the days, by key of `MEASURES`."""
    differences: dict[str, Interval]
    """This order less the balanced one, paired by day. Empty for `balanced`."""


class IntervalCheck(Frozen):
    """Whether the route runs as often as the fleet model assumes, with the balanced order."""

    assumed_min: float
    allowed_min: float | None
    simulated_min: Interval
    """The mean time between buses at the route's stops."""
    late_pct: Interval
    """Departures from a terminal that are late by more than `reliability.late_min`."""
    holds: bool


class StationCheck(Frozen):
    """Whether a site has as many chargers as its buses need, with the balanced order."""

    site: str
    name: str
    chargers: int
    assumed_busy: float
    """Chargers in use on average, by the fleet model's formula."""
    simulated_busy: Interval
    queued_pct: Interval
    """Charges that had to wait for a plug."""
    queue_min: Interval
    longest_queue_min: float
    holds: bool


class Departure(Frozen):
    """A start from the route's first terminal, in the balanced order."""

    time: str
    start_s: float
    bus: str
    vehicle_type: str


class TimetableStudy(Frozen):
    format_version: Literal[1] = 1
    name: str
    """Of the scenario."""
    route: str
    objective: Literal["max", "sum"]
    days: int
    seed: int
    mix: tuple[MixRow, ...]
    departures: tuple[Departure, ...]
    orders: tuple[OrderResult, ...]
    """`balanced` comes first."""
    interval: IntervalCheck
    stations: tuple[StationCheck, ...]
    notes: tuple[str, ...] = ()

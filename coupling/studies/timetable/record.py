"""What a timetable study finds. This is a stored format."""

from typing import Literal, NamedTuple

from coupling.statistics import Interval
from scenarios.base import Frozen

OrderName = Literal["balanced", "bunched", "random", "own", "given", "today"]


class Measure(NamedTuple):
    label: str
    unit: str
    lower_is_better: bool = True
    digits: int = 2


MEASURES = {
    "wait_min": Measure("Mean wait", "min"),
    "left_behind": Measure("Left behind by a full bus", "people a day", digits=1),
    "peak_load_pct": Measure("Peak load", "% of capacity", digits=1),
    "headway_cv": Measure("Headway irregularity", "sd / mean", digits=3),
    "queue_min": Measure("Queue for a charger", "min a charge"),
    "lowest_soc_pct": Measure("Lowest charge", "% of battery", lower_is_better=False, digits=1),
}

MOST_LATE_PCT = 10
"""A headway holds if no more of the peak's departures are late, and a station if no more charges queue that long."""
NOTABLE_WAIT_MIN = 0.1
NOTABLE_LEFT_BEHIND_SHARE = 0.005
"""The order matters if it changes the mean wait, or the share of passengers left behind, by this much."""


class MixRow(Frozen):
    vehicle_type: str
    count: int
    capacity: int
    electric: bool
    cycle_min: float
    """Once around the route, with layover and charging, as the fleet model assumes it."""
    charges_at: tuple[str, ...]
    """The names of the terminals."""


class Hour(Frozen):
    """Means for the passengers of the buses that are due in one hour."""

    hour: int
    wait_min: float | None
    left_behind: float


class OrderResult(Frozen):
    """One order of departures. Measures that do not apply, such as charge without e-buses, are left out."""

    name: OrderName
    sequence: tuple[str, ...]
    """One round of vehicles, which repeats. For `random`, the first day's. Of several routes, the most mixed one's."""
    max_deviation: float
    """OPTSCHED's two scores; for `random`, the mean over the days. Of several routes, the largest and the total."""
    sum_deviation: float
    measures: dict[str, Interval]
    """The mean over the days, by key of `MEASURES`."""
    differences: dict[str, Interval]
    """This order less the balanced one, paired by day. Empty for `balanced`."""
    hours: tuple[Hour, ...]
    same_as: OrderName | None = None
    """The order that this one is a rotation of, and whose figures it has."""
    buses: int | None = None
    wait_at_home_min: float | None = None
    """The part of the mean wait that is spent before coming to the stop."""


class IntervalCheck(Frozen):
    """Whether the route runs as often as the timetable under test says."""

    today_min: float
    assumed_min: float
    allowed_min: float
    full_cycle_min: float
    """The shortest interval at which the slowest type gets its whole cycle. The model averages over the types."""
    simulated_min: Interval
    """The mean time between buses at the route's stops, in the peak."""
    late_pct: Interval
    """Departures from a terminal in the peak that are late by more than `reliability.late_min`."""
    bad_days: int
    """Days on which one of the route's buses failed for lack of charge."""
    holds: bool
    holds_at_min: float | None = None
    """If it does not hold: the shortest of a few longer intervals that does."""
    today_late_pct: float | None = None
    """As `late_pct`, for today's timetable."""


class StationCheck(Frozen):
    """Whether a site has as many chargers as its buses need, with the timetable under test."""

    site: str
    name: str
    chargers: int
    routes: tuple[str, ...]
    """All that charge there."""
    assumed_busy: float
    """Chargers in use on average, by the fleet model's formula."""
    simulated_busy: Interval
    queued_pct: Interval
    """Charges in the peak that had to wait for a plug."""
    long_queue_pct: Interval
    """Those that waited longer than `reliability.late_min`, or never got a plug."""
    queue_min: Interval
    longest_queue_min: float
    holds: bool
    holds_with: int | None = None
    """If it does not hold: the fewest chargers that do."""
    fewest: int | None = None
    """The fewest that hold, whether that is more or fewer than there are."""
    room_for: int | None = None
    """The site's `max_plugs`."""


class Departure(Frozen):
    """A trip of the timetable under test."""

    time: str
    start_s: float
    end_s: float
    origin: str
    destination: str
    direction: int
    """0 for the way out, 1 for the way back."""
    bus: int
    """Its place in the order, from 1."""
    vehicle_type: str
    in_peak: bool
    route: str = ""
    trip_id: str = ""
    block: str = ""
    """The bus's name in the plan."""
    like_trip: str = ""
    """Today's trip whose stops it has."""


class RouteResult(Frozen):
    """One route's timetable under test: its balance against the optimum, and its service against today's."""

    route: str
    mix: dict[str, int]
    trips: int
    today_trips: int
    peak_s: tuple[float, float]
    sequence: tuple[str, ...]
    keeps_order: bool
    """Its buses follow each other all day. If not, `sequence` is that of the peak's departures."""
    max_deviation: float
    sum_deviation: float
    least_max_deviation: float
    """OPTSCHED's optima for the same numbers of each type."""
    least_sum_deviation: float
    interval: IntervalCheck
    wait_min: float
    today_wait_min: float
    wait_change_min: Interval | None
    left_behind: float
    today_left_behind: float


class DemandThreshold(Frozen):
    """The `demand.scale` from which the bunched order is notably worse for passengers than the balanced one."""

    today: float
    matters_today: bool
    scale: float | None = None
    """None if the verdict is today's as far as was tried."""
    not_at: float | None = None
    """The highest scale below that at which it was found not to matter."""
    tried_as_far_as: float


class TimetableStudy(Frozen):
    format_version: Literal[1] = 1
    name: str
    """Of the scenario."""
    route: str
    """Several are joined by commas."""
    objective: Literal["max", "sum"]
    days: int
    seed: int
    peak_s: tuple[float, float]
    late_min: float
    passengers: float
    """On the mean day."""
    mix: tuple[MixRow, ...]
    departures: tuple[Departure, ...]
    orders: tuple[OrderResult, ...]
    """`balanced` comes first."""
    interval: IntervalCheck
    """Of several routes, that of the busiest which does not hold, else of the busiest."""
    stations: tuple[StationCheck, ...]
    notes: tuple[str, ...] = ()
    tested: Literal["balanced", "given"] = "balanced"
    """The order whose departures, headways and chargers are reported."""
    routes: tuple[RouteResult, ...] = ()
    against_today: dict[str, Interval] = {}
    """The timetable under test less today's, paired by day."""
    order_matters: DemandThreshold | None = None

    @property
    def holds(self) -> bool:
        return self.interval.holds and all(station.holds for station in self.stations)

    def order(self, name: OrderName) -> OrderResult | None:
        return next((order for order in self.orders if order.name == name), None)

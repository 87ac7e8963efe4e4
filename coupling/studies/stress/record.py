"""What a stress test found. This is a stored format: what release 0.1.0 did not record is optional."""

from collections.abc import Callable
from typing import Literal

from coupling.loop.record import Risk
from coupling.statistics import Interval
from scenarios.base import Frozen
from scenarios.units.display import UnitSystem

FactorName = Literal[
    "demand", "growth", "day_spread", "route_spread", "surges", "event", "cold", "heat", "traffic", "ageing"
]
LimitName = Literal["seats", "punctuality", "batteries"]
SourceName = Literal["passengers", "traffic", "weather", "energy", "equipment", "every_day"]
Status = Literal["breaks", "holds", "already_broken"]
Unit = Literal["×", "°C", "share", "a day"]


class Reading(Frozen):
    """A plan under one set of conditions."""

    days: int
    good_days: int
    reliability: Interval
    lost_trips: float
    """The mean for a day, as are the figures of passengers."""
    days_with_charge: int | None = None
    """Those on which nothing failed for lack of charge."""
    left_behind: float | None = None
    left_behind_share: float | None = None
    on_time_share: float | None = None


class Point(Reading):
    value: float
    fitted: float | None = None
    """The share of good days on the monotone curve through all points."""


class Span(Frozen):
    """The value of a condition at which a target is missed, and its 95% interval, kept within the values tried."""

    status: Status
    estimate: float
    low: float
    high: float
    open_ended: bool
    """The interval reaches beyond the worst value tried."""


class Hotspot(Frozen):
    route: str
    start_s: float
    end_s: float
    """With `start_s`, the route's worst hours."""
    share: float
    """The route's share of the network's trouble."""


class Limit(Span):
    """Where one of seats, punctuality and batteries gives way on more days than the target allows."""

    name: LimitName
    criterion: str
    """What counts as giving way on a day."""
    seen_at: float | None = None
    """The value that `hotspots`, `text` and `advice` are for."""
    hotspots: tuple[Hotspot, ...] = ()
    text: str = ""
    advice: str = ""


class BreakingPoint(Frozen):
    """One condition made worse, step by step, until the share of good days is under the target."""

    factor: FactorName
    label: str
    key: str
    """The scenario key that was changed."""
    unit: Unit
    today: float
    limit: float
    """The worst value tried."""
    status: Status
    estimate: float | None = None
    low: float | None = None
    high: float | None = None
    open_ended: bool = False
    """These four as in `Span`."""
    holds_at: float | None = None
    """The last step before the estimate."""
    breaks_at: float | None = None
    """The first step after it."""
    text: str
    points: tuple[Point, ...]
    """From today's value outwards."""
    risks: tuple[Risk, ...] = ()
    """What goes wrong at `risks_at`, the nearest value past the estimate with a few bad days. Worst first."""
    risks_at: float | None = None
    days_simulated: int
    meaning: str = ""
    """What the values measure."""
    limits: tuple[Limit, ...] = ()
    """For a condition of passengers, in the order in which they give way."""

    @property
    def span(self) -> Span:
        """A stored study without intervals has its two steps instead."""
        steps = [value for value in (self.holds_at, self.breaks_at) if value is not None]
        return Span(
            status=self.status,
            estimate=steps[0] if self.estimate is None else self.estimate,
            low=min(steps) if self.low is None else self.low,
            high=max(steps) if self.high is None else self.high,
            open_ended=self.open_ended or self.status == "holds",
        )


def interval_text(span: Span, limit: float, show: Callable[[float], str]) -> str:
    """From the end that is nearer to today."""
    near, far = sorted((span.low, span.high), key=lambda end: -abs(end - limit))
    if span.open_ended:
        return f"beyond {show(limit)}" if near == limit else f"{show(near)} to beyond {show(limit)}"
    return show(near) if near == far else f"{show(near)} to {show(far)}"


def span_text(span: Span, today: float, limit: float, show: Callable[[float], str]) -> str:
    interval = interval_text(span, limit, show)
    if span.status == "already_broken":
        return f"Under the target already at {show(today)}."
    if span.status == "breaks":
        return f"Breaks at about {show(span.estimate)} (95% interval: {interval})."
    return f"Holds as far as {show(limit)}, the worst value tried" + (
        "." if span.low == span.high else f" (95% interval: {interval})."
    )


class MapAxis(Frozen):
    factor: FactorName
    label: str
    unit: Unit
    values: tuple[float, ...]
    """From today's outwards."""


class MapCell(Reading):
    x: float
    y: float
    fitted: float
    """The share of good days, smoothed so that it never rises as either condition gets worse."""


class ReliabilityMap(Frozen):
    x: MapAxis
    y: MapAxis
    cells: tuple[MapCell, ...]
    """Row by row."""


class SourceShare(Frozen):
    source: SourceName
    """`every_day` stands for what spoils a day even without variability."""
    varies: bool
    risk_share: Interval | None
    """Of the plan's bad days. None if there was none."""
    cost_share: Interval | None
    """Of the premium."""
    annual_cost: float | None


class Split(Frozen):
    """The risk, and the cost of reliability, by source. Each kind of share adds up to 1."""

    days: int
    bad_days: int
    premium: float | None
    """What the plan costs a year above the plan for the average day, if there is one to compare with."""
    nominal_days: int | None
    nominal_bad_days: int | None
    """The days of that plan by which the premium is shared."""
    sources: tuple[SourceShare, ...]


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
    least_on_time: float | None = None
    most_left_behind: float | None = None
    """The scenario's passenger criteria of a good day."""
    map: ReliabilityMap | None = None
    split: Split | None = None

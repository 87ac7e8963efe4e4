"""What one simulated day gives. Arrays follow the order of the network's trips and the plan's buses and sites."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import polars as pl

Singles = NDArray[np.float32]

FailureKind = Literal["floor", "lost_trip", "late", "overnight"]
ServiceCriterion = Literal["left_behind", "on_time"]


class Account(NamedTuple):
    """The kWh that a bus lacks against its plan, by cause. Each is at least 0."""

    consumption: float = 0.0
    lost_layover: float = 0.0
    queue: float = 0.0
    grid: float = 0.0
    outage: float = 0.0

    @property
    def main_cause(self) -> str:
        return self._fields[self.index(max(self))]


class Failure(NamedTuple):
    """One thing that made a day bad."""

    kind: FailureKind
    bus: int
    """Its position in `plan.buses`."""
    trip: int
    """The trip that was lost or left late; else the one that the bus was on, or had last run; -1 if none."""
    site: str
    """Where the bus was. For `late`, where it was held to charge."""
    time_s: float
    amount: float
    """Seconds for `late`. Else kWh: under the floor at the lowest point, short for the trip, or short by morning."""
    first_trip: int
    """The first trip since the bus was last charged to its planned level."""
    missing_kwh: Account
    """What it lost since then."""
    costliest_site: str | None
    """Where most of the charging was missed; None if it was all consumption."""


class TripResults(NamedTuple):
    """NaN for a trip that was not run."""

    end_kwh: Singles
    used_kwh: Singles
    arrival_delay_s: Singles
    departure_delay_s: Singles
    charging_delay_s: Singles
    """The part of the departure delay that is due to charging."""


class BusResults(NamedTuple):
    """By block. A spare, or a bus that swaps, counts as the bus whose block it takes over."""

    lowest_margin_kwh: Singles
    """The lowest level less the floor; negative under it. 0 for a diesel."""
    morning_shortfall_kwh: Singles
    morning_kwh: Singles
    """The level at the next pull-out."""
    used_kwh: Singles
    charged_kwh: Singles
    """Delivered by chargers, including what fed the auxiliaries."""


class SiteResults(NamedTuple):
    queue_wait_s: Singles
    """The total wait for plugs. Waiting for a booking to start, or for a top-up, does not count."""
    grid_lost_kwh: Singles
    """What charges fell short by because of the grid limit."""
    longest_wait_s: Singles
    requests: Singles
    """How often a bus wanted a plug."""
    waits: Singles
    """How often it had to wait."""
    energy_kwh: Singles
    """Drawn for charging, losses included."""
    billed_peak_kw: Singles
    """The highest billing-period mean at the meter, other load and solar included."""
    energy_cost: Singles
    co2_kg: Singles


class Passengers(NamedTuple):
    """Everyone who `arrived` was either `carried` or `unserved`."""

    arrived: int
    carried: int
    unserved: int
    """Gave up, or were still waiting after the last bus."""
    left_behind: int
    """Passed by a full bus at least once."""
    wait_s: float
    """The total wait of those carried."""


class Measures(NamedTuple):
    """How often the dispatcher did each of these."""

    holds: int = 0
    """Kept a bus that was due to leave, for charge or for a spare."""
    site_diversions: int = 0
    depot_diversions: int = 0
    swaps: int = 0


@dataclass(frozen=True)
class DayDetail:
    """The full record of a day. docs/simulation.md lists the columns."""

    activities: "pl.DataFrame"
    stop_charges: "pl.DataFrame"
    sessions: "pl.DataFrame"
    site_power: "pl.DataFrame"
    stop_visits: "pl.DataFrame"
    passengers: "pl.DataFrame"


@dataclass(frozen=True)
class DayResult:
    seed: int
    day: int
    temperature_c: float
    failures: tuple[Failure, ...]
    """In time order."""
    trips: TripResults
    buses: BusResults
    sites: SiteResults
    passengers: Passengers
    row_end_kwh: Singles
    """The level at the end of each of the plan's activities, bus after bus."""
    site_kw: Singles
    """Mean charging power by site and billing period, folded onto 24 hours."""
    service: Singles
    """Sums by route and hour, for `Summary`."""
    spares_used: int = 0
    measures: Measures = field(default_factory=Measures)
    notes: tuple[str, ...] = ()
    """What the policy recorded."""
    detail: DayDetail | None = None
    missed_criteria: tuple[ServiceCriterion, ...] = ()
    """The passenger criteria under `reliability` that the day missed."""

    @property
    def good(self) -> bool:
        return not self.failures and not self.missed_criteria

    @property
    def lost_trips(self) -> int:
        return sum(failure.kind == "lost_trip" for failure in self.failures)

    @property
    def severity(self) -> tuple[int, bool, float]:
        """Greater for a worse day: by lost trips, then by being bad, then by how low the lowest bus got."""
        margins_kwh = self.buses.lowest_margin_kwh[self.buses.used_kwh > 0]
        return self.lost_trips, not self.good, -float(margins_kwh.min()) if len(margins_kwh) else 0.0

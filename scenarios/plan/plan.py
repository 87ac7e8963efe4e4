"""The plan: what to buy, and what each bus does on the nominal day. Every model returns one."""

import datetime
from collections.abc import Iterator
from typing import Literal

from pydantic import Field, JsonValue, NonNegativeInt, PositiveInt

from scenarios.base import Frozen
from scenarios.model.sites import SiteKind
from scenarios.plan.margins import Margins


class FeedStamp(Frozen):
    """The timetable that a plan was made for."""

    name: str
    date: datetime.date
    trips: int
    digest: str
    repair_rules: Literal[1, 2] = 1
    """The `network.repair_rules` that the feed was read by. Plans of release 0.1.0 do not say."""


class Plugs(Frozen):
    charger: str
    count: PositiveInt
    new: NonNegativeInt
    """How many of them have to be bought."""


class PlanSite(Frozen):
    """A depot, or another site with chargers. Plugs are numbered from 1, through `plugs` in order."""

    id: str
    name: str
    kind: SiteKind
    lat: float
    lon: float
    plugs: tuple[Plugs, ...] = ()

    @property
    def plug_chargers(self) -> tuple[str, ...]:
        """The charger type of plug 1, plug 2 and so on."""
        return tuple(group.charger for group in self.plugs for _ in range(group.count))

    def first_plug(self, charger: str) -> int:
        """The number of the first plug of a type."""
        position = [group.charger for group in self.plugs].index(charger)
        return 1 + sum(group.count for group in self.plugs[:position])


class Charge(Frozen):
    """Power flowing at an even rate from one plug. Connecting comes before it."""

    site: str
    plug: PositiveInt
    start_s: float
    end_s: float
    start_kwh: float
    end_kwh: float
    target_kwh: float
    """The level to charge to on any day. If the bus has that on the nominal day, the plug is only held for it."""


class StopCharge(Charge):
    """A charge while passengers board."""

    stop_index: NonNegativeInt
    """The position of the stop in its trip, from 0."""


class Activity(Frozen):
    """One thing that a bus does. `site`, `plug` and `target_kwh` of a charge are as in `Charge`."""

    kind: Literal["trip", "deadhead", "wait", "charge"]
    start_s: float
    end_s: float
    start_kwh: float
    end_kwh: float
    site: str | None = None
    """Where the bus waits or charges, or where a deadhead ends."""
    km: float = 0
    trip_id: str | None = None
    plug: PositiveInt | None = None
    target_kwh: float | None = None
    stop_charges: tuple[StopCharge, ...] = ()


class Bus(Frozen):
    """A bus's day, without gaps, from pull-out until it is back and charged for the next morning."""

    id: str
    vehicle: str
    depot: str
    activities: tuple[Activity, ...] = Field(min_length=1)

    @property
    def trip_ids(self) -> tuple[str, ...]:
        return tuple(activity.trip_id for activity in self.activities if activity.trip_id is not None)

    def charges(self) -> Iterator[Charge]:
        """Every charge in order, those at stops included."""
        for row in self.activities:
            yield from row.stop_charges
            if row.kind == "charge":
                yield Charge(
                    site=row.site or "",
                    plug=row.plug or 1,
                    start_s=row.start_s,
                    end_s=row.end_s,
                    start_kwh=row.start_kwh,
                    end_kwh=row.end_kwh,
                    target_kwh=row.end_kwh if row.target_kwh is None else row.target_kwh,
                )


class Plan(Frozen):
    format_version: Literal[1] = 1
    feed: FeedStamp
    strategy: str
    status: Literal["optimal", "feasible", "imported"] = "feasible"
    """`optimal` only if no plan for the scenario can cost less."""
    lower_bound: float | None = None
    """No plan for the scenario costs less a year than this."""
    currency: str
    costs: dict[str, float]
    """Annual cost by item, on the nominal day."""
    sites: tuple[PlanSite, ...]
    buses: tuple[Bus, ...]
    margins: Margins = Margins()
    notes: tuple[str, ...] = ()
    """What the planner wants its reader to know."""
    details: dict[str, JsonValue] = {}
    """Results of the strategy's own model, such as a Pareto front."""

    @property
    def annual_cost(self) -> float:
        return sum(self.costs.values())

    @property
    def gap(self) -> float | None:
        """The most that a better plan could save, as a share of this one's cost."""
        if self.lower_bound is None or self.annual_cost <= 0:
            return None
        return max(0.0, 1 - self.lower_bound / self.annual_cost)

    @property
    def chargers(self) -> int:
        """Plugs at all sites, existing ones included."""
        return sum(group.count for site in self.sites for group in site.plugs)

"""The vehicle block: which trips one bus runs, and where and when it may charge.

A search leaves the `charges` of its steps empty. The scheduler fills them in, and the replay makes a `Plan` of that.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from scenarios.model.world import World
from scenarios.plan.plan import Activity, Bus, Plan


@dataclass(frozen=True)
class ScheduledCharge:
    """A plug held for a bus, to charge it to `target_kwh` or as far as the time allows."""

    charger: str
    unit: int
    """Which of the site's plugs of that type, from 0."""
    start_s: float
    end_s: float
    target_kwh: float
    most_kwh: float = math.inf
    """The most to gain on the nominal day, where the grid gives less than the plug could."""


@dataclass(frozen=True)
class StopPlug:
    """A plug that the bus uses for the whole of its dwell at a stop."""

    stop_index: int
    """The position of the stop in the trip, from 0."""
    charger: str
    charges: tuple[ScheduledCharge, ...] = ()


@dataclass(frozen=True)
class ServiceTrip:
    trip: int
    stop_plugs: tuple[StopPlug, ...] = ()


@dataclass(frozen=True)
class ChargingSession:
    """A time in which a plug is the bus's own and power may flow, at a terminal, listed site or depot.

    The bus must be able to get there and connect by `start_s`, and to reach its next step from `end_s`.
    """

    site: str
    charger: str
    start_s: float
    end_s: float
    fill: bool = False
    """Take all that the session gives, rather than what is cheapest for the day."""
    stretch: bool = False
    """The scheduler may widen it while the bus is there and the plug is free."""
    charges: tuple[ScheduledCharge, ...] = ()


@dataclass(frozen=True)
class DepotStay:
    """A return to the bus's own depot. The scheduler decides when it charges there, and on which plug."""

    charger: str | None = None
    """Default: the type that is planned at the depot."""
    charges: tuple[ScheduledCharge, ...] = ()


Step = ServiceTrip | ChargingSession | DepotStay


@dataclass(frozen=True)
class VehicleBlock:
    """One bus's day. It starts from the depot with a full battery, and ends with the overnight `DepotStay`."""

    vehicle: str
    depot: str
    steps: tuple[Step, ...]
    bus_id: str | None = None
    """Default: a number, in the order of the plan's blocks."""

    @property
    def trips(self) -> tuple[int, ...]:
        return tuple(step.trip for step in self.steps if isinstance(step, ServiceTrip))


def stay_at(site: str, depot: str, charges: Sequence[ScheduledCharge]) -> ChargingSession | DepotStay:
    """The step in which a bus that is based at `depot` takes these charges; away from there, at least one."""
    if site == depot:
        return DepotStay(charges=tuple(charges))
    return ChargingSession(site, charges[0].charger, charges[0].start_s, charges[-1].end_s, charges=tuple(charges))


def blocks_of(world: World, plan: Plan) -> list[VehicleBlock]:
    """The decisions in a plan. A charge away from the bus's own depot becomes a session of the same length."""
    chargers = {site.id: site.plug_chargers for site in plan.sites}
    return [_block_of(world, bus, chargers) for bus in plan.buses]


def _block_of(world: World, bus: Bus, chargers: Mapping[str, Sequence[str]]) -> VehicleBlock:
    steps: list[Step] = []
    for row, following in zip(bus.activities, [*bus.activities[1:], None], strict=True):
        before = steps[-1] if steps else None
        if row.trip_id is not None:
            plugs = (StopPlug(stop.stop_index, chargers[stop.site][stop.plug - 1]) for stop in row.stop_charges)
            steps.append(ServiceTrip(world.network.trips.index[row.trip_id], tuple(plugs)))
        elif row.site is not None and row.plug is not None:
            charger = chargers[row.site][row.plug - 1]
            if row.site == bus.depot and isinstance(before, DepotStay):
                steps[-1] = DepotStay(charger)
            elif row.site == bus.depot:
                steps.append(DepotStay(charger))
            elif isinstance(before, ChargingSession) and before.site == row.site:
                steps[-1] = replace(before, end_s=row.end_s)
            else:
                steps.append(ChargingSession(row.site, charger, row.start_s, row.end_s))
        elif row.kind == "deadhead" and row.site == bus.depot and not _is_trip(following):
            steps.append(DepotStay())
    if not isinstance(steps[-1], DepotStay):
        steps.append(DepotStay())
    return VehicleBlock(bus.vehicle, bus.depot, tuple(steps))


def _is_trip(row: Activity | None) -> bool:
    return row is not None and row.kind == "trip"

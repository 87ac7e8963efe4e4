"""The time that an imported bus has between trips, and the diary of each plug."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from scenarios.base import DAY_S
from scenarios.io.operator.blocks import Block
from scenarios.model.sites import Site
from scenarios.model.world import World
from scenarios.plan.block import ChargingSession, ScheduledCharge, ServiceTrip, Step, StopPlug, VehicleBlock, stay_at
from scenarios.plan.plugs import PlugCalendar

MORNING = -1


class Plug(NamedTuple):
    site: str
    charger: str
    unit: int


@dataclass
class Layover:
    """What a bus does after one of its trips. The one after its last trip lasts until the next morning's first.

    At the position `MORNING`, it is the time between pulling out and the first trip.
    """

    block: Block
    position: int
    stays: list[tuple[Site, list[ScheduledCharge]]] = field(default_factory=list)
    morning: "Layover | None" = None
    """For the night, the one that follows it."""
    is_described: bool = False
    """A run's own table says where the bus is meanwhile."""

    @property
    def trip(self) -> int:
        return self.block.trips[self.position]

    @property
    def is_overnight(self) -> bool:
        return self.position == len(self.block.trips) - 1

    @property
    def next_trip(self) -> int:
        return self.block.trips[0 if self.is_overnight else self.position + 1]

    def span_s(self, world: World) -> tuple[float, float]:
        network = world.network
        since_s = network.end_s[self.trip] - DAY_S * (self.position == MORNING)
        return float(since_s), float(network.start_s[self.next_trip] + DAY_S * self.is_overnight)

    def window_s(self, world: World, site: Site) -> tuple[float, float]:
        """When the bus can be at `site`, after its stays elsewhere."""
        drive_s = world.places.deadhead_s
        free_s, due_s = self.span_s(world)
        depot = world.site(self.block.depot).place
        place = depot if self.position == MORNING else world.end_place[self.trip]
        is_there = bool(self.stays) and self.stays[-1][0].id == site.id
        for earlier, bookings in self.stays[:-1] if is_there else self.stays:
            free_s = max([free_s + drive_s[place, earlier.place], *(booking.end_s for booking in bookings)])
            place = earlier.place
        due_at = world.start_place[self.next_trip]
        if self.morning and self.morning.stays:
            first_site, (first, *_) = self.morning.stays[0]
            due_s = first.start_s - world.scenario.chargers[first.charger].connect_s + DAY_S
            due_at = first_site.place
        onward = depot if self.is_overnight else site.place
        leave_s = due_s - drive_s[site.place, onward] - drive_s[onward, due_at]
        return float(free_s + drive_s[place, site.place]), float(leave_s)

    def stay_at(self, site: Site) -> list[ScheduledCharge]:
        if not self.stays or self.stays[-1][0].id != site.id:
            self.stays.append((site, []))
        return self.stays[-1][1]


def layovers_of(block: Block) -> list[Layover]:
    layovers = [Layover(block, position) for position in range(len(block.trips))]
    layovers[-1].morning = Layover(block, MORNING)
    return layovers


def block_of(
    world: World, layovers: list[Layover], stop_plugs: Mapping[int, tuple[StopPlug, ...]] | None = None
) -> VehicleBlock:
    block = layovers[0].block
    steps: list[Step] = []
    for layover in filter(None, [layovers[-1].morning, *layovers]):
        if layover.position != MORNING:
            steps.append(ServiceTrip(layover.trip, (stop_plugs or {}).get(layover.trip, ())))
        for site, charges in layover.stays:
            if charges or site.id == block.depot:
                steps.append(stay_at(site.id, block.depot, charges))
            else:  # The bus only waits there.
                since_s, _ = layover.span_s(world)
                steps.append(ChargingSession(site.id, site.charger, since_s, since_s))
    return VehicleBlock(block.vehicle, block.depot, tuple(steps), block.bus)


class Diary:
    """When each plug is taken, on a day that repeats."""

    def __init__(self, world: World) -> None:
        self._chargers = world.scenario.chargers
        self._calendars: dict[Plug, PlugCalendar] = defaultdict(PlugCalendar)

    def book(self, plug: Plug, bus: str, start_s: float, end_s: float, target_kwh: float) -> ScheduledCharge:
        self._calendars[plug].take(start_s, end_s, bus)
        return ScheduledCharge(plug.charger, plug.unit, start_s, end_s, target_kwh)

    def turnover_s(self, plug: Plug) -> float:
        return self._chargers[plug.charger].turnover_s

    def free_spans(self, plug: Plug, bus: str, start_s: float, end_s: float) -> list[tuple[float, float]]:
        """The parts of a span in which power could flow to `bus`."""
        return self._calendars[plug].free_spans(start_s, end_s, bus, self.turnover_s(plug))

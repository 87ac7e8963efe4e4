"""Derives a bus's requests from its drafted rota: in which gaps it charges, and from and to which level.

A bus may charge several times a day, and the model books each request on its own. So every request promises
a level at the start of the next trip, and the following request counts on no more than that. The draft's own
charges keep every promise, so they are one solution of the model.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from opt.charging.opportunities import opportunities_of
from opt.graph.design import DesignDay
from opt.papers.slots.bays import Bay
from opt.papers.slots.gaps import Detour, Gap, Span, drive
from opt.siting import least_for_night_kwh
from scenarios.plan.block import ChargingSession, DepotStay, ServiceTrip, Step, VehicleBlock

SLACK_KWH = 1e-4


@dataclass(frozen=True)
class Need:
    """One request."""

    step: int
    """Of the rota: the window or depot stay that the booking replaces."""
    detour: Detour
    span: Span
    """With `detour`, the draft's own charge."""
    level_kwh: float
    """At the end of the trip."""
    least_kwh: float
    """Until power flows."""
    promised_kwh: float
    """At the start of the next trip."""


@dataclass(frozen=True)
class _Link:
    """A gap with the trip before it; where the gap starts at the depot, there is none."""

    step: int
    trip_kwh: float
    least_kwh: float
    passing_kwh: float
    """Used after the trip by a bus that does not charge."""
    charge: tuple[Detour, Span] | None = None

    def lowest_kwh(self, level_kwh: float) -> float:
        """For a bus that starts this trip with `level_kwh`."""
        return (
            level_kwh - self.trip_kwh - (self.charge[0].before_kwh(self.charge[1]) if self.charge else self.passing_kwh)
        )

    def next_level_kwh(self, level_kwh: float) -> float:
        """From the start of this trip to the start of the next."""
        if self.charge is None:
            return self.lowest_kwh(level_kwh)
        return self.charge[0].level_at_next_trip(self.charge[1], level_kwh - self.trip_kwh)

    def least_level_kwh(self, next_kwh: float) -> float:
        """At the start of this trip, to start the next with `next_kwh`."""
        if self.charge is None:
            return max(next_kwh, self.least_kwh) + self.passing_kwh + self.trip_kwh
        detour, span = self.charge
        return max(detour.least_level_kwh(span, next_kwh), self.least_kwh + detour.before_kwh(span)) + self.trip_kwh


def needs_of(design: DesignDay, rota: VehicleBlock, bays: Mapping[tuple[str, str], Bay]) -> list[Need] | None:
    """`bays` are by site and type. None if even the draft takes the bus under its floor on the design day."""
    bus = _Bus(design, rota, bays)
    return bus.needs() if bus.is_carried(bus.links) else None


class _Bus:
    def __init__(self, design: DesignDay, rota: VehicleBlock, bays: Mapping[tuple[str, str], Bay]) -> None:
        self._design, self._rota, self._bays = design, rota, bays
        world = design.world
        self._vehicle, self._depot = world.scenario.vehicles[rota.vehicle], world.site(rota.depot)
        first = rota.steps[0]
        start = int(world.start_place[first.trip]) if isinstance(first, ServiceTrip) else self._depot.place
        self._first_kwh = self._vehicle.ceiling_kwh - self._drive_kwh(self._depot.place, start)
        self.links = list(self._within_reach(list(self._drafted_links())))

    def _within_reach(self, links: Sequence[_Link]) -> Iterator[_Link]:
        """With reserves lowered to what the draft keeps, as the scheduler lowers them."""
        level_kwh = self._first_kwh
        for link in links:
            yield replace(link, least_kwh=max(self._vehicle.floor_kwh, min(link.least_kwh, link.lowest_kwh(level_kwh))))
            level_kwh = link.next_level_kwh(level_kwh)

    def is_carried(self, links: Sequence[_Link]) -> bool:
        return len(self._most_levels_kwh(links)) > len(links)

    def needs(self) -> list[Need]:
        """Promises lie midway between charging as early and as late as possible, to leave a choice of slots."""
        links = self._without_idle_charges()
        early_kwh, late_kwh = self._most_levels_kwh(links), _least_levels_kwh(links)
        enough_kwh = _least_levels_kwh([replace(link, charge=None) for link in links])
        needs, level_kwh = [], self._first_kwh
        for index, link in enumerate(links, 1):
            level_kwh -= link.trip_kwh
            if link.charge is None:
                level_kwh -= link.passing_kwh
                continue
            detour, span = link.charge
            midway_kwh = (late_kwh[index] + min(early_kwh[index], enough_kwh[index])) / 2
            promised_kwh = min(max(midway_kwh, late_kwh[index]), detour.level_at_next_trip(span, level_kwh))
            needs.append(Need(link.step, detour, span, level_kwh, link.least_kwh, promised_kwh))
            level_kwh = promised_kwh
        return needs

    def _most_levels_kwh(self, links: Sequence[_Link]) -> list[float]:
        """At the start of each trip that the bus gets to, and back at the depot."""
        levels_kwh = [self._first_kwh]
        for link in links:
            if link.lowest_kwh(levels_kwh[-1]) < link.least_kwh - SLACK_KWH:
                break
            levels_kwh.append(link.next_level_kwh(levels_kwh[-1]))
        return levels_kwh

    def _without_idle_charges(self) -> list[_Link]:
        """Drops each charge that the bus can do without, the shortest first."""
        links = self.links
        lengths = [(link.charge[1].until_s - link.charge[1].from_s, i) for i, link in enumerate(links) if link.charge]
        for _, index in sorted(lengths):
            fewer = [*links[:index], replace(links[index], charge=None), *links[index + 1 :]]
            if self.is_carried(fewer):
                links = fewer
        return links

    def _drafted_links(self) -> Iterator[_Link]:
        design, steps = self._design, self._rota.steps
        for index, step in enumerate(steps):
            before = steps[index - 1]  # Before the first step comes the night.
            link = _Link(index, 0.0, self._vehicle.floor_kwh, 0.0)
            if isinstance(before, ServiceTrip):
                trip_kwh = float(design.trip_kwh[self._rota.vehicle][before.trip])
                link = _Link(index, trip_kwh, link.least_kwh + float(design.reserve_kwh[before.trip]), 0.0)
            if index == len(steps) - 1:
                night_kwh = least_for_night_kwh(opportunities_of(design, self._rota)[-1])
                home_kwh = self._drive_kwh(self._free(index)[0], self._depot.place)
                yield replace(link, least_kwh=max(link.least_kwh, night_kwh), passing_kwh=home_kwh)
            elif not isinstance(step, ServiceTrip):
                yield self._with_stay(link, step)
            elif isinstance(before, ServiceTrip):
                yield replace(link, passing_kwh=self._layover_kwh(before.trip, step.trip))

    def _with_stay(self, link: _Link, stay: ChargingSession | DepotStay) -> _Link:
        before, after = self._rota.steps[link.step - 1], self._rota.steps[link.step + 1]
        delay_s = float(self._design.delay_s[before.trip]) if isinstance(before, ServiceTrip) else 0.0
        gap = Gap(*self._free(link.step), *self._due(link.step), delay_s)
        if isinstance(stay, ChargingSession) and isinstance(before, ServiceTrip) and isinstance(after, ServiceTrip):
            passing_kwh = self._layover_kwh(before.trip, after.trip)
        else:
            depot = self._depot.place
            passing_kwh = self._drive_kwh(gap.origin, depot) + self._drive_kwh(depot, gap.destination)
        link = replace(link, passing_kwh=passing_kwh)
        key = (stay.site, stay.charger) if isinstance(stay, ChargingSession) else (self._depot.id, self._depot.charger)
        if key not in self._bays:
            return link
        detour = Detour(self._design, self._rota.vehicle, gap, self._bays[key])
        times_s = (
            (stay.start_s, stay.end_s) if isinstance(stay, ChargingSession) else (detour.earliest_s, detour.leave_s)
        )
        span = detour.span(*times_s, sharing=1)
        return replace(link, charge=(detour, span)) if span.until_s > span.from_s and span.offered_kw > 0 else link

    def _free(self, index: int) -> tuple[int, float]:
        """Where and when the bus sets off for a stay. A top-up and the depot stay beside it meet at the depot."""
        world, (before, stay) = self._design.world, (self._rota.steps[at] for at in (index - 1, index))
        if isinstance(before, ServiceTrip):
            return int(world.end_place[before.trip]), float(world.network.end_s[before.trip])
        return self._depot.place, self._home_s(before) if isinstance(before, ChargingSession) else self._pull_out_s(
            stay
        )

    def _due(self, index: int) -> tuple[int, float]:
        world, (stay, after) = self._design.world, self._rota.steps[index : index + 2]
        if isinstance(after, ServiceTrip):
            return int(world.start_place[after.trip]), float(world.network.start_s[after.trip])
        return self._depot.place, self._pull_out_s(after) if isinstance(after, ChargingSession) else self._home_s(stay)

    def _home_s(self, top_up: Step) -> float:
        assert isinstance(top_up, ChargingSession)
        world = self._design.world
        return top_up.end_s + float(world.places.deadhead_s[world.site(top_up.site).place, self._depot.place])

    def _pull_out_s(self, top_up: Step) -> float:
        assert isinstance(top_up, ChargingSession)
        world = self._design.world
        drive_s = float(world.places.deadhead_s[self._depot.place, world.site(top_up.site).place])
        return top_up.start_s - world.scenario.chargers[top_up.charger].connect_s - drive_s

    def _layover_kwh(self, trip: int, following: int) -> float:
        world = self._design.world
        gap_s = float(world.network.start_s[following] - world.network.end_s[trip])
        return self._design.deadhead_kwh(self._rota.vehicle, world.connection(trip, following)[0], gap_s)

    def _drive_kwh(self, origin: int, destination: int) -> float:
        return drive(self._design, self._rota.vehicle, origin, destination)[1]


def _least_levels_kwh(links: Sequence[_Link]) -> list[float]:
    """At the start of each trip, to get through the rest of the day."""
    levels_kwh = [0.0]
    for link in reversed(links):
        levels_kwh.append(link.least_level_kwh(levels_kwh[-1]))
    return levels_kwh[::-1]

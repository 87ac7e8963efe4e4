"""Derives a bus's requests from its drafted rota: in which gaps it charges, and from and to which level.

A bus may charge several times a day, and the model books each request on its own. So every request promises
a level at the start of the next trip, and the following request counts on no more than that. The draft's own
charges keep every promise, so they are one solution of the model.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from opt.design import DesignDay
from opt.schedule import DepotStay, Drive, Rota, Window
from opt.schedule.chances import chances_of
from opt.siting import least_for_night_kwh
from opt.slots.bays import Bay
from opt.slots.gaps import Detour, Span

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
    """A trip, and the time until the next one or the return to the depot."""

    step: int
    trip_kwh: float
    least_kwh: float
    passing_kwh: float
    """Used after the trip by a bus that does not charge."""
    charge: tuple[Detour, Span] | None = None

    def next_level_kwh(self, level_kwh: float) -> float | None:
        """From the start of this trip to the start of the next; None if the bus goes under its floor."""
        level_kwh -= self.trip_kwh
        spent_kwh = self.charge[0].before_kwh(self.charge[1]) if self.charge else self.passing_kwh
        if level_kwh - spent_kwh < self.least_kwh - SLACK_KWH:
            return None
        return self.charge[0].level_at_next_trip(self.charge[1], level_kwh) if self.charge else level_kwh - spent_kwh

    def least_level_kwh(self, next_kwh: float) -> float:
        """At the start of this trip, to start the next with `next_kwh`."""
        if self.charge is None:
            return max(next_kwh, self.least_kwh) + self.passing_kwh + self.trip_kwh
        detour, span = self.charge
        return max(detour.least_level_kwh(span, next_kwh), self.least_kwh + detour.before_kwh(span)) + self.trip_kwh


def needs_of(design: DesignDay, rota: Rota, bays: Mapping[tuple[str, str], Bay]) -> list[Need] | None:
    """`bays` are by site and type. None if the rota has to keep its charges as drafted.

    That is so if it misses a margin even with them, or charges on its way from or to the depot.
    """
    steps = rota.steps
    if isinstance(steps[0], Window) or any(Drive not in (type(a), type(b)) for a, b in pairwise(steps)):
        return None
    bus = _Bus(design, rota, bays)
    return bus.needs() if bus.is_carried(bus.links) else None


class _Bus:
    def __init__(self, design: DesignDay, rota: Rota, bays: Mapping[tuple[str, str], Bay]) -> None:
        self._design, self._rota, self._bays = design, rota, bays
        world = design.world
        self._vehicle, self._depot = world.scenario.vehicles[rota.vehicle], world.site(rota.depot)
        pull_out_kwh = self._drive_kwh(self._depot.place, world.start_place[rota.trips[0]])
        self._first_kwh = self._vehicle.ceiling_kwh - pull_out_kwh
        drives = [(index, step.trip) for index, step in enumerate(rota.steps) if isinstance(step, Drive)]
        self.links = [self._link(index + 1, trip, following) for (index, trip), (_, following) in pairwise(drives)]
        self.links.append(self._last_link())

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
            if (level_kwh := link.next_level_kwh(levels_kwh[-1])) is None:
                break
            levels_kwh.append(level_kwh)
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

    def _link(self, step: int, trip: int, following: int) -> _Link:
        design, world, stay = self._design, self._design.world, self._rota.steps[step]
        if isinstance(stay, DepotStay):
            passing_kwh = self._drive_kwh(world.end_place[trip], self._depot.place)
            passing_kwh += self._drive_kwh(self._depot.place, world.start_place[following])
        else:
            gap_s = float(world.network.start_s[following] - world.network.end_s[trip])
            passing_kwh = design.deadhead_kwh(self._rota.vehicle, world.connection(trip, following)[0], gap_s)
        link = self._passing(step, trip, passing_kwh)
        key = (stay.site, stay.charger) if isinstance(stay, Window) else (self._depot.id, self._depot.charger)
        if isinstance(stay, Drive) or key not in self._bays:
            return link
        detour = Detour(design, self._rota.vehicle, trip, following, self._bays[key])
        times_s = (stay.start_s, stay.end_s) if isinstance(stay, Window) else (detour.earliest_s, detour.leave_s)
        span = detour.span(*times_s, sharing=1)
        return replace(link, charge=(detour, span)) if span.until_s > span.from_s and span.offered_kw > 0 else link

    def _last_link(self) -> _Link:
        trip, night = self._rota.trips[-1], chances_of(self._design, self._rota)[-1]
        home_kwh = self._drive_kwh(self._design.world.end_place[trip], self._depot.place)
        link = self._passing(len(self._rota.steps) - 1, trip, home_kwh)
        return replace(link, least_kwh=max(link.least_kwh, min(least_for_night_kwh(night), night.most_before_kwh)))

    def _passing(self, step: int, trip: int, passing_kwh: float) -> _Link:
        least_kwh = self._vehicle.floor_kwh + float(self._design.reserve_kwh[trip])
        return _Link(step, float(self._design.trip_kwh[self._rota.vehicle][trip]), least_kwh, passing_kwh)

    def _drive_kwh(self, origin: int, destination: int) -> float:
        places, between = self._design.world.places, (origin, destination)
        km, seconds = float(places.deadhead_km[between]), float(places.deadhead_s[between])
        return self._design.deadhead_kwh(self._rota.vehicle, km, seconds)


def _least_levels_kwh(links: Sequence[_Link]) -> list[float]:
    """At the start of each trip, to get through the rest of the day."""
    levels_kwh = [0.0]
    for link in reversed(links):
        levels_kwh.append(link.least_level_kwh(levels_kwh[-1]))
    return levels_kwh[::-1]

"""A plan's buses as the neighbourhood search sees them: trips, and the way from each to the next."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from scenarios.base import Ints
from scenarios.model.world import World
from scenarios.plan.block import ChargingSession, DepotStay, ServiceTrip, VehicleBlock, blocks_of
from scenarios.plan.plan import Bus, Plan

_LIKENESS_NOISE = 0.5


class Visit(NamedTuple):
    """A call at a site between two trips. Power flows from `start_s` to `end_s`; at a depot they may be equal."""

    site: str
    start_s: float
    end_s: float


@dataclass(frozen=True)
class BusDay:
    rota: VehicleBlock
    visits: tuple[Visit, ...]
    """One for each `ChargingSession` and each `DepotStay` but the last, in order."""

    @property
    def links(self) -> list[tuple[int, int, Visit | None]] | None:
        """Each pair of trips and the visit between them. None if the day has a shape that the network lacks."""
        steps, visits = self.rota.steps[:-1], iter(self.visits)
        drives = [index for index, step in enumerate(steps) if isinstance(step, ServiceTrip) and not step.stop_plugs]
        if len(drives) < len(self.rota.trips) or drives[:1] + drives[-1:] != [0, len(steps) - 1]:
            return None
        between = np.diff(drives) - 1
        if between.max(initial=0) > 1:
            return None
        pairs = zip(pairwise(self.rota.trips), between, strict=True)
        return [(trip, following, next(visits) if count else None) for (trip, following), count in pairs]


def _depot_visits(world: World, bus: Bus) -> list[Visit]:
    """Each stay's charging, as if it ran at full power from its start."""
    power_kw = world.scenario.chargers[world.site(bus.depot).charger].power_kw
    visits: list[Visit] = []
    for row in bus.activities:
        if row.site == bus.depot and row.kind == "deadhead":
            visits.append(Visit(bus.depot, row.end_s, row.end_s))
        elif row.site == bus.depot and row.kind == "charge" and visits:
            _, start_s, end_s = visits[-1]
            seconds = end_s - start_s + 3600 * (row.end_kwh - row.start_kwh) / power_kw
            start_s = start_s if end_s > start_s else row.start_s
            visits[-1] = Visit(bus.depot, start_s, start_s + seconds)
    return visits


def days_of(world: World, plan: Plan) -> list[BusDay]:
    days = []
    for bus, rota in zip(plan.buses, blocks_of(world, plan), strict=True):
        at_depot = iter(_depot_visits(world, bus))
        visits = tuple(
            Visit(step.site, step.start_s, step.end_s) if isinstance(step, ChargingSession) else next(at_depot)
            for step in rota.steps[:-1]
            if isinstance(step, ChargingSession | DepotStay)
        )
        steps = tuple(replace(step, stretch=True) if isinstance(step, ChargingSession) else step for step in rota.steps)
        days.append(BusDay(replace(rota, steps=steps), visits))
    return days


def related_buses(world: World, days: Sequence[BusDay], order: Ints, trips: int, random: np.random.Generator) -> Ints:
    """The first bus of `order`, and others of it that call at the same places, up to this many trips in all."""
    calls = np.zeros((len(order), len(world.places.id)))
    for row, bus in enumerate(order):
        np.add.at(calls[row], world.end_place[list(days[bus].rota.trips)], 1)
    shares = np.sqrt(calls / calls.sum(axis=1, keepdims=True))
    likeness = shares @ shares[0] + _LIKENESS_NOISE * random.random(len(order))
    likeness[0] = np.inf
    rows = np.argsort(-likeness, kind="stable")
    return order[rows[: max(2, np.searchsorted(np.cumsum(calls[rows].sum(axis=1)), trips, side="right"))]]

"""Where and when buses could charge on a scenario, as candidates for the opportunity model.

The paper's stop serves any number of buses at once. A real plug serves one, so each call is given a berth at
its site beforehand, and it is berths that are equipped. That keeps plug counts, existing plugs and grid
limits exact without adding anything to the model.
"""

import math
from bisect import bisect, insort
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from opt.charging.opportunities import opportunities_of
from opt.graph.design import DesignDay
from opt.siting import least_headroom_kw
from scenarios.base import Floats
from scenarios.model.costs import plug_annual_cost, site_annual_cost
from scenarios.model.sites import Site
from scenarios.model.world import World
from scenarios.plan.block import ChargingSession, ServiceTrip, Step, StopPlug, VehicleBlock
from scenarios.plan.replay import Hardware

DEPOT = 0
"""The candidate that stands for all depot stays. It costs nothing."""
_BEFORE, _AFTER = -1, -2
_LEAST_POWER_S = 1.0

_Key = tuple[int, int]
"""A trip, and a stop's position in it or `_BEFORE` or `_AFTER`."""


class _Order(IntEnum):
    """Calls get their berths in this order."""

    DRAFTED_WINDOW = 0
    DRAFTED_DWELL = 1
    SPARE = 2


class _Call(NamedTuple):
    """Power could flow from `start_s` to `end_s`."""

    order: _Order
    start_s: float
    end_s: float
    key: _Key


@dataclass
class Berth:
    site: Site
    rank: int
    is_new: bool
    is_drafted: bool = False
    held_s: list[tuple[float, float]] = field(default_factory=list)

    def is_free(self, start_s: float, end_s: float) -> bool:
        at = bisect(self.held_s, (start_s, end_s))
        return all(other_end <= start_s or end_s <= other for other, other_end in self.held_s[max(at - 1, 0) : at + 1])


def dwells_s(world: World) -> tuple[Floats, Floats]:
    """When each visit's dwell starts and ends, as far as it lies within its trip."""
    network = world.network
    return (
        np.maximum(world.nominal.arrival_s, network.start_s[network.visit_trip]),
        np.minimum(world.nominal.departure_s, network.end_s[network.visit_trip]),
    )


def plug_range(site: Site, frozen: Hardware | None) -> tuple[int, float]:
    """The plugs of the site's type that stand there, and the most that it can have."""
    if frozen is not None:
        standing = frozen.get(site.id, {}).get(site.charger, 0)
        return standing, standing
    existing, limit = site.rules.existing, site.rules.max_plugs
    standing = existing.get(site.charger, 0)
    return standing, math.inf if limit is None else standing + limit - sum(existing.values())


class Berths:
    """The berths for drafted rotas, which count on their windows and on the dwells at `drafted_stops`."""

    def __init__(
        self, design: DesignDay, rotas: Sequence[VehicleBlock], drafted_stops: Collection[str], frozen: Hardware | None
    ) -> None:
        self._design, self._world, self._drafted_stops = design, design.world, drafted_stops
        self._stop_sites = [self._world.site_of_stop(stop) for stop in range(len(self._world.network.stops.id))]
        self._dwells_s = dwells_s(self._world)
        self.berths: list[Berth] = []
        """Candidate `n` is `berths[n - 1]`."""
        self._given: dict[_Key, tuple[int, _Call]] = {}
        calls: dict[str, list[_Call]] = defaultdict(list)
        for rota in filter(self._needs_charging, rotas):
            for site_id, call in self._calls(rota):
                calls[site_id].append(call)
        for site in map(self._world.site, sorted(calls)):
            if site.kind != "depot":
                self._give_berths(site, sorted(calls[site.id]), frozen)
        self.rotas = [self._with_every_call(rota) for rota in rotas]
        """With a plug at every call that has a berth."""

    @property
    def annual_costs(self) -> Floats:
        """Of each candidate. A site's own cost is counted for each of its berths."""
        scenario = self._world.scenario
        costs = (
            berth.is_new * (plug_annual_cost(scenario, berth.site.charger) + site_annual_cost(scenario, berth.site))
            for berth in self.berths
        )
        return np.array([0.0, *costs])

    def price(self, equipped: Floats) -> float:
        """What the new berths among these take from the budget."""
        sites = [berth.site for berth in self.chosen(equipped) if berth.is_new]
        plugs = sum(self._world.scenario.chargers[site.charger].cost for site in sites)
        return plugs + sum({site.id: site.rules.cost for site in sites}.values())

    def among(self, plugs: Hardware) -> Floats:
        """The candidates that these plugs provide."""
        provided = (berth.rank < plugs.get(berth.site.id, {}).get(berth.site.charger, 0) for berth in self.berths)
        return np.array([1.0, *provided])

    def chosen(self, equipped: Floats) -> list[Berth]:
        return [berth for berth, is_equipped in zip(self.berths, equipped[1:], strict=True) if is_equipped]

    @property
    def drafted(self) -> Floats:
        """The candidates that the draft counts on."""
        return np.array([1.0, *(berth.is_drafted for berth in self.berths)])

    def candidate(self, rota: VehicleBlock, step: int, stop_index: int | None = None) -> int:
        """Of a stop of the drive, or of the window or depot stay, at this step."""
        drive = rota.steps[step]
        if isinstance(drive, ServiceTrip) and stop_index is not None:
            return self._given[drive.trip, stop_index][0]
        return self._given[_window_key(rota, step)][0] if isinstance(drive, ChargingSession) else DEPOT

    def only_at(self, rota: VehicleBlock, equipped: Floats) -> VehicleBlock:
        """One of `rotas`, without the plugs of berths that are not equipped."""
        steps: list[Step] = []
        for index, step in enumerate(rota.steps):
            if isinstance(step, ServiceTrip):
                plugs = (plug for plug in step.stop_plugs if equipped[self.candidate(rota, index, plug.stop_index)])
                steps.append(ServiceTrip(step.trip, tuple(plugs)))
            elif not isinstance(step, ChargingSession) or equipped[self.candidate(rota, index)]:
                steps.append(step)
        return replace(rota, steps=tuple(steps))

    def _needs_charging(self, rota: VehicleBlock) -> bool:
        if any(isinstance(step, ChargingSession) for step in rota.steps):
            return True
        steps = (ServiceTrip(s.trip) if isinstance(s, ServiceTrip) else s for s in rota.steps)
        bare = replace(rota, steps=tuple(steps))
        # A limit that the bus cannot keep has been lowered to the level that it has.
        return any(
            opportunity.most_before_kwh <= opportunity.least_kwh for opportunity in opportunities_of(self._design, bare)
        )

    def _calls(self, rota: VehicleBlock) -> Iterator[tuple[str, _Call]]:
        for index, step in enumerate(rota.steps):
            if isinstance(step, ChargingSession):
                yield step.site, _Call(_Order.DRAFTED_WINDOW, step.start_s, step.end_s, _window_key(rota, index))
            elif isinstance(step, ServiceTrip):
                yield from self._dwell_calls(step.trip)
                if (
                    isinstance(following := rota.steps[index + 1], ServiceTrip)
                    and self._world.scenario.opportunity.layover
                ):
                    yield self._layover_call(step.trip, following.trip)

    def _dwell_calls(self, trip: int) -> Iterator[tuple[str, _Call]]:
        network, chargers = self._world.network, self._world.scenario.chargers
        visits = network.visits_of(trip)
        columns = (column[visits].tolist() for column in (network.visits.stop, *self._dwells_s))
        for index, (stop, from_s, until_s) in enumerate(zip(*columns, strict=True)):
            site = self._stop_sites[stop]
            start_s = from_s + chargers[site.charger].connect_s
            order = _Order.DRAFTED_DWELL if site.id in self._drafted_stops else _Order.SPARE
            yield site.id, _Call(order, start_s, until_s, (trip, index))

    def _layover_call(self, trip: int, following: int) -> tuple[str, _Call]:
        world, network = self._world, self._world.network
        site = self._stop_sites[network.first_stop[following]]
        there_s = (
            network.end_s[trip]
            + self._design.delay_s[trip]
            + world.places.deadhead_s[world.end_place[trip], site.place]
        )
        start_s = float(there_s) + world.scenario.chargers[site.charger].connect_s
        return site.id, _Call(_Order.SPARE, start_s, float(network.start_s[following]), (trip, _AFTER))

    def _give_berths(self, site: Site, calls: list[_Call], frozen: Hardware | None) -> None:
        """Each call takes the first berth that is free, so that the first berths serve most."""
        plug, turnover_s = self._world.scenario.chargers[site.charger], self._design.turnover_s(site, site.charger)
        standing, most = plug_range(site, frozen)
        first = len(self.berths)
        for call in calls:
            if call.end_s - call.start_s < _LEAST_POWER_S:
                continue
            held_s, here = (call.start_s, call.end_s + turnover_s), self.berths[first:]
            rank = next((berth.rank for berth in here if berth.is_free(*held_s)), len(here))
            powered = least_headroom_kw(self._design, site, call.start_s, call.end_s) * plug.efficiency / plug.power_kw
            throttled = rank == 0 and call.key[1] < 0 and powered > 0
            if rank >= most or (rank + 1 > powered and not throttled):
                continue
            if rank == len(here):
                self.berths.append(Berth(site, rank, is_new=rank >= standing))
            berth = self.berths[first + rank]
            berth.is_drafted |= call.order == _Order.DRAFTED_WINDOW or (
                call.order == _Order.DRAFTED_DWELL and rank == 0
            )
            insort(berth.held_s, held_s)
            self._given[call.key] = first + rank + 1, call

    def _with_every_call(self, rota: VehicleBlock) -> VehicleBlock:
        steps: list[Step] = []
        for index, step in enumerate(rota.steps):
            if isinstance(step, ServiceTrip):
                visits = self._world.network.visits_of(step.trip)
                given = ((i, self._given.get((step.trip, i))) for i in range(visits.stop - visits.start))
                plugs = (StopPlug(i, self.berths[call[0] - 1].site.charger) for i, call in given if call)
                steps.append(ServiceTrip(step.trip, tuple(plugs)))
                if isinstance(rota.steps[index + 1], ServiceTrip) and (layover := self._given.get((step.trip, _AFTER))):
                    site, call = self.berths[layover[0] - 1].site, layover[1]
                    steps.append(ChargingSession(site.id, site.charger, call.start_s, call.end_s))
            elif not isinstance(step, ChargingSession) or _window_key(rota, index) in self._given:
                steps.append(step)
        return replace(rota, steps=tuple(steps))


def _window_key(rota: VehicleBlock, index: int) -> _Key:
    before, after = rota.steps[index - 1], rota.steps[index + 1]
    if isinstance(before, ServiceTrip):
        return before.trip, _AFTER
    assert isinstance(after, ServiceTrip)
    return after.trip, _BEFORE

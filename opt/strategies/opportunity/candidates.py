"""Where and when buses could charge on a scenario, as candidates for the opportunity model.

The paper's stop serves any number of buses at once. A real plug serves one, so each call is given a candidate at
its site beforehand, and it is candidates that are equipped. That keeps plug counts, existing plugs and grid
limits exact without adding anything to the model.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from opt.charging.opportunities import opportunities_of
from opt.graph.design import DesignDay
from scenarios.base import Floats
from scenarios.model.costs import plug_annual_cost, site_annual_cost
from scenarios.model.sites import PlugRange, Site
from scenarios.model.world import World
from scenarios.plan.block import ChargingSession, DepotStay, ServiceTrip, Step, StopPlug, VehicleBlock
from scenarios.plan.plugs import PlugCalendar
from scenarios.plan.replay import Hardware

DEPOT = 0
"""The candidate that stands for all depot stays. It costs nothing."""
_LEAST_POWER_S = 1.0


class _Key(NamedTuple):
    """Names a call, whichever other steps its block has."""

    trip: int
    """For a session, the trip next to it."""
    stop_index: int = -1
    start_s: float = 0.0
    """Of a session."""


class _Order(IntEnum):
    """Calls get their candidates in this order."""

    DRAFTED_SESSION = 0
    DRAFTED_DWELL = 1
    SPARE = 2


class _Call(NamedTuple):
    """Power could flow from `start_s` to `end_s`."""

    order: _Order
    start_s: float
    end_s: float
    key: _Key


@dataclass
class CandidatePlug:
    site: Site
    charger: str
    rank: int
    is_new: bool
    is_drafted: bool = False
    calendar: PlugCalendar = field(default_factory=PlugCalendar)


def dwells_s(world: World) -> tuple[Floats, Floats]:
    """When each visit's dwell starts and ends, as far as it lies within its trip."""
    network = world.network
    return (
        np.maximum(world.nominal.arrival_s, network.start_s[network.visit_trip]),
        np.minimum(world.nominal.departure_s, network.end_s[network.visit_trip]),
    )


def plug_range(design: DesignDay, site: Site, frozen: Hardware | None) -> PlugRange:
    return site.plug_range(design.charger_at(site), (frozen or {}).get(site.id), fixed=frozen is not None)


class CandidatePlugs:
    """The candidates for drafted blocks, which count on their sessions and on the dwells at `drafted_stops`."""

    def __init__(
        self, design: DesignDay, blocks: Sequence[VehicleBlock], drafted_stops: Collection[str], frozen: Hardware | None
    ) -> None:
        self._design = design
        self._world = design.world
        self._drafted_stops = drafted_stops
        self._stop_sites = [self._world.site_of_stop(stop) for stop in range(len(self._world.network.stops.id))]
        self._connect_s = [self._world.scenario.chargers[design.charger_at(s)].connect_s for s in self._stop_sites]
        self._dwells_s = dwells_s(self._world)
        self.plugs: list[CandidatePlug] = []
        """Candidate number `n` is `plugs[n - 1]`."""
        self._numbers: dict[_Key, int] = {}
        calls: dict[str, list[_Call]] = defaultdict(list)
        for block in filter(self._needs_charging, blocks):
            for site_id, call in self._calls(block):
                calls[site_id].append(call)
        for site in map(self._world.site, sorted(calls)):
            if site.kind != "depot":
                self._give_plugs(site, sorted(calls[site.id]), frozen)
        self.blocks = [self._with_every_call(block) for block in blocks]
        """With a charge at every call that has a candidate."""

    @property
    def annual_costs(self) -> Floats:
        """By number. A site's own cost is counted for each of its candidates."""
        scenario = self._world.scenario
        costs = (
            plug.is_new * (plug_annual_cost(scenario, plug.charger) + site_annual_cost(scenario, plug.site))
            for plug in self.plugs
        )
        return np.array([0.0, *costs])

    def price(self, equipped: Floats) -> float:
        """What the new plugs among these take from the budget."""
        new = [plug for plug in self.chosen(equipped) if plug.is_new]
        works = {plug.site.id: plug.site.rules.cost for plug in new}
        return sum(self._world.scenario.chargers[plug.charger].cost for plug in new) + sum(works.values())

    def among(self, hardware: Hardware) -> Floats:
        """The candidates that this hardware provides."""
        return np.array(
            [1.0, *(plug.rank < hardware.get(plug.site.id, {}).get(plug.charger, 0) for plug in self.plugs)]
        )

    def chosen(self, equipped: Floats) -> list[CandidatePlug]:
        return [plug for plug, is_equipped in zip(self.plugs, equipped[1:], strict=True) if is_equipped]

    @property
    def drafted(self) -> Floats:
        """The candidates that the draft counts on."""
        return np.array([1.0, *(plug.is_drafted for plug in self.plugs)])

    def number_at(self, block: VehicleBlock, index: int, stop_index: int | None = None) -> int:
        """The candidate of a stop of the trip, or of the session or depot stay, at this step."""
        step = block.steps[index]
        if isinstance(step, ServiceTrip) and stop_index is not None:
            return self._numbers[_Key(step.trip, stop_index)]
        return self._numbers[_session_key(block, index)] if self._is_at_terminal(step) else DEPOT

    def only_at(self, block: VehicleBlock, equipped: Floats) -> VehicleBlock:
        """One of `blocks`, without the charges at candidates that are not equipped."""
        steps: list[Step] = []
        for index, step in enumerate(block.steps):
            if isinstance(step, ServiceTrip):
                plugs = (plug for plug in step.stop_plugs if equipped[self.number_at(block, index, plug.stop_index)])
                steps.append(ServiceTrip(step.trip, tuple(plugs)))
            elif equipped[self.number_at(block, index)]:
                steps.append(step)
        return replace(block, steps=tuple(steps))

    def _is_at_terminal(self, step: Step) -> bool:
        return isinstance(step, ChargingSession) and step.site not in self._world.scenario.depots

    def _needs_charging(self, block: VehicleBlock) -> bool:
        if any(map(self._is_at_terminal, block.steps)):
            return True
        steps = (ServiceTrip(step.trip) if isinstance(step, ServiceTrip) else step for step in block.steps)
        opportunities = opportunities_of(self._design, replace(block, steps=tuple(steps)))
        return any(each.most_before_kwh <= each.wanted_kwh for each in opportunities)

    def _calls(self, block: VehicleBlock) -> Iterator[tuple[str, _Call]]:
        for index, step in enumerate(block.steps):
            if isinstance(step, ChargingSession):
                yield step.site, _Call(_Order.DRAFTED_SESSION, step.start_s, step.end_s, _session_key(block, index))
            elif isinstance(step, ServiceTrip):
                yield from self._dwell_calls(step.trip)
                if layover := self._layover_call(step, block.steps[index + 1]):
                    yield layover

    def _dwell_calls(self, trip: int) -> Iterator[tuple[str, _Call]]:
        network = self._world.network
        visits = network.visits_of(trip)
        columns = (column[visits].tolist() for column in (network.visits.stop, *self._dwells_s))
        for index, (stop, from_s, until_s) in enumerate(zip(*columns, strict=True)):
            site = self._stop_sites[stop]
            order = _Order.DRAFTED_DWELL if site.id in self._drafted_stops else _Order.SPARE
            yield site.id, _Call(order, from_s + self._connect_s[stop], until_s, _Key(trip, index))

    def _layover_call(self, step: ServiceTrip, following: Step) -> tuple[str, _Call] | None:
        """Where the next trip starts, if the bus has nothing else to do until then."""
        world = self._world
        if not isinstance(following, ServiceTrip) or not world.scenario.opportunity.layover:
            return None
        stop = world.network.first_stop[following.trip]
        site = self._stop_sites[stop]
        there_s = world.network.end_s[step.trip] + world.places.deadhead_s[world.end_place[step.trip], site.place]
        start_s = float(there_s + self._design.delay_s[step.trip]) + self._connect_s[stop]
        end_s = float(world.network.start_s[following.trip])
        if end_s - start_s < 60 * world.scenario.planning.min_charge_min:
            return None
        return site.id, _Call(_Order.SPARE, start_s, end_s, _Key(step.trip, start_s=start_s))

    def _give_plugs(self, site: Site, calls: list[_Call], frozen: Hardware | None) -> None:
        """Each call takes the first candidate that is free, so that the first ones serve most."""
        design = self._design
        name = design.charger_at(site)
        charger = self._world.scenario.chargers[name]
        standing, most = plug_range(design, site, frozen)
        first = len(self.plugs)
        for call in calls:
            if call.end_s - call.start_s < _LEAST_POWER_S:
                continue
            held_s = call.start_s, call.end_s + design.turnover_s(site, name)
            here = self.plugs[first:]
            rank = next((plug.rank for plug in here if plug.calendar.is_free(*held_s)), len(here))
            powered = design.least_headroom_kw(site, call.start_s, call.end_s) * charger.efficiency / charger.power_kw
            may_throttle = rank == 0 and call.key.stop_index < 0 and powered > 0
            if rank >= most or (rank + 1 > powered and not may_throttle):
                continue
            if rank == len(here):
                self.plugs.append(CandidatePlug(site, name, rank, is_new=rank >= standing))
            plug = self.plugs[first + rank]
            plug.is_drafted |= call.order == _Order.DRAFTED_SESSION or (
                call.order == _Order.DRAFTED_DWELL and rank == 0
            )
            plug.calendar.take(*held_s)
            self._numbers[call.key] = first + rank + 1

    def _with_every_call(self, block: VehicleBlock) -> VehicleBlock:
        steps: list[Step] = []
        for index, step in enumerate(block.steps):
            if isinstance(step, ServiceTrip):
                steps += self._trip_with_calls(step, block.steps[index + 1])
            elif not self._is_at_terminal(step) or _session_key(block, index) in self._numbers:
                steps.append(step)
        return replace(block, steps=tuple(steps))

    def _trip_with_calls(self, step: ServiceTrip, following: Step) -> Iterator[Step]:
        visits = self._world.network.visits_of(step.trip)
        numbers = (self._numbers.get(_Key(step.trip, index)) for index in range(visits.stop - visits.start))
        plugs = (StopPlug(index, self.plugs[number - 1].charger) for index, number in enumerate(numbers) if number)
        yield ServiceTrip(step.trip, tuple(plugs))
        if layover := self._layover_call(step, following):
            site_id, call = layover
            if number := self._numbers.get(call.key):
                yield ChargingSession(site_id, self.plugs[number - 1].charger, call.start_s, call.end_s)


def _session_key(block: VehicleBlock, index: int) -> _Key:
    """By the trip before it or, on the way out from the depot, the trip after it. A cut block keeps that trip."""
    session = block.steps[index]
    assert isinstance(session, ChargingSession)
    earlier = [step for step in reversed(block.steps[:index]) if not isinstance(step, ChargingSession)]
    is_on_way_out = not earlier or isinstance(earlier[0], DepotStay)
    neighbours = [*block.steps[index:], *earlier] if is_on_way_out else earlier
    return _Key(next(step.trip for step in neighbours if isinstance(step, ServiceTrip)), start_s=session.start_s)

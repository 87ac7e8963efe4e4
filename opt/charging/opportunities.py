"""A block's design day as a series of charging opportunities, with the energy used between them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from opt.graph.design import DesignDay
from scenarios.model.physics import Curve, charging_curve, level_after
from scenarios.model.sites import Site
from scenarios.model.steps import value_at
from scenarios.plan.block import ChargingSession, DepotStay, ServiceTrip, VehicleBlock
from scenarios.plan.legs import Leg, legs_of

_ROUNDING_ROOM_KWH = 0.002  # Keeps solver tolerances from taking a bus under its minimum.


@dataclass(eq=False, slots=True)
class Opportunity:
    """Power may flow from `start_s` to `end_s`. It is complete once `opportunities_of` returns it."""

    step: int
    site: Site
    charger: str
    curve: Curve
    waiting_kw: float
    offered_kw: float
    """What the plug leaves for the battery."""
    start_s: float
    end_s: float
    earliest_s: float
    latest_s: float
    """With `earliest_s`, how far the charge can be stretched."""
    charging_s: float
    """How long it can count on charging at the pace of the curve."""
    flexible: bool = False
    """A depot stay, in which the scheduler places the charge."""
    fill: bool = False
    stop_index: int | None = None
    used_kwh: float = 0.0
    """Consumed since the previous opportunity, counting its own and this one's stretch as waiting."""
    wanted_kwh: float = 0.0
    """The level on arrival that keeps the minimum and every reserve since the previous opportunity."""
    least_kwh: float = 0.0
    """The lowest level allowed on arrival: `wanted_kwh`, as far as the block can give it."""
    most_before_kwh: float = 0.0
    most_after_kwh: float = 0.0
    """With `most_before_kwh`, the levels if the bus takes all that it can everywhere."""
    takes_all: bool = False
    """Even all that it gives leaves the bus under its minimum on the design day, so on any day it takes all."""

    @property
    def full_kwh(self) -> float:
        return self.curve.upper_kwh[-1]

    @property
    def whole_minutes_s(self) -> tuple[int, int]:
        """The part of a depot stay in which charges are placed."""
        start_s = math.ceil(self.earliest_s / 60) * 60
        return start_s, max(start_s, math.floor(self.latest_s / 60) * 60)

    def level_reached_kwh(self, arrival_kwh: float) -> float:
        """If the bus takes all that it can."""
        return float(level_after(arrival_kwh, self.charging_s, self.offered_kw, *self.curve))

    def level_needed_kwh(self, after_kwh: float) -> float:
        """The lowest level on arrival from which the bus can leave with `after_kwh`."""
        return level_before(after_kwh, self.charging_s, self.offered_kw, self.curve)


def highest_arrivals_kwh(opportunities: Sequence[Opportunity]) -> list[float]:
    """The level on arrival at each of a bus's opportunities, if it takes all that it can everywhere."""
    arrivals_kwh = []
    level_kwh = opportunities[0].full_kwh
    for opportunity in opportunities:
        arrivals_kwh.append(level_kwh - opportunity.used_kwh)
        level_kwh = opportunity.level_reached_kwh(arrivals_kwh[-1])
    return arrivals_kwh


def lowest_departures_kwh(opportunities: Sequence[Opportunity]) -> list[float]:
    """The level with which the bus must leave each, to get through its day and be full by the morning."""
    departures_kwh = [opportunities[-1].full_kwh]
    for opportunity in reversed(opportunities[1:]):
        arrival_kwh = max(opportunity.least_kwh, opportunity.level_needed_kwh(departures_kwh[-1]))
        departures_kwh.append(arrival_kwh + opportunity.used_kwh)
    return departures_kwh[::-1]


def level_before(top_kwh: float, seconds: float, offered_kw: float, curve: Curve) -> float:
    """The lowest level from which a charge of this length reaches `top_kwh`: the curve, run backwards."""
    mirrored = [*(-upper for upper in curve.upper_kwh[-2::-1]), np.inf], curve.kw[::-1]
    return -float(level_after(-top_kwh, seconds, offered_kw, *mirrored))


def knee_loss_s(curve: Curve, offered_kw: float) -> float:
    """Placing a depot charge loses up to a minute at each fall in the curve."""
    return 60.0 * sum(kw < offered_kw for kw in curve.kw[1:])


def opportunities_of(design: DesignDay, block: VehicleBlock) -> list[Opportunity]:
    """In order; the last is the overnight stay. Empty for a diesel bus."""
    if not design.world.scenario.vehicles[block.vehicle].is_electric:
        return []
    return _Day(design, block).opportunities()


class _Day:
    def __init__(self, design: DesignDay, block: VehicleBlock) -> None:
        self.design = design
        self.world = design.world
        self.block = block
        self.vehicle = self.world.scenario.vehicles[block.vehicle]
        self.curve = charging_curve(self.vehicle)
        self.found: list[Opportunity] = []
        self.used_kwh = 0.0
        self.reserve_kwh = 0.0  # In force now.
        self.needed_kwh = 0.0  # Above the minimum after the previous opportunity, to keep every reserve so far.

    def opportunities(self) -> list[Opportunity]:
        for leg in legs_of(self.world, self.block):
            step = self.block.steps[leg.step] if leg.step >= 0 else None
            if leg.kind == "deadhead":
                self._use(self.design.deadhead_kwh(self.block.vehicle, leg.km, leg.end_s - leg.start_s))
            elif isinstance(step, ServiceTrip):
                self._run_trip(leg, step)
            elif isinstance(step, ChargingSession):
                self._session(leg, step)
            elif isinstance(step, DepotStay):
                self._depot_stay(leg, step)
            else:
                self._wait(leg.site, leg.end_s - leg.start_s)
        for opportunity, later in reversed(list(pairwise(self.found))):
            is_short = later.takes_all or later.most_before_kwh < self.vehicle.floor_kwh - _ROUNDING_ROOM_KWH
            opportunity.takes_all = is_short and opportunity.most_after_kwh < self.vehicle.ceiling_kwh
        return self.found

    def _use(self, kwh: float) -> None:
        self.used_kwh += kwh
        self.needed_kwh = max(self.needed_kwh, self.used_kwh + self.reserve_kwh)

    def _wait(self, site: Site, seconds: float) -> None:
        if seconds > 0:
            self._use(self.design.waiting_kw(self.block.vehicle, site) * seconds / 3600)

    def _run_trip(self, leg: Leg, step: ServiceTrip) -> None:
        trip_kwh = float(self.design.trip_kwh[self.block.vehicle][step.trip])
        self.reserve_kwh = float(self.design.reserve_kwh[step.trip])
        self._use(trip_kwh - (self._charge_at_stops(leg, step, trip_kwh) if step.stop_plugs else 0.0))

    def _charge_at_stops(self, leg: Leg, step: ServiceTrip, trip_kwh: float) -> float:
        """Returns how much of the trip's consumption has been accounted for."""
        world = self.world
        visits = world.network.visits_of(step.trip)
        until_kwh = np.cumsum(world.visit_kwh[self.block.vehicle][visits])
        until_kwh *= trip_kwh / max(until_kwh[-1], 1e-9)
        waiting_kw = self.design.auxiliary_kw(self.block.vehicle)
        done_kwh = 0.0
        for plug in step.stop_plugs:
            visit = visits.start + plug.stop_index
            connect_s = world.scenario.chargers[plug.charger].connect_s
            start_s = float(max(world.nominal.arrival_s[visit], leg.start_s) + connect_s)
            end_s = float(min(world.nominal.departure_s[visit], leg.end_s))
            if end_s > start_s:
                reached_kwh = float(until_kwh[plug.stop_index]) + waiting_kw * connect_s / 3600
                self._use(reached_kwh - done_kwh)
                site = world.site_of_stop(world.network.visits.stop[visit])
                opportunity = self._at_set_times(leg.step, site, plug.charger, start_s, end_s)
                opportunity.fill = True
                opportunity.stop_index = plug.stop_index
                self._add(opportunity)
                done_kwh = reached_kwh + waiting_kw * (end_s - start_s) / 3600
        return done_kwh

    def _session(self, leg: Leg, step: ChargingSession) -> None:
        self._wait(leg.site, step.start_s - leg.start_s)
        opportunity = self._at_set_times(leg.step, leg.site, step.charger, step.start_s, step.end_s)
        opportunity.fill = step.fill
        if step.stretch:
            opportunity.earliest_s = min(self._first_power_s(leg, step.charger), step.start_s)
            opportunity.latest_s = leg.end_s
        self._add(opportunity)
        if leg.site.kind == "depot":
            self.reserve_kwh = 0.0
        self._wait(leg.site, leg.end_s - step.end_s)

    def _depot_stay(self, leg: Leg, step: DepotStay) -> None:
        design = self.design
        site = leg.site
        charger = step.charger or design.charger_at(site)
        is_overnight = leg.step == len(self.block.steps) - 1
        start_s = self._first_power_s(leg, charger)
        end_s = max(start_s, leg.end_s - is_overnight * design.margins.overnight_s.get(site.id, 0.0))
        kw = design.plug_kw(site, charger)
        stay = Opportunity(leg.step, site, charger, self.curve, 0.0, kw, start_s, end_s, start_s, end_s, 0.0, True)
        stay.charging_s = self._open_s(stay)
        self._add(stay)
        self.reserve_kwh = 0.0

    def _open_s(self, stay: Opportunity) -> float:
        """The time that a depot stay has for charging."""
        start_s, end_s = stay.whole_minutes_s
        if end_s - start_s < 60 * self.world.scenario.planning.min_charge_min:
            return 0.0
        closed_s = 0
        if any(kw == 0 for _, kw in stay.site.headroom_kw):
            closed_s = 60 * int((value_at(stay.site.headroom_kw, np.arange(start_s, end_s, 60)) == 0).sum())
        return max(0.0, end_s - start_s - closed_s - knee_loss_s(stay.curve, stay.offered_kw))

    def _first_power_s(self, leg: Leg, charger: str) -> float:
        before = self.block.steps[leg.step - 1]
        delay_s = float(self.design.delay_s[before.trip]) if isinstance(before, ServiceTrip) else 0.0
        return leg.start_s + delay_s + self.world.scenario.chargers[charger].connect_s

    def _at_set_times(self, step: int, site: Site, charger: str, start_s: float, end_s: float) -> Opportunity:
        design = self.design
        waiting_kw = design.waiting_kw(self.block.vehicle, site)
        grid_kw = max(kw for _, kw in design.headroom_kw(site)) * self.world.scenario.chargers[charger].efficiency
        offered_kw = max(0.0, min(design.plug_kw(site, charger), grid_kw) - waiting_kw)
        times_s = (start_s, end_s, start_s, end_s, end_s - start_s)
        return Opportunity(step, site, charger, self.curve, waiting_kw, offered_kw, *times_s)

    def _add(self, opportunity: Opportunity) -> None:
        left_with_kwh = self.found[-1].most_after_kwh if self.found else self.vehicle.ceiling_kwh
        before_kwh = left_with_kwh - self.used_kwh
        opportunity.used_kwh = self.used_kwh
        opportunity.most_before_kwh = before_kwh
        opportunity.most_after_kwh = opportunity.level_reached_kwh(before_kwh)
        opportunity.wanted_kwh = self.vehicle.floor_kwh + _ROUNDING_ROOM_KWH + self.needed_kwh - self.used_kwh
        opportunity.least_kwh = min(opportunity.wanted_kwh, before_kwh)
        self.found.append(opportunity)
        self.used_kwh = 0.0
        self.needed_kwh = 0.0

"""A bus's design day as a series of chances to charge, with the energy used between them."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from opt.graph.design import DesignDay
from scenarios.base import DAY_S
from scenarios.model.physics import Curve, charging_curve, level_after
from scenarios.model.sites import Site
from scenarios.model.steps import value_at
from scenarios.plan.block import ChargingSession, DepotStay, ServiceTrip, VehicleBlock

_ROUNDING_ROOM_KWH = 0.002  # Keeps solver tolerances from taking a bus under its floor.


@dataclass(eq=False)
class Chance:
    """Power may flow from `start_s` to `end_s`. It is the scheduler's working record, so it is mutable."""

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
    """With `earliest_s`, how far the chance can be stretched."""
    flexible: bool = False
    """A depot stay, in which the scheduler has yet to place the charge."""
    fill: bool = False
    stop_index: int | None = None
    used_kwh: float = 0.0
    """Consumed since the previous chance, counting its own and this one's stretch as waiting."""
    least_kwh: float = 0.0
    """The lowest level allowed on arrival."""
    most_before_kwh: float = 0.0
    most_after_kwh: float = 0.0
    """With `most_before_kwh`, the levels if the bus takes all that it can everywhere."""
    banks: bool = False
    """Even all that it gives leaves the bus under its floor on the design day, so on any day it takes all."""
    unit: int = -1
    """Which plug of its type it has, from 0; -1 for none."""

    @property
    def whole_minutes_s(self) -> tuple[int, int]:
        """The part of a depot stay in which charges are placed."""
        start_s = math.ceil(self.earliest_s / 60) * 60
        return start_s, max(start_s, math.floor(self.latest_s / 60) * 60)

    @property
    def charging_s(self) -> float:
        """How long it can count on charging at the pace of the curve."""
        if not self.flexible:
            return self.end_s - self.start_s
        start_s, end_s = self.whole_minutes_s
        closed_s = 0
        if any(kw == 0 for _, kw in self.site.headroom_kw):
            closed_s = 60 * int((value_at(self.site.headroom_kw, np.arange(start_s, end_s, 60)) == 0).sum())
        return max(0.0, end_s - start_s - closed_s - knee_loss_s(self.curve, self.offered_kw))


def knee_loss_s(curve: Curve, offered_kw: float) -> float:
    """Placing a depot charge loses up to a minute at each fall in the curve."""
    return 60.0 * sum(kw < offered_kw for kw in curve.kw[1:])


def chances_of(design: DesignDay, rota: VehicleBlock) -> list[Chance]:
    """In order; the last is the overnight stay. Empty for a diesel bus."""
    if not design.world.scenario.vehicles[rota.vehicle].is_electric:
        return []
    return _Day(design, rota).chances()


class _Day:
    def __init__(self, design: DesignDay, rota: VehicleBlock) -> None:
        self.design, self.world, self.rota = design, design.world, rota
        self.vehicle = self.world.scenario.vehicles[rota.vehicle]
        self.curve = charging_curve(self.vehicle)
        self.found: list[Chance] = []
        self.site = self.world.site(rota.depot)
        self.pull_out_s = self._leave_s(self.site, 0)
        self.time_s = self.pull_out_s
        self.trip: int | None = None  # The trip just ended, if the bus has not stopped anywhere since.
        self.used_kwh = 0.0
        self.reserve_kwh = 0.0  # In force now.
        self.needed_kwh = 0.0  # Above the floor after the previous chance, to keep every reserve so far.

    def chances(self) -> list[Chance]:
        for index, step in enumerate(self.rota.steps):
            if isinstance(step, ServiceTrip):
                self._drive(index, step)
            else:
                self._stay(index, step)
        for chance, later in reversed(list(pairwise(self.found))):
            is_short = later.banks or later.most_before_kwh < self.vehicle.floor_kwh - _ROUNDING_ROOM_KWH
            chance.banks = is_short and chance.most_after_kwh < self.vehicle.ceiling_kwh
        return self.found

    def _use(self, kwh: float) -> None:
        self.used_kwh += kwh
        self.needed_kwh = max(self.needed_kwh, self.used_kwh + self.reserve_kwh)

    def _wait_until(self, time_s: float) -> None:
        if time_s > self.time_s:
            self._use(self.design.waiting_kw(self.rota.vehicle, self.site) * (time_s - self.time_s) / 3600)
            self.time_s = time_s

    def _deadhead(self, site: Site, km: float, seconds: float) -> None:
        self._use(self.design.deadhead_kwh(self.rota.vehicle, km, seconds))
        self.site, self.time_s = site, self.time_s + seconds

    def _route_to(self, site: Site) -> tuple[float, float]:
        places, between = self.world.places, (self.site.place, site.place)
        return float(places.deadhead_km[between]), float(places.deadhead_s[between])

    def _leave_s(self, site: Site, index: int) -> float:
        """When the bus must leave `site` for the step at `index`."""
        world = self.world
        if index == len(self.rota.steps):
            return self.pull_out_s + DAY_S - self.design.margins.overnight_s.get(site.id, 0.0)
        step = self.rota.steps[index]
        if isinstance(step, ServiceTrip):
            place, due_s = world.start_place[step.trip], world.network.start_s[step.trip]
        elif isinstance(step, ChargingSession):
            place, due_s = world.site(step.site).place, step.start_s - world.scenario.chargers[step.charger].connect_s
        else:
            return np.inf
        return float(due_s - world.places.deadhead_s[site.place, place])

    def _drive(self, index: int, step: ServiceTrip) -> None:
        world, network, trip = self.world, self.world.network, step.trip
        origin = world.site_of_stop(network.first_stop[trip])
        if self.trip is None:
            self._wait_until(self._leave_s(self.site, index))
        self._deadhead(origin, *(self._route_to(origin) if self.trip is None else world.connection(self.trip, trip)))
        self._wait_until(float(network.start_s[trip]))
        trip_kwh, self.reserve_kwh = self.design.trip_kwh[self.rota.vehicle][trip], self.design.reserve_kwh[trip]
        self._use(trip_kwh - (self._charge_at_stops(index, step, trip_kwh) if step.stop_plugs else 0.0))
        self.site, self.time_s = world.site_of_stop(network.last_stop[trip]), float(network.end_s[trip])
        self.trip = trip

    def _charge_at_stops(self, index: int, step: ServiceTrip, trip_kwh: float) -> float:
        """Returns how much of the trip's consumption has been accounted for."""
        world, visits = self.world, self.world.network.visits_of(step.trip)
        until_kwh = np.cumsum(world.visit_kwh[self.rota.vehicle][visits])
        until_kwh *= trip_kwh / max(until_kwh[-1], 1e-9)
        done_kwh = 0.0
        for plug in step.stop_plugs:
            visit = visits.start + plug.stop_index
            self.site = world.site_of_stop(world.network.visits.stop[visit])
            connect_s = world.scenario.chargers[plug.charger].connect_s
            start_s = max(world.nominal.arrival_s[visit], world.network.start_s[step.trip]) + connect_s
            end_s = min(world.nominal.departure_s[visit], world.network.end_s[step.trip])
            if end_s > start_s:
                waiting_kw = self.design.auxiliary_kw(self.rota.vehicle)
                reached_kwh = until_kwh[plug.stop_index] + waiting_kw * connect_s / 3600
                self._use(reached_kwh - done_kwh)
                span = float(start_s), float(end_s)
                self._add(index, plug.charger, span, span, fill=True).stop_index = plug.stop_index
                done_kwh = reached_kwh + waiting_kw * (end_s - start_s) / 3600
        return done_kwh

    def _stay(self, index: int, step: ChargingSession | DepotStay) -> None:
        site = self.world.site(step.site if isinstance(step, ChargingSession) else self.rota.depot)
        charger = step.charger or site.charger
        delay_s = 0.0 if self.trip is None else float(self.design.delay_s[self.trip])
        if isinstance(step, ChargingSession) and self.site.kind == "depot" and site.id != self.site.id:
            self._wait_until(self._leave_s(self.site, index))
        self._deadhead(site, *self._route_to(site))
        self.trip = None
        earliest_s = self.time_s + self.world.scenario.chargers[charger].connect_s + delay_s
        latest_s = self._leave_s(site, index + 1)
        if isinstance(step, DepotStay):
            span = earliest_s, max(earliest_s, latest_s)
            self._add(index, charger, span, span, flexible=True)
        else:
            span = step.start_s, step.end_s
            self._wait_until(step.start_s)
            room = (min(earliest_s, span[0]), span[1] if latest_s == np.inf else max(latest_s, span[1]))
            self._add(index, charger, span, room if step.stretch else span, step.fill)
            self.time_s = step.end_s
        if site.kind == "depot":
            self.reserve_kwh = 0.0

    def _add(
        self,
        step: int,
        charger: str,
        span: tuple[float, float],
        room: tuple[float, float],
        fill: bool = False,
        flexible: bool = False,
    ) -> Chance:
        waiting_kw = self.design.waiting_kw(self.rota.vehicle, self.site)
        efficiency = self.world.scenario.chargers[charger].efficiency
        grid_kw = math.inf if flexible else max(kw for _, kw in self.design.headroom_kw(self.site))
        offered_kw = max(0.0, min(self.design.plug_kw(self.site, charger), grid_kw * efficiency) - waiting_kw)
        chance = Chance(step, self.site, charger, self.curve, waiting_kw, offered_kw, *span, *room, flexible, fill)
        chance.used_kwh = self.used_kwh
        chance.most_before_kwh = (
            self.found[-1].most_after_kwh if self.found else self.vehicle.ceiling_kwh
        ) - self.used_kwh
        chance.most_after_kwh = level_after(chance.most_before_kwh, chance.charging_s, offered_kw, *self.curve)
        # Margins that the rota cannot give are kept as far as it can.
        least_kwh = self.vehicle.floor_kwh + _ROUNDING_ROOM_KWH + self.needed_kwh - self.used_kwh
        chance.least_kwh = min(least_kwh, chance.most_before_kwh)
        self.found.append(chance)
        self.used_kwh = self.needed_kwh = 0.0
        return chance

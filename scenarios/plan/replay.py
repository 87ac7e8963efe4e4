"""From decisions to a `Plan`: plays each bus's trips and booked charges on the nominal day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from scenarios.model.costs import annual_costs
from scenarios.model.physics import charging_curve, level_after
from scenarios.model.sites import Site
from scenarios.model.world import World
from scenarios.plan.plan import Activity, Bus, FeedStamp, Plan, PlanSite, Plugs, StopCharge

Hardware = Mapping[str, Mapping[str, int]]
"""Plugs by site id and charger type, existing ones included."""


@dataclass(frozen=True)
class Booking:
    """A plug held for a bus, to charge it to `target_kwh` or as far as the time allows."""

    charger: str
    unit: int
    """Which of the site's plugs of that type, from 0."""
    start_s: float
    end_s: float
    target_kwh: float


@dataclass(frozen=True)
class Run:
    trip: int
    stop_bookings: tuple[tuple[int, Booking], ...] = ()
    """Each with the position of its stop in the trip."""


@dataclass(frozen=True)
class Stay:
    """Time at a site between trips.

    The bus drives there at once, or from a depot just in time, and leaves as late as it can.
    """

    site: str
    bookings: tuple[Booking, ...] = ()


@dataclass(frozen=True)
class Duty:
    """One bus's day. It starts full at its depot, and its last step is the overnight `Stay` there."""

    vehicle: str
    depot: str
    steps: tuple[Run | Stay, ...]
    bus_id: str | None = None


def build_plan(world: World, duties: Sequence[Duty], hardware: Hardware, strategy: str, **fields: Any) -> Plan:
    """The plan with its levels and costs; `fields` are further `Plan` fields. It is not verified."""
    sites = plan_sites(world, hardware)
    by_id = {site.id: site for site in sites}
    width = len(str(len(duties)))
    buses = tuple(
        _Player(world, by_id, duty).play(duty.bus_id or f"bus-{number:0{width}d}")
        for number, duty in enumerate(duties, 1)
    )
    network = world.network
    return Plan(
        feed=FeedStamp(name=network.name, date=network.date, trips=len(network.trips), digest=network.digest),
        strategy=strategy,
        currency=world.scenario.currency,
        costs=annual_costs(world, sites, buses),
        sites=sites,
        buses=buses,
        **fields,
    )


def plan_sites(world: World, hardware: Hardware) -> tuple[PlanSite, ...]:
    """Every depot, then each other site that has plugs, wanted or already there."""
    others = sorted({*hardware, *(site.id for site in world.sites.values() if site.rules.existing)})
    sites = []
    for site in map(world.site, dict.fromkeys([*world.scenario.depots, *others])):
        existing, wanted = site.rules.existing, hardware.get(site.id, {})
        plugs = tuple(
            Plugs(charger=charger, count=count, new=count - existing.get(charger, 0))
            for charger in sorted({*existing, *wanted})
            if (count := max(existing.get(charger, 0), wanted.get(charger, 0)))
        )
        if plugs or site.kind == "depot":
            sites.append(PlanSite(id=site.id, name=site.name, kind=site.kind, lat=site.lat, lon=site.lon, plugs=plugs))
    return tuple(sites)


def hardware_of(plan: Plan) -> dict[str, dict[str, int]]:
    return {site.id: {plugs.charger: plugs.count for plugs in site.plugs} for site in plan.sites}


class _Player:
    """Carries one bus through its duty, writing a row for each thing that it does."""

    def __init__(self, world: World, sites: Mapping[str, PlanSite], duty: Duty) -> None:
        self.world, self.sites, self.duty = world, sites, duty
        self.curve = charging_curve(world.scenario.vehicles[duty.vehicle])
        self.rows: list[Activity] = []
        self.site = world.site(duty.depot)
        self.level_kwh = self.curve.upper_kwh[-1]
        self.time_s = -np.inf

    def play(self, bus_id: str) -> Bus:
        previous: Run | Stay | None = None
        for step in self.duty.steps:
            if isinstance(step, Run):
                self._reach_trip(step.trip, previous)
                self._run(step)
            else:
                self._stay(step)
            previous = step
        return Bus(id=bus_id, vehicle=self.duty.vehicle, depot=self.duty.depot, activities=tuple(self.rows))

    def _reach_trip(self, trip: int, previous: Run | Stay | None) -> None:
        world = self.world
        start_s, origin = (
            float(world.network.start_s[trip]),
            world.site_of_stop(world.network.first_stop[trip]),
        )
        if isinstance(previous, Run):
            km, seconds = world.connection(previous.trip, trip)
        else:
            km, seconds = self._route_to(origin)
            if previous is None:
                self.time_s = start_s - seconds
            self._wait_until(start_s - seconds)
        self._drive(origin, km, seconds)
        self._wait_until(start_s)

    def _run(self, run: Run) -> None:
        world, network = self.world, self.world.network
        self.time_s, level_kwh = float(network.start_s[run.trip]), self.level_kwh
        stop_charges = []
        if run.stop_bookings:
            visits = network.visits_of(run.trip)
            used_kwh = np.cumsum(world.visit_kwh[self.duty.vehicle][visits])
            waiting_kw = world.auxiliary_kw[self.duty.vehicle]
            for index, booking in run.stop_bookings:
                site = world.site_of_stop(network.visits.stop[visits][index])
                waited_s = booking.start_s - max(world.nominal.arrival_s[visits][index], self.time_s)
                start_kwh = float(level_kwh - used_kwh[index] - waiting_kw * waited_s / 3600)
                charge = StopCharge(stop_index=index, start_kwh=start_kwh, **self._charge(site, booking, start_kwh))
                level_kwh += charge.end_kwh - start_kwh + waiting_kw * (booking.end_s - booking.start_s) / 3600
                stop_charges.append(charge)
        self._add(
            kind="trip",
            end_s=float(network.end_s[run.trip]),
            end_kwh=level_kwh - float(world.trip_kwh[self.duty.vehicle][run.trip]),
            trip_id=network.trips.id[run.trip],
            km=round(float(network.trip_km[run.trip]), 4),
            stop_charges=tuple(stop_charges),
        )
        self.site = world.site_of_stop(network.last_stop[run.trip])

    def _stay(self, stay: Stay) -> None:
        site = self.world.site(stay.site)
        km, seconds = self._route_to(site)
        if self.site.kind == "depot" and stay.bookings and (site.id != self.site.id or not self.rows):
            first = stay.bookings[0]
            leave_s = first.start_s - self.world.scenario.chargers[first.charger].connect_s - seconds
            self.time_s = self.time_s if self.rows else leave_s
            self._wait_until(leave_s)
        self._drive(site, km, seconds)
        for booking in stay.bookings:
            self._wait_until(booking.start_s)
            if booking.end_s > self.time_s:
                charge = self._charge(site, booking, self.level_kwh, self.time_s)
                self._add(kind="charge", **{key: value for key, value in charge.items() if key != "start_s"})

    def _charge(self, site: Site, booking: Booking, level_kwh: float, start_s: float | None = None) -> dict[str, Any]:
        start_s = booking.start_s if start_s is None else start_s
        charger = self.world.scenario.chargers[booking.charger]
        offered_kw = charger.power_kw - self.world.waiting_kw(self.duty.vehicle, site)
        most_kwh = level_after(level_kwh, booking.end_s - start_s, offered_kw, *self.curve)
        return {
            "site": site.id,
            "plug": self.sites[site.id].plug_chargers.index(booking.charger) + booking.unit + 1,
            "start_s": start_s,
            "end_s": booking.end_s,
            "end_kwh": max(level_kwh, min(booking.target_kwh, most_kwh)),
            "target_kwh": round(booking.target_kwh, 6),
        }

    def _route_to(self, site: Site) -> tuple[float, float]:
        places, between = self.world.places, (self.site.place, site.place)
        return float(places.deadhead_km[between]), float(places.deadhead_s[between])

    def _drive(self, site: Site, km: float, seconds: float) -> None:
        if site.id != self.site.id:
            end_kwh = self.level_kwh - self.world.deadhead_kwh(self.duty.vehicle, km, seconds)
            self._add(kind="deadhead", end_s=self.time_s + seconds, end_kwh=end_kwh, site=site.id, km=round(km, 4))
            self.site = site

    def _wait_until(self, time_s: float) -> None:
        if time_s > self.time_s + 1e-6:
            used_kwh = self.world.waiting_kw(self.duty.vehicle, self.site) * (time_s - self.time_s) / 3600
            self._add(kind="wait", end_s=time_s, end_kwh=self.level_kwh - used_kwh, site=self.site.id)

    def _add(self, end_s: float, end_kwh: float, **fields: Any) -> None:
        levels = {"start_kwh": round(self.level_kwh, 6), "end_kwh": round(end_kwh, 6)}
        self.rows.append(Activity(start_s=self.time_s, end_s=end_s, **levels, **fields))
        self.time_s, self.level_kwh = end_s, end_kwh

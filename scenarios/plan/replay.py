"""The battery replay: plays each block's trips and scheduled charges on the nominal day, which gives a `Plan`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from scenarios.model.costs import annual_costs
from scenarios.model.physics import charging_curve, level_after
from scenarios.model.sites import Site
from scenarios.model.world import World
from scenarios.plan.block import ScheduledCharge, ServiceTrip, VehicleBlock
from scenarios.plan.legs import Leg, legs_of
from scenarios.plan.plan import Activity, Bus, FeedStamp, Plan, PlanSite, Plugs, StopCharge

Hardware = Mapping[str, Mapping[str, int]]
"""Plugs by site id and charger type, existing ones included."""


def build_plan(world: World, blocks: Sequence[VehicleBlock], hardware: Hardware, strategy: str, **fields: Any) -> Plan:
    """The plan with its levels and costs; `fields` are further `Plan` fields. It is not verified."""
    sites = plan_sites(world, hardware)
    by_id = {site.id: site for site in sites}
    width = len(str(len(blocks)))
    buses = tuple(
        _Replay(world, by_id, block).play(block.bus_id or f"bus-{number:0{width}d}")
        for number, block in enumerate(blocks, 1)
    )
    network = world.network
    return Plan(
        feed=FeedStamp(
            name=network.name,
            date=network.date,
            trips=len(network.trips),
            digest=network.digest,
            repair_rules=world.scenario.network.repair_rules,
        ),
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
        wanted = hardware.get(site.id, {})
        plugs = tuple(
            Plugs(charger=charger, count=count, new=count - site.plug_range(charger).standing)
            for charger in sorted({*site.rules.existing, *wanted})
            if (count := site.plug_range(charger, wanted).standing)
        )
        if plugs or site.kind == "depot":
            sites.append(PlanSite(id=site.id, name=site.name, kind=site.kind, lat=site.lat, lon=site.lon, plugs=plugs))
    return tuple(sites)


def hardware_of(plan: Plan) -> dict[str, dict[str, int]]:
    return {site.id: {plugs.charger: plugs.count for plugs in site.plugs} for site in plan.sites}


class _Replay:
    """Carries one bus through its block, writing a row for each thing that it does."""

    def __init__(self, world: World, sites: Mapping[str, PlanSite], block: VehicleBlock) -> None:
        self.world = world
        self.sites = sites
        self.block = block
        self.curve = charging_curve(world.scenario.vehicles[block.vehicle])
        self.rows: list[Activity] = []
        self.level_kwh = self.curve.upper_kwh[-1]
        self.time_s = -np.inf

    def play(self, bus_id: str) -> Bus:
        block = self.block
        for leg in legs_of(self.world, block):
            if leg.kind == "trip" or not self.rows:
                self.time_s = leg.start_s
            step = block.steps[leg.step] if leg.step >= 0 else None
            if leg.kind == "deadhead":
                self._deadhead(leg)
            elif isinstance(step, ServiceTrip):
                self._run_trip(leg, step)
            else:
                self._take_charges(leg.site, step.charges if step else ())
                if leg.step < len(block.steps) - 1:
                    self._wait_until(leg.end_s, leg.site)
        return Bus(id=bus_id, vehicle=block.vehicle, depot=block.depot, activities=tuple(self.rows))

    def _deadhead(self, leg: Leg) -> None:
        used_kwh = self.world.deadhead_kwh(self.block.vehicle, leg.km, leg.end_s - leg.start_s)
        self._add(leg.end_s, self.level_kwh - used_kwh, kind="deadhead", site=leg.site.id, km=round(leg.km, 4))

    def _run_trip(self, leg: Leg, step: ServiceTrip) -> None:
        network = self.world.network
        stop_charges, gained_kwh = self._charge_at_stops(leg, step) if step.stop_plugs else ((), 0.0)
        self._add(
            leg.end_s,
            self.level_kwh + gained_kwh - float(self.world.trip_kwh[self.block.vehicle][step.trip]),
            kind="trip",
            trip_id=network.trips.id[step.trip],
            km=round(float(network.trip_km[step.trip]), 4),
            stop_charges=stop_charges,
        )

    def _charge_at_stops(self, leg: Leg, step: ServiceTrip) -> tuple[tuple[StopCharge, ...], float]:
        """The charges, and what they add to the battery together with the auxiliaries that they feed."""
        world = self.world
        visits = world.network.visits_of(step.trip)
        used_kwh = np.cumsum(world.visit_kwh[self.block.vehicle][visits])
        waiting_kw = world.auxiliary_kw[self.block.vehicle]
        rows = []
        gained_kwh = 0.0
        for plug in step.stop_plugs:
            visit = visits.start + plug.stop_index
            site = world.site_of_stop(world.network.visits.stop[visit])
            for charge in plug.charges:
                waited_kwh = waiting_kw * (charge.start_s - max(world.nominal.arrival_s[visit], leg.start_s)) / 3600
                start_kwh = float(self.level_kwh + gained_kwh - used_kwh[plug.stop_index] - waited_kwh)
                fields = self._charge_fields(site, charge, charge.start_s, start_kwh)
                rows.append(
                    StopCharge(stop_index=plug.stop_index, start_s=charge.start_s, start_kwh=start_kwh, **fields)
                )
                gained_kwh += rows[-1].end_kwh - start_kwh + waiting_kw * (charge.end_s - charge.start_s) / 3600
        return tuple(rows), gained_kwh

    def _take_charges(self, site: Site, charges: Sequence[ScheduledCharge]) -> None:
        for charge in charges:
            self._wait_until(charge.start_s, site)
            if charge.end_s > self.time_s:
                self._add(kind="charge", **self._charge_fields(site, charge, self.time_s, self.level_kwh))

    def _charge_fields(self, site: Site, charge: ScheduledCharge, start_s: float, start_kwh: float) -> dict[str, Any]:
        charger = self.world.scenario.chargers[charge.charger]
        offered_kw = charger.power_kw - self.world.waiting_kw(self.block.vehicle, site)
        most_kwh = level_after(start_kwh, charge.end_s - start_s, offered_kw, *self.curve)
        return {
            "site": site.id,
            "plug": self.sites[site.id].first_plug(charge.charger) + charge.unit,
            "end_s": charge.end_s,
            "end_kwh": max(start_kwh, min(charge.target_kwh, most_kwh, start_kwh + charge.most_kwh)),
            "target_kwh": round(charge.target_kwh, 6),
        }

    def _wait_until(self, time_s: float, site: Site) -> None:
        if time_s > self.time_s + 1e-6:
            used_kwh = self.world.waiting_kw(self.block.vehicle, site) * (time_s - self.time_s) / 3600
            self._add(time_s, self.level_kwh - used_kwh, kind="wait", site=site.id)

    def _add(self, end_s: float, end_kwh: float, **fields: Any) -> None:
        levels = {"start_kwh": round(self.level_kwh, 6), "end_kwh": round(end_kwh, 6)}
        self.rows.append(Activity(start_s=self.time_s, end_s=end_s, **levels, **fields))
        self.time_s = end_s
        self.level_kwh = end_kwh

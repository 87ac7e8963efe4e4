"""The design day: the nominal day with the loop's margins added. Every planner plans for it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from scenarios.base import DAY_S, Bools, Floats
from scenarios.model.physics import traction_kwh
from scenarios.model.sites import Site
from scenarios.model.steps import Steps
from scenarios.model.world import World
from scenarios.plan.margins import Margins


@dataclass(frozen=True, eq=False)
class Subfleet:
    """Buses of one type at one depot, which may run the same trips."""

    vehicle: str
    depot: str
    allowed: Bools
    """By trip."""
    owned: int | None = None
    """There are this many, already paid for, and no more can be bought. Default: buy as many as pays."""


@dataclass(frozen=True)
class DesignDay:
    world: World
    margins: Margins
    slot_s: int = 0
    """Terminal plugs are booked in whole slots of this length; 0 for any time."""
    held_kwh: Mapping[int, float] = field(default_factory=dict)
    """By trip, the reserve against losing layovers. It follows from the blocks: see `with_layover_reserves`."""
    new_charger: str | None = None
    """The type to build at terminals and stops that have no type or plugs of their own. Default: the scenario's."""
    site_chargers: Mapping[str, str] = field(default_factory=dict)
    """By site id, a type that overrules all others, as where frozen hardware stands."""
    en_route_kwh: Floats | None = None
    """By trip, what chargers at stops are counted on to give. It is taken off `trip_kwh`."""
    given_subfleets: tuple[Subfleet, ...] = ()
    """The only buses to plan with, as when `convert` keeps each electric bus on its route."""

    @cached_property
    def subfleets(self) -> tuple[Subfleet, ...]:
        """The buses that the search chooses from: unless they are given, every type at every depot."""
        scenario = self.world.scenario
        return self.given_subfleets or tuple(
            Subfleet(vehicle, depot, self.world.allowed[vehicle])
            for vehicle in scenario.vehicles
            for depot in scenario.depots
        )

    def charger_at(self, site: Site) -> str:
        """The one charger type that is planned at a site."""
        if site.id in self.site_chargers:
            return self.site_chargers[site.id]
        has_own_type = site.kind == "depot" or site.rules.names_charger or bool(site.rules.existing)
        return site.charger if has_own_type or self.new_charger is None else self.new_charger

    def _by_trip(self, values: Mapping[str, float]) -> Floats:
        return np.array([values.get(trip_id, 0.0) for trip_id in self.world.network.trips.id])

    @cached_property
    def trip_kwh(self) -> dict[str, Floats]:
        """For each vehicle type, each trip's use, less what it is counted on to charge on the way."""
        network, margins = self.world.network, self.margins
        extra_kwh = self._by_trip(margins.trip_kwh) + margins.auxiliary_kw * (network.end_s - network.start_s) / 3600
        used_kwh = {}
        for name, vehicle in self.world.scenario.vehicles.items():
            kwh = self.world.trip_kwh[name] * (1 + margins.energy_share) + extra_kwh
            if self.en_route_kwh is not None:
                kwh = kwh - np.minimum(self.en_route_kwh, np.maximum(kwh, 0.0))
            used_kwh[name] = kwh * vehicle.is_electric
        return used_kwh

    @cached_property
    def reserve_kwh(self) -> Floats:
        """To be left above the floor from each trip's end until the bus next starts a trip or is at a depot."""
        reserve_kwh = self._by_trip(self.margins.reserve_kwh)
        reserve_kwh[list(self.held_kwh)] += list(self.held_kwh.values())
        return reserve_kwh

    @cached_property
    def layover_kwh(self) -> Floats:
        """The most to hold for relying on a terminal charge after each trip."""
        return self._by_trip(self.margins.layover_kwh)

    @cached_property
    def delay_s(self) -> Floats:
        """How long after each trip's scheduled end charging can first be counted on. Connections ignore it."""
        return np.ceil(self._by_trip(self.margins.delay_s))

    def kwh_per_km(self, vehicle: str) -> float:
        """Traction when deadheading; add `auxiliary_kw` for the time."""
        return traction_kwh(self.world.scenario.vehicles[vehicle], 1 + self.margins.energy_share)

    def auxiliary_kw(self, vehicle: str) -> float:
        """Drawn whenever the bus is away from a depot."""
        kw = self.world.auxiliary_kw[vehicle] * (1 + self.margins.energy_share) + self.margins.auxiliary_kw
        return kw * self.world.scenario.vehicles[vehicle].is_electric

    def waiting_kw(self, vehicle: str, site: Site) -> float:
        return 0.0 if site.kind == "depot" else self.auxiliary_kw(vehicle)

    def deadhead_kwh(self, vehicle: str, km: float, seconds: float) -> float:
        return km * self.kwh_per_km(vehicle) + self.auxiliary_kw(vehicle) * seconds / 3600

    def plug_kw(self, site: Site, charger: str) -> float:
        """The most that a charge there is planned at."""
        unplanned_share = 0.0 if site.kind == "depot" else self.margins.catch_up_share
        return self.world.scenario.chargers[charger].power_kw * (1 - unplanned_share)

    def turnover_s(self, site: Site, charger: str) -> float:
        """The least time between power to one bus and power to the next on a plug."""
        return self.world.scenario.chargers[charger].turnover_s + self.margins.plug_gap_s.get(site.id, 0.0)

    def held_s(self, site: Site, charger: str, start_s: float, end_s: float) -> tuple[float, float]:
        """From when to when a charge keeps its plug from other buses."""
        start_s, end_s = (
            time_s - self.world.scenario.chargers[charger].connect_s
            for time_s in (start_s, end_s + self.turnover_s(site, charger))
        )
        if not self.slot_s:
            return start_s, end_s
        return math.floor(start_s / self.slot_s + 1e-7) * self.slot_s, math.ceil(
            end_s / self.slot_s - 1e-7
        ) * self.slot_s

    def headroom_kw(self, site: Site) -> Steps:
        share = 1 - self.margins.grid_share.get(site.id, 0.0)
        return tuple((minute, kw * share) for minute, kw in site.headroom_kw)

    def least_headroom_kw(self, site: Site, start_s: float, end_s: float) -> float:
        """What the site's connection gives throughout a span."""
        table = self.headroom_kw(site)
        # Each row holds until the next, so the span meets the last row to start before it, and those within it.
        in_force = min(table, key=lambda row: (start_s - row[0] * 60) % DAY_S)
        return min([in_force[1], *(kw for minute, kw in table if (minute * 60 - start_s) % DAY_S < end_s - start_s)])

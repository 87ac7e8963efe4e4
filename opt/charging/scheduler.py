"""The steps from rotas to a plan."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from opt.charging.chances import Chance, chances_of
from opt.charging.depots import LEAST_CHARGE_KWH, place_depot
from opt.charging.model import Charging, PlugGroup, solve_charging
from opt.charging.placing import MINUTES
from opt.charging.plugs import assign_plugs, stretched_spans
from opt.charging.reserves import with_layover_reserves
from opt.charging.slots import Slot, fluid_slots, knee_times_s, session_slots
from opt.graph.design import DesignDay
from scenarios.base import Floats
from scenarios.errors import NoPlanError
from scenarios.model.sites import Site
from scenarios.model.steps import value_at
from scenarios.plan.block import ScheduledCharge, ServiceTrip, VehicleBlock
from scenarios.plan.plan import Plan
from scenarios.plan.replay import Hardware, build_plan
from scenarios.plan.verify import verify

# Fluid charging can fill a depot's limits to the brim, which whole sessions cannot. Then it is given less of them.
_DEPOT_SHARES = (1.0, 0.95, 0.8)


class SiteTooSmall(NoPlanError):
    """A site's grid connection or plugs cannot serve these rotas. Other rotas might fit."""

    def __init__(self, reason: str, proven: bool = False, site: str = "", missing_kw: float = math.inf) -> None:
        super().__init__(reason, proven)
        self.site, self.missing_kw = site, missing_kw


def schedule_blocks(
    design: DesignDay,
    rotas: Sequence[VehicleBlock],
    strategy: str,
    hardware: Hardware | None = None,
    fixed: bool = False,
    **plan_fields: Any,
) -> Plan:
    """The plan for these rotas, with at least the plugs in `hardware`; if `fixed`, with no others.

    Raises `NoPlanError` if the rotas cannot be charged, or `SiteTooSmall` if that is down to one site.
    """
    scheduler = _placed(with_layover_reserves(design, rotas), rotas, hardware or {}, fixed)
    bookings = scheduler.book_power()
    duties = [_duty(rota, chances, bookings) for rota, chances in zip(rotas, scheduler.buses, strict=True)]
    plan = build_plan(design.world, duties, scheduler.hardware, strategy, margins=design.margins, **plan_fields)
    if scheduler.breaks_floor_on_design_day and (broken := verify(design.world, plan)):
        raise NoPlanError(f"a bus runs short even if it charges wherever it can ({broken[0]}).")
    return plan


def _placed(design: DesignDay, rotas: Sequence[VehicleBlock], hardware: Hardware, fixed: bool) -> "_Scheduler":
    """Every charge with its plug and time."""
    for depot_share in _DEPOT_SHARES:
        scheduler = _Scheduler(design, rotas, hardware, fixed)
        scheduler.give_windows_plugs()
        if (failure := scheduler.place_depot_charges(depot_share)) is None:
            return scheduler
    assert failure is not None
    raise failure


class _Scheduler:
    def __init__(self, design: DesignDay, rotas: Sequence[VehicleBlock], hardware: Hardware, fixed: bool) -> None:
        self.design, self.fixed = design, fixed
        self.hardware = defaultdict(dict, {site: dict(plugs) for site, plugs in hardware.items()})
        self.buses = [chances_of(design, rota) for rota in rotas]
        vehicles = design.world.scenario.vehicles
        self.breaks_floor_on_design_day = any(
            chance.least_kwh < vehicles[rota.vehicle].floor_kwh
            for rota, chances in zip(rotas, self.buses, strict=True)
            for chance in chances
        )
        self.groups: dict[PlugGroup, list[Chance]] = defaultdict(list)
        for chance in (chance for chances in self.buses for chance in chances):
            self.groups[chance.site.id, chance.charger].append(chance)
        self.knees = {c: knee_times_s(c) for chances in self.buses for c in chances if not c.flexible}
        self.power_changes_s: dict[Chance, list[float]] = {}

    def _plug_range(self, site: Site, charger: str) -> tuple[int, float]:
        """The plugs of this type that the site has so far, and the most that it can have."""
        existing, built = site.rules.existing, self.hardware[site.id]
        counts = {name: max(existing.get(name, 0), built.get(name, 0)) for name in {charger, *existing, *built}}
        room = math.inf if site.rules.max_plugs is None else site.rules.max_plugs - sum(counts.values())
        return counts[charger], counts[charger] + (0 if self.fixed else max(0, room))

    def _build(self, site: Site, charger: str, plugs: int) -> None:
        has, most = self._plug_range(site, charger)
        if plugs > most:
            raise self._too_few_plugs(site, plugs - most)
        self.hardware[site.id][charger] = max(has, plugs)

    def _too_few_plugs(self, site: Site, missing: float) -> SiteTooSmall:
        remedy = "Unfreeze the hardware" if self.fixed else f"Raise `{site.key}.max_plugs`"
        return SiteTooSmall(
            f"{site.name} is at least {math.ceil(missing)} plug(s) short. {remedy}, or use faster chargers.",
            site=site.id,
            missing_kw=missing * self.design.world.scenario.chargers[site.charger].power_kw,
        )

    def _too_little_power(self, site: Site, missing_kw: float) -> SiteTooSmall:
        return SiteTooSmall(
            f"the grid connection at {site.name} is about {math.ceil(missing_kw):,} kW too small for charging the "
            f"buses there. Raise `{site.key}.grid_limit_kw`, or let buses charge at other sites.",
            site=site.id,
            missing_kw=missing_kw,
        )

    def _solve(self, slots: dict[Chance, list[Slot]], depot_share: float = 1.0) -> Charging:
        world = self.design.world
        ranges = {(site, charger): self._plug_range(world.site(site), charger) for site, charger in self.groups}
        charging = solve_charging(self.design, self.buses, slots, ranges, depot_share)
        if depot_share < 1:
            return charging
        for site_id, kw in charging.missing_kw.items():
            raise self._too_little_power(world.site(site_id), kw)
        for (site_id, _), plugs in charging.missing_plugs.items():
            raise self._too_few_plugs(world.site(site_id), plugs)
        return charging

    def give_windows_plugs(self) -> None:
        for (_, charger), chances in self.groups.items():
            site, windows = chances[0].site, [chance for chance in chances if not chance.flexible]
            held_s = {window: self.design.held_s(site, charger, window.start_s, window.end_s) for window in windows}
            self._build(site, charger, assign_plugs(held_s))

    def place_depot_charges(self, depot_share: float) -> SiteTooSmall | None:
        """Returns the failure if the fluid charges fit a depot, but their sessions do not."""
        design = self.design
        slots = {
            c: fluid_slots(design, c) if c.flexible else session_slots(design, c, (c.start_s, c.end_s), self.knees[c])
            for chances in self.buses
            for c in chances
        }
        fluid = self._solve(slots, depot_share)
        levels = {chance: (slots[chance], fluid.levels_kwh[chance]) for chance in slots}
        drawn_kw: dict[str, Floats] = {}
        for (site_id, charger), chances in self.groups.items():
            stays = [c for c in chances if c.flexible and levels[c][1][-1] - levels[c][1][0] > LEAST_CHARGE_KWH]
            if not stays:
                continue
            site, efficiency = stays[0].site, design.world.scenario.chargers[charger].efficiency
            if site_id not in drawn_kw:
                drawn_kw[site_id] = self._windows_kw(site, slots, fluid)
            has, most = self._plug_range(site, charger)
            least = int(min(most, max(has, math.ceil(fluid.plugs[site_id, charger] - 1e-3), 1)))
            windows = [chance for chance in chances if not chance.flexible]
            peak_kw = fluid.peak_kw.get(site_id, math.inf)
            placed = place_depot(design, stays, windows, levels, drawn_kw[site_id], peak_kw, (least, most))
            if placed is None:
                limits_kw = [kw for _, kw in site.headroom_kw if 0 < kw < math.inf]
                is_power = limits_kw and min(limits_kw) * efficiency < most * stays[0].offered_kw
                return self._too_little_power(site, 0.05 * max(limits_kw)) if is_power else self._too_few_plugs(site, 1)
            self._build(site, charger, placed.plugs)
            drawn_kw[site_id] += placed.delivered_kw / efficiency
            self.knees |= placed.knees
            self.power_changes_s |= placed.power_changes_s
        return None

    def _windows_kw(self, site: Site, slots: dict[Chance, list[Slot]], fluid: Charging) -> Floats:
        """What the site's windows draw in each minute."""
        drawn_kw = np.zeros(MINUTES)
        for window in (c for c in slots if c.site.id == site.id and not c.flexible):
            efficiency = self.design.world.scenario.chargers[window.charger].efficiency
            for slot, gain_kwh in zip(slots[window], np.diff(fluid.levels_kwh[window]), strict=True):
                minutes = np.arange(math.floor(slot.start_s / 60), math.ceil(slot.end_s / 60)) % MINUTES
                drawn_kw[minutes] += gain_kwh * 3600 / (slot.end_s - slot.start_s) / efficiency
        return drawn_kw

    def book_power(self) -> dict[Chance, list[ScheduledCharge]]:
        design = self.design
        slots: dict[Chance, list[Slot]] = {chance: [] for chances in self.buses for chance in chances}
        for (_, charger), chances in self.groups.items():
            site, sessions = chances[0].site, [chance for chance in chances if chance.unit >= 0]
            is_limited = any(kw < math.inf for _, kw in site.headroom_kw)
            for session, span_s in stretched_spans(sessions, design.turnover_s(site, charger)).items():
                changes_s = self.power_changes_s.get(session, [])
                edges_s = [session.start_s, session.end_s, *changes_s] if is_limited or changes_s else []
                slots[session] = session_slots(design, session, span_s, self.knees[session], edges_s)
        for chance in slots:
            chance.flexible = False
        levels_kwh = self._solve(slots).levels_kwh
        return {chance: self._bookings(chance, slots[chance], levels_kwh[chance]) for chance in slots}

    def _bookings(self, chance: Chance, slots: list[Slot], levels_kwh: list[float]) -> list[ScheduledCharge]:
        """One booking for each run of slots with the same power and price."""
        if chance.fill:
            return [
                ScheduledCharge(chance.charger, chance.unit, chance.start_s, chance.end_s, chance.curve.upper_kwh[-1])
            ]
        gains_kwh = np.diff(levels_kwh)
        used = np.flatnonzero(gains_kwh > 1e-7)
        held = [row for row, slot in enumerate(slots) if slot.end_s > chance.start_s and slot.start_s < chance.end_s]
        kept = [*used, *([] if chance.site.kind == "depot" else held)]
        bookings: list[ScheduledCharge] = []
        last_kind = None
        for row in range(min(kept, default=0), max(kept, default=-1) + 1):
            slot, start_s = slots[row], slots[row].start_s
            price = float(value_at(self.design.world.scenario.tariff.price_per_kwh, start_s))
            kind = (round(gains_kwh[row] * 3600 / (slot.end_s - start_s), 4), price, slot.top_kwh)
            if kind == last_kind:
                start_s = bookings.pop().start_s
            target_kwh = slot.top_kwh if abs(levels_kwh[row + 1] - slot.top_kwh) < 2e-5 else levels_kwh[row + 1]
            target_kwh = chance.curve.upper_kwh[-1] if chance.banks else target_kwh
            bookings.append(ScheduledCharge(chance.charger, chance.unit, start_s, slot.end_s, target_kwh))
            last_kind = kind
        return bookings


def _duty(rota, chances, bookings):
    from dataclasses import replace

    of = {(c.step, c.stop_index): tuple(bookings[c]) for c in chances}
    steps = [
        replace(s, stop_plugs=tuple(replace(p, charges=of.get((i, p.stop_index), ())) for p in s.stop_plugs))
        if isinstance(s, ServiceTrip)
        else replace(s, charges=of.get((i, None), ()))
        for i, s in enumerate(rota.steps)
    ]
    return replace(rota, steps=tuple(steps))

"""The steps from vehicle blocks to a plan: size the depots, give each charge a plug and a time, and set the power."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from opt.charging.depots import DepotPlacer, Levels, most_by_minute
from opt.charging.model import solve_charging
from opt.charging.opportunities import Opportunity, opportunities_of
from opt.charging.problem import Charging, ChargingProblem, PlugGroup
from opt.charging.readout import scheduled_block, scheduled_charges
from opt.charging.reserves import with_layover_reserves
from opt.charging.sessions import Session, sessions_at_set_times, stretched_spans
from opt.charging.shortfalls import SiteTooSmall, require_no_shortfall, sessions_do_not_fit, too_few_plugs
from opt.charging.slots import Slot, fluid_slots, has_grid_limit, is_short_stay, session_breaks, session_slots
from opt.graph.design import DesignDay
from scenarios.base import Floats
from scenarios.errors import NoPlanError
from scenarios.model.costs import plug_annual_cost
from scenarios.plan.block import ChargingSession, ScheduledCharge, Step, VehicleBlock
from scenarios.plan.plan import Plan
from scenarios.plan.replay import Hardware, build_plan
from scenarios.plan.verify import verify

_LEAST_CHARGE_KWH = 1e-4
# Fluid charging can fill a depot's limits to the brim, which whole sessions cannot. Then it is given less of them.
_LESSER_DEPOT_SHARES = (0.95, 0.8)
_MOST_SLOTS_FOR_WHOLE_PLUGS = 5_000  # Branch and bound on larger models takes longer than a plug is worth.


def schedule_blocks(
    design: DesignDay,
    blocks: Sequence[VehicleBlock],
    strategy: str,
    hardware: Hardware | None = None,
    fixed: bool = False,
    **plan_fields: Any,
) -> Plan:
    """The plan for these blocks, with at least the plugs in `hardware`; if `fixed`, with no others.

    Raises `NoPlanError` if the blocks cannot be charged, or `SiteTooSmall` if that is down to one site.
    """
    blocks = [_without_idle_sessions(design, block) for block in blocks]
    with PauseGC():  # The collector would walk the growing models and plan again and again.
        holding = with_layover_reserves(design, blocks)
        buses = [opportunities_of(holding, block) for block in blocks]
        schedule = Scheduler(holding, buses, hardware or {}, fixed).cheapest()
        scheduled = [scheduled_block(block, bus, schedule.charges) for block, bus in zip(blocks, buses, strict=True)]
        plan = build_plan(design.world, scheduled, schedule.hardware, strategy, margins=design.margins, **plan_fields)
    vehicles = design.world.scenario.vehicles
    if any(
        opportunity.least_kwh < vehicles[block.vehicle].floor_kwh
        for block, bus in zip(blocks, buses, strict=True)
        for opportunity in bus
    ):
        # A bus that runs short on the design day may still get through the nominal one.
        for violation in verify(design.world, plan):
            if violation.limit in ("floor", "overnight"):
                raise NoPlanError(f"a bus runs short even if it charges wherever it can ({violation}).")
    return plan


def _without_idle_sessions(design: DesignDay, block: VehicleBlock) -> VehicleBlock:
    """Drops sessions that are shorter than the shortest charge, and one at the depot before a full bus pulls out."""
    shortest_s = max(60 * design.world.scenario.planning.min_charge_min - 1e-3, 1e-3)
    steps: list[Step] = []
    for step in block.steps:
        is_idle = isinstance(step, ChargingSession) and (
            step.end_s - step.start_s < shortest_s or (not steps and step.site == block.depot)
        )
        if not is_idle:
            steps.append(step)
    return replace(block, steps=tuple(steps))


@dataclass(frozen=True)
class _Schedule:
    hardware: Hardware
    charges: Mapping[Opportunity, Sequence[ScheduledCharge]]
    daily_cost: float
    """Of energy, peaks and the plugs for depot stays."""


class Scheduler:
    """`buses` has each bus's opportunities. Sessions with set times get their plugs at once."""

    def __init__(self, design: DesignDay, buses: list[list[Opportunity]], hardware: Hardware, fixed: bool) -> None:
        self.design = design
        self.buses = buses
        self.fixed = fixed
        self.hardware = {site: dict(plugs) for site, plugs in hardware.items()}
        self.stays: dict[PlugGroup, list[Opportunity]] = defaultdict(list)
        at_set_times: dict[PlugGroup, list[Opportunity]] = defaultdict(list)
        for opportunity in (opportunity for bus in buses for opportunity in bus):
            groups = self.stays if opportunity.flexible else at_set_times
            groups[opportunity.site.id, opportunity.charger].append(opportunity)
        self.sessions = {group: sessions_at_set_times(design, members) for group, members in at_set_times.items()}
        for group, sessions in self.sessions.items():
            self._build(self.hardware, group, 1 + max(session.unit for session in sessions))
        self.fluid = self._fluid_problem()

    def cheapest(self) -> _Schedule:
        fluid = require_no_shortfall(self.design, solve_charging(self.fluid), self.fixed)
        results = [self._schedule(fluid)]
        is_small = sum(map(len, self.fluid.slots.values())) <= _MOST_SLOTS_FOR_WHOLE_PLUGS
        if is_small and self._short_stays_clash(fluid):
            results += self._schedules_for(replace(self.fluid, whole_plugs=True))
        for share in _LESSER_DEPOT_SHARES:
            if all(isinstance(result, SiteTooSmall) for result in results):
                results += self._schedules_for(replace(self.fluid, depot_share=share))
        if schedules := [result for result in results if isinstance(result, _Schedule)]:
            return min(schedules, key=lambda schedule: schedule.daily_cost)
        assert isinstance(results[0], SiteTooSmall)
        raise results[0]

    def _schedules_for(self, problem: ChargingProblem) -> list["_Schedule | SiteTooSmall"]:
        fluid = solve_charging(problem)
        return [] if fluid is None else [self._schedule(fluid)]

    def _build(self, hardware: dict[str, dict[str, int]], group: PlugGroup, plugs: int) -> None:
        site_id, charger = group
        site = self.design.world.site(site_id)
        standing, most = site.plug_range(charger, hardware.get(site_id), self.fixed)
        if plugs > most:
            raise too_few_plugs(self.design, site, plugs - most, self.fixed)
        hardware.setdefault(site_id, {})[charger] = max(standing, plugs)

    def _fluid_problem(self) -> ChargingProblem:
        design = self.design
        slots: dict[Opportunity, list[Slot]] = {}
        sessions_at = _by_site(self.sessions)
        for site_id, sessions in sessions_at.items():
            breaks = session_breaks(design, design.world.site(site_id), sessions)
            slots |= {each.opportunity: session_slots(each, (each.start_s, each.end_s), breaks) for each in sessions}
        for site_id, stays in _by_site(self.stays).items():
            slots |= fluid_slots(design, stays, sessions_at.get(site_id, []))
        plugs = {
            (site_id, charger): design.world.site(site_id).plug_range(charger, self.hardware.get(site_id), self.fixed)
            for site_id, charger in self.stays
        }
        return ChargingProblem(design, self.buses, slots, plugs)

    def _charging_stays(self, group: PlugGroup, fluid: Charging) -> dict[Opportunity, Levels]:
        levels_kwh = {stay: (fluid.levels_kwh[stay][0], fluid.levels_kwh[stay][-1]) for stay in self.stays[group]}
        return {stay: levels for stay, levels in levels_kwh.items() if levels[1] - levels[0] > _LEAST_CHARGE_KWH}

    def _short_stays_clash(self, fluid: Charging) -> bool:
        """Whether the fluid model lets buses share a plug in a short stay in a way that sessions cannot."""
        for group in self.stays:
            short = {stay: kwh for stay, kwh in self._charging_stays(group, fluid).items() if is_short_stay(stay)}
            if short:
                placer = DepotPlacer(self.design, short, self.sessions.get(group, []), self._set_kw(group[0], fluid))
                if not placer.fits(max(1, math.ceil(fluid.plugs[group] - 1e-3))):
                    return True
        return False

    def _schedule(self, fluid: Charging) -> "_Schedule | SiteTooSmall":
        """With each depot stay's fluid energy as one session. Returns the failure if those do not fit."""
        design = self.design
        hardware = {site: dict(plugs) for site, plugs in self.hardware.items()}
        sessions = dict(self.sessions)
        drawn_kw = {site_id: self._set_kw(site_id, fluid) for site_id, _ in self.stays}
        for group in self.stays:
            site_id, charger = group
            if not (levels_kwh := self._charging_stays(group, fluid)):
                continue
            site = design.world.site(site_id)
            plug_range = site.plug_range(charger, hardware.get(site_id), self.fixed)
            placer = DepotPlacer(design, levels_kwh, sessions.get(group, []), drawn_kw[site_id])
            placed = placer.place(plug_range, fluid.plugs[group], fluid.peak_kw.get(site_id, math.inf))
            if placed is None:
                return sessions_do_not_fit(design, site, charger, plug_range.most, self.fixed)
            self._build(hardware, group, placed.plugs)
            drawn_kw[site_id] += placed.drawn_kw
            sessions[group] = placed.sessions
        try:
            return self._with_power(hardware, sessions)
        except SiteTooSmall as failure:
            return failure

    def _set_kw(self, site_id: str, fluid: Charging) -> Floats:
        """The most that a site's sessions with set times draw in each minute."""
        draws = []
        for opportunity in self.fluid.at_site[site_id]:
            if not opportunity.flexible:
                gains_kwh = np.diff(fluid.levels_kwh[opportunity]) / self.fluid.efficiency(opportunity)
                for slot, kwh in zip(self.fluid.slots[opportunity], gains_kwh, strict=True):
                    draws.append((slot.start_s, slot.end_s, kwh * 3600 / (slot.end_s - slot.start_s)))
        return most_by_minute(draws)

    def _with_power(self, hardware: Hardware, sessions: Mapping[PlugGroup, list[Session]]) -> _Schedule:
        design = self.design
        scenario = design.world.scenario
        slots: dict[Opportunity, list[Slot]] = {opportunity: [] for opportunity in self.fluid.opportunities}
        sessions_at = _by_site(sessions)
        for (site_id, charger), members in sessions.items():
            site = design.world.site(site_id)
            breaks = session_breaks(design, site, sessions_at[site_id])
            is_limited = has_grid_limit(design, site)
            for each, span_s in stretched_spans(members, design.turnover_s(site, charger)).items():
                edges_s = (
                    [each.start_s, each.end_s, *each.power_changes_s] if is_limited or each.power_changes_s else []
                )
                slots[each.opportunity] = session_slots(each, span_s, breaks, edges_s)
        charging = require_no_shortfall(design, solve_charging(ChargingProblem(design, self.buses, slots)), self.fixed)
        charges = {
            each.opportunity: scheduled_charges(
                scenario, each, slots[each.opportunity], charging.levels_kwh[each.opportunity]
            )
            for members in sessions.values()
            for each in members
        }
        plugs = sum(hardware.get(site, {}).get(name, 0) * plug_annual_cost(scenario, name) for site, name in self.stays)
        return _Schedule(hardware, charges, charging.daily_cost + plugs / scenario.costs.days_per_year)


def _by_site(groups: Mapping[PlugGroup, list[Any]]) -> dict[str, list[Any]]:
    at_site: dict[str, list[Any]] = defaultdict(list)
    for (site_id, _), members in groups.items():
        at_site[site_id] += members
    return at_site

"""The steps from vehicle blocks to a plan: size the depots, give each charge a plug and a time, and set the power."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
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
from opt.charging.slots import Slot, fluid_slots, has_grid_limit, session_breaks, session_slots
from opt.graph.design import DesignDay
from scenarios.base import Floats
from scenarios.errors import NoPlanError
from scenarios.model.costs import plug_annual_cost
from scenarios.plan.block import ChargingSession, ScheduledCharge, Step, VehicleBlock
from scenarios.plan.plan import Plan
from scenarios.plan.replay import Hardware, build_plan
from scenarios.plan.verify import verify

_LEAST_CHARGE_KWH = 1e-4
_SHORT_STAY_S = 3600
_DAYTIME_STAY_S = 5 * 3600
# Fluid charging can fill a depot's limits to the brim, which whole sessions cannot. Then it is given less of them.
_LESSER_DEPOT_SHARES = (0.95, 0.88, 0.8)
# Larger models take longer than they are likely to be worth.
_MOST_SLOTS_FOR_WHOLE_PLUGS = 5_000
_MOST_SLOTS_FOR_DAYTIME_STAYS = 50_000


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
        self.fluid = self._fluid_problem(_SHORT_STAY_S)

    def cheapest(self) -> _Schedule:
        fluid = require_no_shortfall(self.design, solve_charging(self.fluid), self.fixed)
        first = self._schedule(fluid)
        if isinstance(first, SiteTooSmall):
            for problem in self._warier_problems():
                if schedule := self._schedule_for(problem):
                    return schedule
            raise first
        if self.fluid.size <= _MOST_SLOTS_FOR_WHOLE_PLUGS and self._daytime_stays_clash(fluid):
            finer = self._fluid_problem(_DAYTIME_STAY_S)
            problem = finer if finer.size <= _MOST_SLOTS_FOR_WHOLE_PLUGS else self.fluid
            whole = self._schedule_for(replace(problem, whole_plugs=True))
            return whole if whole and whole.daily_cost < first.daily_cost else first
        return first

    def _warier_problems(self) -> Iterator[ChargingProblem]:
        """Fluid models whose solutions are ever more likely to fit as whole sessions."""
        problem = self._fluid_problem(_DAYTIME_STAY_S)
        if problem.size > _MOST_SLOTS_FOR_DAYTIME_STAYS:
            problem = self.fluid
        for share in (1.0, *_LESSER_DEPOT_SHARES):
            if share < 1 or problem is not self.fluid:
                yield replace(problem, depot_share=share)
            if problem.size <= _MOST_SLOTS_FOR_WHOLE_PLUGS:
                yield replace(problem, depot_share=share, whole_plugs=True)

    def _schedule_for(self, problem: ChargingProblem) -> _Schedule | None:
        fluid = solve_charging(problem)
        schedule = fluid and self._schedule(fluid)
        return schedule if isinstance(schedule, _Schedule) else None

    def _build(self, hardware: dict[str, dict[str, int]], group: PlugGroup, plugs: int) -> None:
        site_id, charger = group
        site = self.design.world.site(site_id)
        standing, most = site.plug_range(charger, hardware.get(site_id), self.fixed)
        if plugs > most:
            raise too_few_plugs(self.design, site, plugs - most, self.fixed)
        hardware.setdefault(site_id, {})[charger] = max(standing, plugs)

    def _fluid_problem(self, short_stay_s: float) -> ChargingProblem:
        design = self.design
        slots: dict[Opportunity, list[Slot]] = {}
        sessions_at = _by_site(self.sessions)
        for site_id, sessions in sessions_at.items():
            breaks = session_breaks(design, design.world.site(site_id), sessions)
            slots |= {each.opportunity: session_slots(each, (each.start_s, each.end_s), breaks) for each in sessions}
        for site_id, stays in _by_site(self.stays).items():
            slots |= fluid_slots(design, stays, sessions_at.get(site_id, []), short_stay_s)
        plugs = {
            (site_id, charger): design.world.site(site_id).plug_range(charger, self.hardware.get(site_id), self.fixed)
            for site_id, charger in self.stays
        }
        return ChargingProblem(design, self.buses, slots, plugs)

    def _charging_stays(self, group: PlugGroup, fluid: Charging) -> dict[Opportunity, Levels]:
        levels_kwh = {stay: (fluid.levels_kwh[stay][0], fluid.levels_kwh[stay][-1]) for stay in self.stays[group]}
        return {stay: levels for stay, levels in levels_kwh.items() if levels[1] - levels[0] > _LEAST_CHARGE_KWH}

    def _daytime_stays_clash(self, fluid: Charging) -> bool:
        """Whether the fluid model lets buses share a plug by day in a way that sessions cannot."""
        for group in self.stays:
            stays = self._charging_stays(group, fluid)
            if by_day := {stay: kwh for stay, kwh in stays.items() if stay.end_s - stay.start_s <= _DAYTIME_STAY_S}:
                placer = DepotPlacer(self.design, by_day, self.sessions.get(group, []), self._set_kw(group[0], fluid))
                if not placer.fits(max(1, math.ceil(fluid.plugs[group] - 1e-3))):
                    return True
        return False

    def _schedule(self, fluid: Charging) -> _Schedule | SiteTooSmall:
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

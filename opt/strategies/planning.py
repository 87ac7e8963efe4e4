"""From a design day to a plan, by way of the search. Every strategy plans through this."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from opt.charging import SiteTooSmall, schedule_blocks
from opt.graph.design import DesignDay
from opt.graph.previous import keep_blocks, prefer_blocks, with_owned_buses
from opt.graph.problem import build_problem, charging_sites, cost_scale, kept_links
from opt.graph.reach import require_enough_power, require_trips_fit_batteries
from opt.search.drafts import Draft, search
from opt.search.hardware import build_hardware
from opt.search.parameters import parameters_for
from opt.solver import Deadline
from opt.strategies import PlanRequest
from opt.strategies.failures import lost_trips_error
from scenarios.errors import NoPlanError
from scenarios.model.sites import Site
from scenarios.model.world import World
from scenarios.plan.block import VehicleBlock, blocks_of
from scenarios.plan.margins import Margins
from scenarios.plan.plan import Plan
from scenarios.plan.replay import hardware_of

Finish = Callable[[list[VehicleBlock], Deadline], Plan]

_SEARCH_TIME_SHARE = 0.65  # Of a time limit. Finishing the draft has the rest.
_REPLAN_EFFORT = 0.3
_RETRY_EFFORT = 0.5
_SCHEDULED_DRAFTS = 3
# The search lets buses share a depot's plugs and power freely. Where whole sessions do not fit, it gets less of them.
_DEPOT_SHARES = (1.0, 0.93, 0.8, 0.6)
_WITHOUT_DEPOT_LIMITS = 1e3


def plan_with_sites(
    design: DesignDay,
    request: PlanRequest,
    strategy: str,
    terminals: Iterable[str] | None = None,
    finish: Finish | None = None,
    given_plugs: Mapping[str, int] | None = None,
    **plan_fields: Any,
) -> Plan:
    """A plan that may charge at these terminals (default: all) and at the depots.

    `finish` turns blocks into the plan, in place of the charging schedule alone. A site with `given_plugs` has just
    those.
    """
    sites = charging_sites(design.world, terminals)
    require_trips_fit_batteries(design)
    require_enough_power(design, sites)
    deadline = Deadline(request.time_limit_s)
    drafter = _Drafter(design, request, sites, given_plugs or {})

    def schedule(blocks: list[VehicleBlock], _: Deadline) -> Plan:
        return schedule_draft(design, request, blocks, strategy, **plan_fields)

    failures: list[SiteTooSmall] = []
    for depot_share in _DEPOT_SHARES:
        drafts = drafter.drafts(depot_share, deadline.share(_SEARCH_TIME_SHARE), is_retry=bool(failures))
        if drafts[0].is_lost.any():
            break
        try:
            return _cheapest(drafts, finish or schedule, 1 if finish else _SCHEDULED_DRAFTS, deadline)
        except SiteTooSmall as failure:
            if deadline.passed:
                raise NoPlanError(f"time ran out (`--time-limit`), and in the last draft {failure.reason}") from None
            failures.append(failure)
    if failures:
        raise min(failures, key=lambda failure: failure.missing_kw)
    if drafter.has_depot_limits and not deadline.passed and not request.freeze_hardware:
        # If only the depots' limits are at fault, the charging schedule says by how much.
        unlimited = drafter.drafts(_WITHOUT_DEPOT_LIMITS, deadline.share(_SEARCH_TIME_SHARE), is_retry=True)
        if not unlimited[0].is_lost.any():
            return _cheapest(unlimited, finish or schedule, 1, deadline)
    raise lost_trips_error(drafter.design, request, sites, drafts[0], deadline)


def _cheapest(drafts: Sequence[Draft], finish: Finish, wanted: int, deadline: Deadline) -> Plan:
    """Finishes the complete drafts in turn, until there are as many plans as are wanted."""
    plans: list[Plan] = []
    failures: list[NoPlanError] = []
    for draft in drafts:
        if draft.is_lost.any() or len(plans) == wanted or (deadline.passed and (plans or failures)):
            break
        try:
            plans.append(finish(draft.blocks, deadline))
        except NoPlanError as failure:
            failures.append(failure)
    if not plans:
        raise failures[0]
    return min(plans, key=lambda plan: plan.annual_cost)


@dataclass
class _Drafter:
    design: DesignDay
    request: PlanRequest
    sites: tuple[Site, ...]
    given_plugs: Mapping[str, int]

    def __post_init__(self) -> None:
        previous = self.request.previous
        self.blocks = [] if previous is None else blocks_of(self.design.world, previous)
        self.usual_plugs = None
        if previous is not None:
            plugs = hardware_of(previous)
            self.usual_plugs = {
                site.id: plugs.get(site.id, {}).get(self.design.charger_at(site), 0) for site in self.sites
            }
        if self.usual_plugs is not None and self.request.freeze_hardware:
            self.design = with_owned_buses(self.design, self.blocks)
            self.given_plugs = self.usual_plugs

    @property
    def has_depot_limits(self) -> bool:
        depots = [site for site in self.sites if site.kind == "depot"]
        limits_kw = [kw for site in depots for _, kw in self.design.headroom_kw(site)]
        has_plug_limit = any(site.rules.max_plugs is not None for site in depots)
        return has_plug_limit or any(0 < kw < np.inf for kw in limits_kw)

    def drafts(self, depot_share: float, deadline: Deadline, is_retry: bool) -> list[Draft]:
        """The best first. While trips are lost it dares more, and then keeps less and less of the margins."""
        margins = self.design.margins
        attempts = [(margins, False), (margins, True)]
        if margins != Margins():
            attempts += [(margins.scaled(0.5), False), (Margins(), True)]
        drafts: list[Draft] = []
        for kept, is_daring in attempts:
            design = self.design if kept is margins else replace(self.design, margins=kept)
            drafts += self._search(design, depot_share, is_daring, is_retry or bool(drafts), deadline)
            drafts.sort(key=lambda draft: (draft.is_lost.sum(), draft.daily_cost))
            if not drafts[0].is_lost.any():
                break
        return drafts

    def _search(
        self, design: DesignDay, depot_share: float, is_daring: bool, is_retry: bool, deadline: Deadline
    ) -> list[Draft]:
        request = self.request
        planning = design.world.scenario.planning
        problem = build_problem(design, self.sites)
        effort = planning.effort * request.effort * (_RETRY_EFFORT if is_retry else 1.0)
        if self.blocks:
            prefer_blocks(design, problem, self.blocks)
            effort *= _REPLAN_EFFORT
        if self.blocks and request.freeze_blocks:
            keep_blocks(design, problem, self.blocks)
        parameters = parameters_for(problem, cost_scale(design.world), effort, planning.seed + request.seed)
        if is_daring:
            parameters = parameters.daring()
        elif depot_share < 1:
            parameters = replace(parameters, plug_roundings=(0.9, *parameters.plug_roundings))
        hardware = build_hardware(design, self.sites, self.given_plugs, depot_share)
        return list(search(design, problem, hardware, parameters, self.usual_plugs, deadline, request.progress))


def schedule_draft(
    design: DesignDay, request: PlanRequest, blocks: list[VehicleBlock], strategy: str, **fields: Any
) -> Plan:
    request.progress("Scheduling charging")
    hardware = hardware_of(request.previous) if request.previous and request.freeze_hardware else None
    fields["notes"] = (*fields.get("notes", ()), *block_notes(design.world, blocks))
    return schedule_blocks(design, blocks, strategy, hardware, hardware is not None, **fields)


def block_notes(world: World, blocks: Sequence[VehicleBlock]) -> list[str]:
    same_bus = {pair for block in blocks for pair in pairwise(block.trips)}
    links = enumerate(kept_links(world).tolist())
    cuts = sum(following >= 0 and (trip, following) not in same_bus for trip, following in links)
    places = "1 place" if cuts == 1 else f"{cuts:,} places"
    return [f"The operator's blocks are cut in {places}, where another bus takes over from the depot."] if cuts else []

"""The steps of the default planner, which other strategies also use with their own choice of sites."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from opt.auto.blocks import kept_links
from opt.auto.drafting import Drafter
from opt.auto.relief import LADDER, rungs_after, with_rungs
from opt.auto.resources import Owned
from opt.charging import SiteTooSmall, schedule_blocks
from opt.graph.design import DesignDay
from opt.solver import Deadline
from opt.strategies import PlanRequest
from scenarios.errors import NoPlanError
from scenarios.model.world import World
from scenarios.plan.block import VehicleBlock
from scenarios.plan.plan import Plan
from scenarios.plan.replay import hardware_of

Finish = Callable[[list[VehicleBlock], Deadline], Plan]

_DRAFT_TIME_SHARE = 0.7  # Of a time limit, if another strategy finishes the plan.
_SCHEDULE_TIME_RESERVE = 1.5  # Times what the first schedule took, for the second and for verifying it.
_RETRY_WORK_SHARE = 0.3


def plan_with_sites(
    design: DesignDay,
    request: PlanRequest,
    strategy: str,
    sites: Iterable[str] | None = None,
    finish: Finish | None = None,
    owned: Owned | None = None,
    **plan_fields: Any,
) -> Plan:
    """A plan that may charge at these terminals (default: all) and at the depots.

    `finish` turns the rotas into the plan, in place of the scheduler alone. `owned` fixes numbers of units.
    If a depot's plugs or grid connection cannot serve it, the search runs again and spares that depot more.
    """
    seen, owned, type_of = _as_seen_by_search(design, request, owned)
    deadline, drafter = Deadline(request.time_limit_s), Drafter(seen, request, sites, owned)

    def schedule(rotas: list[VehicleBlock]) -> Plan:
        return schedule_draft(design, request, rotas, strategy, **plan_fields)

    rungs, failures = rungs_after(request.previous), list[SiteTooSmall]()
    while True:
        try:
            drafter.start(rungs, deadline.share(0.5))
            if finish is None and request.time_limit_s is not None:
                return with_rungs(_improved_in_time(drafter, schedule, deadline), rungs)
            drafter.improve(deadline.share(_DRAFT_TIME_SHARE), _RETRY_WORK_SHARE if failures else 1.0)
            blocks = [replace(block, vehicle=type_of.get(block.vehicle, block.vehicle)) for block in drafter.rotas()]
            return with_rungs(finish(blocks, deadline) if finish else schedule(blocks), rungs)
        except SiteTooSmall as failure:
            failures.append(failure)
            rungs[failure.site] = rungs.get(failure.site, 0) + 1
            if failure.site not in design.world.scenario.depots or rungs[failure.site] == len(LADDER):
                break
            if deadline.passed:
                raise NoPlanError(f"time ran out (`--time-limit`), and in the last draft {failure.reason}") from None
        except NoPlanError:
            if not failures:
                raise
            break
    raise min(failures, key=lambda failure: failure.missing_kw)


def _as_seen_by_search(
    design: DesignDay, request: PlanRequest, owned: Owned | None
) -> tuple[DesignDay, Owned | None, dict[str, str]]:
    """This search reads chargers, consumption and buses from the world. Also returns what its vehicles stand for."""
    if design.new_charger is None and design.en_route_kwh is None and not design.given_subfleets:
        return design, owned, {}
    real, numbers, type_of = design.world, dict(owned or {}), {}
    world = replace(real)
    if design.given_subfleets:
        type_of = {f"{each.vehicle} {row}": each.vehicle for row, each in enumerate(design.subfleets)}
        vehicles = {name: real.scenario.vehicles[vehicle] for name, vehicle in type_of.items()}
        world = replace(real, scenario=real.scenario.model_copy(update={"vehicles": vehicles}))
        vars(world)["allowed"] = {name: each.allowed for name, each in zip(type_of, design.subfleets, strict=True)}
        for name, each in zip(type_of, design.subfleets, strict=True):
            numbers |= {(name, depot): 0 for depot in real.scenario.depots if depot != each.depot}
            numbers |= {} if each.owned is None else {(name, each.depot): each.owned}
    if design.en_route_kwh is not None:
        vars(world)["trip_kwh"] = {name: (kwh - design.en_route_kwh).clip(0) for name, kwh in real.trip_kwh.items()}
    plugs = hardware_of(request.previous) if request.previous else {}
    vars(world)["sites"] = sites = dict(real.sites)
    for name, site in real.sites.items():
        changes: dict[str, Any] = {"charger": design.charger_at(site)}
        changes |= {"existing_plugs": plugs[name]} if name in design.site_chargers else {}
        sites[name] = replace(site, rules=site.rules.model_copy(update=changes))
    return replace(design, world=world, en_route_kwh=None, given_subfleets=()), numbers or None, type_of


def _improved_in_time(drafter: Drafter, schedule: Callable[[list[VehicleBlock]], Plan], deadline: Deadline) -> Plan:
    """Schedules the first draft too: that gives a plan to fall back on, and tells how long scheduling takes."""
    clock = Deadline()
    first = schedule(drafter.rotas())
    search_s = (deadline.remaining_s or 0.0) - _SCHEDULE_TIME_RESERVE * clock.elapsed_s
    if search_s <= 0:
        return first
    drafter.improve(Deadline(search_s))
    try:
        return min(schedule(drafter.rotas()), first, key=lambda plan: plan.annual_cost)
    except NoPlanError:
        return first


def schedule_draft(
    design: DesignDay, request: PlanRequest, rotas: list[VehicleBlock], strategy: str, **fields: Any
) -> Plan:
    request.progress("Scheduling charging")
    hardware = hardware_of(request.previous) if request.previous and request.freeze_hardware else None
    fields["notes"] = (*fields.get("notes", ()), *block_notes(design.world, rotas))
    return schedule_blocks(design, rotas, strategy, hardware, hardware is not None, **fields)


def find_rotas(
    design: DesignDay, request: PlanRequest, sites: Iterable[str] | None = None, owned: Owned | None = None
) -> list[VehicleBlock]:
    """Who runs which trips and may charge where, at these terminals (default: all) and at the depots."""
    deadline, drafter = Deadline(request.time_limit_s), Drafter(design, request, sites, owned)
    drafter.start({}, deadline)
    drafter.improve(deadline)
    return drafter.rotas()


def block_notes(world: World, rotas: Sequence[VehicleBlock]) -> list[str]:
    same_bus = {pair for rota in rotas for pair in pairwise(rota.trips)}
    links = enumerate(kept_links(world).tolist())
    cuts = sum(following >= 0 and (trip, following) not in same_bus for trip, following in links)
    places = "1 place" if cuts == 1 else f"{cuts:,} places"
    return [f"The operator's blocks are cut in {places}, where another bus takes over from the depot."] if cuts else []

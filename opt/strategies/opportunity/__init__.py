"""`--strategy opportunity`."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

from opt.charging import schedule_blocks, with_layover_reserves
from opt.graph.design import DesignDay
from opt.papers.opportunity.cover import Cover
from opt.solver import Deadline, relative_gap
from opt.strategies import PlanRequest
from opt.strategies.drafts import cheapest_plan, frozen_hardware, is_frozen, plan_from_draft
from opt.strategies.opportunity.en_route import EnRouteEnergy
from opt.strategies.opportunity.placement import Placement, Siting
from opt.strategies.opportunity.tables import bus_rows, comparison_rows, stop_rows
from opt.strategies.planning import block_notes
from scenarios.errors import NoPlanError
from scenarios.model.world import World
from scenarios.plan.block import VehicleBlock
from scenarios.plan.plan import Plan
from scenarios.plan.replay import hardware_of

_NEVER = 1e9  # Infinity cannot be stored.
# With layovers and without, a first plan drafts blocks for each of these: how many times its cost
# a stop must return to be counted on.
_LEAST_RETURNS = {True: (_NEVER, 2.0), False: (2.0, 1.0)}


def plan(world: World, request: PlanRequest) -> Plan:
    design = DesignDay(world, request.margins, new_charger=world.scenario.opportunity.charger)
    en_route = EnRouteEnergy(design, frozen_hardware(request))
    en_route.require_trips_carried()
    returns: Collection[float] = _LEAST_RETURNS[world.scenario.opportunity.layover]
    if request.previous and isinstance(kept := request.previous.details.get("least_return"), float):
        # Margins leave less of each dwell to count on, so a warier draft may now be the cheaper.
        returns = [kept, *(least for least in returns if least > kept and not is_frozen(request))]
    drafts = {frozenset(en_route.paying(least) | en_route.on_long_trips()): least for least in returns}
    return cheapest_plan(world, list(drafts.items()), request, partial(_plan_counting_on, design, en_route))


def _plan_counting_on(
    design: DesignDay, en_route: EnRouteEnergy, draft: tuple[frozenset[str], float], request: PlanRequest
) -> Plan:
    stops, least_return = draft
    frozen = frozen_hardware(request)
    settings = design.world.scenario.opportunity
    previous = hardware_of(request.previous) if request.previous else None

    def finish(blocks: list[VehicleBlock], deadline: Deadline) -> Plan:
        request.progress("Choosing the stops to equip")
        holding = with_layover_reserves(design, blocks)
        # The last kWh of a reserve can take dozens of stops. Only with frozen blocks is there no cheaper way to it.
        site = partial(Siting, drafted_stops=stops, frozen=frozen, whole_reserves=request.freeze_blocks)
        siting = site(holding, blocks, may_cut=not is_frozen(request))
        placement = siting.solve(deadline.share(0.25 if settings.compare else 0.5), previous)
        _require_budget(design.world, siting, placement)
        notes = (
            *block_notes(design.world, placement.blocks),
            *_notes(len(placement.blocks) - len(blocks), placement.cover),
        )
        request.progress("Scheduling charging")
        made = schedule_blocks(design, placement.blocks, "opportunity", frozen, frozen is not None, notes=notes)
        cover = placement.cover
        details: dict[str, Any] = {
            "least_return": least_return,
            "siting_model": [{"status": cover.status, "cost": round(cover.cost, 2), "bound": round(cover.bound, 2)}],
            "stops": list(stop_rows(made)),
            "buses": list(bus_rows(design.world, made)),
        }
        if settings.compare:
            request.progress("Siting for a fixed dwell, and by distance only")
            site_again = partial(site, blocks=placement.blocks, may_cut=False)
            details["comparisons"] = list(comparison_rows(holding, siting, placement, site_again, deadline))
        return made.model_copy(update={"details": details})

    return plan_from_draft(
        replace(design, en_route_kwh=en_route.by_trip_kwh(stops)), request, None if settings.layover else (), finish
    )


def _require_budget(world: World, siting: Siting, placement: Placement) -> None:
    budget = world.scenario.planning.charger_budget
    price = siting.candidates.price(placement.equipped)
    if budget is not None and price > budget:
        raise NoPlanError(
            f"some trips cannot do without charging on the way, and the cheapest chargers found cost {price:,.0f}. "
            f"Raise `planning.charger_budget` from {budget:,.0f} to that, or use larger batteries."
        )


def _notes(added_buses: int, cover: Cover) -> list[str]:
    gap = f"within {relative_gap(cover.cost, cover.bound):.1%} of the cheapest"
    notes = [f"For these blocks, the new chargers at stops are {'the cheapest' if cover.status == 'optimal' else gap}."]
    if added_buses:
        buses = "bus takes" if added_buses == 1 else "buses take"
        notes.append(f"{added_buses:,} more {buses} over where charging at stops cannot carry a block.")
    return notes if cover.cost else notes[1:]

"""From a scenario to a plan with booked slots. The slots and extension strategies differ only in who gets which."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

from opt.auto.planner import block_notes
from opt.charging import schedule_blocks, with_layover_reserves
from opt.graph.design import DesignDay
from opt.papers.slots.bays import list_bays
from opt.papers.slots.market import Market, Reservation
from opt.papers.slots.offers import Offer
from opt.papers.slots.problem import BookingProblem
from opt.siting import building, cheapest_plan, frozen_hardware, plan_from_draft
from opt.solver import Deadline
from opt.strategies import PlanRequest
from scenarios.errors import NoPlanError
from scenarios.model.sites import Site
from scenarios.model.world import World
from scenarios.plan.block import ServiceTrip, VehicleBlock
from scenarios.plan.plan import Plan
from scenarios.plan.replay import Hardware

_MODEL_SHARE = 0.5  # Of the time that the draft leaves; the charging schedule needs the rest.


@dataclass(frozen=True)
class Choice:
    """The offers that a model takes, and what it has to say."""

    taken: Sequence[Offer]
    notes: Sequence[str] = ()
    details: Mapping[str, Any] = field(default_factory=dict)


Choose = Callable[[Market, Deadline], Choice | None]
"""None if the model finds no solution."""


@dataclass(frozen=True)
class _EquippedWorld(World):
    """Each terminal is planned with the type that gives it the most power."""

    hardware: Hardware

    @cached_property
    def sites(self) -> dict[str, Site]:
        plain = World(self.scenario, self.network, self.places, self.nominal).sites
        return {name: self._equipped(site) for name, site in plain.items()}

    def _equipped(self, site: Site) -> Site:
        if site.kind == "depot" or not (plugs := self.hardware.get(site.id)):
            return site
        charger = max(plugs, key=lambda name: plugs[name] * self.scenario.chargers[name].power_kw)
        return replace(site, rules=site.rules.model_copy(update={"charger": charger, "existing_plugs": dict(plugs)}))


def plan_with_slots(world: World, request: PlanRequest, strategy: str, choose: Choose) -> Plan:
    """A first plan drafts rotas for each charger type and keeps the cheapest; later ones stay with that type."""
    design = DesignDay(world, request.margins, slot_s=60 * world.scenario.slots.slot_min)
    chargers = list(dict.fromkeys(world.scenario.slots.chargers))
    if request.previous and (drafted_for := request.previous.details.get("drafted_for")) in chargers:
        chargers = [str(drafted_for)]
    return cheapest_plan(world, chargers, request, partial(_plan_for_charger, design, strategy, choose))


def _plan_for_charger(design: DesignDay, strategy: str, choose: Choose, charger: str, request: PlanRequest) -> Plan:
    frozen, world = frozen_hardware(request), building(design.world, charger)
    if frozen is not None:
        world = _EquippedWorld(world.scenario, world.network, world.places, world.nominal, frozen)

    def scheduled(market: Market, choice: Choice) -> Plan:
        request.progress("Scheduling charging")
        reservations = market.reservations(BookingProblem.model_validate(market.instance()), choice.taken)
        rotas = market.booked_rotas(reservations)
        notes = (*block_notes(design.world, rotas), *choice.notes)
        plan = schedule_blocks(design, rotas, strategy, frozen, frozen is not None, notes=notes)
        bookings = list(_booking_rows(design.world, plan, rotas, reservations))
        return plan.model_copy(update={"details": {**choice.details, "drafted_for": charger, "bookings": bookings}})

    def finish(rotas: list[VehicleBlock], deadline: Deadline) -> Plan:
        request.progress("Booking slots")
        bays = list_bays(design, rotas, frozen)
        market = Market(with_layover_reserves(design, rotas), rotas, bays)
        try:
            if choice := choose(market, deadline.share(_MODEL_SHARE)):
                return scheduled(market, choice)
        except NoPlanError:
            pass  # The model knows a site's connection and a depot's plugs less well than the scheduler does.
        market = Market(design, rotas, bays, as_drafted=True)
        note = (
            "The booking model found no solution within the sites' plugs and power, the budget and the time allowed. "
            "Buses keep the slots that their blocks were built for, and charge at their depot without a booking."
        )
        return scheduled(market, Choice(market.drafted, [note]))

    return plan_from_draft(replace(design, world=world), request, None, finish)


def _booking_rows(
    world: World, plan: Plan, rotas: Sequence[VehicleBlock], reservations: Sequence[Reservation]
) -> Iterator[dict[str, Any]]:
    """Those that the plan uses, with what it charges in them."""
    buses = {bus.trip_ids[0]: bus for bus in plan.buses}
    trip_ids = world.network.trips.id
    for reservation in reservations:
        rota, window = rotas[reservation.rota], reservation.window
        bus = buses[trip_ids[rota.trips[0]]]
        inside = [c for c in bus.charges() if window.start_s < (c.start_s + c.end_s) / 2 < window.end_s]
        before = rota.steps[rota.steps.index(window) - 1]
        if inside:
            yield {
                "bus": bus.id,
                "after_trip": trip_ids[before.trip] if isinstance(before, ServiceTrip) else "",
                "site": world.site(window.site).name,
                "charger": window.charger,
                "plug": inside[0].plug,
                "start_min": reservation.start_s / 60,
                "end_min": reservation.end_s / 60,
                "deadhead_min": reservation.deadhead_min,
                "charged_kwh": round(sum(charge.end_kwh - charge.start_kwh for charge in inside), 2),
            }

"""From a scenario to a plan with booked slots. The slots and extension strategies differ only in who gets which."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from opt.charging import schedule_blocks, with_layover_reserves
from opt.graph.design import DesignDay
from opt.papers.slots.candidates import CandidateSlot
from opt.papers.slots.problem import BookingProblem
from opt.solver import Deadline
from opt.strategies import PlanRequest
from opt.strategies.booking.groups import list_groups
from opt.strategies.booking.instance import BookingInstance, Reservation
from opt.strategies.drafts import cheapest_plan, frozen_hardware, plan_from_draft
from opt.strategies.planning import block_notes
from scenarios.errors import NoPlanError
from scenarios.model.world import World
from scenarios.plan.block import ServiceTrip, VehicleBlock
from scenarios.plan.plan import Plan
from scenarios.plan.replay import Hardware

_MODEL_SHARE = 0.5  # Of the time that the draft leaves; the charging schedule needs the rest.


@dataclass(frozen=True)
class Choice:
    """The candidates that a model takes, and what it has to say."""

    taken: Sequence[CandidateSlot]
    notes: Sequence[str] = ()
    details: Mapping[str, Any] = field(default_factory=dict)


Choose = Callable[[BookingInstance, Deadline], Choice | None]
"""None if the model finds no solution."""


def plan_with_slots(world: World, request: PlanRequest, strategy: str, choose: Choose) -> Plan:
    """A first plan drafts blocks for each charger type and keeps the cheapest; later ones stay with that type."""
    design = DesignDay(world, request.margins, slot_s=60 * world.scenario.slots.slot_min)
    chargers = list(dict.fromkeys(world.scenario.slots.chargers))
    if request.previous and (drafted_for := request.previous.details.get("drafted_for")) in chargers:
        chargers = [str(drafted_for)]
    return cheapest_plan(world, chargers, request, partial(_plan_for_charger, design, strategy, choose))


def _plan_for_charger(design: DesignDay, strategy: str, choose: Choose, charger: str, request: PlanRequest) -> Plan:
    frozen = frozen_hardware(request)

    def scheduled(instance: BookingInstance, choice: Choice) -> Plan:
        request.progress("Scheduling charging")
        reservations = instance.reservations(BookingProblem.model_validate(instance.problem_fields()), choice.taken)
        blocks = instance.booked_blocks(reservations)
        notes = (*block_notes(design.world, blocks), *choice.notes)
        plan = schedule_blocks(design, blocks, strategy, frozen, frozen is not None, notes=notes)
        bookings = list(_booking_rows(design.world, plan, blocks, reservations))
        return plan.model_copy(update={"details": {**choice.details, "drafted_for": charger, "bookings": bookings}})

    def finish(blocks: list[VehicleBlock], deadline: Deadline) -> Plan:
        request.progress("Booking slots")
        groups = list_groups(design, blocks, frozen)
        instance = BookingInstance(with_layover_reserves(design, blocks), blocks, groups)
        try:
            if choice := choose(instance, deadline.share(_MODEL_SHARE)):
                return scheduled(instance, choice)
        except NoPlanError:
            pass  # The model knows a site's connection and a depot's plugs less well than the scheduler does.
        instance = BookingInstance(design, blocks, groups, as_drafted=True)
        note = (
            "The booking model found no solution within the sites' plugs and power, the budget and the time allowed. "
            "Buses keep the slots that their blocks were built for, and charge at their depot without a booking."
        )
        return scheduled(instance, Choice(instance.drafted, [note]))

    draft = replace(design, new_charger=charger, site_chargers=_strongest_types(design.world, frozen or {}))
    return plan_from_draft(draft, request, None, finish)


def _strongest_types(world: World, hardware: Hardware) -> dict[str, str]:
    """At each terminal that has plugs, the type that gives the most power."""
    chargers = world.scenario.chargers
    return {
        site: max(plugs, key=lambda name: plugs[name] * chargers[name].power_kw)
        for site, plugs in hardware.items()
        if plugs and site not in world.scenario.depots
    }


def _booking_rows(
    world: World, plan: Plan, blocks: Sequence[VehicleBlock], reservations: Sequence[Reservation]
) -> Iterator[dict[str, Any]]:
    """Those that the plan uses, with what it charges in them."""
    buses = {bus.trip_ids[0]: bus for bus in plan.buses}
    trip_ids = world.network.trips.id
    for reservation in reservations:
        block = blocks[reservation.block]
        session = reservation.session
        bus = buses[trip_ids[block.trips[0]]]
        inside = [c for c in bus.charges() if session.start_s < (c.start_s + c.end_s) / 2 < session.end_s]
        before = block.steps[block.steps.index(session) - 1]
        if inside:
            yield {
                "bus": bus.id,
                "after_trip": trip_ids[before.trip] if isinstance(before, ServiceTrip) else "",
                "site": world.site(session.site).name,
                "charger": session.charger,
                "plug": inside[0].plug,
                "start_min": reservation.start_s / 60,
                "end_min": reservation.end_s / 60,
                "deadhead_min": reservation.deadhead_min,
                "charged_kwh": round(sum(charge.end_kwh - charge.start_kwh for charge in inside), 2),
            }

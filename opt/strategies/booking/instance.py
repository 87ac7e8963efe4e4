"""From drafted blocks to a booking problem with its candidates, and from those taken back to blocks."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from operator import attrgetter
from typing import Any

from opt.graph.design import DesignDay
from opt.papers.slots.candidates import CandidateSlot, book
from opt.papers.slots.problem import BookingProblem
from opt.strategies.booking.detours import Detour, Span, changeover_s
from opt.strategies.booking.groups import ChargerGroup
from opt.strategies.booking.requests import SLACK_KWH, ChargeRequest, charge_requests
from scenarios.model.costs import plug_annual_cost, site_annual_cost
from scenarios.plan.block import ChargingSession, ServiceTrip, Step, VehicleBlock


@dataclass(frozen=True)
class Reservation:
    """A session in a block that lies in booked slots."""

    block: int
    step: int
    session: ChargingSession
    start_s: float
    end_s: float
    """With `start_s`, the slots."""
    deadhead_min: float


@dataclass(frozen=True)
class _Request:
    block: int
    step: int
    asked: ChargeRequest | None
    """None for a session that stays as drafted."""


class BookingInstance:
    """The requests of these blocks, and the candidate slots that the charger groups have for them.

    With `as_drafted`, each session is its own only candidate, and depot stays are left to the scheduler.
    """

    def __init__(
        self,
        design: DesignDay,
        blocks: Sequence[VehicleBlock],
        groups: Sequence[ChargerGroup],
        as_drafted: bool = False,
    ) -> None:
        self._design = design
        self._world = design.world
        self._blocks = blocks
        self._group_at = {(group.site.id, group.charger): group for group in groups}
        self._groups_at: dict[int, list[ChargerGroup]] = defaultdict(list)
        for group in groups:
            self._groups_at[group.site.place].append(group)
        self._row: dict[tuple[str, str], int] = {}
        self._terminals = sorted({group.site.place for group in groups if group.site.kind != "depot"})
        self._equipped = [group.site.place for group in groups if group.existing and group.site.kind != "depot"]
        self._requests: list[_Request] = []
        self._charges: dict[CandidateSlot, tuple[Detour | None, Span]] = {}
        self.drafted: list[CandidateSlot] = []
        """The draft's own charges, one for each request."""
        for index, block in enumerate(blocks):
            if self._world.scenario.vehicles[block.vehicle].is_electric:
                self._add_bus(index, None if as_drafted else charge_requests(design, block, self._group_at))
        self.candidates = list(self._charges)
        self.groups = [self._group_at[key] for key in self._row]
        """The model's options: those of each site that has a candidate slot."""

    def _add_bus(self, block: int, requests: list[ChargeRequest] | None) -> None:
        if requests is None:
            for step, session in enumerate(self._blocks[block].steps):
                if isinstance(session, ChargingSession) and (
                    group := self._group_at.get((session.site, session.charger))
                ):
                    self._requests.append(_Request(block, step, None))
                    span = Span(session.start_s, session.end_s, self._design.plug_kw(group.site, group.charger))
                    self.drafted.append(
                        self._candidate(group, None, span, span.offered_kw * (span.until_s - span.from_s) / 3600)
                    )
            return
        for asked in requests:
            self._requests.append(_Request(block, asked.step, asked))
            own = self._shortest(asked, asked.detour, asked.span.from_s)
            self.drafted.append(
                self._candidate_for(
                    asked, asked.detour, own if own and own.until_s <= asked.span.until_s else asked.span
                )
            )
            for detour in self._detours(block, asked):
                for from_s in detour.starts_s():
                    if shortest := self._shortest(asked, detour, from_s):
                        self._candidate_for(asked, detour, shortest)

    def _shortest(self, asked: ChargeRequest, detour: Detour, from_s: float) -> Span | None:
        span = detour.shortest(from_s, asked.level_kwh, asked.promised_kwh - SLACK_KWH / 10)
        return span if span and asked.level_kwh - detour.before_kwh(span) >= asked.least_kwh - SLACK_KWH else None

    def _detours(self, block: int, asked: ChargeRequest) -> Iterator[Detour]:
        """To the draft's site and, between two trips, to the depot, sites with chargers and the nearest others."""
        world = self._world
        drafted = asked.detour
        steps = self._blocks[block].steps
        seconds = world.places.deadhead_s
        places = {drafted.group.site.place}
        if isinstance(steps[asked.step - 1], ServiceTrip) and isinstance(steps[asked.step + 1], ServiceTrip):
            detour_s = seconds[drafted.gap.origin] + seconds[:, drafted.gap.destination]
            nearest = sorted(self._terminals, key=detour_s.__getitem__)[: world.scenario.slots.nearest_sites]
            places |= {world.site(self._blocks[block].depot).place, *self._equipped, *nearest}
        return (replace(drafted, group=group) for place in sorted(places) for group in self._groups_at[place])

    def _candidate_for(self, asked: ChargeRequest, detour: Detour, span: Span) -> CandidateSlot:
        kwh = asked.promised_kwh - asked.level_kwh + detour.before_kwh(span) + detour.after_kwh(span)
        return self._candidate(detour.group, detour, span, max(kwh, 0.0))

    def _candidate(self, group: ChargerGroup, detour: Detour | None, span: Span, kwh: float) -> CandidateSlot:
        """To the latest request. Its energy is what the grid gives."""
        start_s, end_s = self._design.held_s(group.site, group.charger, span.from_s, span.until_s)
        grid_kwh = round(kwh / self._world.scenario.chargers[group.charger].efficiency, 3)
        deadhead_min = detour.deadhead_min if detour else 0.0
        for neighbour in self._groups_at[group.site.place]:
            self._row.setdefault((neighbour.site.id, neighbour.charger), len(self._row))
        row = self._row[group.site.id, group.charger]
        candidate = CandidateSlot(len(self._requests) - 1, row, start_s / 60, end_s / 60, deadhead_min, grid_kwh)
        self._charges.setdefault(candidate, (detour, span))
        return candidate

    def problem_fields(self) -> dict[str, Any]:
        """The keys that slots and extension share. Chargers cost their yearly figure and draw their grid power."""
        scenario = self._world.scenario
        slot_min = self._design.slot_s / 60
        starts_min = sorted({candidate.start_min for candidate in self.candidates})
        return {
            "speed_kmh": scenario.deadhead.speed_kmh,
            "kwh_per_km": max(map(self._design.kwh_per_km, scenario.vehicles)),
            "budget": scenario.planning.charger_budget,
            "charger_types": {
                name: {"power_kw": plug.power_kw / plug.efficiency, "slot_min": slot_min, "slot_starts_min": starts_min}
                for name, plug in scenario.chargers.items()
            },
            "options": [self._option(group) for group in self.groups],
            "site_max_chargers": {group.site.id: group.most_at_site for group in self.groups},
            "requests": [
                self._request(number, list(own)) for number, own in groupby(self.candidates, attrgetter("request"))
            ],
        }

    def _option(self, group: ChargerGroup) -> dict[str, Any]:
        scenario = self._world.scenario
        return {
            "site": group.site.id,
            "type": group.charger,
            "existing": group.existing,
            "max_new": group.max_new,
            "cost": round(plug_annual_cost(scenario, group.charger) + site_annual_cost(scenario, group.site), 2),
            "price": 0 if group.site.kind == "depot" else scenario.chargers[group.charger].cost + group.site.rules.cost,
        }

    def _request(self, number: int, candidates: Sequence[CandidateSlot]) -> dict[str, Any]:
        """The outline of a request's candidates. They differ in length, so the model cannot list them from this."""
        request = self._requests[number]
        vehicle = self._world.scenario.vehicles[self._blocks[request.block].vehicle]
        asked = request.asked
        in_order = sorted(candidates, key=attrgetter("start_min"))
        return {
            "id": number,
            "ready_min": in_order[0].start_min,
            "energy_kwh": max(asked.level_kwh, 0.0) if asked else vehicle.floor_kwh,
            "min_kwh": min(asked.least_kwh, vehicle.ceiling_kwh) if asked else vehicle.floor_kwh,
            "max_kwh": vehicle.ceiling_kwh + SLACK_KWH,
            "latest_start_min": {self.groups[candidate.option].charger: candidate.start_min for candidate in in_order},
            "deadhead_min": {self.groups[candidate.option].site.id: candidate.deadhead_min for candidate in candidates},
        }

    def reservations(self, problem: BookingProblem, taken: Sequence[CandidateSlot]) -> list[Reservation]:
        """Each slot taken, with those around it that no other bus has booked, so that a late bus can catch up."""
        bookings = book(problem, taken)[1]
        plugs = {candidate: (candidate.option, bookings[candidate.request].charger) for candidate in taken}
        reservations = []
        for _, on_plug in groupby(
            sorted(taken, key=lambda candidate: (plugs[candidate], candidate.start_min)), plugs.__getitem__
        ):
            candidates = list(on_plug)
            free_from_s = -math.inf
            for candidate, free_until_min in zip(
                candidates, [*(o.start_min for o in candidates[1:]), math.inf], strict=True
            ):
                reservations.append(self._widened(candidate, free_from_s, 60 * free_until_min))
                free_from_s = reservations[-1].end_s
        return sorted(reservations, key=lambda reservation: (reservation.block, reservation.step))

    def _widened(self, candidate: CandidateSlot, free_from_s: float, free_until_s: float) -> Reservation:
        group = self.groups[candidate.option]
        request = self._requests[candidate.request]
        (detour, span) = self._charges[candidate]
        if detour is not None:
            from_s = min(span.from_s, max(detour.earliest_s, free_from_s + detour.connect_s))
            until_s = max(span.until_s, min(detour.leave_s, free_until_s - changeover_s(self._design, group)))
            wider = detour.span(from_s, until_s, group.most_at_site)
            span = wider if wider.offered_kw >= span.offered_kw else span
        session = ChargingSession(group.site.id, group.charger, span.from_s, span.until_s)
        slots_s = self._design.held_s(group.site, group.charger, span.from_s, span.until_s)
        return Reservation(request.block, request.step, session, *slots_s, candidate.deadhead_min)

    def booked_blocks(self, reservations: Sequence[Reservation]) -> list[VehicleBlock]:
        booked = {(reservation.block, reservation.step): reservation.session for reservation in reservations}

        def steps(block: int) -> Iterator[Step]:
            for index, step in enumerate(self._blocks[block].steps):
                if (block, index) in booked or not isinstance(step, ChargingSession):
                    yield booked.get((block, index), step)

        return [replace(block, steps=tuple(steps(index))) for index, block in enumerate(self._blocks)]

"""From drafted rotas to a booking problem with its offers, and from the offers taken back to rotas."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from operator import attrgetter
from typing import Any

from opt.graph.design import DesignDay
from opt.papers.slots.bays import Bay
from opt.papers.slots.gaps import Detour, Span, changeover_s
from opt.papers.slots.needs import SLACK_KWH, Need, needs_of
from opt.papers.slots.offers import Offer, book
from opt.papers.slots.problem import BookingProblem
from scenarios.model.costs import plug_annual_cost, site_annual_cost
from scenarios.plan.block import ChargingSession, ServiceTrip, Step, VehicleBlock


@dataclass(frozen=True)
class Reservation:
    """A window in a rota that lies in booked slots."""

    rota: int
    step: int
    window: ChargingSession
    start_s: float
    end_s: float
    """With `start_s`, the slots."""
    deadhead_min: float


@dataclass(frozen=True)
class _Request:
    rota: int
    step: int
    need: Need | None
    """None for a window that stays as drafted."""


class Market:
    """The requests of these rotas, and what the bays offer them.

    With `as_drafted`, each window is offered only itself, and depot stays are left to the scheduler.
    """

    def __init__(
        self, design: DesignDay, rotas: Sequence[VehicleBlock], bays: Sequence[Bay], as_drafted: bool = False
    ) -> None:
        self._design, self._world, self._rotas = design, design.world, rotas
        self._bay_at = {(bay.site.id, bay.charger): bay for bay in bays}
        self._bays_at: dict[int, list[Bay]] = defaultdict(list)
        for bay in bays:
            self._bays_at[bay.site.place].append(bay)
        self._row: dict[tuple[str, str], int] = {}
        self._terminals = sorted({bay.site.place for bay in bays if bay.site.kind != "depot"})
        self._equipped = [bay.site.place for bay in bays if bay.existing and bay.site.kind != "depot"]
        self._requests: list[_Request] = []
        self._charges: dict[Offer, tuple[Detour | None, Span]] = {}
        self.drafted: list[Offer] = []
        """The draft's own charges, one for each request."""
        for index, rota in enumerate(rotas):
            if self._world.scenario.vehicles[rota.vehicle].is_electric:
                self._add_bus(index, None if as_drafted else needs_of(design, rota, self._bay_at))
        self.offers = list(self._charges)
        self.bays = [self._bay_at[key] for key in self._row]
        """The model's options: those of each site that makes an offer."""

    def _add_bus(self, rota: int, needs: list[Need] | None) -> None:
        if needs is None:
            for step, window in enumerate(self._rotas[rota].steps):
                if isinstance(window, ChargingSession) and (bay := self._bay_at.get((window.site, window.charger))):
                    self._requests.append(_Request(rota, step, None))
                    span = Span(window.start_s, window.end_s, self._design.plug_kw(bay.site, bay.charger))
                    self.drafted.append(
                        self._offer(bay, None, span, span.offered_kw * (span.until_s - span.from_s) / 3600)
                    )
            return
        for need in needs:
            self._requests.append(_Request(rota, need.step, need))
            own = self._shortest(need, need.detour, need.span.from_s)
            self.drafted.append(
                self._offer_for(need, need.detour, own if own and own.until_s <= need.span.until_s else need.span)
            )
            for detour in self._detours(rota, need):
                for from_s in detour.starts_s():
                    if shortest := self._shortest(need, detour, from_s):
                        self._offer_for(need, detour, shortest)

    def _shortest(self, need: Need, detour: Detour, from_s: float) -> Span | None:
        span = detour.shortest(from_s, need.level_kwh, need.promised_kwh - SLACK_KWH / 10)
        return span if span and need.level_kwh - detour.before_kwh(span) >= need.least_kwh - SLACK_KWH else None

    def _detours(self, rota: int, need: Need) -> Iterator[Detour]:
        """To the draft's site and, between two trips, to the depot, sites with chargers and the nearest others."""
        world, drafted, steps = self._world, need.detour, self._rotas[rota].steps
        seconds, places = world.places.deadhead_s, {drafted.bay.site.place}
        if isinstance(steps[need.step - 1], ServiceTrip) and isinstance(steps[need.step + 1], ServiceTrip):
            detour_s = seconds[drafted.gap.origin] + seconds[:, drafted.gap.destination]
            nearest = sorted(self._terminals, key=detour_s.__getitem__)[: world.scenario.slots.nearest_sites]
            places |= {world.site(self._rotas[rota].depot).place, *self._equipped, *nearest}
        return (replace(drafted, bay=bay) for place in sorted(places) for bay in self._bays_at[place])

    def _offer_for(self, need: Need, detour: Detour, span: Span) -> Offer:
        kwh = need.promised_kwh - need.level_kwh + detour.before_kwh(span) + detour.after_kwh(span)
        return self._offer(detour.bay, detour, span, max(kwh, 0.0))

    def _offer(self, bay: Bay, detour: Detour | None, span: Span, kwh: float) -> Offer:
        """To the latest request. Its energy is what the grid gives."""
        start_s, end_s = self._design.held_s(bay.site, bay.charger, span.from_s, span.until_s)
        grid_kwh = round(kwh / self._world.scenario.chargers[bay.charger].efficiency, 3)
        deadhead_min = detour.deadhead_min if detour else 0.0
        for neighbour in self._bays_at[bay.site.place]:
            self._row.setdefault((neighbour.site.id, neighbour.charger), len(self._row))
        row = self._row[bay.site.id, bay.charger]
        offer = Offer(len(self._requests) - 1, row, start_s / 60, end_s / 60, deadhead_min, grid_kwh)
        self._charges.setdefault(offer, (detour, span))
        return offer

    def instance(self) -> dict[str, Any]:
        """The keys that slots and extension share. Chargers cost their yearly figure and draw their grid power."""
        scenario, slot_min = self._world.scenario, self._design.slot_s / 60
        starts_min = sorted({offer.start_min for offer in self.offers})
        return {
            "speed_kmh": scenario.deadhead.speed_kmh,
            "kwh_per_km": max(map(self._design.kwh_per_km, scenario.vehicles)),
            "budget": scenario.planning.charger_budget,
            "charger_types": {
                name: {"power_kw": plug.power_kw / plug.efficiency, "slot_min": slot_min, "slot_starts_min": starts_min}
                for name, plug in scenario.chargers.items()
            },
            "options": [self._option(bay) for bay in self.bays],
            "site_max_chargers": {bay.site.id: bay.most_at_site for bay in self.bays},
            "requests": [
                self._request(number, list(group)) for number, group in groupby(self.offers, attrgetter("request"))
            ],
        }

    def _option(self, bay: Bay) -> dict[str, Any]:
        scenario = self._world.scenario
        return {
            "site": bay.site.id,
            "type": bay.charger,
            "existing": bay.existing,
            "max_new": bay.max_new,
            "cost": round(plug_annual_cost(scenario, bay.charger) + site_annual_cost(scenario, bay.site), 2),
            "price": 0 if bay.site.kind == "depot" else scenario.chargers[bay.charger].cost + bay.site.rules.cost,
        }

    def _request(self, number: int, offers: Sequence[Offer]) -> dict[str, Any]:
        """The outline of a request's offers. They differ in length, so the model cannot list them from this."""
        request = self._requests[number]
        vehicle, need = self._world.scenario.vehicles[self._rotas[request.rota].vehicle], request.need
        in_order = sorted(offers, key=attrgetter("start_min"))
        return {
            "id": number,
            "ready_min": in_order[0].start_min,
            "energy_kwh": max(need.level_kwh, 0.0) if need else vehicle.floor_kwh,
            "min_kwh": min(need.least_kwh, vehicle.ceiling_kwh) if need else vehicle.floor_kwh,
            "max_kwh": vehicle.ceiling_kwh + SLACK_KWH,
            "latest_start_min": {self.bays[offer.option].charger: offer.start_min for offer in in_order},
            "deadhead_min": {self.bays[offer.option].site.id: offer.deadhead_min for offer in offers},
        }

    def reservations(self, problem: BookingProblem, taken: Sequence[Offer]) -> list[Reservation]:
        """Each offer taken, with the slots around it that no other bus has booked, so that a late bus can catch up."""
        bookings = book(problem, taken)[1]
        plugs = {offer: (offer.option, bookings[offer.request].charger) for offer in taken}
        reservations = []
        for _, group in groupby(sorted(taken, key=lambda offer: (plugs[offer], offer.start_min)), plugs.__getitem__):
            offers, free_from_s = list(group), -math.inf
            for offer, free_until_min in zip(offers, [*(o.start_min for o in offers[1:]), math.inf], strict=True):
                reservations.append(self._widened(offer, free_from_s, 60 * free_until_min))
                free_from_s = reservations[-1].end_s
        return sorted(reservations, key=lambda reservation: (reservation.rota, reservation.step))

    def _widened(self, offer: Offer, free_from_s: float, free_until_s: float) -> Reservation:
        bay, request, (detour, span) = self.bays[offer.option], self._requests[offer.request], self._charges[offer]
        if detour is not None:
            from_s = min(span.from_s, max(detour.earliest_s, free_from_s + detour.connect_s))
            until_s = max(span.until_s, min(detour.leave_s, free_until_s - changeover_s(self._design, bay)))
            wider = detour.span(from_s, until_s, bay.most_at_site)
            span = wider if wider.offered_kw >= span.offered_kw else span
        window = ChargingSession(bay.site.id, bay.charger, span.from_s, span.until_s)
        slots_s = self._design.held_s(bay.site, bay.charger, span.from_s, span.until_s)
        return Reservation(request.rota, request.step, window, *slots_s, offer.deadhead_min)

    def booked_rotas(self, reservations: Sequence[Reservation]) -> list[VehicleBlock]:
        booked = {(reservation.rota, reservation.step): reservation.window for reservation in reservations}

        def steps(rota: int) -> Iterator[Step]:
            for index, step in enumerate(self._rotas[rota].steps):
                if (rota, index) in booked or not isinstance(step, ChargingSession):
                    yield booked.get((rota, index), step)

        return [replace(rota, steps=tuple(steps(index))) for index, rota in enumerate(self._rotas)]

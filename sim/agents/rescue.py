"""The dispatcher's measures for a bus that is heading for a lost trip: a diversion to charge, or a swap of blocks."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np
import simpy

from scenarios.model import physics
from scenarios.model.sites import Site
from sim.agents import rerouting
from sim.agents.base import Process
from sim.agents.options import Choices, Diversion, Swap, best_measures
from sim.kernel import signals
from sim.kernel.records import LAYOVER, MOMENT_S, NOBODY

if TYPE_CHECKING:
    from sim.agents.model import DayModel


class Rescue:
    def __init__(self, model: "DayModel") -> None:
        self._model = model
        self._engine = model.engine
        self._buses = model.engine.buses
        self._legs = model.engine.legs
        operations = model.world.scenario.operations
        self._may_swap = operations.swap_blocks
        equipped = (model.world.site(site.id) for site in model.plan.sites if site.plugs)
        self._sites = [
            site
            for site in equipped
            if site.place >= 0 and (operations.divert_to_depot if site.kind == "depot" else operations.divert_to_site)
        ]
        places = {site.id: site.place for site in self._sites}
        self._site_places = np.array([places.get(site.id, NOBODY) for site in model.plan.sites], np.int64)
        self._is_on = self._may_swap or bool(self._sites)
        self._engine.rules.reports_low_buses[0] = self._is_on

    def start_day(self) -> None:
        self.counts: Counter[str] = Counter()
        self._is_engaged = np.zeros(len(self._model.plan.buses), bool)
        self._arrivals: dict[int, simpy.Event] = {}

    def notice_arrival(self, row: int) -> None:
        leg = self._buses.leg[row]
        if leg in self._arrivals:
            self._arrivals.pop(leg).succeed()
        elif not self._is_engaged[row] and not self._legs.resumes_stay[leg]:
            self._help(row)

    def review_all(self) -> None:
        """After an outage has begun, buses that are already standing may need help too."""
        if self._is_on:
            for row in range(len(self._model.plan.buses)):
                if self._buses.electric[row] and not self._is_engaged[row] and self._stands(row, self._buses.leg[row]):
                    self._help(row)

    def sites_in_reach(self, row: int) -> list[Site]:
        """Those to which the scenario lets the dispatcher send this standing bus, and which it would get to."""
        world = self._model.world
        here = self._legs.place[self._buses.leg[row]]
        spare_kwh = self._engine.standing_kwh(row) - self._buses.withdraw_kwh[row]
        vehicle = self._model.plan.buses[row].vehicle
        km = world.places.deadhead_km[here]
        seconds = world.places.deadhead_s[here]
        way_kwh = {site.id: world.deadhead_kwh(vehicle, km[site.place], seconds[site.place]) for site in self._sites}
        return [site for site in self._sites if site.place != here and way_kwh[site.id] <= spare_kwh]

    def count_diversion(self, site: Site) -> None:
        self.counts["depot_diversions" if site.kind == "depot" else "site_diversions"] += 1

    def _help(self, row: int) -> None:
        legs = self._legs
        here = self._buses.leg[row]
        if legs.kind[here] != LAYOVER or legs.following[here] == NOBODY or legs.place[here] < 0:
            return
        places = self._model.world.places
        choices = Choices(
            site_places=self._site_places,
            may_swap=~self._is_engaged & self._may_swap,
            charged_s=self._engine.itinerary.charged_s,
            deadhead_s=places.deadhead_s,
            deadhead_km=places.deadhead_km,
            kwh_per_km=physics.traction_kwh(self._engine.vehicle_of(row), 1.0),
        )
        diversion, swap = best_measures(self._engine.state.directory, row, choices)
        if diversion.worth:
            self._divert(row, diversion)
        elif swap.worth:
            partner = legs.block[swap.partner_leg]
            self._is_engaged[[row, partner]] = True
            self._model.env.process(self._swap(row, partner, swap))

    def _divert(self, row: int, diversion: Diversion) -> None:
        site = self._model.world.site(self._model.plan.sites[diversion.site].id)
        leg = rerouting.add_stay(self._engine, row, site, diversion.leave_s)
        self._legs.due_s[leg] = diversion.due_s
        self._legs.relied_on[leg] = True
        rerouting.charge_at(self._model, leg, self._buses.ceiling_kwh[row], diversion.gain_kwh)
        rerouting.interrupt_stay(self._model, row, [leg])
        self.count_diversion(site)
        self._is_engaged[row] = True
        self._model.env.process(self._see_back(row, diversion.due_s))

    def _see_back(self, row: int, due_s: float) -> Process[None]:
        yield self._model.until(due_s)
        self._is_engaged[row] = False

    def _swap(self, row: int, partner: int, swap: Swap) -> Process[None]:
        """If either comes too late, both go on as they were."""
        too_late = self._model.until(swap.deadline_s)
        with self._waiting_at(row, swap.leg, swap.deadline_s):
            meeting = yield from self._bring(partner, swap, too_late)
            with self._waiting_at(partner, meeting, swap.deadline_s):
                if meeting != NOBODY:
                    yield (self._arrival(swap.leg) & self._arrival(meeting)) | too_late
        if self._stands(row, swap.leg) and self._stands(partner, meeting) and self._is_fuller(partner, row):
            if meeting != swap.partner_leg:
                self._legs.leave_s[meeting] = self._model.time_s
            rerouting.exchange_vehicles(self._model, row, partner)
            self.counts["swaps"] += 1
        self._is_engaged[[row, partner]] = False

    def _bring(self, partner: int, swap: Swap, too_late: simpy.Event) -> Process[int]:
        """Returns the leg of the partner that ends where the two meet, or `NOBODY` if it cannot come."""
        engine = self._engine
        legs = self._legs
        stay = swap.partner_leg
        is_there = legs.place[stay] == legs.place[swap.leg]
        if not is_there or legs.previous[stay] == NOBODY:
            yield self._model.until(swap.set_off_s)
        if legs.previous[stay] == NOBODY and not legs.done[stay]:
            rerouting.pull_out_early(engine, partner)
        if is_there:
            return stay
        yield self._arrival(stay) | too_late
        drive_s = engine.world.places.deadhead_s[legs.place[stay], legs.place[swap.leg]]
        if not self._stands(partner, stay) or self._model.time_s + drive_s >= swap.deadline_s:
            return NOBODY
        meeting = rerouting.add_stay(engine, partner, rerouting.site_at(engine, swap.leg), swap.deadline_s)
        rerouting.interrupt_stay(self._model, partner, [meeting])
        return meeting

    @contextmanager
    def _waiting_at(self, row: int, leg: int, until_s: float) -> Iterator[None]:
        """Meanwhile the bus does not leave this stay before that time."""
        if leg == NOBODY or self._legs.leave_s[leg] >= until_s:
            yield
            return
        leave_s = self._legs.leave_s[leg]
        self._set_departure(row, leg, until_s + 2 * MOMENT_S)
        yield
        self._set_departure(row, leg, leave_s)

    def _set_departure(self, row: int, leg: int, leave_s: float) -> None:
        self._legs.leave_s[leg] = leave_s
        if self._stands(row, leg):
            self._engine.order(signals.RECONSIDER, row)

    def _arrival(self, leg: int) -> simpy.Event:
        event = self._model.env.event()
        if self._legs.done[leg]:
            return event.succeed()
        self._legs.is_awaited[leg] = True
        self._arrivals[leg] = event
        return event

    def _stands(self, row: int, leg: int) -> bool:
        """Whether the bus is at this stay, and not about to be relieved or sent away."""
        buses = self._buses
        if buses.leg[row] != leg or not self._legs.done[leg] or not math.isnan(self._legs.left_s[leg]):
            return False
        is_taken = buses.event[row] in (signals.WITH_DISPATCHER, signals.SENT_OFF) or buses.is_dismissed[row]
        return not is_taken and buses.swap_body[row] == NOBODY

    def _is_fuller(self, row: int, other: int) -> bool:
        return self._engine.standing_kwh(row) > self._engine.standing_kwh(other)

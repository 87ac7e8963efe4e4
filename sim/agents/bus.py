"""A vehicle. The kernel drives it, and calls it when it needs its policy, a contested plug or the dispatcher."""

import math
from typing import TYPE_CHECKING, NamedTuple, cast

import simpy

from scenarios.config.equipment import Vehicle
from scenarios.model import physics
from sim.agents import whereabouts
from sim.agents.base import Agent, Process
from sim.agents.plugs import Plug, PlugPool
from sim.kernel import signals
from sim.kernel.records import EPSILON_S, NOBODY
from sim.policy import Booking, BusView, Layover, Request

if TYPE_CHECKING:
    from sim.agents.model import DayModel
    from sim.agents.site import SiteAgent

CLAIMS = ("booked", "normal", "optional")
"""By rank."""


class Session(NamedTuple):
    """Power flowing under one request."""

    leg: int
    plug: int
    claim: str
    asked_s: float
    plugged_s: float
    start_s: float
    end_s: float
    start_kwh: float
    end_kwh: float
    delivered_kwh: float


class BusAgent(Agent):
    """It keeps its `id` when it takes over another block."""

    def __init__(self, model: "DayModel", unique_id: int, body: int) -> None:
        super().__init__(model, unique_id)
        planned = model.plan.buses
        self.id = planned[body].id if body < len(planned) else f"spare-{body - len(planned) + 1}"
        self.body = body
        self._row = body
        self._buses = model.engine.buses
        self._legs = model.engine.legs

    @property
    def row(self) -> int:
        """The kernel's row for the block that it runs."""
        if self._buses.body[self._row] != self.body:
            self._row = self._buses.body.tolist().index(self.body)
        return self._row

    @property
    def vehicle(self) -> Vehicle:
        return self.engine.vehicle_of(self.row)

    @property
    def activity(self) -> whereabouts.Activity:
        return whereabouts.activity(self.engine, self.row)

    @property
    def trip_id(self) -> str | None:
        if self.activity != "trip":
            return None
        trip: int = self._legs.trip[self._buses.leg[self.row]]
        return self.model.world.network.trips.id[trip]

    @property
    def lat(self) -> float:
        return whereabouts.position(self.engine, self.row)[0]

    @property
    def lon(self) -> float:
        return whereabouts.position(self.engine, self.row)[1]

    @property
    def level_kwh(self) -> float:
        return whereabouts.level_kwh(self.engine, self.row)

    @property
    def soc(self) -> float:
        """The state of charge, from 0 to 1. NaN for a diesel bus."""
        return self.level_kwh / self.vehicle.capacity_kwh if self.vehicle.is_electric else math.nan

    @property
    def load(self) -> int:
        """Passengers on board."""
        load: int = self._buses.load[self.row]
        return load

    def answer(self, call: int) -> None:
        """Does what the kernel has woken it for."""
        if call == signals.ASKS:
            self._place(self.model.policy.request(self._view()))
        elif call == signals.CLAIMS:
            if not self._site.pass_on(self, call):
                self.env.process(self.charge())
        elif call in (signals.GIVES_UP, signals.RELEASES):
            self._site.pass_on(self, call)
        elif call == signals.ENDS_SESSION:
            self._log_session()
        else:
            self.model.dispatcher.answer(self.row, call)
        self._lend_plug()

    def charge(self) -> Process[None]:
        """From its claim on a plug until it comes off it, or gives up."""
        site = self._site
        if site.pool is None:
            yield site.attend()
            site.stand_down()  # The kernel takes the site back once this conflict is settled.
        assert site.pool is not None
        plug = site.pool.plug_for(self.row)
        if plug is None:
            self.engine.order(signals.JOIN_QUEUE, self.row)
            plug = yield from self._queue(site.pool)
        if plug is not None:
            yield from self.hold(site.pool, plug)

    def queue_and_charge(self, pool: PlugPool) -> Process[None]:
        """For a bus that was already waiting when the site's agent took over."""
        plug = yield from self._queue(pool)
        if plug is not None:
            yield from self.hold(pool, plug)

    def _queue(self, pool: PlugPool) -> Process[Plug | None]:
        """Waits for its turn. Whenever the kernel calls, it gives up, or tries to take a plug from a weaker bus."""
        while True:
            with pool.queue.join(pool.queue_key(self.row)) as turn:
                while not turn.triggered:
                    call = pool.next_call(self)
                    yield turn | call
                    if call.triggered and call.value == signals.GIVES_UP:
                        return None
                    if call.triggered and (plug := pool.plug_for(self.row)) is not None:
                        return plug
            offered = cast(Plug, turn.value)
            if not offered.is_blocked:  # It may have failed at the very moment that it came free.
                return offered

    def hold(self, pool: PlugPool, plug: Plug) -> Process[None]:
        """Keeps a plug until it has nothing more to ask for, or an outage or another bus pre-empts it."""
        with plug.request(priority=pool.next_priority()) as request:
            try:
                yield request
                if plug.holder != self.row:
                    self.engine.order(signals.TAKE_PLUG, self.row, plug.row)
                yield pool.next_call(self)
            except simpy.Interrupt:
                pool.forget(self)
                self.engine.order(signals.LOSE_PLUG, self.row)
                return
        pool.offer(plug)

    @property
    def _site(self) -> "SiteAgent":
        site: int = self._legs.site[self._buses.leg[self.row]]
        return self.model.site_agents[site]

    def _view(self) -> BusView:
        buses = self._buses
        row = self.row
        leg = buses.leg[row]
        return BusView(
            bus=self.model.plan.buses[self.model.block_of(row)].id,
            now_s=self.model.time_s,
            level_kwh=self.engine.standing_kwh(row),
            layover=_as_of_today(self.model.layovers[leg], self._legs.end_s[leg], buses.leave_s[row]),
            need_kwh=self._legs.through_kwh[leg],
            want_kwh=self._legs.want_kwh[leg],
            ceiling_kwh=buses.ceiling_kwh[row],
            least_kwh=buses.least_kwh[row],
            turnover_s=self._site.fastest.turnover_s,
            waiting_kw=buses.standing_kw[row],
            hours_to=self._hours_to,
        )

    def _hours_to(self, target_kwh: float) -> float:
        offered_kw = self._site.fastest.power_kw - self._buses.standing_kw[self.row]
        curve = self.engine.curve_of(self.row)
        seconds: float = physics.seconds_to_charge(self.engine.standing_kwh(self.row), target_kwh, offered_kw, *curve)
        return seconds / 3600

    def _place(self, request: Request | None) -> None:
        if request is None:
            return
        buses = self._buses
        steps = self.engine.steps
        row = self.row
        wanted = request.steps[: self.engine.most_steps]
        for place, step in enumerate(wanted, buses.first_step[row]):
            steps.end_s[place], steps.target_kwh[place], steps.kw[place], steps.leeway_kwh[place] = step
        buses.steps[row] = len(wanted)
        buses.start_s[row] = request.start_s
        buses.rank[row] = CLAIMS.index(request.claim)
        equipment = self.engine.equipment
        buses.charger[row] = equipment.charger_row(self._site.row, request.charger)
        buses.wanted_plug[row] = equipment.plug_row(self._site.row, request.plug)

    def _log_session(self) -> None:
        buses = self._buses
        row = self.row
        if self.model.sessions is None or self.model.time_s <= buses.from_s[row]:
            return
        session = Session(
            leg=buses.leg[row],
            plug=buses.session_plug[row] - self.engine.sites.first_plug[self._site.row] + 1,
            claim=CLAIMS[buses.rank[row]],
            asked_s=buses.claimed_s[row],
            plugged_s=buses.plugged_s[row],
            start_s=buses.from_s[row],
            end_s=self.model.time_s,
            start_kwh=buses.from_kwh[row],
            end_kwh=buses.level_kwh[row],
            delivered_kwh=buses.charged_kwh[row] - buses.charged_before_kwh[row],
        )
        self.model.sessions.append(session)

    def _lend_plug(self) -> None:
        """Tomorrow's bus will use the plug that this one has just left, at the same hours."""
        row = self.row
        if self._buses.lent_plug[row] != NOBODY:
            self._site.lend_tomorrow(self._buses.lent_plug[row], self._buses.lent_from_s[row])
            self._buses.lent_plug[row] = NOBODY


def _as_of_today(layover: Layover, arrive_s: float, leave_s: float) -> Layover:
    """Bookings at a stop move with the bus, unless it leaves as planned. Others keep their times."""
    if layover.leave_s == leave_s:
        return layover
    delay_s = arrive_s - layover.arrive_s
    if layover.kind == "stop" and abs(delay_s) > EPSILON_S:
        layover = layover._replace(bookings=tuple(_delayed(booking, delay_s) for booking in layover.bookings))
    return layover._replace(leave_s=leave_s)


def _delayed(booking: Booking, delay_s: float) -> Booking:
    steps = tuple(step._replace(end_s=step.end_s + delay_s) for step in booking.steps)
    return booking._replace(start_s=booking.start_s + delay_s, steps=steps)

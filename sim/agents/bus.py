"""A bus at a stay that needs decisions. The kernel drives it from one such stay to the next."""

import math
from typing import TYPE_CHECKING, NamedTuple

from mesa import Agent

from scenarios.model import physics
from sim import kernel
from sim.agents.clock import MOMENT_S, Alarm, Process
from sim.agents.site import BOOKED, OPTIONAL, RANKS, SHORT, UNPRESSED, UNSAFE, Plug, SiteAgent
from sim.kernel.records import CHARGING, MORNING_TOLERANCE_KWH, TOLERANCE_KWH
from sim.policy import Booking, BusView, Layover, Request

if TYPE_CHECKING:
    from sim.agents.model import DayModel

_MOST_REQUESTS_AT_ONCE = 6
_RETRY_S = 60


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


class BusAgent(Agent):  # type: ignore[misc]
    """One duty. A spare's agent takes home the bus that the spare relieves."""

    # With this many attributes, Python looks them up far faster in slots.
    __slots__ = (
        "_began", "_by_urgency", "_claimed_s", "_connected_s", "_goal_kwh", "_in_session", "_is_rebooked",
        "_least_kwh", "_level", "_min_charge_kwh", "_pressed_s", "_rate", "_saw_outage", "_since", "_steps", "alarm",
        "buses", "ceiling_kwh", "curve", "duty", "engine", "env", "full_kwh", "id", "is_attending", "is_leisurely",
        "is_queueing", "kwh_per_s", "layover", "leave_s", "leg", "legs", "model", "need_kwh", "plug", "queue_key",
        "rank", "request", "row", "safe_kwh", "site", "until_s", "vehicle", "waiting_kw",
    )  # fmt: skip

    model: "DayModel"
    site: SiteAgent
    request: Request

    def __init__(self, model: "DayModel", row: int) -> None:
        super().__init__(model)
        self.row, self.engine = row, model.engine
        self.buses, self.legs = model.engine.buses, model.engine.legs
        self._level, self._rate, self._since = self.buses.level_kwh, self.buses.rate_kw, self.buses.since_s
        self._by_urgency = model.world.scenario.operations.queue == "urgency"
        self._min_charge_kwh = max(model.world.scenario.operations.min_charge_kwh, TOLERANCE_KWH)
        self.take_duty(min(row, len(model.plan.buses) - 1))

    def take_duty(self, duty: int) -> None:
        planned = self.model.plan.buses[duty]
        self.duty, self.id, self.vehicle = duty, planned.id, self.model.world.scenario.vehicles[planned.vehicle]
        self.curve, self.ceiling_kwh = physics.charging_curve(self.vehicle), self.vehicle.ceiling_kwh

    def start_day(self) -> None:
        self.env = self.model.env
        self.plug: Plug | None = None
        self.is_queueing = self.is_leisurely = self.is_attending = self._in_session = self._is_rebooked = False
        self.env.process(self._work())

    def rebook(self) -> None:
        """Makes a standing bus ask its policy again."""
        if not self.is_attending:
            self.engine.order(kernel.SCHEDULE, self.row, math.inf)
        self._is_rebooked = True
        self.alarm.ring()

    def level_kwh(self, ahead_s: float = 0.0) -> float:
        """Now, or this much later if nothing changes."""
        row = self.row
        level_kwh: float = self._level[row] + self._rate[row] * (self.env.now + ahead_s - self._since[row]) / 3600
        return level_kwh

    def hours_to(self, target_kwh: float) -> float:
        offered_kw = self.site.fastest.power_kw - self.waiting_kw
        seconds: float = physics.seconds_to_charge(self.level_kwh(), target_kwh, offered_kw, *self.curve)
        return seconds / 3600

    def standing(self, level_kwh: float, start_s: float) -> int:
        """The strength of its claim on a plug if it had to wait until then. Lower is stronger."""
        if self.leave_s > start_s:
            level_kwh += self.kwh_per_s * (self.leave_s - start_s)
        if self.leave_s > self.env.now:
            level_kwh -= self.waiting_kw * (self.leave_s - self.env.now) / 3600
        level_kwh += TOLERANCE_KWH
        return self.rank + (
            UNPRESSED if level_kwh >= self.need_kwh else SHORT if level_kwh >= self.safe_kwh else UNSAFE
        )

    def _pause(self, until_s: float = math.inf) -> Alarm:
        self.alarm = alarm = Alarm(self.env)
        if until_s < math.inf:
            alarm.ring_at(until_s)
        return alarm

    def _work(self) -> Process:
        while True:
            yield self._pause()
            self.is_attending = True
            self.arrive()
            yield from self._stay()
            self.is_attending = False
            self.model.dispatcher.send_off(self)

    def arrive(self) -> None:
        """Takes in the stay as it is now to be."""
        legs, leg = self.legs, self.buses.leg[self.row]
        self.leg, self.waiting_kw = leg, self.buses.standing_kw[self.row]
        self.leave_s: float = max(legs.ready_s[leg], legs.leave_s[leg])
        self.layover = layover = self.model.layovers.get(leg)
        self._is_rebooked = False
        self.read_outlook()
        if layover is not None:
            self.site = self.model.sites[legs.site[leg]]
            self.kwh_per_s = max(min(self.site.fastest.power_kw - self.waiting_kw, self.curve.kw[0]), 1e-6) / 3600
            if self.need_kwh > self.curve.upper_kwh[0] and (hours := self.hours_to(self.need_kwh)) > 1e-6:
                self.kwh_per_s = max((self.need_kwh - self.level_kwh()) / hours, 1e-6) / 3600
            if layover.leave_s != self.leave_s:
                self.layover = _as_of_today(layover, legs.end_s[leg], self.leave_s)

    def read_outlook(self) -> None:
        self.need_kwh: float = self.legs.through_kwh[self.leg]
        self.safe_kwh: float = self.legs.safe_kwh[self.leg]

    def _stay(self) -> Process:
        env, dispatcher = self.env, self.model.dispatcher
        asked_s, repeats = -math.inf, 0
        while True:
            if self._is_rebooked:
                self.arrive()
            now_s = env.now
            repeats, asked_s = (repeats + 1, asked_s) if now_s < asked_s + MOMENT_S else (0, now_s)
            has_time = now_s < self.leave_s - MOMENT_S
            request = None
            if self.layover is not None and repeats < _MOST_REQUESTS_AT_ONCE:
                request = self.model.policy.request(self._view(self.layover)) if has_time else dispatcher.hold(self)
            if request is not None and request.steps:
                yield from self._charge(request, self.leave_s if has_time else math.inf)
                continue
            self._unplug()
            if dispatcher.may_leave(self):
                return
            if has_time:
                yield self._pause(self.leave_s)
            elif (spare_s := dispatcher.call_spare(self)) is not None:
                while env.now < spare_s - MOMENT_S:
                    yield self._pause(spare_s)
                dispatcher.relieve(self)
                return
            elif not dispatcher.withdraw(self):
                return

    def _view(self, layover: Layover) -> BusView:
        level_kwh, now_s = self.level_kwh(), self.env.now
        is_unsafe = level_kwh - self.waiting_kw * (self.leave_s - now_s) / 3600 < self.safe_kwh - TOLERANCE_KWH
        if self.plug is not None:
            least_kwh = TOLERANCE_KWH
        elif is_unsafe:
            least_kwh = MORNING_TOLERANCE_KWH / 2 if layover.kind == "overnight" else TOLERANCE_KWH
        else:
            least_kwh = self._min_charge_kwh
        self._least_kwh = least_kwh
        return BusView(
            self.id, now_s, level_kwh, layover, self.need_kwh, self.legs.want_kwh[self.leg], self.ceiling_kwh,
            least_kwh, self.site.turnover_s, self.waiting_kw, self.hours_to,
        )  # fmt: skip

    def _charge(self, request: Request, limit_s: float) -> Process:
        env, site = self.env, self.site
        steps = request.steps[: self.engine.most_steps]
        until_s = min(steps[-1].end_s, limit_s)
        charger = site.chargers.get(request.charger or "", site.fastest)
        if (claim_s := request.start_s - charger.connect_s - charger.changeover_s) > env.now + MOMENT_S:
            self._unplug()
            yield self._pause(min(claim_s, until_s))
            if self._is_rebooked:
                return
        self.request, self.rank, self.until_s, self._steps = request, RANKS[request.claim], until_s, steps
        self._goal_kwh = min(steps[-1].target_kwh, self.ceiling_kwh)
        self.full_kwh = self._goal_kwh - 1e-3
        self._claimed_s, self._saw_outage = env.now, site.broken > 0
        if self.plug is not None:
            self._start_session(self.plug)
            if site.queue:
                site.try_to_seat(site.queue[0])
        else:
            last_chance_s = until_s - charger.connect_s - MOMENT_S
            if request.plug is None and limit_s < math.inf and self._least_kwh > TOLERANCE_KWH:  # Worth the time?
                last_chance_s -= self._least_kwh / self.kwh_per_s
            if env.now < last_chance_s:
                site.claim(self)
                if self.is_queueing:
                    yield from self._queue(last_chance_s)
            if self.plug is None and last_chance_s - MOMENT_S <= env.now < until_s and not self._is_rebooked:
                yield self._pause(until_s)
        if self._in_session and self.buses.event[self.row] == CHARGING and not self._is_rebooked:
            yield self._pause()
        self._end_session()

    def join_queue(self) -> None:
        now_s = self.env.now
        left_kwh = self.level_kwh(max(self.leave_s - now_s, 0.0))
        is_short = left_kwh < self.need_kwh - TOLERANCE_KWH
        self._pressed_s = self.leave_s - (self.need_kwh - left_kwh) / self.kwh_per_s if is_short else math.inf
        self.queue_key: tuple[float, ...] = (self.rank, now_s)
        if self._by_urgency:
            self.queue_key = self.rank, self._pressed_s, self.leave_s - (self._goal_kwh - left_kwh) / self.kwh_per_s
        self.is_queueing = True

    def _queue(self, last_chance_s: float) -> Process:
        """Waits for a plug. A bus that has booked one, or is running out of time, keeps trying to take one."""
        env, site = self.env, self.site
        while self.is_queueing:
            retry_s = env.now + max(_RETRY_S, (last_chance_s - env.now) / 8)
            pressed_s = self._pressed_s - site.turnover_s + 1 + TOLERANCE_KWH / self.kwh_per_s
            if pressed_s > env.now + MOMENT_S:
                retry_s = min(retry_s, pressed_s) if self.rank == BOOKED else pressed_s
            yield self._pause(min(retry_s, last_chance_s))
            if self.is_queueing and (env.now >= last_chance_s - MOMENT_S or self._is_rebooked):
                site.queue.remove(self)
                self._note_wait(env.now - self._claimed_s)
            elif self.is_queueing:
                site.try_to_seat(self)

    def _note_wait(self, wait_s: float) -> None:
        legs, leg, self.is_queueing = self.legs, self.leg, False
        if self.rank != OPTIONAL:
            legs.wanted_plug[leg] = True
        if wait_s > MOMENT_S:
            (legs.outage_s if self._saw_outage or self.site.broken else legs.blocked_s)[leg] += wait_s
            legs.queue_wait_s[leg] += wait_s * (self.rank != OPTIONAL and not legs.charged_kwh[leg])

    def plug_in(self, plug: Plug) -> None:
        """The site gives it this plug."""
        connect_s = plug.charger.connect_s
        self.plug, self._connected_s = plug, max(self.env.now, plug.free_s) + connect_s
        if self.is_queueing:
            self.alarm.ring()
        self._note_wait(self._connected_s - max(self._claimed_s + connect_s, self.request.start_s))
        self._start_session(plug)

    def _start_session(self, plug: Plug) -> None:
        buses, row, steps, now_s = self.buses, self.row, self.engine.steps, self.env.now
        buses.step[row] = place = row * self.engine.most_steps
        for step in self._steps:
            steps.end_s[place], steps.target_kwh[place], steps.kw[place], steps.leeway_kwh[place] = step
            place += 1
        buses.last_step[row] = place - 1
        buses.from_s[row] = from_s = max(now_s, self._connected_s, self.request.start_s)
        buses.until_s[row], buses.goal_kwh[row] = self.until_s, self._goal_kwh
        buses.plug_kw[row], buses.efficiency[row] = plug.charger.power_kw, plug.charger.efficiency
        buses.hurried[row] = hurried = bool(self.site.queue) and self.site.queue[0].rank != OPTIONAL
        buses.yields[row] = self.rank == OPTIONAL
        if self.rank == BOOKED:
            self.site.unbooked.pop(plug.number, None)
        else:
            self.site.unbooked[plug.number] = plug
        self.is_leisurely = not hurried and self._steps[-1].kw < math.inf
        self._in_session, self._began = True, (now_s, from_s, self.level_kwh(from_s - now_s), buses.charged_kwh[row])
        self.engine.obey(self.engine.state, kernel.PLUG_IN, row, now_s)

    def hurry(self) -> None:
        """Goes to full power, to free the plug."""
        self.is_leisurely, self.buses.hurried[self.row] = False, True
        if self.buses.event[self.row] == CHARGING and self.engine.order(kernel.REVIEW, self.row, self.env.now) >= 0:
            self.alarm.ring()

    def _end_session(self) -> None:
        if not self._in_session or self.plug is None:
            return
        buses, row, now_s = self.buses, self.row, self.env.now
        self._in_session = self.is_leisurely = False
        if buses.event[row] == CHARGING:
            buses.until_s[row] = now_s
            self.engine.order(kernel.REVIEW, row, now_s)
        if denied_kwh := buses.denied_kwh[row]:
            lost_kwh = min(denied_kwh, max(self._goal_kwh - buses.level_kwh[row], 0.0))
            cut_kwh = lost_kwh * buses.cut_kwh[row] / denied_kwh
            self.legs.grid_kwh[self.leg] += lost_kwh - cut_kwh
            self.legs.cut_kwh[self.leg] += cut_kwh
        plugged_s, from_s, start_kwh, charged_kwh = self._began
        if self.model.sessions is not None and now_s > from_s:
            amounts_kwh = start_kwh, buses.level_kwh[row], buses.charged_kwh[row] - charged_kwh
            times_s = self._claimed_s, plugged_s, from_s, now_s
            self.model.sessions.append(Session(self.leg, self.plug.number, self.request.claim, *times_s, *amounts_kwh))

    def lose_plug(self) -> None:
        """The site takes the plug back."""
        self._end_session()
        self.plug = None
        self.alarm.ring()

    def _unplug(self) -> None:
        if (plug := self.plug) is not None:
            self.plug = None
            self.site.release(plug)


def _as_of_today(layover: Layover, arrive_s: float, leave_s: float) -> Layover:
    """Bookings at a stop move with the bus; others keep their times."""
    bookings = layover.bookings
    if layover.kind == "stop" and abs(delay_s := arrive_s - layover.arrive_s) > 1e-6:
        bookings = tuple(_delayed(booking, delay_s) for booking in bookings)
    return Layover(*layover[:4], leave_s, *layover[5:8], bookings)


def _delayed(booking: Booking, delay_s: float) -> Booking:
    steps = tuple(step._replace(end_s=step.end_s + delay_s) for step in booking.steps)
    return booking._replace(start_s=booking.start_s + delay_s, steps=steps)

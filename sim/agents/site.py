"""A site's plugs: who gets one, who waits, and who has to make way."""

import math
from bisect import insort
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np
from mesa import Agent

from scenarios.base import DAY_S
from scenarios.config.equipment import Charger
from sim.agents.clock import MOMENT_S
from sim.policy import Outage

if TYPE_CHECKING:
    from sim.agents.bus import BusAgent
    from sim.agents.model import DayModel

BOOKED, NORMAL, OPTIONAL = range(3)
RANKS = {"booked": BOOKED, "normal": NORMAL, "optional": OPTIONAL}
# How hard a bus is pressed: it would not safely reach its next plug, not get through its day, or neither.
UNSAFE, SHORT, UNPRESSED = range(0, 9, 3)
# A bus is hardly ever this early, so the night before cannot be in its way until then.
_EARLIEST_S = 1800


@dataclass(slots=True, eq=False)
class Plug:
    number: int
    type: str
    charger: Charger
    holder: "BusAgent | None" = None
    taken_s: float = 0.0
    free_s: float = -math.inf
    """When the last changeover ends."""
    blocks: int = 0
    """Outages, and uses by the day before or after."""
    repaired_s: float = -math.inf


class SiteAgent(Agent):  # type: ignore[misc]
    model: "DayModel"

    def __init__(self, model: "DayModel", row: int) -> None:
        super().__init__(model)
        planned, scenario = model.plan.sites[row], model.world.scenario
        self.row, self.id = row, planned.id
        self._types = planned.plug_chargers
        self.chargers = {name: scenario.chargers[name] for name in self._types}
        self._fastest_first = sorted(self.chargers, key=lambda name: -self.chargers[name].power_kw)
        self.fastest = self.chargers[self._fastest_first[0]] if self.chargers else Charger()
        self.turnover_s = self.fastest.turnover_s
        self._choices: dict[str | None, list[list[str]]] = {None: [self._fastest_first]}
        if len(self.chargers) > 1:
            self._choices |= {name: [[name], self._fastest_first] for name in self.chargers}
        layovers = model.layovers_at[self.id]
        self.last_leave_s = max((layover.leave_s for layover in layovers), default=-math.inf)
        # Before its first move a bus is still in the night before.
        arrivals_s = [layover.arrive_s for layover in layovers if layover.used_kwh or layover.bookings]
        self._night_before = [
            (booking.plug or 1, booking.start_s - self.chargers[booking.charger].turnover_s - DAY_S, end_s)
            for first_s in [min(arrivals_s, default=math.inf) - _EARLIEST_S]
            for layover in layovers
            for booking in layover.bookings
            if (end_s := booking.steps[-1].end_s - DAY_S) > first_s
        ]

    def start_day(self) -> None:
        self.env = self.model.env
        self.plugs = [Plug(number, name, self.chargers[name]) for number, name in enumerate(self._types, 1)]
        self._free: dict[str, dict[int, Plug]] = {name: {} for name in self._fastest_first}
        for plug in self.plugs:
            self._free[plug.type][plug.number] = plug
        self.queue: list[BusAgent] = []
        self.unbooked: dict[int, Plug] = {}
        """The plugs that are held without a booking, which spares a depot the search through all."""
        self.broken = 0
        self._has_power_all_day = bool(self.model.changes[self.row]["headroom_kw"].all())
        for use in self._night_before:
            self._lend_later(*use)

    def claim(self, bus: "BusAgent") -> None:
        """Gives the bus a plug, or a place in the queue."""
        if not self.try_to_seat(bus):
            bus.join_queue()
            insort(self.queue, bus, key=attrgetter("queue_key"))
            self._hurry_for(bus)

    def try_to_seat(self, bus: "BusAgent") -> bool:
        plug = self._find_plug(bus)
        if plug is not None:
            self._vacate(plug)
            self._seat(bus, plug)
        return plug is not None

    def release(self, plug: Plug) -> None:
        self._take_back(plug)
        self._offer(plug)

    def break_down(self, outage: Outage) -> None:
        plug = self.plugs[(outage.plug or 1) - 1]
        self.broken += 1
        plug.repaired_s = max(plug.repaired_s, outage.end_s)
        self._block(plug)
        self.env.call_at(outage.end_s, partial(self._repair, plug))

    def dark_until_s(self) -> float:
        """When it can next give power. Now, if it can."""
        now_s, state = self.env.now, self.model.engine.state
        works_s = max(now_s, min(plug.repaired_s for plug in self.plugs)) if self.broken else now_s
        if self._has_power_all_day:
            return works_s
        changes = self.model.changes[self.row]
        changes = changes[max(np.searchsorted(changes["time_s"], works_s + MOMENT_S) - 1, 0) :]
        lit = (changes["headroom_kw"] > 0) | (changes["is_open"] & (state.sites["stored_kwh"][self.row] > 1))
        return max(works_s, float(changes["time_s"][lit.argmax()])) if lit.any() else math.inf

    def _find_plug(self, bus: "BusAgent") -> Plug | None:
        request, now_s = bus.request, self.env.now
        if request.plug is not None and 0 < request.plug <= len(self.plugs):
            plug = self.plugs[request.plug - 1]
            is_free = plug.holder is None or plug.holder.until_s <= now_s + MOMENT_S
            needed_s = max(now_s, request.start_s - plug.charger.connect_s)
            if is_free and not plug.blocks and plug.free_s <= needed_s + MOMENT_S:
                return plug
        for types in self._choices.get(request.charger) or self._choices[None]:
            for name in types:
                for plug in self._free[name].values():
                    return plug
            if (weakest := self._weakest_hold(bus, types)) is not None:
                return weakest
        return None

    def _weakest_hold(self, bus: "BusAgent", types: list[str]) -> Plug | None:
        """The plug whose holder has the weakest claim, if it is weaker than this bus's."""
        level_kwh, now_s = bus.level_kwh(), self.env.now
        if level_kwh >= bus.full_kwh:
            return None
        standing = bus.standing(level_kwh, now_s + self.turnover_s)
        # A holder counts as pressed if it could not wait until this bus has what it needs.
        back_s = now_s + max(bus.need_kwh - level_kwh, 0.0) / bus.kwh_per_s + 3 * self.turnover_s + 60
        weakest, weakness = None, (standing, math.inf)
        for plug in self.plugs if standing < UNPRESSED else self.unbooked.values():
            if (holder := plug.holder) is None or plug.type not in types:
                continue
            if (held_kwh := holder.level_kwh()) >= holder.full_kwh:
                return plug
            if UNPRESSED + holder.rank > standing:
                theirs = holder.standing(held_kwh, back_s), held_kwh - holder.need_kwh
                if theirs > weakness:
                    weakest, weakness = plug, theirs
        return weakest

    def _hurry_for(self, bus: "BusAgent") -> None:
        """Of the buses that take their time, the one that can finish first goes to full power."""
        plugs = self.unbooked.values() if bus.rank == OPTIONAL else self.plugs
        if holders := [plug.holder for plug in plugs if plug.holder is not None and plug.holder.is_leisurely]:
            min(holders, key=lambda holder: holder.full_kwh - holder.level_kwh()).hurry()

    def _seat(self, bus: "BusAgent", plug: Plug) -> None:
        self._free[plug.type].pop(plug.number, None)
        if bus.is_queueing:
            self.queue.remove(bus)
        plug.holder, plug.taken_s = bus, self.env.now
        bus.plug_in(plug)

    def _vacate(self, plug: Plug) -> None:
        if (holder := plug.holder) is not None:
            holder.lose_plug()
            self._take_back(plug)

    def _take_back(self, plug: Plug) -> None:
        now_s, plug.holder = self.env.now, None
        self.unbooked.pop(plug.number, None)
        if now_s > plug.taken_s:
            plug.free_s = now_s + plug.charger.changeover_s
            if plug.taken_s + DAY_S < self.last_leave_s:
                self._lend_later(plug.number, plug.taken_s + DAY_S, now_s + DAY_S)

    def _offer(self, plug: Plug) -> None:
        if plug.blocks:
            return
        if self.queue:
            self._seat(self.queue[0], plug)
        else:
            self._free[plug.type][plug.number] = plug

    def _block(self, plug: Plug) -> None:
        plug.blocks += 1
        self._free[plug.type].pop(plug.number, None)
        self._vacate(plug)

    def _unblock(self, plug: Plug) -> None:
        plug.blocks -= 1
        self._offer(plug)

    def _repair(self, plug: Plug) -> None:
        self._unblock(plug)
        self.broken -= 1

    def _lend_later(self, number: int, start_s: float, end_s: float) -> None:
        """Keeps a plug for a bus of the day before or after, which shares these hours."""
        if end_s - start_s > 4 * MOMENT_S:
            self.env.call_at(start_s + 2 * MOMENT_S, partial(self._lend, self.plugs[number - 1], end_s))

    def _lend(self, wanted: Plug, end_s: float) -> None:
        plugs = [wanted]
        if wanted.holder is not None or wanted.blocks:
            plugs = [plug for plug in self.plugs if plug.type == wanted.type and not plug.blocks]
        if plugs:
            plug = max(plugs, key=self._idleness)
            self._block(plug)
            plug.free_s = end_s + plug.charger.changeover_s
            self.env.call_at(end_s - 2 * MOMENT_S, partial(self._unblock, plug))

    def _idleness(self, plug: Plug) -> float:
        return math.inf if plug.holder is None else plug.holder.standing(plug.holder.level_kwh(), self.env.now)

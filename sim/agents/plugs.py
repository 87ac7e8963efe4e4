"""A site's plugs as SimPy resources: who gets one, who waits, and who has to make way."""

import math
from itertools import count
from typing import TYPE_CHECKING

import simpy
from simpy.resources.resource import SortedQueue
from simpy.resources.store import StoreGet

from sim.agents.base import Process
from sim.engine import Engine
from sim.kernel.plugs import FULL_WITHIN_KWH, RETURN_S
from sim.kernel.records import MOMENT_S, NOBODY, SHORT, TOLERANCE_KWH, UNPRESSED, UNSAFE

if TYPE_CHECKING:
    from sim.agents.bus import BusAgent

# In SimPy a lower number is a higher priority. A plug that is out of use pre-empts any bus.
_OUT_OF_USE = -(2**62)


class Plug(simpy.PreemptiveResource):
    def __init__(self, env: simpy.Environment, engine: Engine, row: int) -> None:
        super().__init__(env, capacity=1)
        self.row = row
        self.charger: int = engine.plugs.charger[row]
        self._records = engine.plugs

    @property
    def holder(self) -> int:
        """The row of the bus that is on it."""
        holder: int = self._records.holder[self.row]
        return holder

    @property
    def is_blocked(self) -> bool:
        return bool(self._records.blocks[self.row])


class _Turn(StoreGet):
    def __init__(self, queue: "Queue", key: tuple[float, ...]) -> None:
        self.key = key
        super().__init__(queue)


class Queue(simpy.Store):
    """A plug that is put in goes to the waiting bus with the lowest key."""

    GetQueue = SortedQueue

    def join(self, key: tuple[float, ...]) -> StoreGet:
        return _Turn(self, key)


class PlugPool:
    """The plugs of one site, for as long as its agent attends to them."""

    def __init__(self, env: simpy.Environment, engine: Engine, site: int) -> None:
        self._env = env
        self._engine = engine
        self._site = site
        rows = range(engine.sites.first_plug[site], engine.sites.end_plug[site])
        self.plugs = {row: Plug(env, engine, row) for row in rows}
        self.queue = Queue(env)
        self._priorities = count(-1, -1)
        self._calls: dict[BusAgent, simpy.Event] = {}
        self._back_in_use: dict[int, simpy.Event] = {}

    def next_priority(self) -> int:
        """A bus only requests a plug that `plug_for` or the queue has given it, so the later request outranks."""
        return next(self._priorities)

    def queue_key(self, bus: int) -> tuple[float, ...]:
        """The rank of its claim, then its urgency or its time of arrival."""
        buses = self._engine.buses
        return buses.rank[bus], buses.queue_first[bus], buses.queue_second[bus]

    def next_call(self, bus: "BusAgent") -> simpy.Event:
        """Fires when the kernel next calls this bus about its plug, or its place in the queue."""
        self._calls[bus] = self._env.event()
        return self._calls[bus]

    def pass_on(self, bus: "BusAgent", call: int) -> bool:
        """Returns whether a process of the bus was waiting for it."""
        waiting = self._calls.pop(bus, None)
        if waiting is not None:
            waiting.succeed(call)
        return waiting is not None

    def forget(self, bus: "BusAgent") -> None:
        self._calls.pop(bus, None)

    def offer(self, plug: Plug) -> None:
        if not plug.is_blocked and len(self.queue.get_queue) > len(self.queue.items):
            self.queue.put(plug)

    def take_out_of_use(self, row: int) -> None:
        self._back_in_use[row] = self._env.event()
        self._env.process(self._keep_out_of_use(self.plugs[row], self._back_in_use[row]))

    def put_back_in_use(self, row: int) -> None:
        self._back_in_use.pop(row).succeed()

    def _keep_out_of_use(self, plug: Plug, back_in_use: simpy.Event) -> Process[None]:
        with plug.request(priority=_OUT_OF_USE) as request:
            yield request
            yield back_in_use
        self.offer(plug)

    def plug_for(self, bus: int) -> Plug | None:
        """The plug that it asks for, else one of the type that it asks for, else any. It may have to be pre-empted."""
        buses = self._engine.buses
        wanted = self.plugs.get(buses.wanted_plug[bus])
        if wanted is not None and self._is_ready_for(bus, wanted):
            return wanted
        every = list(self.plugs.values())
        of_its_type = [plug for plug in every if plug.charger == buses.charger[bus]]
        for plugs in (of_its_type, every) if 0 < len(of_its_type) < len(every) else (every,):
            if (plug := self._free_plug(plugs) or self._weakest_hold(bus, plugs)) is not None:
                return plug
        return None

    def _is_ready_for(self, bus: int, plug: Plug) -> bool:
        engine = self._engine
        now_s = engine.clock.now_s[0]
        if plug.is_blocked or (plug.holder != NOBODY and engine.buses.until_s[plug.holder] > now_s + MOMENT_S):
            return False
        needed_s = max(now_s, engine.buses.start_s[bus] - engine.equipment.charger_types[plug.charger].connect_s)
        return bool(engine.plugs.free_s[plug.row] <= needed_s + MOMENT_S)

    def _free_plug(self, plugs: list[Plug]) -> Plug | None:
        """The fastest, and of those the one that has been free for longest."""
        records = self._engine.plugs
        free = (plug for plug in plugs if not plug.count)
        return min(free, key=lambda plug: (records.speed_rank[plug.row], records.vacated_s[plug.row]), default=None)

    def _weakest_hold(self, bus: int, plugs: list[Plug]) -> Plug | None:
        """The plug whose holder has the weakest claim, if it is weaker than this bus's."""
        engine = self._engine
        if self._is_full(bus):
            return None
        now_s = engine.clock.now_s[0]
        turnover_s = engine.sites.turnover_s[self._site]
        own = standing(engine, bus, now_s + turnover_s)
        # A holder counts as pressed if it could not wait until this bus has what it needs.
        back_s = now_s + max(-self._surplus_kwh(bus), 0.0) / engine.buses.kwh_per_s[bus] + 3 * turnover_s + RETURN_S
        found = None
        weakest = own, math.inf
        for plug in plugs:
            if plug.holder == NOBODY or (engine.plugs.is_booked[plug.row] and own >= UNPRESSED):
                continue
            if self._is_full(plug.holder):
                return plug
            weakness = standing(engine, plug.holder, back_s), self._surplus_kwh(plug.holder)
            if weakness > weakest:
                found = plug
                weakest = weakness
        return found

    def _is_full(self, bus: int) -> bool:
        return bool(self._engine.standing_kwh(bus) >= self._engine.buses.goal_kwh[bus] - FULL_WITHIN_KWH)

    def _surplus_kwh(self, bus: int) -> float:
        return float(self._engine.standing_kwh(bus) - self._engine.legs.through_kwh[self._engine.buses.leg[bus]])


def standing(engine: Engine, bus: int, start_s: float) -> int:
    """The strength of a bus's claim on a plug if it had to wait until then. Lower is stronger."""
    buses = engine.buses
    leg = buses.leg[bus]
    rank: int = buses.rank[bus]
    level_kwh = engine.standing_kwh(bus) + buses.kwh_per_s[bus] * max(buses.leave_s[bus] - start_s, 0.0)
    level_kwh -= buses.standing_kw[bus] * max(buses.leave_s[bus] - engine.clock.now_s[0], 0.0) / 3600
    level_kwh += TOLERANCE_KWH
    if level_kwh >= engine.legs.through_kwh[leg]:
        return rank + UNPRESSED
    return rank + (SHORT if level_kwh >= engine.legs.safe_kwh[leg] else UNSAFE)

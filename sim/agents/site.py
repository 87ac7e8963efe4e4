"""A depot or charging site. The kernel shares out its plugs until there is trouble; then its agent takes over."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import simpy

from scenarios.base import DAY_S
from sim.agents.base import Agent, Process
from sim.agents.plugs import PlugPool, standing
from sim.kernel import signals
from sim.kernel.records import MOMENT_S, NOBODY
from sim.policy import Outage

if TYPE_CHECKING:
    from sim.agents.bus import BusAgent
    from sim.agents.model import DayModel


class SiteAgent(Agent):
    def __init__(self, model: "DayModel", unique_id: int, row: int) -> None:
        super().__init__(model, unique_id)
        planned = model.plan.sites[row]
        self.row = row
        self.id = planned.id
        self.name = planned.name
        self.kind = planned.kind
        self.lat = planned.lat
        self.lon = planned.lon
        self._sites = self.engine.sites
        self._plugs = self.engine.plugs
        self._plug_rows = range(self._sites.first_plug[row], self._sites.end_plug[row])
        self.fastest = self.engine.equipment.charger_types[self._sites.fastest[row]]
        self.pool: PlugPool | None = None

    @property
    def plugs(self) -> int:
        return len(self._plug_rows)

    @property
    def plugs_in_use(self) -> int:
        return sum(self._plugs.holder[plug] != NOBODY for plug in self._plug_rows)

    @property
    def plugs_broken(self) -> int:
        return sum(self._plugs.repaired_s[plug] > self.model.time_s for plug in self._plug_rows)

    @property
    def queue_length(self) -> int:
        return sum(1 for _ in self._queue())

    @property
    def power_kw(self) -> float:
        """What its chargers draw."""
        return float(max(self._sites.drawn_kw[self.row], 0.0))

    def start_day(self, outages: Sequence[Outage]) -> None:
        self.pool = None
        self._reasons_to_attend = 0
        if self.model.wake_always:
            self.attend()
        for use in self.engine.equipment.night_before[self.row]:
            self._lend(*use)
        now_s = self.model.time_s
        together = defaultdict(list)
        for outage in outages:
            if outage.end_s > now_s and outage.start_s < self._sites.last_leave_s[self.row]:
                together[max(outage.start_s, now_s)].append(outage)
        for start_s, starting in together.items():
            self.env.process(self._suffer(start_s, starting))

    def dark_until_s(self) -> float:
        """When it can next give power. Now, if it can."""
        self.engine.order(signals.CHECK_SITE, self.row)
        return float(self._sites.dark_until_s[self.row])

    def attend(self) -> simpy.Event:
        """Takes the plugs over from the kernel, until `stand_down`. The event fires when that is done."""
        self._reasons_to_attend += 1
        if self.pool is None:
            self._sites.is_attended[self.row] = True
            self.pool = pool = PlugPool(self.env, self.engine, self.row)
            for plug in pool.plugs.values():
                if plug.is_blocked:
                    pool.take_out_of_use(plug.row)
                elif plug.holder != NOBODY:
                    self.env.process(self.model.bus_on(plug.holder).hold(pool, plug))
            for bus in self._queue():
                self.env.process(bus.queue_and_charge(pool))
        return self.env.timeout(0)

    def stand_down(self) -> None:
        self._reasons_to_attend -= 1
        self.model.quiet_sites.append(self)

    def hand_back(self) -> None:
        """The kernel's records are up to date, so the pool and the processes that wait on it can simply be dropped."""
        if not self._reasons_to_attend:
            self._sites.is_attended[self.row] = False
            self.pool = None

    def pass_on(self, bus: "BusAgent", call: int) -> bool:
        return self.pool is not None and self.pool.pass_on(bus, call)

    def lend_tomorrow(self, plug: int, taken_s: float) -> None:
        self._lend(plug, taken_s + DAY_S, self.model.time_s + DAY_S)

    def _queue(self) -> Iterator["BusAgent"]:
        row = self._sites.first_in_queue[self.row]
        while row != NOBODY:
            yield self.model.bus_on(row)
            row = self.engine.buses.next_in_queue[row]

    def _suffer(self, start_s: float, outages: Sequence[Outage]) -> Process[None]:
        """Outages of plugs and power cuts that begin together."""
        yield self.model.until(start_s)
        yield self.attend()
        ends = [self.env.process(self._break_down(outage)) for outage in outages if outage.plug is not None]
        yield self.env.timeout(0)
        self.model.dispatcher.notice_outage(self)
        yield self.env.all_of(ends)
        self.stand_down()

    def _break_down(self, outage: Outage) -> Process[None]:
        plug = self.engine.equipment.plug_row(self.row, outage.plug)
        self._sites.broken[self.row] += 1
        self._plugs.repaired_s[plug] = max(self._plugs.repaired_s[plug], outage.end_s)
        for bus in self._queue():
            self.engine.buses.saw_outage[bus.row] = True
        self._block(plug)
        yield self.model.until(outage.end_s)
        self._unblock(plug)
        self._sites.broken[self.row] -= 1

    def _lend(self, plug: int, start_s: float, end_s: float) -> None:
        if end_s - start_s > 4 * MOMENT_S:
            self.env.process(self._keep_for_another_day(plug, start_s, end_s))

    def _keep_for_another_day(self, wanted: int, start_s: float, end_s: float) -> Process[None]:
        """A bus of the day before or after shares these hours, and needs this plug or one like it."""
        plugs = self._plugs
        yield self.model.until(start_s + 2 * MOMENT_S)
        plug: int | None = wanted
        if plugs.holder[wanted] != NOBODY or plugs.blocks[wanted]:
            alike = (row for row in self._plug_rows if plugs.charger[row] == plugs.charger[wanted])
            plug = max((row for row in alike if not plugs.blocks[row]), key=self._idleness, default=None)
        if plug is not None:
            self._block(plug)
            yield self.model.until(end_s - 2 * MOMENT_S)
            plugs.free_s[plug] = end_s + self.engine.equipment.charger_types[plugs.charger[plug]].changeover_s
            self._unblock(plug)

    def _idleness(self, plug: int) -> float:
        holder = self._plugs.holder[plug]
        return math.inf if holder == NOBODY else standing(self.engine, holder, self.model.time_s)

    def _block(self, plug: int) -> None:
        self.engine.order(signals.BLOCK_PLUG, plug)
        if self.pool is not None and self._plugs.blocks[plug] == 1:
            self.pool.take_out_of_use(plug)

    def _unblock(self, plug: int) -> None:
        self.engine.order(signals.UNBLOCK_PLUG, plug)
        if self.pool is not None and not self._plugs.blocks[plug]:
            self.pool.put_back_in_use(plug)

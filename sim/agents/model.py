"""One plan's agents, and the loop that keeps the SimPy clock and the kernel in step."""

import math
from collections import defaultdict
from functools import partial

from mesa import Agent, Model

from scenarios.base import DAY_S, Floats
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from sim import kernel
from sim.agents.bus import BusAgent, Session
from sim.agents.clock import Clock
from sim.agents.dispatcher import Dispatcher
from sim.agents.site import SiteAgent
from sim.engine import Engine
from sim.inputs.draws import draw_day, draw_outages
from sim.inputs.outages import scripted_outages
from sim.policy import Layover, Outage, Policy


class DayModel(Model):  # type: ignore[misc]
    """All randomness is drawn beforehand, so the model's own generator is not used."""

    def __init__(self, world: World, plan: Plan, policy: Policy) -> None:
        super().__init__(rng=0)
        self.world, self.plan, self.policy, self.engine = world, plan, policy, Engine(world, plan)
        self._scripted = scripted_outages(world, plan)
        self.layovers_at: dict[str, list[Layover]] = defaultdict(list)
        for layover in self.engine.itinerary.layovers.values():
            self.layovers_at[layover.site].append(layover)
            if policy.every_layover and layover.leave_s > layover.arrive_s:
                self.engine.itinerary.legs["attended"][layover.id] = True
        self.sites = [SiteAgent(self, row) for row in range(len(plan.sites))]
        self.buses = [BusAgent(self, row) for row in range(len(self.engine.itinerary.buses))]
        self.dispatcher = Dispatcher(self)
        # Mesa's counter of agent ids would keep every model alive for good.
        getattr(Agent, "_ids", {}).pop(self, None)

    def play(self, seed: int, day: int, start_kwh: Floats | None, detail: bool) -> None:
        self._start_day(seed, day, start_kwh, detail)
        engine, env, buses, obey = self.engine, self.env, self.buses, self.engine.obey
        kernel_now_s = engine.rules.now_s
        while True:
            next_s = env.peek()
            if (who := obey(engine.state, kernel.ADVANCE, 0, next_s)) != kernel.NOBODY:
                env.move_to(kernel_now_s[0])
                buses[who].alarm.ring_now()
            elif next_s < math.inf:
                env.step()
            else:
                break
        engine.order(kernel.CLOSE)

    def _start_day(self, seed: int, day: int, start_kwh: Floats | None, detail: bool) -> None:
        engine, spread = self.engine, self.world.scenario.variability
        draws = draw_day(self.world, engine.timetable, seed, day)
        self.temperature_c = draws.temperature_c
        self.outages = list(self._scripted)
        for site in self.plan.sites:
            self.outages += draw_outages(spread, site.id, sum(plugs.count for plugs in site.plugs), seed, day)
        self._cuts: dict[str, list[Outage]] = defaultdict(list)
        for outage in self.outages:
            self._cuts[outage.site] += [outage] * (outage.plug is None)
        self.changes = [supply.changes(self._cuts[supply.site.id]) for supply in engine.supplies]
        engine.start_day(draws, self.changes, start_kwh, detail)
        self.env = Clock(engine.dawn_s - 1)
        self.layovers = dict(engine.itinerary.layovers)
        self.sessions: list[Session] | None = [] if detail else None
        self.policy.start_day(self.world, self.plan)
        for agent in self.agents:  # Sites, buses, then the dispatcher.
            agent.start_day()
        self._schedule_outages()
        self.env.call_at(engine.dawn_s + DAY_S, self._share_with_tomorrow)

    def _schedule_outages(self) -> None:
        sites, now_s = {site.id: site for site in self.sites}, self.env.now
        together = defaultdict(list)
        for outage in self.outages:
            if outage.end_s > now_s and outage.start_s < sites[outage.site].last_leave_s:
                together[max(outage.start_s, now_s), outage.site].append(outage)
        for (start_s, site), outages in together.items():
            self.env.call_at(start_s, partial(self.dispatcher.notice, sites[site], outages))

    def _share_with_tomorrow(self) -> None:
        """From now on, limited connections also serve the next day's buses."""
        supplies, now_s = self.engine.supplies, self.env.now
        if rows := [site.row for site in self.sites if supplies[site.row].is_limited and site.last_leave_s > now_s]:
            grid_kw = self.engine.grid_kw().clip(0)
            for row in rows:
                self.changes[row] = supplies[row].changes(self._cuts[self.sites[row].id], grid_kw[row])
            self.engine.change_supply(self.changes, now_s)

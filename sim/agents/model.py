"""One plan's agents, and the loop that keeps the SimPy clock and the kernel in step."""

import math
from collections import defaultdict
from itertools import count

import mesa
import simpy

from scenarios.base import DAY_S, Floats
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from sim.agents.base import Process
from sim.agents.bus import BusAgent, Session
from sim.agents.dispatcher import Dispatcher
from sim.agents.site import SiteAgent
from sim.engine import Engine
from sim.inputs.draws import draw_day, draw_outages
from sim.inputs.outages import scripted_outages
from sim.kernel import signals
from sim.kernel.records import NOBODY
from sim.policies import FollowPlan
from sim.policy import Outage, Policy

# SimPy adds delays to its clock. On multiples of this power of two such sums are exact, so that the order of two
# events never depends on how often the clock has stopped before.
_TICK_S = 2.0**-20


class DayModel(mesa.Model):  # type: ignore[misc]
    """All randomness is drawn beforehand, so the model's own generator is not used."""

    def __init__(self, world: World, plan: Plan, policy: Policy, wake_always: bool = False) -> None:
        """With `wake_always`, agents handle every request and every plug. The day is the same, but takes longer."""
        super().__init__(rng=0)
        self.world = world
        self.plan = plan
        self.policy = policy
        self.wake_always = wake_always
        self.asks_policy = wake_always or not isinstance(policy, FollowPlan)
        self.engine = Engine(world, plan)
        self.engine.set_policy(self.asks_policy, policy.every_layover)
        self._scripted = scripted_outages(world, plan)
        ids = count(1)
        self.bus_agents = [BusAgent(self, next(ids), body) for body in range(len(self.engine.itinerary.buses))]
        self.site_agents = [SiteAgent(self, next(ids), row) for row in range(len(plan.sites))]
        self.dispatcher = Dispatcher(self, next(ids))

    @property
    def time_s(self) -> float:
        """Seconds since midnight at the start of the service day."""
        now_s: float = self.engine.clock.now_s[0]
        return now_s

    def until(self, time_s: float) -> simpy.Timeout:
        return self.env.timeout(max(_on_tick(time_s) - self.env.now, 0.0))

    def bus_on(self, row: int) -> BusAgent:
        """The vehicle that now runs this block."""
        body: int = self.engine.buses.body[row]
        return self.bus_agents[body]

    def block_of(self, row: int) -> int:
        """Its position in `plan.buses`. A vehicle that a spare has relieved counts with the block that it left."""
        blocks = len(self.plan.buses)
        return row if row < blocks else self.dispatcher.reliefs[row - blocks].block

    def start_day(self, seed: int, day: int, start_kwh: Floats | None = None, detail: bool = False) -> None:
        engine = self.engine
        draws = draw_day(self.world, engine.timetable, seed, day)
        self.temperature_c = draws.temperature_c
        self.outages = list(self._scripted)
        for site in self.plan.sites:
            plugs = sum(group.count for group in site.plugs)
            self.outages += draw_outages(self.world.scenario.variability, site.id, plugs, seed, day)
        outages_at: dict[str, list[Outage]] = defaultdict(list)
        for outage in self.outages:
            outages_at[outage.site].append(outage)
        engine.start_day(draws, outages_at, start_kwh, detail)
        self.env = simpy.Environment(_on_tick(self.time_s))
        self.layovers = dict(engine.itinerary.layovers)
        self.sessions: list[Session] | None = [] if detail else None
        self.quiet_sites: list[SiteAgent] = []
        """Those that the kernel may take back as soon as the agents have nothing more to do at this instant."""
        self.policy.start_day(self.world, self.plan)
        self.dispatcher.start_day()
        for agent in self.site_agents:
            agent.start_day(outages_at[agent.id])
        self.env.process(self._share_with_tomorrow())

    def play_until(self, end_s: float) -> None:
        """At one instant, the agents' events come before the kernel's."""
        engine = self.engine
        env = self.env
        while True:
            while env.peek() <= env.now:
                env.step()
            while self.quiet_sites:
                self.quiet_sites.pop().hand_back()
            next_s = env.peek()
            row = engine.order(signals.ADVANCE, NOBODY, min(next_s, end_s))
            if row != NOBODY:
                self.until(self.time_s)
                env.step()
                self.bus_on(row).answer(engine.clock.call[0])
            elif next_s < end_s:
                env.step()
            else:
                return

    def finish_day(self) -> None:
        self.play_until(math.inf)
        self.engine.order(signals.CLOSE)

    def _share_with_tomorrow(self) -> Process[None]:
        yield self.until(self.engine.dawn_s + DAY_S)
        self.engine.share_with_tomorrow()


def _on_tick(time_s: float) -> float:
    return math.floor(time_s / _TICK_S) * _TICK_S

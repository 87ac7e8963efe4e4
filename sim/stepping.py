"""One day as a Mesa model that a researcher steps through."""

import math
from collections.abc import Callable
from typing import Any

import mesa
import numpy as np
from mesa.agent import AgentSet

from scenarios.base import Floats
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from sim.agents.bus import BusAgent
from sim.agents.model import DayModel
from sim.agents.site import SiteAgent
from sim.inputs.refit import refitted
from sim.kernel.records import NOBODY
from sim.kernel.signals import LEAVING
from sim.policy import Policy
from sim.results.day import DayResult
from sim.results.outcome import Recorder

_STEP_S = 60
_BUS_REPORTS = ("id", "activity", "trip_id", "lat", "lon", "soc", "level_kwh", "load")
_SITE_REPORTS = ("id", "plugs_in_use", "plugs_broken", "queue_length", "power_kw")


class SteppedDay(DayModel):
    """`step()` plays a minute, from just before the first pull-out until the last bus is back and charged."""

    def __init__(
        self, world: World, plan: Plan, policy: Policy, seed: int, day: int, start_kwh: Floats | None = None
    ) -> None:
        super().__init__(world, refitted(world, plan), policy, wake_always=True)
        self._day = seed, day
        self.start_day(seed, day, start_kwh, detail=True)
        self.play_until(_STEP_S * math.floor(self.time_s / _STEP_S))
        self.buses: AgentSet = self.agents_by_type[BusAgent]
        self.sites: AgentSet = self.agents_by_type[SiteAgent]
        self.result: DayResult | None = None
        """The day's results, once `running` is false."""
        self.datacollector = mesa.DataCollector(
            model_reporters=_model_reporters(),
            agent_reporters={name: _attribute_or_none(name) for name in ("id", "soc", "load")},
            agenttype_reporters={
                BusAgent: {name: name for name in _BUS_REPORTS},
                SiteAgent: {name: name for name in _SITE_REPORTS},
            },
        )
        self.datacollector.collect(self)

    def step(self) -> None:
        if not self.running:
            return
        self.play_until(self.time_s + _STEP_S)
        self.datacollector.collect(self)
        if self._is_over():
            self._finish()

    def _is_over(self) -> bool:
        """Whether every bus has nothing left to do but wait for the next morning."""
        buses = self.engine.state.buses
        out = buses[buses["leg"] != NOBODY]
        return bool(np.all((out["leg"] == out["last_leg"]) & (out["event"] == LEAVING)))

    def _finish(self) -> None:
        """Plays the idle rest of the night, and leaves the clock where the steps have brought it."""
        time_s = self.time_s
        self.finish_day()
        self.result = Recorder(self).result(*self._day, detail=True)
        self.engine.clock.now_s[0] = time_s
        self.running = False


def _attribute_or_none(name: str) -> Callable[[mesa.Agent], object]:
    """A site has no `soc`. Given the bare name, newer versions of Mesa raise an error for it."""
    return lambda agent: getattr(agent, name, None)


def _model_reporters() -> dict[str, Any]:
    return {
        "time_s": "time_s",
        "buses_on_trips": lambda model: model.buses.get("activity").count("trip"),
        "buses_charging": lambda model: sum(model.sites.get("plugs_in_use")),
        "buses_queueing": lambda model: sum(model.sites.get("queue_length")),
        "passengers_on_board": lambda model: sum(model.buses.get("load")),
        "lowest_soc": lambda model: min(filter(math.isfinite, model.buses.get("soc")), default=math.nan),
        "power_kw": lambda model: sum(model.sites.get("power_kw")),
    }

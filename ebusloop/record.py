"""What a report is made from. `Result` adds saving, which needs the report."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl

from coupling.loop.record import LoopRecord, Risk
from scenarios.config.scenario import Scenario
from scenarios.errors import InputError
from scenarios.io.load import world_for_plan
from scenarios.model.network import Note
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from scenarios.plan.verify import Violation


@dataclass(frozen=True, eq=False, repr=False)
class PlanRecord:
    """A plan, and what was found out about it."""

    command: str
    scenario: Scenario
    plan: Plan
    network: Mapping[str, Any]
    """The `network` block of the summary."""
    tables: Mapping[str, pl.DataFrame]
    """What `tables/` holds, by name."""
    seed: int | None = None
    simulation: Mapping[str, Any] | None = None
    """The `simulation` block of the summary."""
    risks: tuple[Risk, ...] = ()
    """What makes the plan's bad days bad, worst first."""
    loop: LoopRecord | None = None
    nominal_plan: Plan | None = None
    """The plan that the loop started from."""
    violations: tuple[Violation, ...] = ()
    """The limits that a saved or imported plan breaks even on the nominal day."""
    notes: tuple[Note, ...] = ()
    """What was dropped, repaired or assumed in reading the input."""
    assumed: tuple[str, ...] = ()
    """The scenario's keys that were left at their defaults."""
    extras: Mapping[str, Any] = field(default_factory=dict)
    """Further blocks of the summary."""
    _world: World | None = None

    @property
    def name(self) -> str:
        return self.scenario.name or str(self.network["name"])

    @cached_property
    def world(self) -> World:
        """The scenario with its timetable. For a result that was opened, the feed is read on first use."""
        if self._world is not None:
            return self._world
        world = world_for_plan(self.scenario, {}, self.plan.feed)
        if world.network.digest != self.plan.feed.digest:
            raise InputError(f"{self.scenario.network.feed} no longer holds the trips that this plan was made for.")
        return world

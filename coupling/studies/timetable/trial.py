"""Simulates the studied routes in given orders, beside the routes that share their chargers."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, TypeVar

import sim
from coupling.execution.pool import Pool
from coupling.studies.timetable.measures import Day, Travel, measure, travel
from coupling.studies.timetable.orders import Order, random_orders
from coupling.studies.timetable.plans import Lineup, plan_for
from coupling.studies.timetable.routes import reordered
from coupling.studies.timetable.service import Service
from scenarios.base import Progress

Orders = tuple[Order, ...] | Literal["random"]
"""One for each studied route, or a new shuffle each day."""

_Figures = TypeVar("_Figures")


@dataclass(frozen=True, eq=False)
class Trial:
    """All but the orders. Every order then meets the same passengers and traffic on the same day."""

    service: Service
    chargers: Mapping[str, int]
    seed: int

    @property
    def orders(self) -> tuple[Order, ...]:
        """Those of the timetable under test."""
        return tuple(route.order for route in self.service.studied)

    def on_day(self, orders: Orders, day: int) -> tuple[Order, ...]:
        mixes = [route.mix for route in self.service.studied]
        return random_orders(mixes, self.seed, day) if orders == "random" else orders

    def with_demand(self, scale: float) -> "Trial":
        world = self.service.world
        scenario = world.scenario.model_copy(
            update={"demand": world.scenario.demand.model_copy(update={"scale": scale})}
        )
        return replace(self, service=replace(self.service, world=replace(world, scenario=scenario)))


@dataclass(frozen=True)
class Player:
    pool: Pool
    progress: Progress

    def days(self, trial: Trial, orders: Orders, days: Sequence[int], task: str) -> list[Day]:
        return self._play(_whole_day, trial, orders, days, task)

    def travel(self, trial: Trial, orders: Orders, days: Sequence[int], task: str) -> list[Travel]:
        """Only what the passengers experience, which is quicker."""
        return self._play(_passengers_day, trial, orders, days, task)

    def _play(
        self,
        play: Callable[[Trial, Orders, int], _Figures],
        trial: Trial,
        orders: Orders,
        days: Sequence[int],
        task: str,
    ) -> list[_Figures]:
        found: list[_Figures] = []
        self.progress(task, 0, len(days))
        with closing(self.pool.stream(play, (self.pool.share(trial), orders), days)) as results:
            for result in results:
                found.append(result)
                self.progress(task, len(found), len(days))
        return found


def _whole_day(trial: Trial, orders: Orders, day: int) -> Day:
    lineup, simulator = _prepared(trial, trial.on_day(orders, day))
    return measure(trial.service, lineup, simulator.run_day(trial.seed, day, detail=True))


def _passengers_day(trial: Trial, orders: Orders, day: int) -> Travel:
    _, simulator = _prepared(trial, trial.on_day(orders, day))
    return travel(trial.service, simulator.run_day(trial.seed, day), range(len(trial.service.studied)))


@lru_cache(maxsize=40)
def _prepared(trial: Trial, orders: tuple[Order, ...]) -> "tuple[Lineup, sim.Simulator]":
    service = trial.service
    studied = [reordered(service.today, route, order) for route, order in zip(service.studied, orders, strict=True)]
    lineup = plan_for(service.world, [*studied, *service.beside], trial.chargers)
    return lineup, sim.Simulator(service.world, lineup.plan, lineup.policy)

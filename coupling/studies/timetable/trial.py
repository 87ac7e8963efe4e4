"""Simulates the studied route in a given order, beside the routes that share its chargers."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache

import sim
from coupling.execution.pool import Pool
from coupling.studies.timetable.measures import Day, measure
from coupling.studies.timetable.orders import Order, balanced_order, random_order
from coupling.studies.timetable.plans import ChargeEachRound, plan_for
from coupling.studies.timetable.rotation import Station
from coupling.studies.timetable.service import Service
from opt.papers.timetable.problem import Objective
from scenarios.base import Progress
from scenarios.plan.plan import Plan


@dataclass(frozen=True, eq=False)
class Trial:
    """All but the order. Every order then meets the same passengers and traffic on the same day."""

    service: Service
    stations: Mapping[str, Station]
    objective: Objective
    seed: int

    def run(self, pool: Pool, order: Order | None, days: Sequence[int], progress: Progress, task: str) -> list[Day]:
        """Without an order, each day has a random one."""
        found: list[Day] = []
        progress(task, 0, len(days))
        with closing(pool.stream(_run_day, (pool.share(self), order), days)) as results:
            for result in results:
                found.append(result)
                progress(task, len(found), len(days))
        return found


def _run_day(trial: Trial, order: Order | None, day: int) -> Day:
    plan, policy, simulator = _prepared(trial, order or random_order(trial.service.rotations[0].mix, trial.seed, day))
    return measure(trial.service, plan, simulator.run_day(trial.seed, day, detail=True), policy)


@lru_cache(maxsize=40)
def _prepared(trial: Trial, order: Order) -> "tuple[Plan, ChargeEachRound, sim.Simulator]":
    service = trial.service
    others = [balanced_order(rotation.mix, trial.objective) for rotation in service.rotations[1:]]
    in_use = {site: trial.stations[site].chargers for rotation in service.rotations for site in rotation.sites}
    plan, policy = plan_for(service, [order, *others], in_use)
    return plan, policy, sim.Simulator(service.world, plan, policy)

"""Runs one plan under given conditions, and keeps of each day what a stress test needs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

import numpy as np

from coupling.execution.runner import Runner
from coupling.loop.diagnosis import Diagnosis
from coupling.loop.record import Risk
from coupling.statistics import share_interval
from coupling.studies.stress.record import Reading
from scenarios.base import Floats, Frozen, Progress, no_progress
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from sim.inputs.timetable import service_cells
from sim.results.day import DayResult
from sim.results.service import left_behind_share, on_time_share

_RISKS_KEPT = 5
_MOST_ROUNDS = 5


class Score(NamedTuple):
    day: int
    good: bool
    lost_trips: int
    severity: tuple[int, bool, float]
    has_charge: bool
    """Nothing failed for lack of charge."""
    left_behind: int
    left_behind_share: float
    on_time_share: float


class Examined(Frozen):
    """Every day's score, and what went wrong."""

    scores: tuple[Score, ...]
    risks: tuple[Risk, ...]


def _score(result: DayResult) -> Score:
    return Score(
        day=result.day,
        good=result.good,
        lost_trips=result.lost_trips,
        severity=result.severity,
        has_charge=not result.failures,
        left_behind=result.passengers.left_behind,
        left_behind_share=left_behind_share(result.service),
        on_time_share=on_time_share(result.service),
    )


def reading(scores: Sequence[Score]) -> Reading:
    good = [score.good for score in scores]
    return Reading(
        days=len(scores),
        good_days=sum(good),
        reliability=share_interval(good),
        lost_trips=fmean(score.lost_trips for score in scores),
        days_with_charge=sum(score.has_charge for score in scores),
        left_behind=fmean(score.left_behind for score in scores),
        left_behind_share=fmean(score.left_behind_share for score in scores),
        on_time_share=fmean(score.on_time_share for score in scores),
    )


class Tally:
    """The days played under one set of conditions."""

    def __init__(self, world: World, plan: Plan) -> None:
        self.scores: list[Score] = []
        self._diagnosis = Diagnosis(world, plan)
        self._service: Floats = np.zeros(())
        network = world.network
        _, hours, cell_of_visit = service_cells(network)
        self._cell_of_trip = cell_of_visit[network.trips.first_visit[:-1]]
        self.failures = np.zeros(len(hours))
        """By route and hour, the failures for lack of charge other than those overnight."""

    def add(self, result: DayResult) -> None:
        self.scores.append(_score(result))
        self._diagnosis.add(result)
        self._service = self._service + result.service
        trips = [failure.trip for failure in result.failures if failure.trip >= 0 and failure.kind != "overnight"]
        np.add.at(self.failures, self._cell_of_trip[trips], 1)

    @property
    def risks(self) -> tuple[Risk, ...]:
        return self._diagnosis.risks()[:_RISKS_KEPT]

    @property
    def service(self) -> Floats:
        """The mean day's sums by route and hour."""
        return self._service / len(self.scores)


@dataclass
class Bench:
    runner: Runner
    plan: Plan
    seed: int
    days_simulated: int = 0

    def scores(self, world: World, days: Sequence[int]) -> Iterator[Score]:
        for score in self.runner.days(world, self.plan, days, self.seed, _score):
            self.days_simulated += 1
            yield score

    def add_days(self, tally: Tally, world: World, days: Sequence[int], progress: Progress = no_progress) -> Tally:
        for result in self.runner.days(world, self.plan, days, self.seed, progress=progress):
            tally.add(result)
        self.days_simulated += len(days)
        return tally

    def examine(self, world: World, days: int, progress: Progress = no_progress) -> Examined:
        """Plays further days for as long as the target seems missed only by chance."""
        tally = Tally(world, self.plan)
        for first in range(0, _MOST_ROUNDS * days, days):
            share = reading(self.add_days(tally, world, range(first, first + days), progress).scores).reliability
            if not share.mean < world.scenario.reliability.target <= (share.high or 0):
                break
        return Examined(scores=tuple(tally.scores), risks=tally.risks)

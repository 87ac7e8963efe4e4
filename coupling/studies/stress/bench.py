"""Runs one plan under changing conditions, on the same random days."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from coupling.execution.runner import Runner
from coupling.loop.diagnosis import Diagnosis
from coupling.loop.record import Risk
from coupling.statistics import share_interval
from coupling.studies.stress.record import Reading
from scenarios.base import Frozen, Progress, no_progress
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from sim.results.day import DayResult

_RISKS_KEPT = 5


class Score(NamedTuple):
    day: int
    good: bool
    lost_trips: int
    severity: tuple[int, bool, float]


class Examined(Frozen):
    """Every day's score, and what went wrong."""

    scores: tuple[Score, ...]
    risks: tuple[Risk, ...]


def _score(result: DayResult) -> Score:
    return Score(result.day, result.good, result.lost_trips, result.severity)


def reading(scores: Sequence[Score]) -> Reading:
    good = [score.good for score in scores]
    lost_trips = sum(score.lost_trips for score in scores) / len(scores)
    return Reading(days=len(scores), good_days=sum(good), reliability=share_interval(good), lost_trips=lost_trips)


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

    def examine(self, world: World, days: int, progress: Progress = no_progress) -> Examined:
        diagnosis, scores = Diagnosis(world, self.plan), []
        for result in self.runner.days(world, self.plan, range(days), self.seed, progress=progress):
            diagnosis.add(result)
            scores.append(_score(result))
        self.days_simulated += days
        return Examined(scores=tuple(scores), risks=tuple(diagnosis.risks()[:_RISKS_KEPT]))

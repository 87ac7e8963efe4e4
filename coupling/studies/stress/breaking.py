"""Finds the value of one condition at which a plan stops reaching its reliability target.

A plan is broken as soon as more days are bad than the target allows, and the days that were hardest before are the
likeliest. So the ladder is bisected on those few days alone, and all days are run only to check the step below.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from functools import lru_cache

from coupling.execution.runner import Runner
from coupling.studies.stress.bench import Bench, Examined, Score, reading
from coupling.studies.stress.factors import FACTORS, Factor
from coupling.studies.stress.record import BreakingPoint, FactorName, Point
from scenarios.model.world import World
from scenarios.plan.plan import Plan

_SUSPECTS_PER_BAD_DAY = 2
_FEWEST_CURVE_DAYS = 10


def find_breaking_point(world: World, plan: Plan, seed: int, today: Examined, name: FactorName) -> BreakingPoint:
    return _Search(Bench(Runner(1), plan, seed), world, FACTORS[name], today).run()


def _hardest_first(scores: Iterable[Score]) -> list[int]:
    return [score.day for score in sorted(scores, key=lambda score: score.severity, reverse=True)]


class _Search:
    def __init__(self, bench: Bench, world: World, factor: Factor, today: Examined) -> None:
        self.bench, self.factor, self.today = bench, factor, today
        self.ladder = factor.ladder(world.scenario)
        self.world_at = lru_cache(2)(lambda step: factor.applied(world, self.ladder[step]))
        self.days = len(today.scores)
        self.breaking_days = math.floor(self.days * (1 - world.scenario.reliability.target) + 1e-9) + 1
        self.in_sequence = world.scenario.operations.carry_over
        self.readings: dict[int, Sequence[Score]] = {0: today.scores}

    def run(self) -> BreakingPoint:
        ladder, factor, show = self.ladder, self.factor, self.factor.show
        broken = self._first_broken_step()
        found: dict[str, object]
        if broken == 0:
            text = f"Under the target already at {show(ladder[0])}."
            found = dict(status="already_broken", breaks_at=ladder[0], text=text, risks=self.today.risks)
        elif broken == len(ladder):
            text = f"Holds as far as {show(ladder[-1])}, the worst value tried."
            found = dict(status="holds", holds_at=ladder[-1], text=text)
        else:
            examined = self.bench.examine(self.world_at(broken), self.days)
            self.readings[broken] = examined.scores
            holds_at, breaks_at = ladder[broken - 1 : broken + 1]
            text = f"Holds at {show(holds_at)} and breaks at {show(breaks_at)}."
            found = dict(status="breaks", holds_at=holds_at, breaks_at=breaks_at, text=text, risks=examined.risks)
        self._trace_decline(broken)
        points = [Point(value=ladder[step], **dict(reading(scores))) for step, scores in sorted(self.readings.items())]
        about = dict(factor=factor.name, label=factor.label, key=factor.key, unit=factor.unit)
        tried = dict(today=ladder[0], limit=ladder[-1], points=points, days_simulated=self.bench.days_simulated)
        return BreakingPoint.model_validate(about | tried | found)

    def _first_broken_step(self) -> int:
        """A step that is broken, with one that holds just before it; the ladder's length if its end holds."""
        if self._count_bad(self.today.scores) >= self.breaking_days:
            return 0
        order, broken = _hardest_first(self.today.scores), len(self.ladder)
        wanted = _SUSPECTS_PER_BAD_DAY * self.breaking_days
        while True:
            suspects = order[:wanted]
            broken = bisect_left(range(broken), True, lo=1, key=lambda step: self._breaks(step, suspects))
            if broken == 1:
                return broken
            scores = self._until_bad(broken - 1, order, wanted)
            if len(scores) == self.days:
                self.readings[broken - 1] = scores
            if self._count_bad(scores) < self.breaking_days:
                return broken
            order, broken = list(dict.fromkeys([*_hardest_first(scores), *order])), broken - 1

    def _breaks(self, step: int, suspects: Sequence[int]) -> bool:
        return self._count_bad(self._until_bad(step, suspects, self.breaking_days)) >= self.breaking_days

    def _until_bad(self, step: int, days: Sequence[int], enough: int) -> list[Score]:
        """Run `days` until `enough` are bad. Days that depend on each other cannot be picked out."""
        scores: list[Score] = []
        for score in self.bench.scores(self.world_at(step), range(self.days) if self.in_sequence else days):
            scores.append(score)
            enough -= not score.good
            if not enough:
                break
        return scores

    def _trace_decline(self, broken: int) -> None:
        """A few more points on fewer days, to show how fast things get worse."""
        days = min(self.days, max(_FEWEST_CURVE_DAYS, self.days // 5))
        reach, last = max(2, broken // 2, len(self.ladder) // 16), len(self.ladder) - 1
        for step in sorted({min(broken + times * reach, last) for times in (1, 3, 6)} - set(self.readings)):
            scores = self.readings[step] = list(self.bench.scores(self.world_at(step), range(days)))
            if self._count_bad(scores) == days:
                break

    @staticmethod
    def _count_bad(scores: Iterable[Score]) -> int:
        return sum(not score.good for score in scores)

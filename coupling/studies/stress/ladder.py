"""The days played at each step of one condition. Several criteria can be judged on the same days."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from coupling.statistics import reliability_upper
from coupling.studies.stress.bench import Bench, Score, Tally
from coupling.studies.stress.crossing import Count, Crossing, exact_crossing, find_crossing, fit_crossing
from coupling.studies.stress.factors import Factor
from coupling.studies.stress.record import Span
from scenarios.model.world import World

IsBad = Callable[[Score], bool]

_FIRST_DAY = 2**40
"""Far beyond the days that `simulate` plays and that `run` tunes on."""
_DAYS_A_STEP = 2**24
_TELLING_BAD_DAYS = 3


class Steps:
    """Each step has days of its own, which makes the steps independent of each other."""

    def __init__(self, bench: Bench, world: World, factor: Factor, today: Sequence[Score], days: int) -> None:
        self.bench = bench
        self.world = world
        self.factor = factor
        self.last = len(factor.ladder) - 1
        self.world_at = lru_cache(4)(lambda step: factor.applied(world, factor.ladder[step]))
        self.tallies: dict[int, Tally] = {}
        self._today = today
        self._days = days

    @property
    def is_certain(self) -> bool:
        spread = self.world.scenario.variability
        return not (spread.scale and spread.sources)

    def scores(self) -> dict[int, list[Score]]:
        scores = {step: tally.scores for step, tally in sorted(self.tallies.items())}
        return {0: [], **scores} | {0: [*self._today, *scores.get(0, ())]}

    def play(self, step: int, days: int) -> Tally:
        world = self.world_at(step)
        if step not in self.tallies:
            self.tallies[step] = Tally(world, self.bench.plan)
        first = _FIRST_DAY + step * _DAYS_A_STEP + len(self.tallies[step].scores)
        return self.bench.add_days(self.tallies[step], world, range(first, first + days))

    def search(self, is_bad: IsBad, budget: int) -> None:
        """Plays about `budget` days near the step at which the target is missed, unless it plainly is today."""
        judged = _Judged(self, is_bad)
        if self.is_certain:
            exact_crossing(judged)
        elif not self._is_plainly_broken(is_bad):
            find_crossing(judged, self._limit, self._days, budget)

    def crossing(self, is_bad: IsBad) -> Crossing:
        """From all days played so far, for whichever criterion."""
        judged = _Judged(self, is_bad)
        return exact_crossing(judged) if self.is_certain else fit_crossing(judged.counts(), self.last, self._limit)

    def span(self, is_bad: IsBad) -> Span:
        """It is broken already if today's days miss the target, and the curve does not show that to be chance."""
        found = self.crossing(is_bad)
        is_broken = sum(map(is_bad, self._today)) > self._limit * len(self._today) + 1e-9
        is_broken &= found.low == 0 or self._is_plainly_broken(is_bad)
        ends = (0, 0) if self._is_plainly_broken(is_bad) else (0 if is_broken else found.low, found.high)
        low, high = sorted(map(self.factor.value_at, ends))
        return Span(
            status="already_broken" if is_broken else "holds" if found.is_beyond else "breaks",
            estimate=self.factor.value_at(0 if is_broken else found.estimate),
            low=low,
            high=high,
            open_ended=found.may_be_beyond and ends[1] == self.last,
        )

    def telling_step(self, is_bad: IsBad, first: int) -> int:
        """The nearest step from `first` on with enough bad days to show what gives way; else the one with most."""
        bad_days = {step: sum(map(is_bad, tally.scores)) for step, tally in sorted(self.tallies.items())}
        later = {step: min(bad, _TELLING_BAD_DAYS) for step, bad in bad_days.items() if step >= first and bad}
        return max(later or bad_days, key=(later or bad_days).__getitem__)

    @property
    def _limit(self) -> float:
        return 1 - self.world.scenario.reliability.target

    def _is_plainly_broken(self, is_bad: IsBad) -> bool:
        good_days = len(self._today) - sum(map(is_bad, self._today))
        return reliability_upper(good_days, len(self._today), 0.975) < self.world.scenario.reliability.target


@dataclass
class _Judged:
    """The steps by one criterion."""

    steps: Steps
    is_bad: IsBad

    def __post_init__(self) -> None:
        self.last = self.steps.last

    def counts(self) -> Mapping[int, Count]:
        return {step: Count(len(days), sum(map(self.is_bad, days))) for step, days in self.steps.scores().items()}

    def play(self, step: int, days: int) -> None:
        self.steps.play(step, days)

"""Splits a plan's bad days, and the cost of its reliability, among the sources of variability.

Each bad day is played again with every combination of the sources. A source's share of that day is its Shapley value:
how often switching it on turns the day bad, over all the orders in which the sources could be switched on.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from coupling.execution.checkpoint import Checkpoint
from coupling.execution.jobs import Job, run_jobs
from coupling.execution.runner import Runner
from coupling.statistics import Interval, mean_interval
from coupling.studies.stress.bench import Bench, Examined, Score
from coupling.studies.stress.factors import under_conditions
from coupling.studies.stress.record import SourceName
from scenarios.base import Floats, Frozen, Progress
from scenarios.config.conditions import VARIABILITY_SOURCES, VariabilitySource
from scenarios.model.world import World
from scenarios.plan.plan import Plan

Sources = tuple[VariabilitySource, ...]

_MOST_DAYS = 5
_MOST_BAD_DAYS = 0.3
"""Multiples of the study's days."""


class RiskSplit(NamedTuple):
    days: int
    bad_days: int
    shares: Mapping[SourceName, Interval]
    """Empty without a bad day."""
    days_simulated: int


class _Sample(Frozen):
    days: int
    bad_days: tuple[int, ...]


def varying_sources(world: World) -> Sources:
    """A source whose spreads and rates are all 0 has no share."""
    spread = world.scenario.variability
    sizes: dict[VariabilitySource, tuple[float, ...]] = {
        "passengers": (world.scenario.demand.scale * float(world.nominal.ridership.boardings.sum()),),
        "traffic": (spread.run_time_cv, spread.run_time_day_cv, spread.incidents_per_1000_km),
        "weather": (world.scenario.weather.temperature_sd_c,),
        "energy": (spread.traction_cv, spread.traction_day_cv),
        "equipment": (spread.outages_per_plug_year, spread.power_cuts_per_site_year),
    }
    return tuple(source for source in VARIABILITY_SOURCES if spread.scale_of(source) and any(sizes[source]))


def shapley_values(worth: Mapping[Sources, Floats], sources: Sources) -> dict[VariabilitySource, Floats]:
    """They add up to the worth of all sources less that of none."""
    values = {source: np.zeros_like(worth[()]) for source in sources}
    for others, without in worth.items():
        for source in set(sources) - set(others):
            joined = tuple(each for each in sources if each == source or each in others)
            values[source] += (worth[joined] - without) / (len(sources) * math.comb(len(sources) - 1, len(others)))
    return values


def split_risk(
    world: World,
    bench: Bench,
    days: int,
    is_bad: Callable[[Score], bool],
    checkpoint: Checkpoint,
    key: object,
    progress: Progress,
) -> RiskSplit:
    """`key` stands for the world, the plan and `is_bad` in the checkpoint."""
    sources = varying_sources(world)
    sample = checkpoint.remember(_Sample, key, lambda: _sample(world, bench, days, is_bad))
    if not sample.bad_days:
        return RiskSplit(days=sample.days, bad_days=0, shares={}, days_simulated=sample.days)
    parts = [part for size in range(len(sources)) for part in combinations(sources, size)]
    shared = (bench.runner.share(world), bench.runner.share(bench.plan), bench.seed, sample.bad_days)
    jobs = [Job(Examined, (key, part), _replay, (*shared, part)) for part in parts]
    replayed = run_jobs(bench.runner, jobs, checkpoint, progress, "Splitting the risk")
    worth = {
        part: np.array([float(is_bad(day)) for day in found.scores])
        for part, found in zip(parts, replayed, strict=True)
    }
    worth[sources] = np.ones(len(sample.bad_days))
    worth = _never_mended(worth)
    values = shapley_values(worth, sources)
    shares: dict[SourceName, Interval] = {
        source: mean_interval(values[source]).within(0, 1) if source in values else Interval(mean=0, low=0, high=0)
        for source in VARIABILITY_SOURCES
    }
    shares["every_day"] = mean_interval(worth[()]).within(0, 1)
    simulated = sample.days + len(parts) * len(sample.bad_days)
    return RiskSplit(days=sample.days, bad_days=len(sample.bad_days), shares=shares, days_simulated=simulated)


def _never_mended(is_bad: Mapping[Sources, Floats]) -> dict[Sources, Floats]:
    """Sources spoil a day only if no further source mends it. No share is then negative."""
    return {part: np.min([is_bad[more] for more in is_bad if set(part) <= set(more)], axis=0) for part in is_bad}


def _sample(world: World, bench: Bench, days: int, is_bad: Callable[[Score], bool]) -> _Sample:
    """A reliable plan needs many days to show a few bad ones."""
    most_days = _MOST_DAYS * days if varying_sources(world) else 1
    wanted = max(round(_MOST_BAD_DAYS * days), 2)
    bad_days = tuple(islice((score.day for score in bench.scores(world, range(most_days)) if is_bad(score)), wanted))
    return _Sample(days=bad_days[-1] + 1 if len(bad_days) == wanted else most_days, bad_days=bad_days)


def _replay(world: World, plan: Plan, seed: int, days: Sequence[int], sources: Sources) -> Examined:
    """Days that depend on the one before cannot be picked out, so then all are played."""
    played = range(days[-1] + 1) if world.scenario.operations.carry_over else days
    scores = Bench(Runner(1), plan, seed).scores(under_conditions(world, {"variability.sources": sources}), played)
    return Examined(scores=tuple(score for score in scores if score.day in days), risks=())

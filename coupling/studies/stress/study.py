"""The whole stress test. Each condition, row of the map and plug is one job, kept once it is finished."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar, get_args

from coupling.execution.checkpoint import Checkpoint, fingerprint
from coupling.execution.jobs import Job, run_jobs
from coupling.execution.runner import Runner
from coupling.studies.stress.bench import Bench, Examined, reading
from coupling.studies.stress.breaking import find_breaking_point
from coupling.studies.stress.chargers import Plug, lose_each_plug, without_plug
from coupling.studies.stress.factors import Factor, factors_for
from coupling.studies.stress.grid import MapRow, map_axis, map_row, reliability_map
from coupling.studies.stress.ladder import IsBad
from coupling.studies.stress.record import (
    BreakingPoint,
    ChargerLoss,
    FactorName,
    Reading,
    ReliabilityMap,
    SourceName,
    SourceShare,
    Split,
    StressStudy,
)
from coupling.studies.stress.sources import RiskSplit, split_risk, varying_sources
from scenarios.base import Progress, no_progress
from scenarios.config.planning import Reliability
from scenarios.errors import InputError
from scenarios.model.world import World
from scenarios.plan.plan import Plan

DEFAULT_DAYS = 100
CONDITIONS: tuple[str, ...] = get_args(FactorName)
TESTS = (*CONDITIONS, "map", "sources", "chargers")
_USUAL_MAP = ("demand", "cold")
_Record = TypeVar("_Record")


@dataclass(frozen=True)
class Scope:
    """What to test. Raises `InputError` for a test that there is not."""

    only: Sequence[str] = ()
    """Default: all."""
    routes: Sequence[str] = ()
    """Those that grow."""
    map_of: Sequence[str] = ()
    """The map's two conditions."""

    def __post_init__(self) -> None:
        if unknown := [test for test in self.only if test not in TESTS]:
            raise InputError(f"There is no stress test {unknown[0]!r}. Choose from {', '.join(TESTS)}.")
        is_pair = len(self.map_of) == len(set(self.map_of) & set(CONDITIONS)) == 2
        if self.map_of and (not is_pair or set(self.map_of) == {"cold", "heat"}):
            raise InputError(
                f"A map needs two conditions that can come together, such as demand,cold, and not "
                f"{','.join(self.map_of)}. Choose from {', '.join(CONDITIONS)}."
            )

    @property
    def axes(self) -> Sequence[str]:
        return self.map_of or (_USUAL_MAP if "map" in (self.only or TESTS) else ())

    def __contains__(self, test: str) -> bool:
        """A map reaches a little past its conditions' breaking points, so it needs those."""
        return test in (self.only or TESTS) or test in self.axes or (test == "growth" and bool(self.routes))


def stress_plan(
    world: World,
    plan: Plan,
    runner: Runner,
    scope: Scope,
    *,
    nominal_plan: Callable[[], Plan | None] = lambda: None,
    days: int = DEFAULT_DAYS,
    seed: int = 0,
    checkpoint: Checkpoint | None = None,
    progress: Progress = no_progress,
) -> StressStudy:
    """`nominal_plan` gives the plan for the average day, against which the cost of reliability is measured."""
    factors = factors_for(world, scope.routes)
    work = _Work(world, plan, runner, days, seed, checkpoint or Checkpoint(), progress)
    points = work.breaking_points([factor for name, factor in factors.items() if name in scope])
    by_name = {str(point.factor): point for point in points}
    grid = work.map(*((factors[name], by_name[name]) for name in scope.axes)) if scope.axes else None
    split = work.split(nominal_plan()) if "sources" in scope else None
    losses = work.charger_losses() if "chargers" in scope else []
    reliability = world.scenario.reliability
    today = reading(work.today.scores)
    return StressStudy(
        name=world.name,
        target=reliability.target,
        days=days,
        seed=seed,
        buses=len(plan.buses),
        chargers=plan.chargers,
        annual_cost=plan.annual_cost,
        currency=plan.currency,
        units=world.scenario.units,
        least_on_time=reliability.on_time,
        most_left_behind=reliability.left_behind,
        today=today,
        risks=work.today.risks,
        breaking_points=tuple(points),
        map=grid,
        split=split,
        charger_losses=tuple(losses),
        days_simulated=work.days_simulated,
        notes=_notes(world, today, reliability),
    )


class _Work:
    def __init__(
        self, world: World, plan: Plan, runner: Runner, days: int, seed: int, checkpoint: Checkpoint, progress: Progress
    ) -> None:
        self._world = world
        self._plan = plan
        self._runner = runner
        self._days = days
        self._seed = seed
        self._checkpoint = checkpoint
        self._progress = progress
        self._key = fingerprint("stress", world, plan, seed, days)
        self.today = checkpoint.remember(
            Examined, self._key, lambda: Bench(runner, plan, seed).examine(world, days, progress)
        )
        self.days_simulated = len(self.today.scores)

    def _run(
        self, kind: type[_Record], function: Callable[..., _Record], cases: Sequence[tuple[object, ...]], task: str
    ) -> list[_Record]:
        common = self._runner.share(self._world), self._runner.share(self._plan), self._seed
        jobs = [Job(kind, (self._key, case), function, (*common, *case)) for case in cases]
        return run_jobs(self._runner, jobs, self._checkpoint, self._progress, task)

    def breaking_points(self, factors: Sequence[Factor]) -> list[BreakingPoint]:
        cases = [(self._days, self.today, factor) for factor in factors]
        points = self._run(BreakingPoint, find_breaking_point, cases, "Finding breaking points")
        self.days_simulated += sum(point.days_simulated for point in points)
        return points

    def map(self, across: tuple[Factor, BreakingPoint], down: tuple[Factor, BreakingPoint]) -> ReliabilityMap:
        x, y = map_axis(*across), map_axis(*down)
        cases = [(self._days, row, (across[0], x.values), (down[0], value)) for row, value in enumerate(y.values)]
        grid = reliability_map(x, y, self._run(MapRow, map_row, cases, "Mapping two conditions"))
        self.days_simulated += sum(cell.days for cell in grid.cells)
        return grid

    def charger_losses(self) -> list[ChargerLoss]:
        def trying(plugs: Mapping[Plug, int]) -> list[Examined]:
            return self._run(Examined, without_plug, list(plugs.items()), "Losing each charger")

        today = Examined(scores=self.today.scores[: self._days], risks=())
        losses, days = lose_each_plug(self._world, self._plan, today, trying)
        self.days_simulated += days
        return losses

    def split(self, nominal: Plan | None) -> Split:
        """The premium buys off the days on which the nominal plan lacks charge, so it is shared as those are."""
        premium = None if nominal is None else self._plan.annual_cost - nominal.annual_cost
        risk = self._split_risk(self._plan, lambda day: not day.good, "bad days")
        bought_off = None
        if nominal is not None and premium is not None and premium > 0:
            bought_off = self._split_risk(nominal, lambda day: not day.has_charge, "days without charge")
        cost_shares = bought_off.shares if bought_off else {}
        varying = varying_sources(self._world)
        rows = [
            SourceShare(
                source=source,
                varies=source in varying,
                risk_share=risk.shares.get(source),
                cost_share=cost_shares.get(source),
                annual_cost=premium * cost_shares[source].mean if premium and cost_shares else None,
            )
            for source in get_args(SourceName)
        ]
        return Split(
            days=risk.days,
            bad_days=risk.bad_days,
            premium=premium,
            nominal_days=bought_off.days if bought_off else None,
            nominal_bad_days=bought_off.bad_days if bought_off else None,
            sources=tuple(rows),
        )

    def _split_risk(self, plan: Plan, is_bad: IsBad, what: str) -> RiskSplit:
        self._progress("Looking for bad days")
        bench = Bench(self._runner, plan, self._seed)
        found = split_risk(
            self._world, bench, self._days, is_bad, self._checkpoint, (self._key, plan, what), self._progress
        )
        self.days_simulated += found.days_simulated
        return found


def _notes(world: World, today: Reading, reliability: Reliability) -> tuple[str, ...]:
    notes = []
    target = reliability.target
    if today.reliability.mean < target <= (today.reliability.high or 0):
        notes.append(
            f"The plan has fewer than {target * 100:g}% good days under today's conditions. "
            f"On {today.days:,} days that may be chance: try more --days."
        )
    elif today.reliability.mean < target:
        only_service = today.days_with_charge is not None and today.days_with_charge >= target * today.days
        remedy = (
            "Its charging holds; crowding or lateness spoil the days."
            if only_service
            else "`ebusloop run` makes one that reaches it."
        )
        notes.append(
            f"The plan misses the target of {target * 100:g}% good days under today's conditions, so it has no "
            f"breaking point. {remedy}"
        )
    if today.days * (1 - target) < 1 - 1e-9 and varying_sources(world):
        notes.append(f"With only {today.days} days, the intervals are wide. More --days narrow them.")
    if world.scenario.operations.carry_over:
        notes.append("With operations.carry_over, days depend on each other, so the intervals may be too narrow.")
    return tuple(notes)

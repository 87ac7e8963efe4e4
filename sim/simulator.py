"""Scenario, plan and seed in; simulated days out."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from scenarios.base import Floats
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from sim.agents.model import DayModel
from sim.inputs.refit import refitted
from sim.policies import policy_or_default
from sim.policy import Policy
from sim.results.day import DayResult
from sim.results.outcome import Recorder

if TYPE_CHECKING:
    import polars as pl

_DETAIL_TABLES = {
    "simulated": "activities",
    "simulated_stop_charges": "stop_charges",
    "simulated_sessions": "sessions",
    "simulated_site_power": "site_power",
}


class Simulator:
    """Plays one plan. It holds the state of the day being played, so each thread needs its own."""

    def __init__(self, world: World, plan: Plan, policy: Policy | None = None, wake_always: bool = False) -> None:
        """Without `policy`, the scenario's `operations.policy` is used. `wake_always` is as for `DayModel`."""
        self._model = DayModel(world, refitted(world, plan), policy_or_default(world, policy), wake_always)
        self._recorder = Recorder(self._model)

    def run_day(self, seed: int, day: int, detail: bool = False) -> DayResult:
        """One day, on which every bus starts with its planned charge."""
        return self._play(seed, day, None, detail)

    def run_days(self, seed: int, days: Iterable[int], detail_on: Iterable[int] = ()) -> Iterator[DayResult]:
        """With `operations.carry_over`, each day starts with the charge that the one before left."""
        start_kwh, detailed = None, set(detail_on)
        for day in days:
            result = self._play(seed, day, start_kwh, day in detailed)
            if self._model.world.scenario.operations.carry_over:
                start_kwh = result.buses.morning_kwh.astype(float)
            yield result

    def detail_tables(self, seed: int, days: Iterable[int]) -> dict[str, "pl.DataFrame"]:
        """These days played again, with a `day` column. With `carry_over`, the earliest must be the run's first."""
        import polars as pl

        wanted = sorted(set(days))
        played = range(wanted[0], wanted[-1] + 1) if self._model.world.scenario.operations.carry_over else wanted
        parts: dict[str, list[pl.DataFrame]] = {name: [] for name in _DETAIL_TABLES}
        for result in self.run_days(seed, played, wanted):
            if result.detail is not None:
                day = pl.lit(result.day, pl.Int64).alias("day")
                for name, field in _DETAIL_TABLES.items():
                    parts[name].append(getattr(result.detail, field).with_columns(day).select("day", pl.exclude("day")))
        return {name: pl.concat(tables) for name, tables in parts.items()}

    def _play(self, seed: int, day: int, start_kwh: Floats | None, detail: bool) -> DayResult:
        self._model.start_day(seed, day, start_kwh, detail)
        self._model.finish_day()
        return self._recorder.result(seed, day, detail)

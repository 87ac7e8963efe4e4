"""What `stress`, `sweep` and `compare` share: their input, and the tables that they end with."""

from collections.abc import Callable, Iterator
from pathlib import Path

from rich.console import RenderableType

from coupling.loop.record import Risk
from coupling.statistics import Interval
from coupling.studies.comparison.record import Case, Comparison
from ebusloop.cli import options
from ebusloop.cli.failures import Exit
from ebusloop.cli.terminal import finish, table, text
from ebusloop.report.words import count, number, percent, signed
from ebusloop.results.studies import ComparisonResult
from scenarios.base import Progress
from scenarios.errors import InputError
from scenarios.model.world import World
from scenarios.plan.plan import Plan

_CAUSES = {
    "crowding": "full buses on route {}",
    "punctuality": "late buses on route {}",
    "consumption": "buses run low on route {}",
    "lost_layover": "layovers are too short at {}",
    "queue": "buses queue for plugs at {}",
    "grid": "the grid connection at {}",
    "outage": "outages at {}",
    "overnight": "the night is too short at {}",
}
_PLANS = {
    "loop": "each re-planned to its target",
    "nominal": "each planned for its nominal day",
    "no": "all with the same plan",
    None: "each with its saved plan",
}


def load_with_plan_if_any(
    source: Path | None,
    plan: Path | None,
    date: str | None,
    strategy: str | None,
    assignments: list[str] | None,
    progress: Progress,
) -> tuple[World, Plan | None]:
    if plan is None:
        return options.load_world(source, date, strategy, assignments, progress), None
    if strategy is not None:
        raise InputError("--strategy chooses how a plan is made, but a plan is given already. Leave out either.")
    return options.load_plan(source, plan, date, assignments, progress)


def in_brief(risk: Risk) -> str:
    return _CAUSES[risk.cause].format(risk.place)


def finish_comparison(result: ComparisonResult, folder: Path, as_json: bool) -> None:
    comparison = result.comparison
    status = Exit.NO_PLAN if comparison.reference is None else Exit.DONE
    finish(result.summary, as_json, *_comparison_verdict(comparison, folder), status=status)


def _comparison_verdict(comparison: Comparison, folder: Path) -> Iterator[RenderableType]:
    cases = comparison.cases
    title = f"{comparison.name}: {count(len(cases), 'case')} on the same {count(comparison.days, 'day')}"
    header = ("Case", "Buses", "Chargers", "Annual cost", "Good days", "Trips lost a day")
    yield table(header, map(_case_row, cases), f"{title}, {_PLANS[comparison.replan]}")
    if compared := [case for case in cases if case.differences]:
        changes = ("Case", "Annual cost", "Good days, points", "Trips lost a day", "Mean wait, s")
        yield table(changes, map(_difference_row, compared), f"Against {comparison.reference}, with 95% intervals")
    missing = [case for case in cases if case.risk and case.measures["reliability"].mean < case.target]
    if causes := [(case.name, in_brief(case.risk)) for case in missing if case.risk]:
        yield table(("Case", "Main cause"), causes, "Under the target")
    yield from (text(f"{case.name}: {case.reason}") for case in cases if case.reason)
    yield from map(text, comparison.notes)
    yield f"Report: {folder / 'report.html'}"


def _case_row(case: Case) -> tuple[object, ...]:
    if case.annual_cost is None:
        return case.name, None, None, "no plan", None, None
    reliability, lost_trips = case.measures["reliability"].mean, case.measures["lost_trips"].mean
    cost = f"{case.currency} {case.annual_cost:,.0f}"
    return case.name, case.buses, case.chargers, cost, percent(reliability, 1), number(lost_trips, 2)


def _difference_row(case: Case) -> tuple[object, ...]:
    return (
        case.name,
        signed(number(case.cost_difference, 0)),
        _ranged(case.differences.get("reliability"), lambda share: number(100 * share, 1)),
        _ranged(case.differences.get("lost_trips"), lambda trips: number(trips, 2)),
        _ranged(case.differences.get("mean_wait_s"), lambda seconds: number(seconds, 0)),
    )


def _ranged(interval: Interval | None, show: Callable[[float], str]) -> str | None:
    if interval is None:
        return None
    if interval.low is None or interval.high is None or show(interval.low) == show(interval.high):
        return signed(show(interval.mean))
    return f"{signed(show(interval.mean))} ({show(interval.low)} to {show(interval.high)})"

"""What `stress`, `sweep` and `compare` share: their input, and the tables that they end with."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from rich.console import RenderableType

from coupling.loop.record import Risk
from coupling.statistics import Interval
from coupling.studies.comparison.record import Case, Comparison
from coupling.studies.stress.factors import show_value
from coupling.studies.stress.record import BreakingPoint, ChargerLoss, StressStudy
from ebusloop.cli import options
from ebusloop.cli.failures import Exit
from ebusloop.cli.terminal import facts, finish, table, text
from ebusloop.report.words import count, number, percent, signed
from ebusloop.results.studies import ComparisonResult
from scenarios.base import Progress
from scenarios.errors import InputError
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from scenarios.units.display import UNITS, Units

_LOSSES_SHOWN = 10
_EFFECTS = {"critical": "misses the target", "worse": "worse", "none_seen": "none seen"}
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


def stress_verdict(study: StressStudy, folder: Path) -> Iterator[RenderableType]:
    today = study.today
    yield facts(
        f"{study.name}: how much the plan can take",
        [
            ("Plan", f"{count(study.buses, 'bus')} and {count(study.chargers, 'charger')}"),
            ("Today", f"{percent(today.reliability.mean)} good days ({today.good_days:,} of {today.days:,})"),
            ("Breaks", f"when fewer than {study.target * 100:g}% of the same days are good"),
        ],
    )
    if study.breaking_points:
        rows = (_breaking_row(point, UNITS[study.units]) for point in study.breaking_points)
        header = ("Condition", "Today", "Holds at", "Breaks at", "What gives first")
        yield table(header, rows, "Breaking points")
    if study.charger_losses:
        yield from _losses(study.charger_losses)
    yield from map(text, study.notes)
    yield f"Report: {folder / 'report.html'}"


def _breaking_row(point: BreakingPoint, units: Units) -> tuple[str | None, ...]:
    def shown(value: float) -> str:
        degrees = units.temperature
        return f"{degrees.of(value):g} {degrees.many}" if point.unit == "°C" else show_value(value, point.unit)

    today, holds_at, breaks_at = (
        None if value is None else shown(value) for value in (point.today, point.holds_at, point.breaks_at)
    )
    first = _in_brief(point.risks[0]) if point.risks else None
    return point.label, today, holds_at, breaks_at, "nothing, as far as was tried" if breaks_at is None else first


def _in_brief(risk: Risk) -> str:
    return _CAUSES[risk.cause].format(risk.place)


def _losses(losses: Sequence[ChargerLoss]) -> Iterator[RenderableType]:
    felt = [loss for loss in losses if loss.effect != "none_seen"]
    rows = [
        (
            f"{loss.site_name}, plug {loss.plug} of {loss.site_plugs}",
            f"{loss.good_days:,} of {loss.days:,}",
            number(loss.lost_trips, 1),
            _EFFECTS[loss.effect],
        )
        for loss in felt[:_LOSSES_SHOWN]
    ]
    if rows:
        yield table(("Charger", "Good days", "Trips lost a day", "Effect"), rows, "One charger out all day")
    if len(felt) > len(rows):
        yield text(f"Losing any of {count(len(felt) - len(rows), 'further charger')} is felt too: see the report.")
    if unfelt := [loss.days for loss in losses if loss.effect == "none_seen"]:
        days = " to ".join(map(str, sorted({min(unfelt), max(unfelt)})))
        yield text(f"No effect was seen for {len(unfelt):,} of {count(len(losses), 'charger')}, in {days} days each.")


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
    if causes := [(case.name, _in_brief(case.risk)) for case in missing if case.risk]:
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

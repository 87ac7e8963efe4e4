"""The lines that `stress` ends with."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from rich.console import RenderableType

from coupling.statistics import Interval
from coupling.studies.stress.record import BreakingPoint, ChargerLoss, ReliabilityMap, Split, StressStudy
from ebusloop.cli.studies import in_brief
from ebusloop.cli.terminal import facts, table, text
from ebusloop.report.pages import stress_findings as findings
from ebusloop.report.pages.stress_findings import SOURCE_NAMES, showing, with_interval
from ebusloop.report.words import count, number, percent

_LOSSES_SHOWN = 10
_EFFECTS = {"critical": "misses the target", "worse": "worse", "none_seen": "none seen"}


def stress_verdict(study: StressStudy, folder: Path) -> Iterator[RenderableType]:
    today = study.today
    headline, tone = findings.headline(study)
    good_days = f"{percent(today.reliability.mean)} good days ({today.good_days:,} of {today.days:,})"
    rows = [
        ("Plan", f"{count(study.buses, 'bus')} and {count(study.chargers, 'charger')}"),
        ("Today", f"{good_days}, {findings.service(today)}"),
        ("Breaks", f"when fewer than {study.target * 100:g}% of days are good. {findings.good_day(study)}"),
    ]
    yield facts(f"{study.name}: {headline}", rows, "bold red" if tone == "bad" else "bold")
    if study.breaking_points:
        header = ("Condition", "Today", "Breaks at", "On time", "Left behind", "What spoils the days")
        points = (_breaking_row(study, point) for point in study.breaking_points)
        yield table(header, points, "Breaking points, with 95% intervals, and the service there")
    yield from _limits(study)
    if study.map:
        yield _map(study, study.map)
    if study.split:
        yield from _split(study, study.split)
    if study.charger_losses:
        yield from _losses(study.charger_losses)
    yield from map(text, study.notes)
    yield f"Report: {folder / 'report.html'}"


def _breaking_row(study: StressStudy, point: BreakingPoint) -> tuple[str | None, ...]:
    there = findings.near_the_estimate(point)
    return (
        point.label,
        showing(study, point.unit)(point.today),
        with_interval(study, point, point.span),
        percent(there.on_time_share),
        number(there.left_behind, 0),
        in_brief(point.risks[0]) if point.risks else None,
    )


def _limits(study: StressStudy) -> Iterator[RenderableType]:
    if point := findings.demand_point(study):
        rows = [
            (found.badge, " ".join([found.text, *found.details])) for found in findings.limit_findings(study, point)
        ]
        yield facts(f"{point.label}: {findings.gives_way_first(study, point)}", rows)
    if others := [other for other in study.breaking_points if other.limits and other is not point]:
        rows = [(other.label, findings.gives_way_first(study, other)) for other in others]
        yield facts("Other changes in demand", rows)


def _map(study: StressStudy, grid: ReliabilityMap) -> RenderableType:
    header = ["", *map(showing(study, grid.x.unit), grid.x.values)]
    rows = [
        [showing(study, grid.y.unit)(value), *(percent(cell.fitted) for cell in grid.cells if cell.y == value)]
        for value in grid.y.values
    ]
    days = count(grid.cells[0].days, "day")
    return table(
        header, rows, f"Good days by {grid.x.label.lower()} and {grid.y.label.lower()}, smoothed from {days} each"
    )


def _split(study: StressStudy, split: Split) -> Iterator[RenderableType]:
    def share(value: Interval | None) -> str | None:
        return None if value is None else percent(value.mean)

    rows = [
        (
            SOURCE_NAMES[row.source],
            share(row.risk_share),
            share(row.cost_share),
            None if row.annual_cost is None else number(row.annual_cost, 0),
        )
        for row in findings.shown_sources(split)
    ]
    if split.bad_days or split.nominal_bad_days:
        header = ("Source", "Of the bad days", "Of the cost of reliability", f"{study.currency} a year")
        yield table(header, rows, "Where the risk comes from")
    yield text(" ".join(findings.split_remarks(study, split)))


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

"""The page of `ebusloop stress`."""

from collections.abc import Sequence

from coupling.statistics import Interval
from coupling.studies.stress.factors import OF_PASSENGERS
from coupling.studies.stress.record import BreakingPoint, Split, StressStudy
from ebusloop.report import words
from ebusloop.report.blocks import Block, Cell, Finding, Findings, Page, Section, Stat, Table, Verdict
from ebusloop.report.charts.breaking import breaking_chart, charger_name, losses_chart
from ebusloop.report.charts.intervals import difference_cell
from ebusloop.report.charts.stress import map_chart, service_charts, split_chart
from ebusloop.report.pages import stress_findings as findings
from ebusloop.report.pages.stress_findings import SOURCE_NAMES, estimate, interval, showing
from ebusloop.report.pages.verdict import TOP_RISKS, risk_findings
from ebusloop.report.words import MISSING, count, money, number, percent, sentence
from scenarios.units.display import UNITS

_IN_THE_VERDICT = ("demand", "cold", "traffic", "ageing")
_CURVES = "One condition changes at a time. Larger dots have more days; the band is the breaking point's 95% interval."


def stress_page(study: StressStudy) -> Page:
    subject = (
        f"Stress test of a plan with {count(study.buses, 'bus')} and {count(study.chargers, 'charger')}, "
        f"costing {money(study.annual_cost, study.currency)} a year"
    )
    of_passengers = [point for point in study.breaking_points if point.factor in OF_PASSENGERS]
    others = [point for point in study.breaking_points if point.factor not in OF_PASSENGERS]
    risks = risk_findings("Top risks", study.risks[:TOP_RISKS], UNITS[study.units])
    sections = [
        Section("limits", "Breaking points", "How much can it take?", [_points_table(study)], findings.good_day(study)),
        Section(
            "demand", "Demand", "What do more, and less even, passengers do?", _demand(study, of_passengers), _CURVES
        ),
        Section("conditions", "Conditions", "What do weather, traffic and age do?", _curves(study, others), _CURVES),
        Section(
            "map", "Map", "What if two things get worse at once?", [map_chart(study, study.map)] if study.map else []
        ),
        Section(
            "sources", "Sources", "Where does the risk come from?", _sources(study, study.split) if study.split else []
        ),
        Section("chargers", "Chargers", "Which chargers does it depend on?", [losses_chart(study), _losses(study)]),
        Section("today", "Today", "What goes wrong today?", [risks]),
    ]
    return Page(study.name, subject, _verdict(study), sections)


def _verdict(study: StressStudy) -> Verdict:
    today = study.today
    text, tone = findings.headline(study)
    served = f", with {findings.service(today)}" if findings.service(today) else ""
    lead = [
        f"Today it works on {today.good_days:,} of {today.days:,} days{served}.",
        f"The target is {words.target(study.target)}.",
        "Ranges are 95% intervals." * bool(study.breaking_points),
        *study.notes,
    ]
    points = sorted(study.breaking_points, key=lambda point: point.factor not in _IN_THE_VERDICT)
    stats = [_stat(study, point) for point in points[: len(_IN_THE_VERDICT)]]
    if study.charger_losses:
        critical = sum(loss.effect == "critical" for loss in study.charger_losses)
        value = f"{critical} of {len(study.charger_losses)}"
        stats.append(Stat("Critical chargers", value, "Losing one misses the target", "bad" if critical else "plain"))
    blocks = []
    if point := findings.demand_point(study):
        title = f"{point.label}: {findings.gives_way_first(study, point)}"
        blocks.append(Findings(title, list(findings.limit_findings(study, point))))
    return Verdict(sentence(text), " ".join(filter(None, lead)), tone, stats, blocks)


def _stat(study: StressStudy, point: BreakingPoint) -> Stat:
    today = f"Today: {showing(study, point.unit)(point.today)}"
    if point.status == "already_broken":
        return Stat(point.label, "No reserve", today, "bad")
    note = ". ".join(filter(None, [sentence(interval(study, point, point.span)), today]))
    return Stat(f"{point.label}: breaks at", estimate(study, point, point.span), note)


def _points_table(study: StressStudy) -> Table | None:
    rows: list[list[str | Cell]] = []
    for point in study.breaking_points:
        there = findings.near_the_estimate(point)
        rows.append(
            [
                Cell(point.label, point.meaning),
                showing(study, point.unit)(point.today),
                Cell(estimate(study, point, point.span), interval(study, point, point.span)),
                percent(there.on_time_share, 1),
                number(there.left_behind, 0),
                number(sum(tried.days for tried in point.points)),
            ]
        )
    headers = ["Condition", "Today", "Breaks at", "On time there", "Left behind there", "Days played"]
    note = "Under each breaking point is its 95% interval. Left behind: people a day whom a full bus passes."
    return Table("Breaking points", headers, rows, note=note) if rows else None


def _demand(study: StressStudy, points: Sequence[BreakingPoint]) -> list[Block | None]:
    judged = [point for point in points if point.limits]
    names = ("seats", "punctuality", "batteries")
    rows: list[list[str | Cell]] = [
        [
            Cell(point.label, point.meaning),
            *(
                Cell(estimate(study, point, limit), interval(study, point, limit), "bad" if is_first else "plain")
                for name in names
                for limit in point.limits
                if limit.name == name
                for is_first in [limit is point.limits[0] and limit.status != "holds"]
            ),
        ]
        for point in judged
    ]
    note = "; ".join(f"{limit.name}: {limit.criterion}" for point in judged[:1] for limit in point.limits)
    table = Table("What gives way where", ["", *map(sentence, names)], rows, note=f"On too many days, for {note}.")
    firsts = [
        Finding(
            findings.gives_way_first(study, point), next(findings.limit_findings(study, point)).details, point.label
        )
        for point in judged[1:]
        if point.limits[0].status != "holds"
    ]
    return [
        table if rows else None,
        Findings("Where and when, and what would help", firsts) if firsts else None,
        *service_charts(study, judged),
        *_curves(study, points),
    ]


def _curves(study: StressStudy, points: Sequence[BreakingPoint]) -> list[Block | None]:
    causes = [
        Finding(
            f"At {showing(study, point.unit)(point.span.estimate if point.risks_at is None else point.risks_at)}",
            [UNITS[study.units].risk_text(point.risks[0].text), point.risks[0].advice],
            point.label,
            "bad",
        )
        for point in points
        if point.status == "breaks" and point.risks
    ]
    charts = [breaking_chart(study, point) for point in points]
    return [*charts, Findings("What spoils the days there", causes, half=len(points) % 2 == 1) if causes else None]


def _sources(study: StressStudy, split: Split) -> list[Block | None]:
    def share(value: Interval | None) -> str | Cell:
        if value is None:
            return MISSING
        is_wide = value.low is not None and value.high is not None and value.low < value.high
        return Cell(percent(value.mean), f"{percent(value.low)} to {percent(value.high)}" if is_wide else "")

    rows = [
        [SOURCE_NAMES[row.source], share(row.risk_share), share(row.cost_share), number(row.annual_cost, 0)]
        for row in findings.shown_sources(split)
    ]
    headers = ["Source", "Of the bad days", "Of the cost of reliability", f"{study.currency} a year"]
    note = "Each bad day was played again with every combination of the sources. Under each share is its 95% interval."
    remarks = [Finding(text) for text in findings.split_remarks(study, split)]
    return [
        split_chart(split),
        Table("By source", headers, rows, note=note, half=True),
        Findings("What this covers", remarks),
    ]


def _losses(study: StressStudy) -> Table | None:
    rows: list[list[str | Cell]] = [
        [
            Cell(charger_name(loss), f"{number(loss.power_kw)} kW"),
            number(loss.days),
            difference_cell(
                percent(loss.reliability.mean), loss.reliability_change, lambda x: number(100 * x, 0), True
            ),
            difference_cell(number(loss.lost_trips, 1), loss.lost_trips_change, lambda x: number(x, 1), False),
        ]
        for loss in study.charger_losses
    ]
    note = "Under each figure: the change from the same days with the charger working, and its 95% interval."
    headers = ["Charger", "Days simulated", "Good days", "Trips lost a day"]
    return Table("Every charger in figures", headers, rows, note=note, folded=True) if rows else None

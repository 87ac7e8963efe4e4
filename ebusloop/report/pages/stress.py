"""The page of `ebusloop stress`."""

from coupling.studies.stress.record import BreakingPoint, StressStudy
from ebusloop.report import words
from ebusloop.report.blocks import Cell, Finding, Findings, Page, Section, Stat, Table, Verdict
from ebusloop.report.charts.breaking import breaking_chart, charger_name, condition, losses_chart
from ebusloop.report.charts.intervals import difference_cell
from ebusloop.report.pages.verdict import TOP_RISKS, risk_findings
from ebusloop.report.words import count, money, number, percent
from scenarios.units.display import UNITS, Units


def stress_page(study: StressStudy) -> Page:
    subject = (
        f"Stress test of a plan with {count(study.buses, 'bus')} and {count(study.chargers, 'charger')}, "
        f"costing {money(study.annual_cost, study.currency)} a year"
    )
    units = UNITS[study.units]
    causes = [
        Finding(
            f"At {condition(point, point.breaks_at, units)}", [units.risk_text(point.risks[0].text)], point.label, "bad"
        )
        for point in study.breaking_points
        if point.status == "breaks" and point.risks
    ]
    blocks = [
        *(breaking_chart(study, point) for point in study.breaking_points),
        Findings("What gives way first", causes, half=len(study.breaking_points) % 2 == 1) if causes else None,
    ]
    sections = [
        Section("limits", "Breaking points", "How much can it take?", blocks, "One condition changes at a time."),
        Section("chargers", "Chargers", "Which chargers does it depend on?", [losses_chart(study), _losses(study)]),
        Section(
            "today", "Today", "What goes wrong today?", [risk_findings("Top risks", study.risks[:TOP_RISKS], units)]
        ),
    ]
    return Page(study.name, subject, _verdict(study), sections)


def _verdict(study: StressStudy) -> Verdict:
    today, target = study.today, words.target(study.target)
    lead = " ".join(
        [f"Today it works on {today.good_days:,} of {today.days:,} days; the target is {target}.", *study.notes]
    )
    stats = [_limit(point, UNITS[study.units]) for point in study.breaking_points]
    if study.charger_losses:
        critical = sum(loss.effect == "critical" for loss in study.charger_losses)
        value = f"{critical} of {len(study.charger_losses)}"
        stats.append(Stat("Critical chargers", value, "Losing one misses the target", "bad" if critical else "plain"))
    if today.reliability.mean < study.target:
        return Verdict(f"The plan misses its {target} target even under today's conditions", lead, "bad", stats)
    broken = [point.label.lower() for point in study.breaking_points if point.status == "breaks"]
    headline = "The plan holds today. Here is how far it can be pushed" if broken else "The plan holds today"
    return Verdict(headline, lead, "good", stats)


def _limit(point: BreakingPoint, units: Units) -> Stat:
    today = f"Today: {condition(point, point.today, units)}"
    if point.status == "already_broken":
        return Stat(point.label, "No reserve", today, "bad")
    if point.status == "holds":
        return Stat(point.label, f"Beyond {condition(point, point.limit, units)}", f"It never broke. {today}")
    direction = "Down" if point.limit < point.today else "Up"
    breaks = f"Breaks at {condition(point, point.breaks_at, units)}. {today}"
    return Stat(point.label, f"{direction} to {condition(point, point.holds_at, units)}", breaks)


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

"""The page of `ebusloop sweep` and `ebusloop compare`."""

from collections.abc import Sequence

from coupling.studies.comparison.record import MEASURES, Case, Comparison
from ebusloop.report import theme
from ebusloop.report.blocks import Block, Cell, Chart, Finding, Findings, Page, Section, Table, Tone, Verdict
from ebusloop.report.charts.cases import annual_cost_chart, grid_chart, reliability_chart
from ebusloop.report.measures import Shown
from ebusloop.report.words import count, money, number, sentence, setting_text, signed
from scenarios.units.display import UNITS

_MAIN = ("reliability", "lost_trips", "mean_wait_s")
_MOST_REASONS = 8
_PLANS = {
    "no": "One plan, kept as it is,",
    "nominal": "A plan for the average day of each scenario,",
    "loop": "A plan made reliable for each scenario,",
    None: "Each plan",
}


def comparison_page(comparison: Comparison) -> Page:
    planned = [case for case in comparison.cases if case.status == "done"]
    currency = comparison.cases[0].currency
    shown = {
        key: Shown.of(*measure, currency, comparison.cases[0].units)
        for key, measure in MEASURES.items()
        if any(key in c.measures for c in planned)
    }
    subject = f"{_PLANS[comparison.replan]} tested on the same {count(comparison.days, 'simulated day')}"
    differences = [grid_chart(comparison, planned), _differences(comparison, shown)]
    tables = [_everything(comparison, planned, shown), _settings(comparison)]
    sections = [
        Section("differences", "Differences", "Are the differences real?", differences),
        Section("details", "Details", "Every figure", tables),
    ]
    return Page(comparison.name, subject, _verdict(comparison, planned, shown), sections)


def _verdict(comparison: Comparison, planned: Sequence[Case], shown: dict[str, Shown]) -> Verdict:
    reasons = [
        Finding(case.name, [sentence(reason)], "Target missed" if case.status == "done" else _no_plan(case), "bad")
        for case in comparison.cases
        if (reason := case.reason or _main_risk(case))
    ]
    failed: Block | None = Findings("What did not work out", reasons) if reasons else None
    if len(reasons) > _MOST_REASONS:
        rows = [[reason.text, reason.badge, *reason.details] for reason in reasons]
        failed = Table("What did not work out", ["Scenario", "Outcome", "Why"], rows, 3, folded=bool(planned))
    if not planned:
        return Verdict("No scenario has a plan", " ".join(comparison.notes), "bad", blocks=[failed])
    holding = [case for case in planned if case.measures["reliability"].mean >= case.target]
    total = len(comparison.cases)
    reach = "reach" if len(holding) > 1 else "reaches"
    headline = f"{len(holding) or 'None'} of {count(total, 'scenario')} {reach} the reliability target"
    lead = list(comparison.notes)
    if unproven := sum((case.reliability_lower or 0) < case.target for case in holding):
        lead.insert(0, f"For {unproven} of them, it takes more days to prove it with 95% confidence.")
    if len(holding) > 1 and comparison.replan != "no":
        best = min(holding, key=lambda case: case.annual_cost or 0)
        lead.insert(
            0, f"The cheapest that does is “{best.name}”, at {money(best.annual_cost or 0, best.currency)} a year."
        )
    tone: Tone = "good" if len(holding) == total else "plain" if holding else "bad"
    charts = [reliability_chart(planned), annual_cost_chart(planned)]
    return Verdict(headline, " ".join(lead), tone, blocks=[*charts, _summary(comparison, planned, shown), failed])


def _main_risk(case: Case) -> str | None:
    if case.risk is None or case.measures["reliability"].mean >= case.target:
        return None
    return UNITS[case.units].risk_text(case.risk.text)


def _no_plan(case: Case) -> str:
    return "Impossible" if case.status == "infeasible" else "None found"


def _cells(comparison: Comparison, case: Case, shown: dict[str, Shown]) -> list[Cell]:
    differences = {} if case.name == comparison.reference else case.differences
    return [measure.cell(case.measures.get(key), differences.get(key)) for key, measure in shown.items()]


def _note(comparison: Comparison) -> str:
    return (
        f"Under each figure: its difference from “{comparison.reference}”, with the 95% interval. "
        "Figures in bold differ by more than chance."
    )


def _summary(comparison: Comparison, planned: Sequence[Case], shown: dict[str, Shown]) -> Table:
    main = {key: shown[key] for key in _MAIN if key in shown}
    rows: list[list[str | Cell]] = [
        [
            Cell(case.name, "Reference" * (case.name == comparison.reference)),
            number(case.buses),
            number(case.chargers),
            Cell(number(case.annual_cost, 0), signed(number(case.cost_difference, 0)) if case.cost_difference else ""),
            *_cells(comparison, case, main),
        ]
        for case in planned
    ]
    headers = ["Scenario", "Buses", "Chargers", f"{planned[0].currency} a year", *(one.header for one in main.values())]
    return Table("Side by side", headers, rows, note=_note(comparison))


def _differences(comparison: Comparison, shown: dict[str, Shown]) -> Chart | None:
    others = [case for case in comparison.cases if case.name != comparison.reference]
    views = [
        measure.view(differences, comparison.reference or "")
        for key, measure in shown.items()
        if (differences := {case.name: case.differences[key] for case in others if key in case.differences})
    ]
    height = theme.rows_height_rem(len(others) + 1, 2.3)
    return Chart("difference", "Difference from the reference", views, "", "Measure", height) if views else None


def _everything(comparison: Comparison, planned: Sequence[Case], shown: dict[str, Shown]) -> Table | None:
    if not planned:
        return None
    columns = [_cells(comparison, case, shown) for case in planned]
    rows: list[list[str | Cell]] = [[one.header, *cells] for one, *cells in zip(shown.values(), *columns, strict=True)]
    return Table("On an average day", ["", *(case.name for case in planned)], rows, note=_note(comparison))


def _settings(comparison: Comparison) -> Table | None:
    rows = [
        [case.name, "; ".join(f"{key} = {setting_text(value)}" for key, value in case.settings.items())]
        for case in comparison.cases
        if case.settings
    ]
    return Table("What sets each scenario apart", ["Scenario", "Settings"], rows, 2) if rows else None

"""The cases of a sweep or comparison: reliability and cost side by side, and over a grid."""

from collections.abc import Sequence
from itertools import cycle

from coupling.studies.comparison.record import Case, Comparison
from ebusloop.report import theme, words
from ebusloop.report.blocks import Chart, Figure, View
from ebusloop.report.charts.amounts import amount_bars
from ebusloop.report.charts.intervals import interval_trace
from ebusloop.report.records import header
from ebusloop.report.words import number, percent, setting_text

_DASHES = ("solid", "dash", "dot")


def _height_rem(cases: Sequence[Case]) -> float:
    is_wrapped = any("<br>" in theme.case_label(case.name) for case in cases)
    return theme.rows_height_rem(len(cases), 2.5 if is_wrapped else 2.1 if len(cases) <= 10 else 1.4)


def reliability_chart(cases: Sequence[Case]) -> Chart:
    shares = [case.measures["reliability"].mean for case in cases]
    colours = [theme.BLUE if share >= case.target else theme.RED for case, share in zip(cases, shares, strict=True)]
    rows = [(case.name, 100 * share) for case, share in zip(cases, shares, strict=True)]
    figure = amount_bars(rows, "Good days", colours, [""] * len(rows), theme.case_label)
    ticks = {"tickvals": [0, 25, 50, 75, 100], "ticktext": ["0%", "25%", "50%", "75%", "100%"]}
    figure["layout"]["xaxis"] |= {"range": [0, 120], **ticks}
    # In a column of their own, where the target's line cannot cross them.
    figure["layout"]["annotations"] = [
        {"text": f"<b>{percent(share, 1)}</b>", "x": 120, "y": row, "xanchor": "right", "showarrow": False}
        for row, share in enumerate(shares)
    ]
    targets = sorted({case.target for case in cases})
    figure["layout"]["shapes"] = [theme.rule("", theme.INK, x=100 * target) | {"layer": "below"} for target in targets]
    caption = f"The dashed line is the target: {', '.join(map(words.target, targets))}."
    return Chart(
        "reliability", "How reliable", [View(figure, caption=caption)], height_rem=_height_rem(cases), half=True
    )


def annual_cost_chart(cases: Sequence[Case]) -> Chart:
    rows = [(case.name, case.annual_cost or 0) for case in cases]
    unit = f"{' or '.join(dict.fromkeys(case.currency for case in cases))} a year"
    figure = amount_bars(rows, unit, theme.GREY, [number(cost, 0) for _, cost in rows], theme.case_label)
    view = View(figure, caption="As planned, without what bad days add to the bill.")
    return Chart("annual-cost", "How costly", [view], height_rem=_height_rem(cases), half=True)


def grid_chart(comparison: Comparison, cases: Sequence[Case]) -> Chart | None:
    """Reliability and cost along each key of a sweep, with a line for each combination of the others."""
    # Re-planning holds reliability up, so it is cost that tells the cases apart.
    measures = ("Cost", "Good days") if comparison.replan == "loop" else ("Good days", "Cost")
    views = []
    for key in comparison.keys:
        lines: dict[str, list[Case]] = {}
        for case in (case for case in cases if key in case.settings):
            others = (f"{_title(name)} = {setting_text(value)}" for name, value in case.settings.items() if name != key)
            lines.setdefault(", ".join(others), []).append(case)
        values = {str(case.settings[key]) for own in lines.values() for case in own}
        if len(lines) <= len(theme.SERIES) and len(values) > 1:
            views += [View(_along(key, lines, measure), f"{measure}: {_title(key)}") for measure in measures]
    return Chart("grid", "Across the grid", views, "Bars are 95% intervals.", "Show") if views else None


def _title(key: str) -> str:
    """`weather.temperature_c` is "Weather temperature (°C)"."""
    return header("_".join(part for part in key.split(".")[-2:] if part != "*"))


def _along(key: str, lines: dict[str, list[Case]], measure: str) -> Figure:
    cases = [case for own in lines.values() for case in own]
    is_numeric = all(type(case.settings[key]) in (int, float) for case in cases)
    traces = []
    for (name, own), colour, symbol, dash in zip(lines.items(), theme.SERIES, cycle(theme.SYMBOLS), cycle(_DASHES)):
        ordered = sorted(own, key=lambda case: float(str(case.settings[key]))) if is_numeric else own
        x = [case.settings[key] if is_numeric else theme.short(setting_text(case.settings[key])) for case in ordered]
        y = interval_trace([case.measures["reliability"] for case in ordered], 100, "y")
        y = {"y": [case.annual_cost for case in ordered]} if measure == "Cost" else y
        trace = theme.points(name or measure, colour, 11, symbol, x=x, hoverinfo="x+y", **y)
        traces.append(trace | {"mode": "lines+markers", "line": {"color": colour, "width": 2.5, "dash": dash}})
    along = theme.axis(_title(key), type="linear" if is_numeric else "category")
    if measure == "Cost":
        return theme.figure(traces, along, theme.axis(f"{cases[0].currency} a year", tickformat=",.0f"))
    target = theme.target_rule(cases[0].target)
    return theme.figure(traces, along, theme.percent_axis("Good days", range=[-3, 104]), shapes=[target])

"""The cases of a sweep or comparison: reliability and cost side by side, and over a grid."""

from collections.abc import Sequence
from itertools import cycle

from coupling.comparison.record import Case, Comparison
from ebusloop.report import theme, words
from ebusloop.report.blocks import Chart, View
from ebusloop.report.charts.amounts import amount_bars
from ebusloop.report.charts.intervals import interval_trace
from ebusloop.report.words import number, percent, setting_text


def _height_rem(cases: Sequence[Case]) -> float:
    return theme.rows_height_rem(len(cases), 2.1 if len(cases) <= 10 else 1.4)


def reliability_chart(cases: Sequence[Case]) -> Chart:
    shares = [case.measures["reliability"].mean for case in cases]
    colours = [theme.BLUE if share >= case.target else theme.RED for case, share in zip(cases, shares, strict=True)]
    rows = [(case.name, 100 * share) for case, share in zip(cases, shares, strict=True)]
    figure = amount_bars(rows, "Good days", colours, [""] * len(rows))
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
    figure = amount_bars(rows, unit, theme.GREY, [number(cost, 0) for _, cost in rows])
    view = View(figure, caption="As planned, without what bad days add to the bill.")
    return Chart("annual-cost", "How costly", [view], height_rem=_height_rem(cases), half=True)


def grid_chart(comparison: Comparison, cases: Sequence[Case]) -> Chart | None:
    """Reliability along each key of a sweep, with a line for each combination of the others."""
    views = []
    for key in comparison.keys:
        lines: dict[str, list[Case]] = {}
        for case in (case for case in cases if key in case.settings):
            others = ", ".join(
                f"{name} = {setting_text(value)}" for name, value in case.settings.items() if name != key
            )
            lines.setdefault(others, []).append(case)
        values = [case.settings[key] for own in lines.values() for case in own]
        if len(lines) > len(theme.SERIES) or len(set(map(str, values))) < 2:
            continue
        is_numeric = all(type(value) in (int, float) for value in values)
        traces = [
            _line(name, colour, symbol, key, own, is_numeric)
            for (name, own), colour, symbol in zip(lines.items(), theme.SERIES, cycle(theme.SYMBOLS))
        ]
        x = theme.axis(key, type="linear" if is_numeric else "category")
        target = theme.target_rule(cases[0].target)
        views.append(
            View(theme.figure(traces, x, theme.percent_axis("Good days", range=[-3, 104]), shapes=[target]), key)
        )
    return Chart("grid", "Reliability across the grid", views, "Bars are 95% intervals.", "Along") if views else None


def _line(name: str, colour: str, symbol: str, key: str, cases: list[Case], is_numeric: bool) -> theme.Trace:
    if is_numeric:
        cases = sorted(cases, key=lambda case: float(str(case.settings[key])))
    x = [case.settings[key] if is_numeric else theme.short(setting_text(case.settings[key])) for case in cases]
    shares = interval_trace([case.measures["reliability"] for case in cases], 100, "y")
    trace = theme.points(name or "Good days", colour, 11, symbol, x=x, hoverinfo="x+y", **shares)
    return trace | {"mode": "lines+markers", "line": {"color": colour, "width": 2.5}}

"""How reliability falls as one condition gets worse, and when one charger is lost."""

import math
from collections.abc import Sequence
from typing import Any

from coupling.studies.stress.record import BreakingPoint, ChargerLoss, StressStudy, span_text
from ebusloop.report import theme
from ebusloop.report.blocks import Chart, View
from ebusloop.report.charts.intervals import interval_trace
from ebusloop.report.pages.stress_findings import service, showing
from scenarios.units.display import UNITS, ShownUnit

_MOST_CHARGERS = 15
_AXIS_UNITS = {"share": ShownUnit("%", "%", 0.01), "×": ShownUnit("", ""), "a day": ShownUnit("", "")}


def condition_axis(study: StressStudy, point: BreakingPoint) -> tuple[ShownUnit, dict[str, Any]]:
    """It runs from today towards the worse values."""
    unit = _AXIS_UNITS.get(point.unit, UNITS[study.units].temperature)
    marks = {
        "ticksuffix": f" {unit.many}" if point.unit == "°C" else unit.many,
        "tickprefix": "×" * (point.unit == "×"),
    }
    direction = "reversed" if point.limit < point.today else True
    return unit, theme.axis(point.meaning.partition(", as")[0] or point.label, autorange=direction, **marks)


def dot_sizes(point: BreakingPoint) -> list[float]:
    most = max(tried.days for tried in point.points)
    return [round(6 + 8 * math.sqrt(tried.days / most), 1) for tried in point.points]


def breaking_chart(study: StressStudy, point: BreakingPoint) -> Chart:
    """The days played as dots, which are not joined, and the fitted curve."""
    unit, x_axis = condition_axis(study, point)
    show, span = showing(study, point.unit), point.span
    x = theme.rounded([unit.of(tried.value) for tried in point.points], 3)
    texts = (theme.lines(f"{show(t.value)}: {t.good_days:,} good days of {t.days:,}", service(t)) for t in point.points)
    shares = theme.rounded([100 * tried.reliability.mean for tried in point.points])
    traces = [theme.points("Days played", theme.GREY, x=x, y=shares, **theme.hover(texts))]
    traces[0]["marker"]["size"] = dot_sizes(point)
    if fitted := [100 * tried.fitted for tried in point.points if tried.fitted is not None]:
        traces.append(theme.line("Fitted", theme.BLUE, x=x, y=theme.rounded(fitted), hoverinfo="skip"))
    ends = {"x0": unit.of(span.low), "x1": unit.of(span.high), "yref": "paper", "y0": 0, "y1": 1}
    band = {"type": "rect", "fillcolor": theme.BAND, "line": {"width": 0}, "layer": "below", **ends}
    y_axis = theme.percent_axis("Good days", range=[-3, 104])
    figure = theme.figure(traces, x_axis, y_axis, shapes=[band, theme.target_rule(study.target)], showlegend=True)
    caption = span_text(span, point.today, point.limit, show)
    return Chart(f"breaking-{point.factor}", point.label, [View(figure, caption=caption)], height_rem=19, half=True)


def charger_name(loss: ChargerLoss) -> str:
    return f"{loss.site_name} #{loss.plug}"


def losses_chart(study: StressStudy) -> Chart | None:
    losses: Sequence[ChargerLoss] = study.charger_losses[:_MOST_CHARGERS]
    if not losses:
        return None
    kinds = (
        ("critical", "Target missed", theme.RED, "x"),
        ("worse", "Worse", theme.ORANGE, "diamond"),
        ("none_seen", "No change on the days tried", theme.GREY, "circle"),
    )
    traces = [
        theme.points(name, colour, 14, symbol, y=rows, hoverinfo="x")
        | interval_trace([losses[row].reliability_change for row in rows], 100, "x")
        for effect, name, colour, symbol in kinds
        if (rows := [row for row, loss in enumerate(losses) if loss.effect == effect])
    ]
    figure = theme.figure(
        traces,
        theme.axis("Change in good days (percentage points)", showgrid=True, zeroline=True, zerolinecolor=theme.INK),
        theme.row_axis([charger_name(loss) for loss in losses]),
        showlegend=True,
    )
    note = f"The {len(losses)} worst of {len(study.charger_losses)}." * (len(losses) < len(study.charger_losses))
    note += " Bars are 95% intervals. A long one rests on few days."
    height = theme.rows_height_rem(len(losses) + 1)
    return Chart("charger-losses", "One charger out of order, day and night", [View(figure)], note, height_rem=height)

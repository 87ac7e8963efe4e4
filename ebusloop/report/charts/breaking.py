"""How reliability falls as one condition gets worse, and when one charger is lost."""

from collections.abc import Sequence

from coupling.studies.stress.record import BreakingPoint, ChargerLoss, StressStudy
from ebusloop.report import theme
from ebusloop.report.blocks import Chart, View
from ebusloop.report.charts.intervals import interval_trace
from ebusloop.report.words import number, percent
from scenarios.units.display import UNITS, ShownUnit, Units

_MOST_CHARGERS = 15
_PERCENT = ShownUnit("%", "%", 0.01)
_AXES = {
    "demand": "Passengers, against today's",
    "cold": "Mean outside temperature",
    "heat": "Mean outside temperature",
    "traffic": "Driving time, against today's",
    "ageing": "Battery capacity left",
}


def condition(point: BreakingPoint, value: float | None, units: Units) -> str:
    if point.unit != "°C" or value is None:
        return percent(value)
    return f"{number(units.temperature.of(value), 1).removesuffix('.0')} {units.temperature.many}"


def breaking_chart(study: StressStudy, point: BreakingPoint) -> Chart:
    units = UNITS[study.units]
    axis = units.temperature if point.unit == "°C" else _PERCENT
    suffix = axis.many if axis is _PERCENT else f" {axis.many}"
    tried = sorted(point.points, key=lambda reading: reading.value)
    x = [round(axis.of(reading.value), 3) for reading in tried]
    shares = interval_trace([reading.reliability for reading in tried], 100, "y")
    texts = (theme.lines(f"{condition(point, r.value, units)}: {r.good_days:,} good days of {r.days:,}") for r in tried)
    curve = theme.points("Good days, with 95% interval", theme.BLUE, 9, x=x, **shares, **theme.hover(texts))
    today = theme.rule("Today", theme.GREY, x=axis.of(point.today))
    figure = theme.figure(
        [curve | {"mode": "lines+markers", "line": {"color": theme.BLUE, "width": 2.5}}],
        theme.axis(_AXES[point.factor], ticksuffix=suffix, autorange="reversed" if point.limit < point.today else True),
        theme.percent_axis("Good days", range=[-3, 104]),
        shapes=[theme.target_rule(study.target), today],
    )
    caption = point.text
    if point.status == "breaks":
        holds, breaks = (condition(point, value, units) for value in (point.holds_at, point.breaks_at))
        caption = f"Holds at {holds} and breaks at {breaks}."
    elif point.unit == "°C" and point.status == "holds":
        caption = f"Holds as far as was tried, to {condition(point, point.limit, units)}."
    elif point.unit == "°C":
        caption = f"Misses the target already at {condition(point, point.today, units)}."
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

"""Crowding and punctuality as demand changes, reliability over two conditions, and the risk by source."""

from collections.abc import Iterator, Sequence

import numpy as np

from coupling.studies.stress.record import BreakingPoint, ReliabilityMap, Split, StressStudy
from ebusloop.report import theme, words
from ebusloop.report.blocks import Chart, View
from ebusloop.report.charts.breaking import condition_axis, dot_sizes
from ebusloop.report.pages.stress_findings import SOURCE_NAMES, service, showing, shown_sources
from ebusloop.report.words import percent

_SERVICE = {
    "left_behind_share": ("Crowding", "Passengers left behind", "seats"),
    "on_time_share": ("Punctuality", "Calls on time", "punctuality"),
}
_FULL_COLOUR_BAD_SHARE = 0.6


def service_charts(study: StressStudy, points: Sequence[BreakingPoint]) -> Iterator[Chart]:
    for key, (title, axis, _) in _SERVICE.items() if points else ():
        views = [_service_view(study, point, key, axis) for point in points]
        yield Chart(f"stress-{key}", title, views, "Means of the days played.", "Condition", height_rem=19, half=True)


def _service_view(study: StressStudy, point: BreakingPoint, key: str, title: str) -> View:
    unit, x_axis = condition_axis(study, point)
    show = showing(study, point.unit)
    dots = theme.points(
        title,
        theme.BLUE,
        x=theme.rounded([unit.of(tried.value) for tried in point.points], 3),
        y=theme.rounded([100 * getattr(tried, key) for tried in point.points], 3),
        **theme.hover(theme.lines(f"{show(tried.value)}: {service(tried)}") for tried in point.points),
    )
    dots["marker"]["size"] = dot_sizes(point)
    limits = [limit for limit in point.limits if limit.name == _SERVICE[key][2] and limit.status == "breaks"]
    rules = [theme.rule("Gives way", x=unit.of(limit.estimate)) for limit in limits]
    return View(theme.figure([dots], x_axis, theme.percent_axis(title), shapes=rules), point.label)


def map_chart(study: StressStudy, grid: ReliabilityMap) -> Chart:
    columns = len(grid.x.values)
    rows = [grid.cells[first : first + columns] for first in range(0, len(grid.cells), columns)]
    across, down = showing(study, grid.x.unit), showing(study, grid.y.unit)
    trace = {
        "type": "heatmap",
        "z": theme.rounded([[1 - cell.fitted for cell in row] for row in rows], 3),
        "zmin": 0,
        "zmax": _FULL_COLOUR_BAD_SHARE,
        "colorscale": theme.HEAT,
        "showscale": False,
        "text": [[percent(cell.fitted) + " ✓" * (cell.fitted >= study.target) for cell in row] for row in rows],
        "texttemplate": "%{text}",
        "hovertext": [
            [theme.lines(f"{cell.good_days:,} good days of {cell.days:,}", service(cell)) for cell in row]
            for row in rows
        ],
        "hoverinfo": "text",
        "xgap": 2,
        "ygap": 2,
    }
    ticks = {"tickvals": list(range(columns)), "ticktext": [theme.plain(across(value)) for value in grid.x.values]}
    x_axis = theme.axis(grid.x.label, showline=False, **ticks)
    figure = theme.figure([trace], x_axis, theme.row_axis([down(value) for value in grid.y.values], grid.y.label))
    days = int(np.max([cell.days for cell in grid.cells]))
    caption = f"Good days. Today is at the top left; ✓ marks at least {words.target(study.target)}."
    note = f"Each cell played {days:,} days, unless its first were all bad. Shares are smoothed, and rough."
    return Chart("map-grid", f"{grid.x.label} and {grid.y.label.lower()}", [View(figure, caption=caption)], note)


def split_chart(split: Split) -> Chart | None:
    rows = shown_sources(split)
    series = (
        ("Of the bad days", theme.RED, [row.risk_share for row in rows]),
        ("Of the cost of reliability", theme.BLUE, [row.cost_share for row in rows]),
    )
    traces = [
        theme.bars(name, colour, orientation="h", y=list(range(len(rows))), hoverinfo="x+name")
        | {"x": theme.rounded([100 * share.mean for share in shares if share])}
        for name, colour, shares in series
        if any(shares)
    ]
    x_axis = theme.percent_axis("Share", showgrid=True, zeroline=True, zerolinecolor=theme.INK)
    figure = theme.figure(traces, x_axis, theme.row_axis([SOURCE_NAMES[row.source] for row in rows]), showlegend=True)
    height = theme.rows_height_rem(len(rows), 2.8)
    return Chart("split", "Risk and cost by source", [View(figure)], height_rem=height, half=True) if traces else None

"""The Pareto front of the extension model: cost against empty running to chargers."""

from collections.abc import Sequence

from ebusloop.report import theme
from ebusloop.report.blocks import Chart, Table, View
from ebusloop.report.words import count, number
from opt.papers.extension.problem import Point


def front_chart(front: Sequence[Point], chosen: int | None, cost_unit: str) -> Chart:
    def at(points: Sequence[Point]) -> theme.Trace:
        texts = (
            theme.lines(
                f"Option {point.point}: {count(point.new_chargers, 'new charger')}",
                f"Cost {number(point.cost)}, {number(point.deadhead_min)} min of empty running",
                f"Peak {number(point.peak_kw)} kW",
            )
            for point in points
        )
        return {"x": [p.deadhead_min for p in points], "y": [p.cost for p in points], **theme.hover(texts)}

    ordered = sorted(front, key=lambda point: point.deadhead_min)
    traces = [
        theme.line("", theme.PALE, 2, shape="hv", showlegend=False, **at(ordered)),
        theme.points("An option that no other beats on both", theme.BLUE, **at(ordered)),
        theme.points("Chosen", theme.RED, 22, "star", **at([point for point in front if point.point == chosen])),
    ]
    figure = theme.figure(
        traces, theme.axis("Empty running to chargers (minutes a day)"), theme.axis(cost_unit, tickformat=",.0f")
    )
    return Chart("front", "Cost against empty running", [View(figure, caption="Lower and further left is better.")])


def front_table(front: Sequence[Point], chosen: int | None) -> Table:
    headers = ["Option", "Empty running (min)", "New chargers", "Peak (kW)", "Charger cost", "Electricity"]
    rows = [
        [
            f"{p.point}{' (chosen)' * (p.point == chosen)}",
            *map(number, (p.deadhead_min, p.new_chargers, p.peak_kw, p.charger_cost, p.energy_cost)),
            *map(number, (p.demand_cost, p.cost)),
        ]
        for p in front
    ]
    return Table("Every option in figures", [*headers, "Peak power charge", "Total cost"], rows, folded=True)

"""The plans that the loop tried, in cost and reliability, and what each step changed."""

from collections.abc import Sequence

import numpy as np

from coupling.loop.record import CostPoint, Iteration, LoopRecord
from ebusloop.report import theme
from ebusloop.report.blocks import Cell, Chart, Table, View
from ebusloop.report.words import count, money, number, percent, sentence

_DOT_SHARES = np.array([0.012, 0.06])
"""How much of the chart's width and height a number takes."""


def loop_path(record: LoopRecord, currency: str) -> Chart:
    def at(plans: Sequence[Iteration | CostPoint]) -> theme.Trace:
        texts = (
            theme.lines(
                f"{money(plan.annual_cost, currency)} a year, {percent(plan.reliability, 1)} good days",
                f"{count(plan.buses, 'bus')}, {count(plan.chargers, 'charger')}",
            )
            for plan in plans
        )
        x, y = [plan.annual_cost for plan in plans], [100 * plan.reliability for plan in plans]
        return {"x": x, "y": y, **theme.hover(texts)}

    steps = record.iterations
    returned = record.baseline if record.returned == "baseline" and record.baseline else record.own
    numbers = {"mode": "markers+text", "text": _step_numbers(record)}
    traces = [
        theme.line("", theme.PALE, 2, showlegend=False, **at(steps)),
        theme.points("Plans tried, in order", theme.BLUE, 24, textfont={"color": "#fff"}, **at(steps)) | numbers,
    ]
    if record.curve:
        curve = at(sorted(record.curve, key=lambda point: point.annual_cost))
        traces.insert(0, theme.line("Best found at each cost", theme.GREEN, shape="hv", **curve))
    if record.baseline:
        name = f"One safety margin of {percent(record.baseline.margin)} on everything"
        traces.append(theme.points(name, theme.ORANGE, 20, "diamond", **at([record.baseline])))
    ring = theme.points("This plan", theme.INK, 38, "circle-open", **at([returned]))
    ring["marker"]["line"] = {"width": 2.5}
    least = min(100 * record.target, *(share for trace in traces for share in trace["y"]))
    figure = theme.figure(
        [*traces, ring],
        theme.axis(f"Cost a year ({currency})", tickformat=",.0f", nticks=7),
        theme.percent_axis("Good days", nticks=7, range=[least - 0.1 * (100 - least), 100 + 0.12 * (100 - least)]),
        shapes=[theme.target_rule(record.target)],
    )
    caption = "Higher is more reliable; further left is cheaper."
    note = "All plans meet the same simulated days. The test of one that clearly fails is cut short."
    return Chart("loop-path", "Cost against reliability", [View(figure, caption=caption)], note, height_rem=25)


def _step_numbers(record: LoopRecord) -> list[str]:
    """Of steps that lie on top of each other, only the chosen one, or else the first, shows its number."""
    steps = record.iterations
    plans: list[Iteration | CostPoint] = [*steps, *([record.baseline] if record.baseline else [])]
    places = np.array([(plan.annual_cost, plan.reliability) for plan in plans])
    reach = _DOT_SHARES * np.ptp(places, axis=0)
    shown: list[int] = []
    for step in sorted(range(len(steps)), key=lambda step: not steps[step].chosen):
        if not (np.abs(places[shown] - places[step]) <= reach).all(axis=1).any():
            shown.append(step)
    return [str(step + 1) if step in shown else "" for step in range(len(steps))]


def _why(plan: Iteration) -> str:
    return f"Why: {' '.join(plan.why)}" if plan.why else ""


def loop_steps(record: LoopRecord, currency: str) -> Table:
    rows: list[list[str | Cell]] = [
        [
            Cell(f"{step}", "chosen" if plan.chosen else ""),
            Cell(sentence("; ".join(plan.changes)) or "Planned for the average day" * (step == 1), _why(plan)),
            *map(number, (plan.buses, plan.chargers, plan.annual_cost)),
            Cell(percent(plan.reliability, 1), f"of {plan.days:,}", "good" if plan.chosen else "plain"),
        ]
        for step, plan in enumerate(record.iterations, 1)
    ]
    headers = ["Step", "What changed, and why", "Buses", "Chargers", f"{currency} a year", "Good days"]
    return Table("Step by step", headers, rows, text_columns=2)

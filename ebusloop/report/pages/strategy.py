"""What a strategy's own model found, from the plan's `details`."""

from typing import Any

from ebusloop.report.blocks import Block, Section
from ebusloop.report.charts.front import front_chart, front_table
from ebusloop.report.records import record_table
from ebusloop.report.words import title_of
from ebusloop.result import Result
from opt.extension.problem import Point


def strategy_section(result: Result) -> Section:
    details: dict[str, Any] = dict(result.plan.details)
    blocks: list[Block | None] = []
    if front := [Point.model_validate(row) for row in details.pop("front", ())]:
        chosen = details.get("chosen_point")
        blocks += [front_chart(front, chosen, f"Cost ({result.plan.currency})"), front_table(front, chosen)]
    blocks += [
        record_table(title_of(name), rows)
        for name, rows in details.items()
        if isinstance(rows, list) and all(isinstance(row, dict) for row in rows)
    ]
    return Section("strategy", "Strategy", f"What the {result.plan.strategy} strategy weighed", blocks)

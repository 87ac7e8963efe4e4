"""A few named amounts as labelled bars."""

from collections.abc import Callable, Mapping, Sequence

from ebusloop.report import theme
from ebusloop.report.blocks import Chart, Figure, View
from ebusloop.report.words import number, percent, title_of

_MOST_BARS = 20
_COST_ITEMS = {
    "energy": "Electricity",
    "demand_charge": "Peak power charge",
    "deadhead": "Empty running",
    "sites": "Site works",
    "wear": "Battery wear",
    "connection": "Grid connection",
}


def cost_item(key: str) -> str:
    return _COST_ITEMS.get(key, title_of(key))


def amount_bars(
    rows: Sequence[tuple[str, float]],
    unit: str,
    colours: str | Sequence[str] = theme.BLUE,
    texts: Sequence[str] = (),
    label: Callable[[str], str] = theme.short,
) -> Figure:
    amounts = [amount for _, amount in rows]
    trace = theme.bars(
        unit,
        colours,
        orientation="h",
        y=list(range(len(rows))),
        x=amounts,
        text=[theme.plain(text) for text in texts or map(number, amounts)],
        textposition="outside",
        cliponaxis=False,
        hoverinfo="skip",
    )
    span = [min(0, *amounts) * 1.4, max(0, *amounts) * 1.4 or 1]
    x = theme.axis(unit, range=span, showgrid=True, fixedrange=True, nticks=6, separatethousands=True)
    return theme.figure([trace], x, theme.row_axis([name for name, _ in rows], label=label), showlegend=False)


def top_bars(chart_id: str, title: str, rows: Sequence[tuple[str, float]], unit: str) -> Chart | None:
    if not rows:
        return None
    shown = rows[:_MOST_BARS]
    note = f"The first {len(shown)} of {len(rows)}." if len(rows) > len(shown) else ""
    height = theme.rows_height_rem(len(shown))
    return Chart(chart_id, title, [View(amount_bars(shown, unit))], note, height_rem=height, half=True)


def cost_chart(costs: Mapping[str, float], unit: str, half: bool = True) -> Chart | None:
    rows = sorted(((cost_item(key), cost) for key, cost in costs.items() if cost), key=lambda row: -row[1])
    if not rows:
        return None
    total = sum(costs.values())
    texts = [f"{number(cost)} ({percent(cost / total if total else None)})" for _, cost in rows]
    views = [View(amount_bars(rows, unit, texts=texts))]
    return Chart("cost-items", "Where the money goes", views, height_rem=theme.rows_height_rem(len(rows), 2), half=half)

"""An order of departures, and how far each vehicle type strays from its fair share."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np

from ebusloop.report import theme
from ebusloop.report.blocks import Chart, View

MOST_DEPARTURES = 120
_MOST_POINTS = 2000


def order_chart(orders: Mapping[str, Sequence[str]]) -> Chart:
    """A row of markers for each order."""
    cells = [
        (kind, position, row)
        for row, order in enumerate(orders.values())
        for position, kind in enumerate(order[:MOST_DEPARTURES], 1)
    ]
    longest = max(map(len, orders.values()))
    size = float(np.clip(700 / min(longest, MOST_DEPARTURES), 8, 24))
    traces = []
    for kind, colour, symbol in zip(sorted({cell[0] for cell in cells}), cycle(theme.SERIES), cycle(theme.SYMBOLS)):
        _, positions, rows = zip(*(cell for cell in cells if cell[0] == kind), strict=True)
        traces.append(theme.points(kind, colour, size, symbol, x=positions, y=rows, hoverinfo="x+name"))
    figure = theme.figure(traces, theme.count_axis("Departure", longest), theme.row_axis(list(orders)), showlegend=True)
    note = f"The first {MOST_DEPARTURES} of {longest:,} departures." if longest > MOST_DEPARTURES else ""
    height = theme.rows_height_rem(len(orders), 2.4)
    return Chart("order", "Which vehicle leaves when", [View(figure)], note, height_rem=height)


def balance_chart(order: Sequence[str]) -> Chart:
    kinds, shown = np.array(order), min(len(order), _MOST_POINTS)
    traces = [
        theme.line(kind, colour, y=theme.rounded([0, *np.cumsum(is_kind - is_kind.mean())[:shown]], 3))
        for kind, colour in zip(sorted(set(order)), cycle(theme.SERIES))
        for is_kind in [kinds == kind]
    ]
    y = theme.axis("Departures ahead of its share", zeroline=True, zerolinecolor=theme.GREY)
    figure = theme.figure(traces, theme.count_axis("Departure", shown), y, showlegend=True)
    note = f"The first {shown:,} of {len(order):,} departures." if shown < len(order) else ""
    caption = "The closer to zero, the more evenly a type is spread."
    return Chart("balance", "How evenly each type is spread", [View(figure, caption=caption)], note)

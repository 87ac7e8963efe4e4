"""The look of every figure, and the parts that charts share."""

import datetime
import html
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ebusloop.report import words
from ebusloop.report.blocks import Figure

# The Okabe-Ito palette, which stays distinct with every common colour blindness.
BLUE, ORANGE, GREEN, RED, SKY, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7"
INK, GREY, PALE, GRID = "#16222e", "#566472", "#b9c3cc", "#e8ecf0"
BAND = "rgba(86,180,233,0.32)"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED, GREY)
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x")
HEAT = [[0, "#f3f7fa"], [0.35, "#fbdc9a"], [0.7, "#e07b1a"], [1, "#7a2a00"]]
"""Darker is worse, also in greyscale."""

Trace = dict[str, Any]

_AXIS = {
    "gridcolor": GRID,
    "linecolor": PALE,
    "zeroline": False,
    "ticks": "",
    "automargin": True,
    "ticklabelstandoff": 5,
    "tickfont": {"color": GREY},
    "title": {"standoff": 12, "font": {"color": GREY}},
}
TEMPLATE = {
    "layout": {
        "font": {
            "family": '"Segoe UI", Roboto, "Helvetica Neue", "Liberation Sans", sans-serif',
            "size": 14,
            "color": INK,
        },
        "colorway": SERIES,
        "paper_bgcolor": "#fff",
        "plot_bgcolor": "#fff",
        "margin": {"l": 10, "r": 16, "t": 12, "b": 10},
        "xaxis": _AXIS | {"showgrid": False, "showline": True},
        "yaxis": _AXIS,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "hoverlabel": {"bgcolor": "#fff", "bordercolor": PALE, "font": {"color": INK}, "namelength": -1},
        "hovermode": "closest",
        "bargap": 0.3,
    }
}
CONFIG = {
    "displaylogo": False,
    "responsive": True,
    "typesetMath": False,
    "showTips": False,
    "modeBarButtons": [["toImage", "resetScale2d"]],
    "toImageButtonOptions": {"scale": 2, "filename": "ebusloop-chart"},
}

_MIDNIGHT = datetime.datetime(2001, 1, 2)


def plain(text: str) -> str:
    """Users' text for a Plotly label, which would otherwise read tags and `%{fields}` in it."""
    return html.escape(text, quote=False).replace("%{", "&#37;{")


def short(text: str, width: int = 30) -> str:
    """`plain`, cut to fit beside an axis. Its end stays, as that often tells it from its neighbours."""
    tail = width // 3
    return plain(text if len(text) <= width else f"{text[: width - tail - 1]}…{text[-tail:]}")


def lines(*texts: str, width: int = 60) -> str:
    """`plain` texts, wrapped, each starting on a line of its own."""
    return "<br>".join(plain(line) for text in texts for line in textwrap.wrap(text, width))


def case_label(name: str) -> str:
    """A scenario's name on two lines at most. Keys lose their tables: `weather.temperature_c=0` is long."""
    first, *rest = textwrap.wrap(re.sub(r"(?<![^ ])(?:[\w*-]+\.)+(?=\w+_\w+=)", "", name), 30) or [""]
    return plain(first) + (f"<br>{short(' '.join(rest))}" if rest else "")


def figure(traces: Iterable[Trace], x: dict[str, Any], y: dict[str, Any], **layout: Any) -> Figure:
    return {"data": list(traces), "layout": {"xaxis": x, "yaxis": y, **layout}}


def axis(title: str, **options: Any) -> dict[str, Any]:
    return {"title": {"text": plain(title)}, **options}


def percent_axis(title: str, **options: Any) -> dict[str, Any]:
    return axis(title, ticksuffix="%", **options)


def row_axis(
    labels: Sequence[str], title: str = "", label: Callable[[str], str] = short, **options: Any
) -> dict[str, Any]:
    """Rows 0, 1, ... from the top. Unlike Plotly's categories, it keeps equal names apart and `007` as it is."""
    ticks = {"tickvals": list(range(len(labels))), "ticktext": [label(text) for text in labels]}
    return axis(title, range=[len(labels) - 0.5, -0.5], showgrid=False, fixedrange=True, **ticks, **options)


def time_axis(start_s: float, end_s: float, **options: Any) -> dict[str, Any]:
    span = moments([start_s, end_s])
    return axis("Time of day", type="date", tickformat="%H:%M", hoverformat="%H:%M", range=span, **options)


def moments(times_s: Iterable[float]) -> list[str]:
    """Times for a `time_axis`. They are text, as Plotly shifts numbers by the reader's time zone."""
    return [str(_MIDNIGHT + datetime.timedelta(seconds=round(time_s))).removesuffix(":00") for time_s in times_s]


def time_grid(start_s: float, step_s: float) -> dict[str, Any]:
    """Evenly spaced times for a trace, at a fraction of the size of `moments`."""
    return {"x0": moments([start_s])[0], "dx": step_s * 1000}


def rounded(values: ArrayLike, digits: int = 1) -> list[Any]:
    """Short JSON numbers, with gaps where a value is not finite."""
    array = np.round(np.asarray(values, dtype=float), digits)
    return list(np.where(np.isfinite(array), array.astype(object), np.array(None)).tolist())


def line(name: str, colour: str, width: float = 2.5, dash: str = "solid", shape: str = "linear", **trace: Any) -> Trace:
    style = {"color": colour, "width": width, "dash": dash, "shape": shape}
    return {"type": "scatter", "mode": "lines", "name": plain(name), "line": style, **trace}


def points(name: str, colour: str, size: float = 12, symbol: str = "circle", **trace: Any) -> Trace:
    marker = {"color": colour, "size": size, "symbol": symbol, "line": {"color": "#fff", "width": 1}}
    return {"type": "scatter", "mode": "markers", "name": plain(name), "marker": marker, "cliponaxis": False, **trace}


def bars(name: str, colour: str | Sequence[str], **trace: Any) -> Trace:
    return {"type": "bar", "name": plain(name), "marker": {"color": colour}, **trace}


def band(name: str, low: ArrayLike, high: ArrayLike, **times: Any) -> list[Trace]:
    edge = line(name, BAND, 0, legendgroup="band", hoverinfo="skip", **times)
    return [
        edge | {"y": rounded(low), "showlegend": False},
        edge | {"y": rounded(high), "fill": "tonexty", "fillcolor": BAND},
    ]


def hover(texts: Iterable[str]) -> dict[str, Any]:
    """Trace options that show one of these `lines` for each point."""
    return {"hovertext": list(texts), "hoverinfo": "text"}


def whiskers(values: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str, width: float = 2) -> dict[str, Any]:
    """Error bars from `low` to `high`."""
    above, below = np.subtract(high, values), np.subtract(values, low)
    return {
        "array": rounded(above, 4),
        "arrayminus": rounded(below, 4),
        "color": colour,
        "thickness": width,
        "width": 0,
    }


def rule(name: str, colour: str = RED, *, x: float | None = None, y: float | None = None) -> dict[str, Any]:
    """A dashed line across the plot, for `layout.shapes`. It is in the legend if it has a name."""
    across = {"xref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y}
    down = {"yref": "paper", "y0": 0, "y1": 1, "x0": x, "x1": x}
    style = {"color": colour, "width": 2, "dash": "dash"}
    return {"type": "line", "name": plain(name), "showlegend": bool(name), "line": style} | (
        across if x is None else down
    )


def target_rule(target: float, upright: bool = False) -> dict[str, Any]:
    name, at = f"Target: {words.target(target)}", 100 * target
    return (rule(name, x=at) if upright else rule(name, y=at)) | {"layer": "below"}


def rows_height_rem(rows: int, each_rem: float = 1.7) -> float:
    return 7 + rows * each_rem


def count_axis(title: str, most: float, **options: Any) -> dict[str, Any]:
    """For whole numbers, between which Plotly would put ticks if there are few."""
    return axis(title, **({"dtick": 1} if most <= 8 else {"tickformat": ",d"}), **options)

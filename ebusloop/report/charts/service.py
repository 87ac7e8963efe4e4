"""Punctuality, waits and crowding, by route and hour."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl

from ebusloop.report import theme
from ebusloop.report.blocks import Chart, Figure, Table, View
from ebusloop.report.words import number, percent, time_of_day

_ROUTES_IN_VIEW = 30


class _Measure(NamedTuple):
    name: str
    caption: str
    unit: str
    value: pl.Expr
    least_top: float
    """The scale reaches at least this, so that harmless values stay pale."""


_MEASURES = (
    _Measure(
        "Punctuality",
        "Per cent of departures over 5 minutes late or 1 minute early.",
        "%",
        100 - 100 * pl.col("on_time_share"),
        40,
    ),
    _Measure("Waiting", "Minutes that a passenger waits, on average.", " min", pl.col("mean_wait_s") / 60, 15),
    _Measure("Crowding", "Passengers on the fullest bus.", "", pl.col("peak_load"), 80),
    _Measure("Left behind", "Passengers a day whom a full bus passes.", "", pl.col("left_behind"), 10),
)


def service_chart(service: pl.DataFrame) -> Chart | None:
    if service.is_empty():
        return None
    names = dict(service.select("route", "route_name").rows())
    routes = sorted(names, key=lambda route: _natural(names[route]))
    views = []
    for measure in _MEASURES:
        values = service.select("route", "hour", value=measure.value)
        for first in range(0, len(routes), _ROUTES_IN_VIEW):
            shown = {route: names[route] for route in routes[first : first + _ROUTES_IN_VIEW]}
            part = f", routes {names[routes[first]]} to {list(shown.values())[-1]}" * (len(routes) > len(shown))
            caption = f"{measure.caption} Darker is worse."
            views.append(View(_heatmap(values, shown, measure), measure.name + part, caption))
    height = theme.rows_height_rem(min(len(routes), _ROUTES_IN_VIEW), 1.9 if len(routes) <= 12 else 1.15)
    return Chart("service", "By route and hour", views, chooser="Show", height_rem=max(height, 14))


def _natural(name: str) -> list[str | int]:
    """Route 9 comes before route 10."""
    return [int(part) if index % 2 else part.lower() for index, part in enumerate(re.split(r"([0-9]+)", name))]


def _heatmap(values: pl.DataFrame, routes: dict[str, str], measure: _Measure) -> Figure:
    hours = np.arange(values["hour"].to_numpy().min(), values["hour"].to_numpy().max() + 1)
    cells = {(route, hour): value for route, hour, value in values.rows()}
    z = np.array([[cells.get((route, hour)) for hour in hours] for route in routes], dtype=float)
    trace = {
        "type": "heatmap",
        "x": hours.tolist(),
        "z": theme.rounded(z, 0),
        "zmin": 0,
        "zmax": max(measure.least_top, *values["value"].drop_nulls().drop_nans(), 0),
        "colorscale": theme.HEAT,
        "colorbar": {"ticksuffix": measure.unit, "thickness": 12, "outlinewidth": 0},
        "texttemplate": "%{z}",
        "hoverinfo": "skip",
        "xgap": 2,
        "ygap": 2,
    }
    ticks = {"tickvals": hours[::2].tolist(), "ticktext": [time_of_day(hour * 3600) for hour in hours[::2]]}
    x = theme.axis("Hour of the day", showline=False, **ticks)
    return theme.figure([trace], x, theme.row_axis(list(routes.values()), "Route"))


def routes_table(routes: pl.DataFrame) -> Table:
    rows = [
        [
            route["route_name"],
            number(route["trips"], 0),
            number(route["boardings"], 0),
            percent(route["on_time_share"]),
            number(None if route["mean_wait_s"] is None else route["mean_wait_s"] / 60, 1),
            number(route["peak_load"], 0),
            number(route["left_behind"], 1),
        ]
        for route in sorted(routes.iter_rows(named=True), key=lambda route: _natural(route["route_name"]))
    ]
    headers = ["Route", "Trips", "Passengers", "On time", "Mean wait (min)", "Fullest bus", "Left behind"]
    return Table("Each route on an average day", headers, rows, folded=True)

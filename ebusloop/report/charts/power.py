"""Charging power at each site through the day, against its limit and the price."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from ebusloop.report import theme
from ebusloop.report.blocks import Chart, Figure, View
from ebusloop.report.charts.timeline import day_start_s
from ebusloop.report.words import count, number, time_of_day
from scenarios.base import DAY_S, Floats
from scenarios.model.steps import Steps, mean_between
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from scenarios.plan.power import planned_kw


def power_chart(world: World, plan: Plan, simulated: pl.DataFrame | None) -> Chart | None:
    """`simulated` is the table `site_power`. The site that draws most comes first."""
    step_s = world.scenario.tariff.billing_min * 60
    times_s = np.arange(0, DAY_S + 1, step_s, dtype=np.float64) + day_start_s(plan) // step_s * step_s
    planned = {site: _mean(kw, times_s) for site, kw in planned_kw(world, plan.sites, plan.buses).items()}
    by_site = simulated.partition_by("site", as_dict=True) if simulated is not None else {}
    sites = [site for site in plan.sites if site.plugs]
    views = []
    for site in sorted(sites, key=lambda site: -planned.get(site.id, np.zeros(1)).max()):
        kw = {"plan": planned.get(site.id, np.zeros(len(times_s))), "limit": _limit_kw(world, site.id, times_s)}
        if (found := by_site.get((site.id,))) is not None:
            rows = (times_s % DAY_S // step_s).astype(int)
            kw |= {name: found.sort("time_s")[f"{name}_kw"].to_numpy()[rows] for name in ("p05", "p50", "p95", "max")}
        caption = f"{site.name}, {count(len(site.plug_chargers), 'charger')}. {_peaks(kw, times_s)}"
        views.append(View(_figure(world, kw, times_s), site.name, caption))
    note = f"Means over {step_s // 60} minutes. The limit is what the grid connection leaves for charging."
    return Chart("power", "Power drawn for charging", views, note, "Site", 28) if views else None


def _mean(table: Steps, times_s: Floats) -> Floats:
    return mean_between(table, times_s, times_s + times_s[1] - times_s[0])


def _limit_kw(world: World, site_id: str, times_s: Floats) -> Floats:
    site = world.site(site_id)
    return _mean(site.headroom_kw, times_s) if site.rules.grid_limit_kw else np.full(len(times_s), np.nan)


def _peaks(kw: Mapping[str, Floats], times_s: Floats) -> str:
    text = f"The plan peaks at {number(kw['plan'].max(), 0)} kW at {time_of_day(times_s[kw['plan'].argmax()])}"
    text += f"; the highest in simulation was {number(kw['max'].max(), 0)} kW." if "max" in kw else "."
    return text if np.isfinite(kw["limit"]).any() else f"{text} No grid limit was given."


def _figure(world: World, kw: Mapping[str, Floats], times_s: Floats) -> Figure:
    grid: dict[str, Any] = {"shape": "hv", **theme.time_grid(times_s[0], times_s[1] - times_s[0])}

    def line(key: str, name: str, colour: str, width: float = 2.5, dash: str = "solid") -> theme.Trace:
        return theme.line(name, colour, width, dash, y=theme.rounded(kw[key], 0), **grid)

    traces = [line("plan", "Plan", theme.BLUE) | {"fill": "tozeroy", "fillcolor": theme.BAND}]
    if "p50" in kw:
        traces = [
            *theme.band("9 days in 10 (5–95%)", kw["p05"], kw["p95"], **grid),
            line("p50", "Typical day (median)", theme.BLUE) | {"legendrank": 2},
            line("max", "Highest on any day", theme.ORANGE, 1.5),
            line("plan", "Plan", theme.INK, 2, "dash") | {"legendrank": 1},
        ]
    if np.isfinite(kw["limit"]).any():
        traces.append(line("limit", "Grid limit", theme.RED, 2, "dash"))
    prices = _mean(world.scenario.tariff.price_per_kwh, times_s)
    price = theme.line("Price", theme.GREEN, 2, y=theme.rounded(prices, 4), yaxis="y2", fill="tozeroy", **grid)
    return theme.figure(
        [*traces, price | {"fillcolor": "rgba(0,158,115,0.12)"}],
        theme.time_axis(times_s[0], times_s[-1], anchor="y2"),
        theme.axis("Power (kW)", domain=[0.3, 1], rangemode="tozero", tickformat=",d"),
        yaxis2=theme.axis(f"{world.scenario.currency}/kWh", domain=[0, 0.2], rangemode="tozero", nticks=3),
        hovermode="x unified",
    )

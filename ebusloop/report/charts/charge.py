"""The central chart: each bus's planned charge against its simulated days, and the fleet at a glance."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ebusloop.report import theme
from ebusloop.report.blocks import Chart, View
from ebusloop.report.words import at_least, count, measured, number, percent, sentence
from scenarios.config.equipment import Vehicle
from scenarios.model.world import World
from scenarios.plan.plan import Bus, Plan

_MOST_NAMED_BUSES = 45
_FAILURES = {
    "floor": "went under its floor",
    "lost_trip": "lost a trip",
    "late": "left late after charging",
    "overnight": "was short of charge in the morning",
}


@dataclass(frozen=True)
class Battery:
    """An electric bus, with what the simulation found if there was one."""

    bus: Bus
    vehicle: Vehicle
    planned_lowest_kwh: float
    found: Mapping[str, Any] | None
    """Its row of the table `buses`."""
    levels: pl.DataFrame | None
    """Its rows of the table `charge`."""
    failures: frozenset[str]
    """The kinds of failure that it had."""

    def percent(self, level_kwh: Any) -> Any:
        return np.asarray(level_kwh) * (100 / self.vehicle.capacity_kwh)

    def lowest_kwh(self, statistic: str) -> float:
        margin_kwh = self.found[f"margin_{statistic}_kwh"] if self.found else None
        return self.planned_lowest_kwh if margin_kwh is None else self.vehicle.floor_kwh + margin_kwh

    @property
    def bad_days(self) -> int:
        return self.found["bad_days"] if self.found else 0


def riskiest_first(world: World, plan: Plan, tables: Mapping[str, pl.DataFrame]) -> list[Battery]:
    found = {row["bus"]: row for row in tables["buses"].iter_rows(named=True)} if "charge" in tables else {}
    levels = tables["charge"].partition_by("bus", as_dict=True) if found else {}
    kinds = dict(tables["failures"].group_by("bus").agg("kind").rows()) if found else {}
    batteries = [
        Battery(
            bus,
            vehicle,
            min(_planned(bus)[1]),
            found.get(bus.id),
            levels.get((bus.id,)),
            frozenset(kinds.get(bus.id, ())),
        )
        for bus in plan.buses
        if (vehicle := world.scenario.vehicles[bus.vehicle]).is_electric
    ]
    return sorted(batteries, key=lambda one: (-one.bad_days, one.lowest_kwh("min") - one.vehicle.floor_kwh))


def _planned(bus: Bus) -> tuple[list[float], list[float]]:
    """Times and levels at which the planned line bends."""
    bends = [(bus.activities[0].start_s, bus.activities[0].start_kwh)]
    for row in bus.activities:
        for charge in row.stop_charges:
            bends += [(charge.start_s, charge.start_kwh), (charge.end_s, charge.end_kwh)]
        bends.append((row.end_s, row.end_kwh))
    return [time_s for time_s, _ in bends], [level_kwh for _, level_kwh in bends]


def charge_chart(world: World, batteries: list[Battery], days: int) -> Chart | None:
    if not batteries:
        return None
    views = [_view(world, battery, days) for battery in batteries]
    title = "Planned against simulated charge" if days else "Planned charge"
    note = "Simulated levels are drawn at the planned time of each step."
    return Chart("bus-charge", title, views, note if days else "", "Bus, riskiest first", 25)


def _view(world: World, battery: Battery, days: int) -> View:
    times_s, levels_kwh = _planned(battery.bus)
    plan = theme.line("Plan", theme.INK, 1.5 if days else 2.5, "6px,4px" if days else "solid", x=theme.moments(times_s))
    floor = 100 * battery.vehicle.soc_min
    lowest = min(max(floor - 10, 0), float(battery.percent(battery.lowest_kwh("min"))) - 2)
    # A plan that was made for a larger battery can count on more than this one holds.
    highest = max(100, float(battery.percent(max(levels_kwh))) + 2)
    under_floor = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "y0": lowest, "y1": floor, "layer": "below"}
    figure = theme.figure(
        [*_simulated(battery), plan | {"y": theme.rounded(battery.percent(levels_kwh)), "legendrank": 1}],
        theme.time_axis(times_s[0], times_s[-1]),
        theme.percent_axis("Battery charge", range=[lowest, highest], dtick=20),
        shapes=[
            under_floor | {"fillcolor": "rgba(213,94,0,0.08)", "line": {"width": 0}},
            theme.rule(f"Floor: {number(floor)}%", y=floor),
        ],
        hovermode="x unified",
    )
    label = f"{battery.bus.id}: {count(battery.bad_days, 'bad day')}" if battery.bad_days else battery.bus.id
    return View(figure, label, _caption(world, battery, days))


def _simulated(battery: Battery) -> list[theme.Trace]:
    if (levels := battery.levels) is None:
        return []
    x = theme.moments(levels["time_s"])

    def of(statistic: str) -> list[Any]:
        return theme.rounded(battery.percent(levels[f"{statistic}_kwh"].to_numpy()))

    return [
        *theme.band("9 days in 10 (5–95%)", of("p05"), of("p95"), x=x),
        theme.line("Its worst day", theme.ORANGE, x=x, y=of("worst_day")),
        theme.line("Typical day (median)", theme.BLUE, 3, x=x, y=of("p50"), legendrank=2),
    ]


def _caption(world: World, battery: Battery, days: int) -> str:
    network, bus, capacity_kwh = world.network, battery.bus, battery.vehicle.capacity_kwh
    routes = dict.fromkeys(network.routes.name[network.trips.route[network.trips.index[trip]]] for trip in bus.trip_ids)
    on = f"route{'s' * (len(routes) > 1)} {', '.join(routes)}" if len(routes) <= 4 else count(len(routes), "route")
    distance = measured(sum(row.km for row in bus.activities), world.scenario.shown_units.distance)
    text = f"{sentence(bus.id)} drives {distance} on {on}. "
    text += f"The plan takes it down to {percent(battery.planned_lowest_kwh / capacity_kwh)}"
    if max(_planned(bus)[1]) > battery.vehicle.ceiling_kwh + 1:
        text += ", but counts on a larger battery than this one"
    if not days:
        return f"{text}."
    lowest = at_least(battery.lowest_kwh("min") / capacity_kwh)
    what = " or ".join(phrase for kind, phrase in _FAILURES.items() if kind in battery.failures)
    failed = f"On {count(battery.bad_days, 'day')} it {what}." if battery.bad_days else "It never failed."
    return f"{text}; its lowest in {count(days, 'day')} was {lowest}. {failed}"


def fleet_chart(batteries: list[Battery], days: int) -> Chart | None:
    """The lowest charge of the day for each bus, in the order of `charge_chart`'s views."""
    if not batteries:
        return None
    ranks, are_few = list(range(len(batteries))), len(batteries) <= _MOST_NAMED_BUSES
    size = 11 if are_few else 6

    def at(levels_kwh: list[float]) -> theme.Trace:
        shares = [float(one.percent(level)) for one, level in zip(batteries, levels_kwh, strict=True)]
        texts = (theme.lines(f"{one.bus.id}: {share:.0f}%") for one, share in zip(batteries, shares, strict=True))
        return {"x0": 1, "dx": 1, "y": theme.rounded(shares), "customdata": ranks, **theme.hover(texts)}

    lowest = at([one.planned_lowest_kwh for one in batteries])
    planned = theme.points(
        "Plan", theme.INK, size + 4 * bool(days and are_few), "circle-open" if days else "circle", **lowest
    )
    planned["marker"]["line"]["width"] = 1.5 if are_few else 1
    traces = [planned]
    if days:
        typical, worst = (at([one.lowest_kwh(statistic) for one in batteries]) for statistic in ("p50", "min"))
        drop = theme.whiskers(typical["y"], worst["y"], typical["y"], theme.PALE, 2 if are_few else 1)
        traces += [
            theme.points("Typical day", theme.BLUE, size, error_y=drop, **typical),
            theme.points("Lowest on any day", theme.ORANGE, size + 1, "triangle-down", **worst),
        ]
    names: dict[str, Any] = {
        "tickvals": [rank + 1 for rank in ranks],
        "ticktext": [theme.short(one.bus.id, 14) for one in batteries],
    }
    names |= {"tickangle": -90 if len(batteries) > 12 else 0}
    floors = sorted({100 * one.vehicle.soc_min for one in batteries})
    figure = theme.figure(
        traces,
        theme.axis("Buses, riskiest first", range=[0, len(ranks) + 1], **(names if are_few else {})),
        theme.percent_axis("Lowest charge of the day"),
        shapes=[theme.rule(f"Floor: {number(floor)}%", y=floor) for floor in floors],
        showlegend=True,
    )
    view = View(figure, caption="How low each battery gets. Click a bus to see its day above.")
    return Chart("fleet", "The whole fleet", [view], opens="bus-charge")

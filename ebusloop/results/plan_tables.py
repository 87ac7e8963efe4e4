"""A plan as tables."""

import polars as pl

from scenarios.model.world import World
from scenarios.plan.plan import Plan

_TEXT, _NUMBER, _INTEGER = pl.String(), pl.Float64(), pl.Int64()
_LEVELS = {"start_kwh": _NUMBER, "end_kwh": _NUMBER}
_TIMES = {"start_s": _NUMBER, "end_s": _NUMBER}


def plan_tables(world: World, plan: Plan) -> dict[str, pl.DataFrame]:
    planned = _planned(world, plan)
    return {
        "planned": planned,
        "planned_stop_charges": _stop_charges(plan),
        "planned_buses": _buses(plan, planned),
        "planned_chargers": _chargers(world, plan),
        "costs": pl.DataFrame(list(plan.costs.items()), {"item": _TEXT, "annual_cost": _NUMBER}, orient="row"),
    }


def _planned(world: World, plan: Plan) -> pl.DataFrame:
    columns = {"kind": _TEXT, "trip_id": _TEXT, "site": _TEXT, "plug": _INTEGER, **_TIMES, "km": _NUMBER, **_LEVELS}
    rows = [
        (bus.id, *(getattr(row, name) for name in columns), world.scenario.vehicles[bus.vehicle].floor_kwh)
        for bus in plan.buses
        for row in bus.activities
    ]
    return pl.DataFrame(rows, {"bus": _TEXT, **columns, "floor_kwh": _NUMBER}, orient="row")


def _stop_charges(plan: Plan) -> pl.DataFrame:
    columns = {"stop_index": _INTEGER, "site": _TEXT, "plug": _INTEGER, **_TIMES, **_LEVELS}
    rows = [
        (bus.id, row.trip_id, *(getattr(charge, name) for name in columns))
        for bus in plan.buses
        for row in bus.activities
        for charge in row.stop_charges
    ]
    return pl.DataFrame(rows, {"bus": _TEXT, "trip_id": _TEXT, **columns}, orient="row")


def _buses(plan: Plan, planned: pl.DataFrame) -> pl.DataFrame:
    kind, km = pl.col("kind"), pl.col("km")
    moving = kind.is_in(["trip", "deadhead"])
    days = planned.group_by("bus").agg(
        trips=(kind == "trip").sum(),
        pull_out_s=pl.col("start_s").filter(moving).min(),
        pull_in_s=pl.col("end_s").filter(moving).max(),
        service_km=km.filter(kind == "trip").sum().round(3),
        deadhead_km=km.filter(kind == "deadhead").sum().round(3),
        lowest_kwh=pl.col("end_kwh").min(),
        floor_kwh=pl.col("floor_kwh").first(),
    )
    rows = [
        (bus.id, bus.vehicle, bus.depot, round(sum(c.end_kwh - c.start_kwh for c in bus.charges()), 3))
        for bus in plan.buses
    ]
    buses = pl.DataFrame(rows, {"bus": _TEXT, "vehicle": _TEXT, "depot": _TEXT, "charged_kwh": _NUMBER}, orient="row")
    return buses.join(days, on="bus", how="left", maintain_order="left")


def _chargers(world: World, plan: Plan) -> pl.DataFrame:
    place = {"site": _TEXT, "name": _TEXT, "kind": _TEXT, "lat": _NUMBER, "lon": _NUMBER}
    equipment = {"charger": _TEXT, "power_kw": _NUMBER, "plugs": _INTEGER, "new_plugs": _INTEGER}
    types = world.scenario.chargers
    rows = [
        (site.id, site.name, site.kind, site.lat, site.lon, p.charger, types[p.charger].power_kw, p.count, p.new)
        for site in plan.sites
        for p in site.plugs
    ]
    return pl.DataFrame(rows, place | equipment, orient="row")

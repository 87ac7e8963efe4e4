"""An operator's charging times, fitted into each bus's layovers."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from scenarios.base import DAY_S
from scenarios.config.validation import suggestion
from scenarios.errors import InputError
from scenarios.io.operator.blocks import BUS
from scenarios.io.operator.chargers import SITE, Plugs, SiteFinder
from scenarios.io.operator.layovers import Diary, Layover, Plug
from scenarios.io.tables.tables import Column, Table
from scenarios.model.sites import Site
from scenarios.model.steps import clock
from scenarios.model.world import World

START = Column("start", "time", "nothing", ("start_time", "from", "plug_in"))
COLUMNS = (
    BUS,
    Column("site", need="column", aliases=SITE.aliases),
    START,
    Column("end", "time", "nothing", ("end_time", "to", "until", "plug_out")),
    Column("plug", "integer", "nothing", at_least=1, at_most=10_000),
    Column("target_kwh", "number", "nothing", ("end_kwh",)),
    Column("target_soc", "number", "nothing", at_least=0, at_most=1),
    # With these, the planned.csv of a run can be edited and read back.
    *(Column(name, "number", "nothing", at_least=-DAY_S, at_most=4 * DAY_S) for name in ("start_s", "end_s")),
    Column("kind", need="nothing"),
)


def book_given_charges(
    world: World, table: Table, days: Mapping[str, list[Layover]], plugs: Plugs, diary: Diary, notes: list[str]
) -> None:
    """Books each row. A site whose plugs were not listed gets as many as the rows need."""
    rows = table.frame.filter(pl.col("kind").fill_null("charge") == "charge")
    rows = rows.with_columns(start=pl.coalesce("start", "start_s"), end=pl.coalesce("end", "end_s"))
    finder, faults = SiteFinder(world), list[str]()
    placed = []
    for row in rows.iter_rows(named=True):
        if blank := [name for name in ("site", "start", "end") if row[name] is None]:
            faults.append(table.fault(row["row"], blank[0], "is blank or missing"))
        elif row["bus"] not in days:
            faults.append(
                table.fault(row["row"], "bus", f"{row['bus']!r} runs no trips") + suggestion(row["bus"], days)
            )
        elif site := finder.find(table, row["row"], row["site"], faults):
            placed.append((*_best_layover(world, days[row["bus"]], row["start"], row["end"]), site, row))
    open_ended = {site.id for *_, site, _ in placed if not plugs[site.id].total()}
    shortened = 0
    for start_s, end_s, layover, site, row in sorted(placed, key=lambda entry: entry[:2]):
        plug = _plug_for(site, row, (start_s, end_s), plugs, diary, site.id in open_ended)
        if plug is None:
            faults.append(table.fault(row["row"], "plug", f"{site.name} has only {plugs[site.id].total()} plugs"))
            continue
        from_s, until_s = _usable_span(world, layover, site, plug, start_s, end_s)
        if until_s <= from_s:
            faults.append(table.fault(row["row"], "start", _why_not_there(world, layover, site)))
            continue
        shortened += end_s - start_s - (until_s - from_s) > world.scenario.chargers[plug.charger].connect_s + 60
        layover.stay_at(site).append(diary.book(plug, row["bus"], from_s, until_s, _target_kwh(world, layover, row)))
    if faults:
        raise InputError(*faults[:20])
    if shortened:
        notes.append(f"{shortened:,} charges in {table.source} were cut to the time that their bus can be there.")
    if open_ended:
        names = ", ".join(sorted(world.site(site_id).name for site_id in open_ended))
        notes.append(f"No chargers were listed at {names}: there are as many plugs as the charging times need.")


def _best_layover(world: World, layovers: list[Layover], start_s: float, end_s: float) -> tuple[float, float, Layover]:
    """The layover that holds most of a charge. 01:00 may mean 25:00, and an end before the start is the next day's."""
    end_s += DAY_S * (end_s < start_s)

    def overlap_s(option: tuple[float, float, Layover]) -> float:
        since_s, until_s = option[2].span_s(world)
        return min(option[1], until_s) - max(option[0], since_s)

    return max(((start_s + shift, end_s + shift, stay) for shift in (0, DAY_S) for stay in layovers), key=overlap_s)


def _plug_for(
    site: Site, row: Mapping[str, Any], span_s: tuple[float, float], plugs: Plugs, diary: Diary, may_add: bool
) -> Plug | None:
    """The numbered plug, or else the one that is free for longest. Clashes are left for the simulation to show."""
    if may_add:
        plugs[site.id][site.charger] = max(plugs[site.id][site.charger], row["plug"] or 1)
    there = plugs_at(site, plugs)
    if row["plug"] is not None:
        return there[row["plug"] - 1] if row["plug"] <= len(there) else None

    def free_s(plug: Plug) -> float:
        return sum(until_s - since_s for since_s, until_s in diary.free_spans(plug, row["bus"], *span_s))

    best = max(there, key=free_s)
    # Charges that follow each other directly share a plug, though the change-over takes a little from one.
    if may_add and free_s(best) < span_s[1] - span_s[0] - diary.turnover_s(best):
        plugs[site.id][site.charger] += 1
        return Plug(site.id, site.charger, len(there))
    return best


def plugs_at(site: Site, plugs: Plugs) -> list[Plug]:
    """In the order in which a plan numbers them."""
    return [Plug(site.id, charger, unit) for charger, count in sorted(plugs[site.id].items()) for unit in range(count)]


def _usable_span(
    world: World, layover: Layover, site: Site, plug: Plug, start_s: float, end_s: float
) -> tuple[float, float]:
    arrival_s, leave_s = layover.window_s(world, site)
    return max(start_s, arrival_s + world.scenario.chargers[plug.charger].connect_s), min(end_s, leave_s)


def _why_not_there(world: World, layover: Layover, site: Site) -> str:
    since_s, until_s = layover.span_s(world)
    return (
        f"bus {layover.block.bus} cannot be at {site.name} then; its nearest break is from {clock(since_s)} at "
        f"{world.places.name[world.end_place[layover.trip]]} to {clock(until_s)} at "
        f"{world.places.name[world.start_place[layover.next_trip]]}"
    )


def _target_kwh(world: World, layover: Layover, row: Mapping[str, Any]) -> float:
    vehicle = world.scenario.vehicles[layover.block.vehicle]
    by_soc = vehicle.ceiling_kwh if row["target_soc"] is None else row["target_soc"] * vehicle.capacity_kwh
    return min(vehicle.ceiling_kwh, by_soc if row["target_kwh"] is None else max(float(row["target_kwh"]), 0.0))

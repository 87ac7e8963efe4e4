"""An operator's charging times, fitted into each bus's layovers."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import polars as pl

from scenarios.base import DAY_S
from scenarios.config.validation import suggestion
from scenarios.errors import InputError
from scenarios.io.operator.blocks import BUS, Block
from scenarios.io.operator.chargers import SITE, Plugs, SiteFinder
from scenarios.io.operator.layovers import Diary, Layover, Plug
from scenarios.io.tables import headers
from scenarios.io.tables.names import respellings
from scenarios.io.tables.tables import Column, Table
from scenarios.model.sites import Site
from scenarios.model.steps import clock
from scenarios.model.world import World
from scenarios.units.quantities import BATTERY, STATE_OF_CHARGE

START = Column("start", "time", "nothing", (*headers.START, "plug_in"), whole_hours=True)
COLUMNS = (
    BUS,
    replace(SITE, need="column"),
    START,
    Column("end", "time", "nothing", (*headers.END, "plug_out"), whole_hours=True),
    Column("plug", "integer", "nothing", at_least=1, at_most=10_000),
    Column("target_kwh", "number", "nothing", ("end_kwh",), quantity=BATTERY.between(0, BATTERY.high)),
    Column("target_soc", "number", "nothing", ("soc", "end_soc"), at_least=0, at_most=1, quantity=STATE_OF_CHARGE),
    # With these, the planned.csv of a run can be edited and read back.
    *(Column(name, "number", "nothing", at_least=-DAY_S, at_most=4 * DAY_S) for name in ("start_s", "end_s")),
    Column("kind", need="nothing"),
)
_OTHER_KINDS = ("trip", "deadhead", "wait")


class _Visit(NamedTuple):
    """A row, in the layover that it belongs to."""

    start_s: float
    end_s: float
    layover: Layover
    site: Site
    row: Mapping[str, Any]


def with_times(table: Table, notes: list[str]) -> pl.DataFrame:
    """With `start` and `end` from the columns in seconds, unless a clock time beside them has been edited."""
    rows = table.frame
    for name in ("start", "end"):
        differs = (pl.col(name) - pl.col(f"{name}_s")).abs() > 1
        if edited := rows.filter(differs)["row"].to_list():
            notes.append(f"In {table.source}, {name}_s is not the clock time in row {edited[0]}. Clock times are used.")
        rows = rows.with_columns(pl.when(differs).then(name).otherwise(pl.coalesce(f"{name}_s", name)).alias(name))
    return rows


def book_given_charges(
    world: World, table: Table, days: Mapping[str, list[Layover]], plugs: Plugs, diary: Diary, notes: list[str]
) -> None:
    """Books each row. A site whose plugs were not listed gets as many as the rows need."""
    faults: list[str] = []
    rows = with_times(table, notes).with_columns(
        pl.col("bus").replace(respellings(table.frame["bus"], days)),
        pl.col("kind").str.to_lowercase().fill_null("charge"),
    )
    if unknown := rows.filter(~pl.col("kind").is_in(["charge", *_OTHER_KINDS]))["row", "kind"].rows():
        row, kind = unknown[0]
        notes.append(f"{len(unknown):,} rows of {table.source} are left out, as row {row} is: {kind!r} is no `charge`.")
    charges = _charges(world, table, rows.filter(kind="charge"), days, faults)
    open_ended = {visit.site.id for visit in charges if not plugs[visit.site.id].total()}
    shortened = 0
    visits = sorted([*charges, *_depot_visits(world, rows, days)], key=lambda visit: visit[:2])
    for start_s, end_s, layover, site, row in visits:
        if row["kind"] != "charge":
            arrival_s, leave_s = layover.window_s(world, site)
            if leave_s >= arrival_s:
                layover.stay_at(site)
            continue
        plug = _plug_for(site, row, (start_s, end_s), plugs, diary, site.id in open_ended)
        if plug is None:
            faults.append(table.fault(row["row"], "plug", f"{site.name} has only {plugs[site.id].total()} plugs"))
            continue
        from_s, until_s = _usable_span(world, layover, site, plug, start_s, end_s)
        if until_s <= from_s:
            faults.append(table.fault(row["row"], "start", _why_not_there(world, layover, site)))
            continue
        shortened += end_s - start_s - (until_s - from_s) > world.scenario.chargers[plug.charger].connect_s + 60
        charge = diary.book(plug, row["bus"], from_s, until_s, target_kwh(world, layover.block, row))
        layover.stay_at(site).append(charge)
    if faults:
        raise InputError(*faults[:20])
    if shortened:
        notes.append(f"{shortened:,} charges in {table.source} were cut to the time that their bus can be there.")
    if open_ended:
        names = ", ".join(sorted(world.site(site_id).name for site_id in open_ended))
        notes.append(f"No chargers were listed at {names}: there are as many plugs as the charging times need.")


def _charges(
    world: World, table: Table, rows: pl.DataFrame, days: Mapping[str, list[Layover]], faults: list[str]
) -> list[_Visit]:
    finder = SiteFinder(world)
    visits = []
    for row in rows.iter_rows(named=True):
        bus = row["bus"]
        if blank := [name for name in ("site", "start", "end") if row[name] is None]:
            faults.append(table.fault(row["row"], blank[0], "is blank or missing"))
        elif bus not in days:
            faults.append(table.fault(row["row"], "bus", f"{bus!r} runs no trips") + suggestion(bus, days))
        elif site := finder.find(table, row["row"], row["site"], faults):
            visits.append(_in_best_layover(world, days[bus], site, row))
    return visits


def _depot_visits(world: World, rows: pl.DataFrame, days: Mapping[str, list[Layover]]) -> Iterator[_Visit]:
    """A run's own table shows whether a bus goes to its depot by day, even where it does not charge there."""
    for row in rows.filter(pl.col("kind").is_in(["deadhead", "wait"])).drop_nulls("start").iter_rows(named=True):
        for layover in days.get(row["bus"], [])[:-1]:
            since_s, until_s = layover.span_s(world)
            if since_s - 1 <= row["start"] < until_s:
                layover.is_described = True
                if row["site"] == layover.block.depot:
                    yield _Visit(row["start"], row["start"], layover, world.site(row["site"]), row)


def _in_best_layover(world: World, layovers: list[Layover], site: Site, row: Mapping[str, Any]) -> _Visit:
    """The layover that holds most of a charge. 01:00 may mean 25:00, and an end before the start is the next day's."""
    start_s = row["start"]
    end_s = row["end"] + DAY_S * (row["end"] < start_s)

    def overlap_s(visit: _Visit) -> float:
        since_s, until_s = visit.layover.span_s(world)
        return min(visit.end_s, until_s) - max(visit.start_s, since_s)

    options = (_Visit(start_s + shift, end_s + shift, stay, site, row) for shift in (0, DAY_S) for stay in layovers)
    best = max(options, key=overlap_s)
    since_s, until_s = best.layover.span_s(world)
    is_towards_morning = until_s - best.end_s < best.start_s - since_s
    if best.layover.morning and is_towards_morning and site.id != best.layover.block.depot:
        return _Visit(best.start_s - DAY_S, best.end_s - DAY_S, best.layover.morning, site, row)
    return best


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


def target_kwh(world: World, block: Block, row: Mapping[str, Any]) -> float:
    vehicle = world.scenario.vehicles[block.vehicle]
    by_soc = vehicle.ceiling_kwh if row["target_soc"] is None else row["target_soc"] * vehicle.capacity_kwh
    return min(vehicle.ceiling_kwh, by_soc if row["target_kwh"] is None else max(float(row["target_kwh"]), 0.0))

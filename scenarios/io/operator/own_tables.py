"""What a run's own tables hold beyond an operator's: each bus's type and depot, and the charges at stops."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from scenarios.errors import InputError
from scenarios.io.operator import blocks, charging
from scenarios.io.operator.chargers import Plugs, SiteFinder
from scenarios.io.operator.layovers import Diary
from scenarios.io.tables.names import respellings
from scenarios.io.tables.tables import Column, Table
from scenarios.model.world import World
from scenarios.plan.block import StopPlug

NAMES = {
    "blocks": "planned",
    "charging": "planned",
    "chargers": "plannedchargers",
    "buses": "plannedbuses",
    "stop_charges": "plannedstopcharges",
}
DERIVED_HEADERS = (
    *("km", "start_kwh", "floor_kwh", "name", "kind", "lat", "lon", "new_plugs", "charged_kwh", "trips", "lowest_kwh"),
    *("pull_out_s", "pull_in_s", "pull_out_time", "pull_in_time", "service_km", "deadhead_km"),
)
"""Columns that follow from the others, so that nobody need be told that they are not read."""

BUS_COLUMNS = (blocks.BUS, blocks.VEHICLE_TYPE, blocks.DEPOT)
STOP_CHARGE_COLUMNS = (*charging.COLUMNS, blocks.TRIP, Column("stop_index", "integer", at_least=0))


def with_bus_types(table: Table, buses: Table) -> Table:
    """The table of blocks, with the type and depot of each bus for which it names none."""
    listed = buses.frame.unique("bus", keep="first")
    bus = pl.col("bus").replace(respellings(table.frame["bus"].drop_nulls(), listed["bus"]))
    filled = (
        pl.coalesce(name, bus.replace_strict(listed["bus"], listed[name], default=None, return_dtype=pl.String))
        for name in ("vehicle_type", "depot")
    )
    return replace(table, frame=table.frame.with_columns(filled), present=table.present | buses.present)


def stop_plugs(
    world: World, table: Table, fleet: Sequence[blocks.Block], plugs: Plugs, diary: Diary
) -> Mapping[int, tuple[StopPlug, ...]]:
    """By trip. The charges stay with their trip, whichever bus now runs it."""
    network = world.network
    block_of_trip = {trip: block for block in fleet for trip in block.trips}
    finder = SiteFinder(world, at_stops=True)
    faults: list[str] = []
    found: dict[int, list[StopPlug]] = defaultdict(list)
    for row in charging.with_times(table, []).sort("start").iter_rows(named=True):
        trip = network.trips.index.get(row["trip_id"])
        stops: list[int] = [] if trip is None else network.visits.stop[network.visits_of(trip)].tolist()
        if blank := [name for name in ("trip_id", "site", "start", "end") if row[name] is None]:
            faults.append(table.fault(row["row"], blank[0], "is blank or missing"))
            continue
        site = finder.find(table, row["row"], row["site"], faults)
        if site is None or trip is None:
            continue  # The blocks' notes tell of trips that are not planned.
        if row["stop_index"] >= len(stops) or world.site_of_stop(stops[row["stop_index"]]).id != site.id:
            faults.append(table.fault(row["row"], "stop_index", f"this call of the trip is not at {site.name}"))
            continue
        there = charging.plugs_at(site, plugs)
        if (row["plug"] or 1) > len(there):
            faults.append(table.fault(row["row"], "plug", f"{site.name} has only {len(there)} plugs"))
            continue
        plug = there[(row["plug"] or 1) - 1]
        block = block_of_trip[trip]
        charge = diary.book(plug, block.bus, row["start"], row["end"], charging.target_kwh(world, block, row))
        found[trip].append(StopPlug(row["stop_index"], plug.charger, (charge,)))
    if faults:
        raise InputError(*faults[:20])
    return {trip: tuple(stop_charges) for trip, stop_charges in found.items()}

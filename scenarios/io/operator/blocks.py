"""Who runs which trips: from a table, or from the timetable's own blocks."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import polars as pl

from scenarios.config.validation import suggestion
from scenarios.errors import InputError
from scenarios.io.simba import Rotation, Schedule
from scenarios.io.tables import headers
from scenarios.io.tables.names import respellings
from scenarios.io.tables.tables import Column, Table
from scenarios.model.world import World

BUS = Column("bus", aliases=headers.BUS, is_key=True)
TRIP = Column("trip_id", need="column", aliases=headers.TRIP, is_key=True)
VEHICLE_TYPE = Column("vehicle_type", need="nothing", aliases=headers.VEHICLE_TYPE)
DEPOT = Column("depot", need="nothing", aliases=headers.DEPOT)
COLUMNS = (replace(BUS, need="column"), TRIP, VEHICLE_TYPE, DEPOT)


@dataclass(frozen=True)
class Block:
    bus: str
    vehicle: str
    depot: str
    trips: tuple[int, ...]
    charges_on_the_way: bool = True


def blocks_from_table(world: World, table: Table, notes: list[str]) -> list[Block]:
    index = world.network.trips.index
    rows = table.frame.drop_nulls(["bus", "trip_id"])
    rows = rows.with_columns(pl.col("trip_id").replace(respellings(rows["trip_id"], index)))
    rows = _with_one_name_a_bus(world, rows, notes).unique(["bus", "trip_id"], keep="first", maintain_order=True)
    others = rows.filter(~pl.col("trip_id").is_in(list(index)))
    rows = rows.filter(pl.col("trip_id").is_in(list(index)))
    faults = [
        table.fault(row, "trip_id", f"trip {trip_id} is already on another bus")
        for row, trip_id in rows.filter(~pl.col("trip_id").is_first_distinct()).select("row", "trip_id").head(5).rows()
    ]
    if left := sorted(set(index.values()) - {index[trip_id] for trip_id in rows["trip_id"]}):
        faults.append(_uncovered(world, left, f"on no bus in {table.source}"))
        for row, trip_id in others.select("row", "trip_id").head(3).rows():
            near = suggestion(trip_id, (world.network.trips.id[trip] for trip in left[:2000]))
            faults.append(table.fault(row, "trip_id", f"no trip {trip_id!r} runs on {world.network.date}") + near)
    elif len(others):
        notes.append(f"{len(others):,} rows of {table.source} are for other days or routes, and were left out.")
    blocks = []
    for (bus,), own in rows.sort("bus").partition_by("bus", as_dict=True).items():
        trips = tuple(sorted(index[trip_id] for trip_id in own["trip_id"]))
        vehicle = _one_of(table, own, "vehicle_type", list(world.scenario.vehicles), faults)
        depot = _one_of(table, own, "depot", list(world.scenario.depots), faults)
        blocks.append(Block(str(bus), vehicle or _vehicle_for(world, trips), depot or _depot_for(world, trips), trips))
    if len(world.scenario.vehicles) > 1 and "vehicle_type" not in table.present:
        notes.append("No vehicle types were given: each bus is of the first type that may run its routes.")
    return _checked(world, blocks, faults)


def _with_one_name_a_bus(world: World, rows: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    """`Bus A` and `bus a` are one bus, unless their trips overlap."""
    network = world.network
    for name, usual in sorted(respellings(rows["bus"]).items()):
        trip_ids = rows.filter(pl.col("bus").is_in([name, usual]))["trip_id"].unique()
        trips = sorted(network.trips.index[trip_id] for trip_id in trip_ids if trip_id in network.trips.index)
        if any(network.start_s[later] < network.end_s[trip] for trip, later in pairwise(trips)):
            notes.append(f"{name!r} and {usual!r} are taken to be two buses, as their trips overlap.")
        else:
            notes.append(f"{name!r} and {usual!r} differ only in case or invisible characters, and are one bus.")
            rows = rows.with_columns(pl.col("bus").replace(name, usual))
    return rows


def blocks_from_timetable(world: World, notes: list[str]) -> list[Block]:
    network = world.network
    if isinstance(network, Schedule):
        return _checked(world, _rotations(world, network, notes), [])
    if left := [trip for trip, block in enumerate(network.trips.block) if not block]:
        raise InputError(_uncovered(world, left, "without a block_id in the feed") + " Or add a `blocks` table.")
    following, pieces, blocks = world.operator_next.tolist(), Counter[str](), []
    for first in sorted(set(range(len(following))) - set(following)):
        trips, name = [first], network.trips.block[first]
        while following[trips[-1]] >= 0:
            trips.append(following[trips[-1]])
        pieces[name] += 1
        bus = name if pieces[name] == 1 else f"{name} ({pieces[name]})"
        blocks.append(Block(bus, _vehicle_for(world, trips), _depot_for(world, trips), tuple(trips)))
    notes.append("Each of the feed's blocks is one bus.")
    return sorted(blocks, key=lambda block: block.bus)


def _rotations(world: World, schedule: Schedule, notes: list[str]) -> list[Block]:
    types, unknown = world.scenario.vehicles, sorted({r.vehicle_type for r in schedule.rotations.values()})
    unknown = [name for name in unknown if name not in types]
    if unknown and len(types) > 1:
        advice = "Add a [vehicles.NAME] table for each."
        raise InputError(f"The schedule has the vehicle types {', '.join(unknown)}, which the scenario lacks. {advice}")
    if unknown:
        notes.append(f"The vehicle types {', '.join(unknown)} are not in the scenario; {next(iter(types))!r} is used.")
    trips_of, rotation_of = defaultdict(list), dict[str, Rotation]()
    for trip, rotation_id in enumerate(schedule.trips.block):
        rotation = schedule.rotations[rotation_id]
        trips_of[rotation.bus].append(trip)
        rotation_of.setdefault(rotation.bus, rotation)
    if len(trips_of) == len(schedule.rotations):
        notes.append("Each rotation is one bus. To run several on one bus, add a vehicle_id column.")
    return [
        Block(
            bus,
            rotation.vehicle_type if rotation.vehicle_type in types else next(iter(types)),
            _depot_for(world, trips_of[bus]),
            tuple(trips_of[bus]),
            rotation.charges_on_the_way,
        )
        for bus, rotation in rotation_of.items()
    ]


def _uncovered(world: World, trips: list[int], how: str) -> str:
    network = world.network
    routes = sorted({network.routes.name[route] for route in network.trips.route[trips]})
    return (
        f"{len(trips):,} of the {len(network.trips):,} trips on {network.date} are {how}, such as "
        f"{world.describe_trip(trips[0])}. They are on the routes {', '.join(routes[:12])}"
        f"{', ...' if len(routes) > 12 else ''}; choose the day and routes with --date and network.routes."
    )


def _one_of(table: Table, rows: pl.DataFrame, column: str, known: list[str], faults: list[str]) -> str | None:
    named = rows.drop_nulls(column)
    named = named.with_columns(pl.col(column).replace(respellings(named[column], known)))
    given = named.unique(column, keep="first", maintain_order=True)["row", column].rows()
    if not given:
        return None
    row, name = given[0]
    if len(given) > 1:
        faults.append(table.fault(given[1][0], column, f"this bus already has {name!r}"))
    elif name not in known:
        faults.append(table.fault(row, column, f"the scenario has no {name!r}, only {', '.join(known)}"))
    return name if name in known else None


def _vehicle_for(world: World, trips: list[int] | tuple[int, ...]) -> str:
    return max(world.allowed, key=lambda vehicle: int(world.allowed[vehicle][list(trips)].sum()))


def _depot_for(world: World, trips: list[int] | tuple[int, ...]) -> str:
    depots, km = list(world.scenario.depots), world.places.deadhead_km
    places = [world.site(depot).place for depot in depots]
    return depots[int(np.argmin(km[places, world.start_place[trips[0]]] + km[world.end_place[trips[-1]], places]))]


def _checked(world: World, blocks: list[Block], faults: list[str]) -> list[Block]:
    network = world.network
    overlaps = [
        f"Bus {block.bus} cannot run both {world.describe_trip(trip)} and {world.describe_trip(later)}: they overlap."
        for block in blocks
        for trip, later in pairwise(block.trips)
        if network.start_s[later] < network.end_s[trip]
    ]
    if faults or overlaps:
        raise InputError(*faults[:20], *overlaps[:10])
    return blocks

"""From an operator's tables (blocks, chargers, charging) to a `Plan`. It is taken as given, not repaired."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from scenarios.errors import InputError
from scenarios.io.operator import blocks, chargers, charging, own_tables
from scenarios.io.operator.layovers import Diary, Layover, block_of, layovers_of
from scenarios.io.operator.on_arrival import book_on_arrival
from scenarios.io.simba import Schedule, schedule_table
from scenarios.io.tables.table_set import TableSet
from scenarios.io.tables.tables import Column, Table
from scenarios.model import long_range
from scenarios.model.network import Note
from scenarios.model.sites import Site
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from scenarios.plan.replay import build_plan

_COLUMNS: dict[str, Sequence[Column]] = {
    "blocks": blocks.COLUMNS,
    "chargers": chargers.COLUMNS,
    "charging": charging.COLUMNS,
    "buses": own_tables.BUS_COLUMNS,
    "stop_charges": own_tables.STOP_CHARGE_COLUMNS,
}
_OPERATORS_TABLES = ("blocks", "chargers", "charging")

_log = logging.getLogger(__name__)


def import_plan(world: World, tables: TableSet) -> tuple[World, Plan]:
    notes: list[str] = []
    given = _read_tables(tables, notes)
    if "blocks" in given and "buses" in given:
        given["blocks"] = own_tables.with_bus_types(given["blocks"], given["buses"])
    if "blocks" in given:
        world = long_range.with_buses_named(world, given["blocks"].frame["vehicle_type"])
    world, plugs = chargers.read_chargers(world, given.get("chargers"), at_stops="stop_charges" in given)
    if "blocks" in given:
        fleet = blocks.blocks_from_table(world, given["blocks"], notes)
    else:
        fleet = blocks.blocks_from_timetable(world, notes)
    days = {block.bus: layovers_of(block) for block in fleet}
    diary = Diary(world)
    at_stops = (
        own_tables.stop_plugs(world, given["stop_charges"], fleet, plugs, diary) if "stop_charges" in given else {}
    )
    unlisted_depots = [depot for depot in world.scenario.depots if not plugs[depot].total()]
    if "charging" in given:
        charging.book_given_charges(world, given["charging"], days, plugs, diary, notes)
    unbooked = [
        layover
        for layovers in days.values()
        for layover in layovers
        if _settle(world, layover, plugs, by_day="charging" not in given)
    ]
    _equip_depots(world, unlisted_depots, unbooked, fleet, plugs, notes)

    def plan() -> Plan:
        fleet_blocks = [block_of(world, layovers, at_stops) for layovers in days.values()]
        return build_plan(world, fleet_blocks, plugs, "imported", status="imported", notes=tuple(notes))

    if "charging" not in given:
        notes.append("No charging times were given: buses charge on arrival wherever they find a free plug.")
        if not any(plugs[site].total() for site in world.sites if site not in world.scenario.depots):
            notes.append("There are no chargers away from the depots. List any in a `chargers` table or the scenario.")
    elif unbooked:
        notes.append(f"{len(unbooked):,} buses have no charge for the night in the table; they charge on arrival.")
    book_on_arrival(world, plan(), unbooked, plugs, diary)
    return world, plan()


def _read_tables(tables: TableSet, notes: list[str]) -> dict[str, Table]:
    names = _table_names(tables)
    others = sorted(set(tables.names) - {*names.values(), schedule_table(tables)})
    if others and "buses" not in names:  # A run's other tables are results.
        notes.append(f"Only blocks, chargers and charging were read from {tables.path}, not {', '.join(others[:8])}.")
    given, faults = {}, list[str]()
    for kind, name in names.items():
        try:
            table = tables.read(name, _COLUMNS[kind])
        except InputError as error:
            faults += error.faults
            continue
        # Our own CSV files put an apostrophe before text that a spreadsheet would take for a formula.
        unquoted = pl.col(pl.String).str.replace(r"^'('*[=+\-@])", "${1}")
        given[kind] = replace(table, frame=table.frame.with_columns(unquoted))
    if faults:
        raise InputError(*faults)
    for note in _reading_notes(given):
        notes.append(note.text)
        if note.kind in ("warning", "dropped"):
            _log.warning("%s", note.text)
    return given


def _reading_notes(given: Mapping[str, Table]) -> list[Note]:
    """One table may serve as two, so a column is unread only if neither reads it."""
    notes: list[Note] = []
    for kind, table in given.items():
        same = [other for other in given.values() if other.source == table.source]
        read = [header for other in same for header in other.header if header.strip() not in other.unread]
        if {"floor_kwh", "new_plugs", "stop_index"} & set(table.header):
            read += own_tables.DERIVED_HEADERS
        notes += [*table.notes, *table.unread_notes(_COLUMNS[kind], read)]
    return list(dict.fromkeys(notes))


def _table_names(tables: TableSet) -> Mapping[str, str]:
    """Files in a folder are told apart by name; a single file, or sheets with other names, by their columns."""
    schedule = schedule_table(tables)
    names = {
        kind: name for kind in _OPERATORS_TABLES for name in reversed(tables.names) if name.startswith(kind.rstrip("s"))
    }
    names = {kind: name for kind, name in own_tables.NAMES.items() if name in tables.names} | names
    unnamed = sorted(set(tables.names) - {*names.values(), schedule}) if tables.names_are_free and not names else []
    for name in unnamed:
        names = dict.fromkeys(_kinds_by_columns(tables, name), name) | names
    if not names and schedule is None:
        raise InputError(
            f"{tables.path} is not a plan. Give a plan.json, a SimBA schedule, or tables named blocks (bus, trip_id), "
            "chargers (site, plugs) and charging (bus, site, start, end) in a folder, zip or workbook."
        )
    return names


def _kinds_by_columns(tables: TableSet, name: str) -> list[str]:
    """The planned.csv of a run holds both blocks and charging."""
    has = tables.has_columns(name, [blocks.TRIP, charging.START, Column("start_s"), chargers.COLUMNS[1]])
    is_charging = "start_s" in has or ("start" in has and "trip_id" not in has)
    kinds = {"blocks": "trip_id" in has, "charging": is_charging, "chargers": has == {"plugs"}}
    return [kind for kind, is_it in kinds.items() if is_it]


def _settle(world: World, layover: Layover, plugs: chargers.Plugs, by_day: bool) -> bool:
    """Decides where a bus waits if no charging time does. Returns whether it should charge there on arrival."""
    depot, block = world.site(layover.block.depot), layover.block
    is_electric = world.scenario.vehicles[block.vehicle].is_electric
    if layover.is_overnight:
        return not layover.stay_at(depot) and is_electric
    if layover.stays or layover.is_described:
        return False
    since_s, until_s = layover.span_s(world)
    sites: list[Site] = []
    ends = world.end_place[layover.trip], world.start_place[layover.next_trip]
    is_at_depot = world.places.deadhead_km[ends[0], depot.place] == 0
    is_long = until_s - since_s > 60 * world.scenario.planning.max_layover_min
    if is_at_depot or (is_long and not isinstance(world.network, Schedule)):  # A schedule lists its own empty runs.
        sites.append(depot)
    if by_day and is_electric and block.charges_on_the_way:
        sites += [site for site in (world.sites[world.places.id[place]] for place in ends) if plugs[site.id].total()]
    for site in sites:
        arrival_s, leave_s = layover.window_s(world, site)
        if leave_s > arrival_s:
            layover.stay_at(site)
            return by_day and is_electric
    return False


def _equip_depots(
    world: World,
    unlisted: list[str],
    unbooked: list[Layover],
    fleet: list[blocks.Block],
    plugs: chargers.Plugs,
    notes: list[str],
) -> None:
    """A depot whose plugs nobody listed gets one for each bus that needs one, as far as they fit."""
    needing = Counter(layover.block.depot for layover in unbooked if layover.is_overnight)
    based = Counter(block.depot for block in fleet)
    for site in (world.site(depot) for depot in unlisted if needing[depot]):
        wanted = min(plugs[site.id].total() + needing[site.id], based[site.id])
        count = wanted if site.rules.max_plugs is None else min(wanted, site.rules.max_plugs)
        plugs[site.id][site.charger] = max(count, plugs[site.id][site.charger])
        notes.append(f"No chargers were listed at {site.name}: it is taken to have {count} of the type {site.charger}.")

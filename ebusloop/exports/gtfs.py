"""The operator's whole feed, in which each planned trip has its bus as its `block_id`."""

import itertools
from functools import cache, partial
from pathlib import Path

import polars as pl

from ebusloop.exports.gtfs_copies import (
    IS_A_LINK,
    TIME_COLUMNS,
    has_trip_pairs,
    typed_calls,
    with_headways_as_trips,
    with_listed_runs_as_trips,
)
from ebusloop.exports.gtfs_days import ServiceDays, with_other_days_apart
from ebusloop.exports.new_feed import new_feed
from ebusloop.results.folder import Content
from ebusloop.results.result import Result
from scenarios.io.gtfs.keys import Tables, with_ids_spelled_alike, without_dangling_keys
from scenarios.io.gtfs.raw import read_raw
from scenarios.io.tables.archive import zipped
from scenarios.io.tables.tables import some_of
from scenarios.model.network import Network, Note
from scenarios.model.retimed import Retimed
from scenarios.model.tabled import TabledNetwork
from scenarios.model.world import World
from scenarios.plan.plan import Plan

_TRIP_ID = pl.col("trip_id")


def files(result: Result, notes: list[Note]) -> dict[str, Content]:
    """Adds to `notes` what could not be kept as it was."""
    if isinstance(result.world.network, Retimed | TabledNetwork):
        return {"gtfs.zip": partial(_write, new_feed(result.world, result.plan), {})}
    settings = result.world.scenario.network
    assert settings.feed is not None
    network = result.world.network
    feed = read_raw(settings.feed, settings.encoding, notes)
    tables = _with_missing_stops(with_ids_spelled_alike(feed.tables, notes), network, notes)
    tables = without_dangling_keys(tables, notes)
    if "block_id" not in tables["trips"].columns:
        tables["trips"] = tables["trips"].with_columns(block_id=pl.lit(None, pl.String))
    planned = _planned_trips(result.plan, tables["trips"])
    days = ServiceDays(feed.calendar)
    tables = with_other_days_apart(tables, planned["original"], network.date, days, notes)
    tables = _with_runs_as_trips(_without_broken_links(tables, planned, days, notes), planned)
    tables["stop_times"] = _without_overlapping_layovers(tables["stop_times"], planned, notes)
    tables["trips"] = _with_blocks(tables["trips"], planned, days, network, notes)
    tables = without_dangling_keys(tables, notes)
    notes += _remarks(result.world, planned.filter(pl.col("original") != _TRIP_ID))
    kept = {name: table for name, table in tables.items() if table.height or not feed.tables[name].height}
    return {"gtfs.zip": partial(_write, kept, feed.other_files)}


def _planned_trips(plan: Plan, trips: pl.DataFrame) -> pl.DataFrame:
    """In each bus's order. The `original` of a run, which is not in the feed, is the trip that it was made from."""
    rows = [(row.trip_id, bus.id, row.start_s) for bus in plan.buses for row in bus.activities if row.kind == "trip"]
    planned = pl.DataFrame(rows, {"trip_id": pl.String, "bus": pl.String, "start_s": pl.Float64}, orient="row")
    is_listed = _TRIP_ID.is_in(trips["trip_id"].implode())
    return planned.with_columns(
        original=pl.when(is_listed).then(_TRIP_ID).otherwise(_TRIP_ID.str.replace(r"@[\d:]+$", ""))
    )


def _with_missing_stops(tables: Tables, network: Network, notes: list[Note]) -> Tables:
    """Planned trips must keep their calls, so stops that stops.txt lacks are added where the reader put them."""
    stops = network.stops
    placed = pl.DataFrame({"stop_id": stops.id, "stop_name": stops.name, "stop_lat": stops.lat, "stop_lon": stops.lon})
    missing = placed.join(tables["stops"], on="stop_id", how="anti", maintain_order="left")
    missing = missing.join(tables["stop_times"], on="stop_id", how="semi", maintain_order="left")
    if missing.is_empty():
        return tables
    text = f"Stops that stops.txt lacked, added at a guessed position ({some_of(missing['stop_id'].to_list(), 3)})."
    notes.append(Note(kind="warning", count=len(missing), text=text))
    added = missing.with_columns(pl.col("stop_lat", "stop_lon").round(6).cast(pl.String))
    return tables | {"stops": pl.concat([tables["stops"], added], how="diagonal")}


def _with_runs_as_trips(tables: Tables, planned: pl.DataFrame) -> Tables:
    templates = tables["frequencies"]["trip_id"].to_list() if "frequencies" in tables else []
    is_whole = pl.col("original") == _TRIP_ID
    tables = with_listed_runs_as_trips(tables, but=[*templates, *planned.filter(is_whole)["trip_id"]])
    runs = planned.filter(~is_whole, pl.col("original").is_in(templates))
    return with_headways_as_trips(tables, runs.sort("original", "start_s").rename({"trip_id": "copy"}))


def _without_broken_links(tables: Tables, planned: pl.DataFrame, days: ServiceDays, notes: list[Note]) -> Tables:
    """Links that the plan does not follow. One from a headway does not say which run is meant, so it goes too."""
    if not has_trip_pairs(tables):
        return tables
    following = dict(planned.select("trip_id", next=_TRIP_ID.shift(-1).over("bus")).iter_rows())
    originals = set(planned["original"])
    service_of = dict(tables["trips"].select("trip_id", "service_id").iter_rows())
    meet = cache(days.meet)
    is_broken = [
        is_link
        and not originals.isdisjoint([first, then])
        and following.get(first) != then
        and meet(service_of.get(first), service_of.get(then))
        for first, then, is_link in tables["transfers"].select("from_trip_id", "to_trip_id", IS_A_LINK).iter_rows()
    ]
    broken = pl.Series(is_broken, dtype=pl.Boolean)
    if pairs := tables["transfers"].filter(broken).select("from_trip_id", "to_trip_id").rows():
        shown = some_of([f"{first} to {then}" for first, then in pairs], 3)
        text = f"Linked trips in transfers.txt that the plan's buses do not run in turn, left out ({shown})."
        notes.append(Note(kind="dropped", count=len(pairs), text=text))
    return tables | {"transfers": tables["transfers"].filter(~broken)}


def _without_overlapping_layovers(stop_times: pl.DataFrame, planned: pl.DataFrame, notes: list[Note]) -> pl.DataFrame:
    """A feed may write the operator's layover into a trip's first or last call. In a new block, it may not fit."""
    if not set(TIME_COLUMNS) <= set(stop_times.columns):
        return stop_times
    calls = typed_calls(stop_times.with_row_index("row").join(planned, on="trip_id", how="semi"))
    ends = calls.sort("stop_sequence").group_by("trip_id")
    spans = ends.agg(
        first_row=pl.col("row").first(),
        last_row=pl.col("row").last(),
        from_s=pl.col("arrival_time").first(),
        until_s=pl.col("departure_time").last(),
    )
    trips = planned.join(spans, on="trip_id", maintain_order="left")
    overlaps = trips.with_columns(pl.col("first_row", "from_s").shift(-1).over("bus")).filter(
        pl.col("until_s") > pl.col("from_s")
    )
    row = pl.int_range(pl.len(), dtype=pl.UInt32)
    arrival, departure = map(pl.col, TIME_COLUMNS)
    shortened = stop_times.with_columns(
        arrival_time=pl.coalesce(pl.when(row.is_in(overlaps["first_row"].implode())).then(departure), arrival),
        departure_time=pl.coalesce(pl.when(row.is_in(overlaps["last_row"].implode())).then(arrival), departure),
    )
    if not shortened.equals(stop_times):
        shown = some_of(overlaps["trip_id"].to_list(), 3)
        text = f"Layovers in stop_times.txt that would overlap the bus's next trip, left out (after {shown})."
        notes.append(Note(kind="dropped", count=len(overlaps), text=text))
    return shortened


def _with_blocks(
    trips: pl.DataFrame, planned: pl.DataFrame, days: ServiceDays, network: Network, notes: list[Note]
) -> pl.DataFrame:
    """Other days' and routes' trips keep their blocks, so the new ones get a prefix if a name is taken."""
    others = trips.join(planned, on="trip_id", how="anti").drop_nulls("block_id")
    beside = others.join(trips.join(planned, on="trip_id", how="semi"), on="block_id", how="semi")
    same_day = [id_ for id_ in set(beside["service_id"].drop_nulls()) if network.date.toordinal() in days.of(id_)]
    if torn := sorted(set(beside.filter(pl.col("service_id").is_in(same_day))["block_id"])):
        text = f"Blocks of the planned day that keep only their trips that were not planned ({some_of(torn, 3)})."
        notes.append(Note(kind="warning", count=len(torn), text=text))
    taken = set(others["block_id"])
    prefixes = itertools.chain([""], (f"e{number}-" for number in itertools.count(1)))
    prefix = next(free for free in prefixes if taken.isdisjoint(free + bus for bus in set(planned["bus"])))
    blocks = _TRIP_ID.replace_strict(dict(zip(planned["trip_id"], prefix + planned["bus"], strict=True)), default=None)
    return trips.with_columns(block_id=pl.coalesce(blocks, "block_id"))


def _remarks(world: World, runs: pl.DataFrame) -> list[Note]:
    notes = []
    if len(runs):
        text = (
            "Runs that shared a trip_id, written as trips with fixed times. Rows that named it are repeated for each."
        )
        text += " Runs that the scenario drops are not written." * world.scenario.network.drop_duplicates
        notes.append(Note(kind="assumed", count=len(runs), text=text))
    if any(finding.note.kind == "repaired" and finding.file for finding in world.network.findings):
        text = "Times and positions are written as the feed has them, without the repairs that `ebusloop check` lists."
        notes.append(Note(kind="assumed", text=text))
    return notes


def _write(tables: Tables, other_files: dict[str, bytes], path: Path) -> None:
    texts = {f"{name}.txt": table.write_csv().encode() for name, table in tables.items()}
    path.write_bytes(zipped(other_files | texts))

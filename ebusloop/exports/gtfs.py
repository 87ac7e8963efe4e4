"""The operator's whole feed, in which each planned trip has its bus as its `block_id`."""

import itertools
from functools import partial
from pathlib import Path

import polars as pl

from ebusloop.exports.new_feed import new_feed
from ebusloop.results.folder import Content
from ebusloop.results.result import Result
from scenarios.io.gtfs.raw import read_raw
from scenarios.io.gtfs.times import clock_text
from scenarios.io.tables.archive import zipped
from scenarios.io.tables.columns import Column
from scenarios.io.tables.values import convert
from scenarios.model.retimed import Retimed
from scenarios.model.tabled import TabledNetwork
from scenarios.plan.plan import Plan

_Tables = dict[str, pl.DataFrame]
_TRIP_ID = pl.col("trip_id")
_TIME_COLUMNS = ("arrival_time", "departure_time")
_LINKED_TRIPS = ("4", "5")
"""The `transfer_type`s which say that one vehicle runs both trips. They would overrule the blocks."""


def files(result: Result) -> dict[str, Content]:
    if isinstance(result.world.network, Retimed | TabledNetwork):
        return {"gtfs.zip": partial(_write, new_feed(result.world, result.plan), {})}
    settings = result.world.scenario.network
    assert settings.feed is not None
    feed = read_raw(settings.feed, settings.encoding)
    planned = _planned_trips(result.plan, feed.tables["trips"])
    tables = _with_runs_as_trips(feed.tables, planned.filter(pl.col("template").is_not_null()))
    tables["trips"] = _with_blocks(tables["trips"], planned)
    if "transfers" in tables:
        tables["transfers"] = _without_broken_links(tables["transfers"], planned)
    return {"gtfs.zip": partial(_write, tables, feed.other_files)}


def _planned_trips(plan: Plan, trips: pl.DataFrame) -> pl.DataFrame:
    """In each bus's order. A run from `frequencies.txt` is not in the feed: it has the `template` it was made from."""
    rows = [(row.trip_id, bus.id, row.start_s) for bus in plan.buses for row in bus.activities if row.kind == "trip"]
    planned = pl.DataFrame(rows, {"trip_id": pl.String, "bus": pl.String, "start_s": pl.Float64}, orient="row")
    is_run = ~_TRIP_ID.is_in(trips["trip_id"].implode())
    return planned.with_columns(template=pl.when(is_run).then(_TRIP_ID.str.replace(r"@[\d:]+$", "")))


def _with_runs_as_trips(tables: _Tables, runs: pl.DataFrame) -> _Tables:
    """Runs of one headway need different blocks, so each becomes a trip, and its template goes."""
    if runs.is_empty():
        return tables
    templates = runs["template"].unique().implode()
    runs = runs.sort("template", "start_s").select(trip_id="template", _run="trip_id", _start_s="start_s")
    expanded = {
        "trips": runs.join(tables["trips"].unique("trip_id", keep="first"), on="trip_id", maintain_order="left"),
        "stop_times": _shifted(runs, tables["stop_times"].filter(_TRIP_ID.is_in(templates))),
    }
    changed = {}
    for name, table in tables.items():
        for column in {"trip_id", "from_trip_id", "to_trip_id"} & set(table.columns):
            table = table.filter(~pl.col(column).is_in(templates).fill_null(False))
        if name in expanded:
            table = pl.concat([table, expanded[name].with_columns(trip_id="_run").select(table.columns)])
        if table.height or not tables[name].height:
            changed[name] = table
    return changed


def _shifted(runs: pl.DataFrame, calls: pl.DataFrame) -> pl.DataFrame:
    """The templates' stop times, once for each run."""
    times = [name for name in _TIME_COLUMNS if name in calls.columns]
    calls = calls.with_columns(convert(calls[name], Column(name, "time"), set(), ",")[0] for name in times)
    order = pl.col("stop_sequence").cast(pl.Float64, strict=False)
    first_s = pl.coalesce(reversed(times)).drop_nulls().first().over("trip_id")
    calls = calls.sort("trip_id", order).with_columns(_first_s=first_s)
    calls = runs.join(calls, on="trip_id", maintain_order="left_right")
    return calls.with_columns(
        clock_text(pl.col(name) - pl.col("_first_s") + pl.col("_start_s")).alias(name) for name in times
    )


def _with_blocks(trips: pl.DataFrame, planned: pl.DataFrame) -> pl.DataFrame:
    """Other days' and routes' trips keep their blocks, so the new ones get a prefix if a name is taken."""
    if "block_id" not in trips.columns:
        trips = trips.with_columns(block_id=pl.lit(None, pl.String))
    taken = set(trips.join(planned, on="trip_id", how="anti")["block_id"])
    prefixes = itertools.chain([""], (f"e{number}-" for number in itertools.count(1)))
    prefix = next(free for free in prefixes if taken.isdisjoint(free + bus for bus in set(planned["bus"])))
    blocks = _TRIP_ID.replace_strict(dict(zip(planned["trip_id"], prefix + planned["bus"], strict=True)), default=None)
    return trips.with_columns(block_id=pl.coalesce(blocks, "block_id"))


def _without_broken_links(transfers: pl.DataFrame, planned: pl.DataFrame) -> pl.DataFrame:
    if not {"from_trip_id", "to_trip_id", "transfer_type"} <= set(transfers.columns):
        return transfers
    following = dict(planned.select("trip_id", next=_TRIP_ID.shift(-1).over("bus")).iter_rows())
    kept = [
        kind not in _LINKED_TRIPS or following.get(first) == then or (first not in following and then not in following)
        for first, then, kind in transfers.select("from_trip_id", "to_trip_id", "transfer_type").iter_rows()
    ]
    return transfers.filter(pl.Series(kept, dtype=pl.Boolean))


def _write(tables: _Tables, other_files: dict[str, bytes], path: Path) -> None:
    texts = {f"{name}.txt": table.write_csv().encode() for name, table in tables.items()}
    path.write_bytes(zipped(other_files | texts))

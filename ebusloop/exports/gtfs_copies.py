"""Makes several trips of one in a feed's tables, with every row that names it."""

import itertools
from collections.abc import Collection, Iterable

import polars as pl

from scenarios.io.gtfs.calls import runs_under_one_id
from scenarios.io.gtfs.keys import REFERENCES, Tables
from scenarios.io.gtfs.times import clock_text
from scenarios.io.tables.columns import Column
from scenarios.io.tables.values import convert

IS_A_LINK = pl.col("transfer_type").is_in(["4", "5"]).fill_null(False)
"""The rows of transfers.txt which say that one vehicle runs both trips. They overrule blocks."""

_TRIP_ID = pl.col("trip_id")
TIME_COLUMNS = ("arrival_time", "departure_time")
# Counts of passengers would be multiplied, so the tables of GTFS-ride are not among these.
_COPIED = ("stop_times", "frequencies", "transfers", "attributions", "translations")
_LONGEST_TRANSFER_S = 3 * 3600


def has_trip_pairs(tables: Tables) -> bool:
    return "transfers" in tables and {"from_trip_id", "to_trip_id", "transfer_type"} <= set(tables["transfers"].columns)


def free_spelling(pattern: str, names: Iterable[str], taken: Collection[str | None]) -> str:
    """`pattern`, such as `{}-other`, with a number added if it would make one of the `names` a taken one."""
    patterns = itertools.chain([pattern], (f"{pattern}{number}" for number in itertools.count(2)))
    listed = list(names)
    return next(free for free in patterns if not any(free.format(name) in taken for name in listed))


def with_copies(tables: Tables, copies: pl.DataFrame, keeps_originals: bool, but: Collection[str] = ()) -> Tables:
    """`copies` has a row for each new trip: the `original` and the `copy`. Tables in `but` stay as they are."""
    tables = dict(tables)
    places = [("trips", "trip_id", pl.lit(True))]
    places += [
        (reference.table, reference.column, reference.applies)
        for reference in REFERENCES
        if reference.key == "trip_id" and reference.table in _COPIED and reference.is_in(tables)
    ]
    for name, column, applies in (place for place in places if place[0] not in but):
        table = tables[name]
        is_named = applies & pl.col(column).is_in(copies["original"].implode())
        named = table.filter(is_named).with_columns(_original=column)
        added = copies.select(_original="original", _copy="copy").join(named, "_original", maintain_order="left_right")
        added = added.with_columns(pl.col("_copy").alias(column)).select(table.columns)
        tables[name] = pl.concat([table if keeps_originals else table.filter(~is_named), added])
    if "attributions" in tables and "attribution_id" in tables["attributions"].columns:
        # The id is optional, but must be unique.
        own_id = pl.col("attribution_id")
        tables["attributions"] = tables["attributions"].with_columns(pl.when(own_id.is_first_distinct()).then(own_id))
    return tables


def with_listed_runs_as_trips(tables: Tables, but: Collection[str]) -> Tables:
    """For trips that list run after run in stop_times.txt, as the reader tells them apart."""
    stop_times = tables["stop_times"].with_row_index("row")
    has_repeats = pl.struct("trip_id", "stop_sequence").is_duplicated().any().over("trip_id")
    runs = runs_under_one_id(typed_calls(stop_times.filter(has_repeats, ~_TRIP_ID.is_in(list(but)))))
    if runs.is_empty():
        return tables
    copies = runs.select(original="trip_id", copy="run_id").unique(maintain_order=True)
    renamed = stop_times.join(runs.drop("trip_id"), on="row", how="left", maintain_order="left")
    renamed = renamed.with_columns(trip_id=pl.coalesce("run_id", "trip_id")).drop("row", "run_id")
    return with_copies(tables, copies, keeps_originals=False, but=["stop_times"]) | {"stop_times": renamed}


def with_headways_as_trips(tables: Tables, runs: pl.DataFrame) -> Tables:
    """Runs of one headway need different blocks, so each becomes a trip. `runs` are copies with their `start_s`."""
    if runs.is_empty():
        return tables
    is_template = _TRIP_ID.is_in(runs["original"].implode())
    stop_times = tables["stop_times"]
    tables = with_copies(tables, runs, keeps_originals=False, but=["stop_times", "frequencies"])
    tables["stop_times"] = pl.concat([stop_times.filter(~is_template), _shifted(runs, stop_times.filter(is_template))])
    tables["frequencies"] = tables["frequencies"].filter(~is_template)
    if has_trip_pairs(tables):
        start_s = dict(runs.select("copy", "start_s").iter_rows())
        first_s, then_s = (pl.col(end).replace_strict(start_s, default=None) for end in ("from_trip_id", "to_trip_id"))
        tables["transfers"] = tables["transfers"].filter(
            ((then_s - first_s).abs() <= _LONGEST_TRANSFER_S).fill_null(True)
        )
    return tables


def typed_calls(calls: pl.DataFrame) -> pl.DataFrame:
    """Rows of stop_times.txt with seconds for their times, and numbers for their sequence."""
    blank = pl.repeat(None, len(calls), dtype=pl.String, eager=True)
    texts = (calls.get_column(name, default=blank).alias(name) for name in TIME_COLUMNS)
    times_s = (convert(text, Column(text.name, "time"), set(), ",")[0] for text in texts)
    return calls.with_columns(*times_s, pl.col("stop_sequence").cast(pl.Float64, strict=False))


def _shifted(runs: pl.DataFrame, calls: pl.DataFrame) -> pl.DataFrame:
    """The templates' stop times, once for each run."""
    first_s = pl.coalesce(reversed(TIME_COLUMNS)).drop_nulls().first().over("trip_id")
    typed = typed_calls(calls.with_columns(_sequence="stop_sequence")).sort("trip_id", "stop_sequence")
    typed = typed.with_columns(_first_s=first_s, stop_sequence="_sequence")
    rows = runs.select(trip_id="original", _run="copy", _start_s="start_s").join(
        typed, "trip_id", maintain_order="left_right"
    )
    times = (clock_text(pl.col(name) - pl.col("_first_s") + pl.col("_start_s")).alias(name) for name in TIME_COLUMNS)
    return rows.with_columns(*times, trip_id="_run").select(calls.columns)

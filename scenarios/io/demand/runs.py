"""Finds the trip of each count. The runs of frequencies.txt share a trip_id, so only their times tell them apart."""

from dataclasses import replace

import numpy as np
import polars as pl
from scipy.optimize import linear_sum_assignment

from scenarios.base import DAY_S, Floats, Ints
from scenarios.io.demand.counts import RIDE_TIMES, Counts
from scenarios.io.demand.matching import match_stops
from scenarios.io.demand.trips import RUN_OF_A_HEADWAY
from scenarios.io.gtfs.ids import match_ids
from scenarios.io.tables.columns import Column
from scenarios.io.tables.mapped import converted
from scenarios.model.network import Network, Note

_FURTHEST_S = 3600
_NO_RUN = "@"
"""Added to the trip of a count whose time fits no run, so that it matches none."""


def with_trips_matched(counts: Counts, network: Network, stop_key: str, notes: list[Note]) -> Counts:
    """Counts by trip, with the ids that the timetable has for their trips and runs."""
    if counts.kind != "trips":
        return counts
    frame = counts.rows.frame
    ids = pl.Series(network.trips.id)
    known = pl.concat([ids, ids.str.replace(RUN_OF_A_HEADWAY, "")]).unique()
    if respelled := match_ids(frame["trip"].drop_nulls().unique(), known).respelled:
        given, meant = min(respelled.items())
        text = f"Trips that {counts.name} spells otherwise than the feed, matched as {given!r} is to {meant!r}."
        notes.append(Note(kind="repaired", count=len(respelled), text=text))
        counts = replace(counts, rows=replace(counts.rows, frame=frame.with_columns(pl.col("trip").replace(respelled))))
    return _with_runs_named(counts, network, stop_key, notes)


def _with_runs_named(counts: Counts, network: Network, stop_key: str, notes: list[Note]) -> Counts:
    """Gives each timed count its run's id. Counts without a time hold for every run, so several are averaged."""
    ids = pl.DataFrame({"run_id": network.trips.id}).with_row_index("run")
    runs = ids.with_columns(trip=pl.col("run_id").str.replace(RUN_OF_A_HEADWAY, "")).filter(
        pl.col("trip") != pl.col("run_id")
    )
    frame = counts.rows.frame
    if not frame["trip"].is_in(runs["trip"].implode()).any():
        return counts
    times = [converted(counts.rows, Column(name, "time"), notes) for name in RIDE_TIMES if name in frame.columns]
    day = [name for name in ("trip", "date") if name in frame.columns]
    call: list[str] = [*day, *(name for name in ("stop", "sequence") if name in frame.columns)]
    rows = frame.with_columns(time_s=pl.coalesce(*times, pl.lit(None, pl.Float64)))
    rows = rows.join(_runs_by_time(rows, runs, call, network, stop_key), on="row", how="left", maintain_order="left")
    # A row without a time among timed ones belongs with the rows above it.
    rows = rows.with_columns(pl.col("run_id").forward_fill().backward_fill().over(day))
    is_for_all = pl.col("run_id").is_null() & pl.col("trip").is_in(runs["trip"].implode())
    shares = pl.when(is_for_all).then(pl.len().over(call)).otherwise(1)
    if averaged := rows.select((shares > 1).sum()).item():
        text = f"Rows of {counts.name} for runs of frequencies.txt that no time tells apart: each run gets their mean."
        notes.append(Note(kind="assumed", count=averaged, text=text))
    amounts = [name for name in ("boardings", "alightings") if name in frame.columns]
    rows = rows.with_columns(pl.col(amounts) / shares, trip=pl.coalesce("run_id", "trip"))
    return replace(counts, rows=replace(counts.rows, frame=rows.select(frame.columns)))


def _runs_by_time(
    rows: pl.DataFrame, runs: pl.DataFrame, call: list[str], network: Network, stop_key: str
) -> pl.DataFrame:
    """The `row` and `run_id` of each count with a time. `call` are the columns that name one call on one day."""
    rows = rows.filter(pl.col("trip").is_in(runs["trip"].implode())).drop_nulls(["time_s", "stop"])
    stops = max(match_stops(network, rows["stop"].unique(), stop_key), key=lambda match: len(match.group_of_text))
    turn = pl.col("sequence").rank("dense").over("trip", "stop") - 1 if "sequence" in rows.columns else pl.lit(0)
    rows = rows.with_columns(group=stops.groups("stop"), turn=turn.fill_null(0)).drop_nulls("group")
    runs_of = {trip: np.array(numbers) for trip, numbers in runs.group_by("trip").agg("run").iter_rows()}
    calls = rows.group_by(call).agg("row", "time_s", pl.col("group", "turn").first())
    found: list[tuple[int, str]] = []
    for trip, row_numbers, times_s, group, turn in calls.select("trip", "row", "time_s", "group", "turn").iter_rows():
        own = runs_of[trip]
        at = np.flatnonzero(stops.group_of_stop[network.visits.stop[network.visits_of(own[0])]] == group)
        if len(at):
            due_s = network.visits.departure_s[network.trips.first_visit[own] + at[min(turn, len(at) - 1)]]
            chosen = _nearest_runs(np.array(times_s), due_s)
            names = (network.trips.id[own[run]] if run >= 0 else trip + _NO_RUN for run in chosen)
            found += zip(row_numbers, names, strict=True)
    return pl.DataFrame(found, {"row": pl.Int64, "run_id": pl.String}, orient="row")


def _nearest_runs(times_s: Floats, due_s: Floats) -> Ints:
    """For each time its run, or -1. Different times get different runs while there are enough, as buses run late."""
    distinct_s, position = np.unique(times_s, return_inverse=True)
    apart_s = np.abs((distinct_s[:, None] - due_s + DAY_S / 2) % DAY_S - DAY_S / 2)
    chosen = np.where(apart_s.min(axis=1) <= _FURTHEST_S, apart_s.argmin(axis=1), -1)
    near = np.flatnonzero(chosen >= 0)
    matched, run = linear_sum_assignment(apart_s[near] ** 2)
    chosen[near[matched]] = run
    return np.asarray(chosen[position])

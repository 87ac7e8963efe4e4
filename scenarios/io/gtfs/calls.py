"""From the day's rows of stop_times.txt to the calls that can be planned."""

from dataclasses import replace

import polars as pl

from scenarios.errors import InputError
from scenarios.io.gtfs.feed import Feed
from scenarios.io.gtfs.selection import Selection
from scenarios.io.gtfs.times import GIVEN_TIME, clock_text


def runs_under_one_id(stop_times: pl.DataFrame) -> pl.DataFrame:
    """The `row`, `trip_id` and `run_id` of trips that list run after run, with `stop_sequence` starting again."""
    is_repeated = pl.struct("trip_id", "stop_sequence").is_duplicated()
    rows = stop_times.filter(is_repeated.mean().over("trip_id") >= 0.5).sort("row")
    rows = rows.with_columns(run=(pl.col("stop_sequence").diff() < 0).fill_null(False).cum_sum().over("trip_id"))
    is_whole = (pl.len() > 1) & (pl.col("stop_sequence").n_unique() == pl.len()) & GIVEN_TIME.is_not_null().any()
    rows = rows.with_columns(
        is_whole=is_whole.over("trip_id", "run"),
        start_s=GIVEN_TIME.drop_nulls().first().over("trip_id", "run"),
    )
    rows = rows.filter(((pl.col("is_whole").mean() > 0.75) & (pl.col("start_s").n_unique() > 1)).over("trip_id"))
    rows = rows.drop_nulls("start_s")
    return rows.select("row", "trip_id", run_id=pl.format("{}@{}", "trip_id", clock_text(pl.col("start_s"))))


def with_runs_apart(feed: Feed, day: Selection, stop_times: pl.DataFrame) -> tuple[Selection, pl.DataFrame]:
    """Makes a trip of each of the `runs_under_one_id`."""
    own_times = day.trips.join(day.frequencies, on="trip_id", how="anti")
    runs = runs_under_one_id(stop_times.join(own_times, on="trip_id", how="semi"))
    if runs.is_empty():
        return day, stop_times
    first_rows = runs.unique("run_id", keep="first", maintain_order=True)
    text = "Runs that share a trip_id, with stop_sequence starting again, made trips named trip_id@HH:MM:SS"
    feed.note_rows("repaired", text, "stop_times", first_rows, "trip_id")
    renamed = pl.coalesce("run_id", "trip_id")
    trips = day.trips.join(first_rows.drop("row"), on="trip_id", how="left").with_columns(trip_id=renamed)
    stop_times = stop_times.join(runs.drop("trip_id"), on="row", how="left").with_columns(trip_id=renamed)
    return replace(day, trips=trips.drop("run_id").sort("trip_id")), stop_times.drop("run_id")


def usable_calls(feed: Feed, day: Selection, stop_times: pl.DataFrame) -> pl.DataFrame:
    """Calls at fixed stops, in order, of trips that have at least two and a time. `trip` is the row in `day.trips`."""
    dangling = stop_times.join(day.trips, on="trip_id", how="anti")["trip_id"]
    feed.note("dropped", "Rows of stop_times.txt whose trip_id is not in trips.txt", dangling)
    calls = stop_times.join(day.trips.select("trip_id").with_row_index("trip"), on="trip_id")
    calls = calls.sort("trip", "stop_sequence", "arrival_time", "row")
    is_repeat = pl.all_horizontal(pl.col(name) == pl.col(name).shift() for name in ("trip", "stop_sequence", "stop_id"))
    is_repeat = is_repeat.fill_null(False)
    feed.note_rows("dropped", "Repeated rows of stop_times.txt", "stop_times", calls.filter(is_repeat), "trip_id")
    is_flexible = pl.col("stop_id").is_null() | pl.col("start_pickup_drop_off_window").is_not_null()
    flexible = calls.filter(is_flexible)["trip_id"]
    calls = calls.filter(~is_repeat & ~is_flexible)
    calls = calls.filter(((pl.len() > 1) & GIVEN_TIME.is_not_null().any()).over("trip"))

    kept = set(calls["trip_id"].unique())
    on_demand = set(flexible)
    feed.note("dropped", "On-demand trips, which have no fixed stops and times", on_demand - kept)
    feed.note("dropped", "Calls on demand or without a stop_id, in trips", (id_ for id_ in flexible if id_ in kept))
    lost = day.trips.filter(~pl.col("trip_id").is_in(list(kept | on_demand)))
    text = "Trips with fewer than two stops, or no times, in stop_times.txt"
    feed.note_rows("dropped", text, "trips", lost, "trip_id")
    if calls.is_empty():
        cause = "they run on demand" if on_demand else "stop_times.txt gives none of them two stops and a time"
        raise InputError(f"None of the {len(day.trips):,} trips on {day.date} can be planned: {cause}.")
    return calls


def without_trips(feed: Feed, calls: pl.DataFrame, faulty: pl.DataFrame, text: str) -> pl.DataFrame:
    """Drops the trips of the `faulty` calls, and names the first such call of each."""
    feed.note_rows("dropped", text, "stop_times", faulty.unique("trip", keep="first"), "trip_id")
    calls = calls.join(faulty, on="trip", how="anti", maintain_order="left")
    if calls.is_empty():
        raise InputError(f"No trip is left to plan. {feed.notes[-1].text}")
    return calls

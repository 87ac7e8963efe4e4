"""Reads the tables of one day, with their ids matched to each other."""

from functools import partial
from typing import NamedTuple

import polars as pl

from scenarios.config.service import NetworkSettings
from scenarios.errors import InputError
from scenarios.io.gtfs.feed import Feed
from scenarios.io.gtfs.ids import defined_ids, match_ids, with_matched_ids
from scenarios.io.gtfs.selection import Selection, select_day
from scenarios.io.tables import limits
from scenarios.io.tables.cells import RowLimit
from scenarios.io.tables.tables import Column, parse_table
from scenarios.model.network import Note

FEWER = "To plan fewer routes, set network.agencies or network.routes."


class DayTables(NamedTuple):
    day: Selection
    stops: pl.DataFrame
    """All of them."""
    stop_times: pl.DataFrame
    points: pl.DataFrame
    """Of the day's shapes."""


def read_day_tables(feed: Feed, settings: NetworkSettings) -> DayTables:
    """Raises an `InputError` with every fault in them."""
    stops = feed.table("stops")  # First, as their names tell a legacy code page best.
    stop_faults, feed.faults = feed.faults, []
    stop_ids = defined_ids(feed, "stops", stops, "stop_id")
    try:
        day = select_day(feed, settings)
    except InputError:
        feed.raise_faults(stop_faults if feed.faults else [])  # Rows that could not be read are the likelier cause.
        raise
    refuse_above(int(day.trips["runs"].sum()), limits.TRIPS_A_DAY, "trips")
    other_ids = day.all_trip_ids.filter(~day.all_trip_ids.is_in(day.trips["trip_id"].implode()))
    is_of_the_day = ~pl.col("trip_id").fill_null("").is_in(other_ids.implode())
    most = RowLimit(limits.STOP_TIMES_A_DAY, partial(refuse_above, limit=limits.STOP_TIMES_A_DAY, what="calls"))
    stop_times = feed.table("stop_times", only=is_of_the_day, most=most)
    stop_times = with_matched_ids(feed, "stop_times", stop_times, "trip_id", day.all_trip_ids, "trips")
    stop_times = with_matched_ids(feed, "stop_times", stop_times.filter(is_of_the_day), "stop_id", stop_ids, "stops")
    points = _shape_points(feed, day.trips["shape_id"].drop_nulls().unique())
    has_all_stops = stop_times["stop_id"].is_in(stop_ids.implode()).all()
    feed.raise_faults([] if has_all_stops and not feed.faults else stop_faults)
    if stop_faults:
        text = f"Unreadable rows for stops that no planned trip calls at, such as {stop_faults[0]}"
        feed.notes.append(Note(kind="dropped", text=text))
    return DayTables(day, stops, stop_times, points)


def _shape_points(feed: Feed, wanted: pl.Series) -> pl.DataFrame:
    """With `shape_id` spelled as the trips spell it."""
    shape_id = pl.col("shape_id")
    points = feed.table("shapes", only=shape_id.is_in(wanted.implode()))
    missing = set(wanted) - set(points["shape_id"].unique())
    if not (feed.cross_checks and missing) or feed.faults or (data := feed.content("shapes")) is None:
        return points
    ids = parse_table(data, feed.members["shapes"], [Column("shape_id")], code_page=feed.code_page).frame["shape_id"]
    respelled = match_ids(wanted, ids.unique()).respelled
    if not respelled:
        return points
    text = "Shape ids in trips.txt that shapes.txt spells otherwise, matched to those"
    feed.note("repaired", text, pl.Series("shape_id", list(respelled)))
    spellings = pl.DataFrame({"wanted": list(respelled), "shape_id": list(respelled.values())})
    others = feed.table("shapes", only=shape_id.is_in(list(respelled.values()))).join(spellings, on="shape_id")
    return pl.concat([points, others.with_columns(shape_id="wanted").drop("wanted")])


def refuse_above(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"The day has {count:,} {what}, counting each run in frequencies.txt; the limit is {limit:,}. "
            f"Check headway_secs. {FEWER}"
        )

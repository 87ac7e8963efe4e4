"""The stops that the day's trips call at, each with a believable position."""

import numpy as np
import polars as pl

from scenarios.io.gtfs.feed import Feed
from scenarios.model.geometry import great_circle_km

_FAR_KM = 150
_IMPOSSIBLE_KMH = 300


def locate_stops(feed: Feed, all_stops: pl.DataFrame, calls: pl.DataFrame) -> pl.DataFrame:
    """One row for each stop in `calls`, in order of id. `lat` and `lon` are null only if no trip gives a clue."""
    is_placed = (pl.col("stop_lat").abs() + pl.col("stop_lon").abs()) > 1e-6
    known = feed.without_repeats("stops", all_stops, "stop_id").with_columns(
        lat=pl.when(is_placed).then("stop_lat"), lon=pl.when(is_placed).then("stop_lon")
    )
    stops = calls.select("stop_id").unique().join(known, on="stop_id", how="left").sort("stop_id")
    feed.note(
        "repaired", "Stops that trips call at but stops.txt lacks", stops.filter(pl.col("row").is_null())["stop_id"]
    )
    has_parent = pl.col("parent_station").is_in(known["stop_id"].implode())
    feed.note("repaired", "Stops whose parent_station is not in stops.txt", stops.filter(~has_parent)["stop_id"])
    stops = stops.with_columns(parent_station=pl.when(has_parent).then("parent_station"))

    is_stray = pl.col("stop_id").is_in(_stray_stops(stops, calls))
    stops = stops.with_columns(pl.when(~is_stray).then(pl.col("lat", "lon")).name.keep())
    lost = stops.filter(pl.col("lat").is_null())["stop_id"]
    if lost.is_empty():
        return stops
    text = "Stops at 0,0, without a position or far from their trips, placed at their station or by their neighbours"
    feed.note("repaired", text, lost)
    stations = known.select("lat", "lon", parent_station="stop_id")
    stops = _filled(stops, stations, "parent_station")
    return _filled(stops, _between_neighbours(stops, calls), "stop_id")


def _filled(stops: pl.DataFrame, positions: pl.DataFrame, key: str) -> pl.DataFrame:
    joined = stops.join(positions, on=key, how="left", maintain_order="left")
    return joined.with_columns(pl.coalesce(axis, f"{axis}_right") for axis in ("lat", "lon")).select(stops.columns)


def _positioned(stops: pl.DataFrame, calls: pl.DataFrame) -> pl.DataFrame:
    return calls.join(stops.select("stop_id", "lat", "lon"), on="stop_id", how="left", maintain_order="left")


def _stray_stops(stops: pl.DataFrame, calls: pl.DataFrame) -> list[str]:
    """Stops that no bus could reach from the middle of their trip, as when a sign is lost or axes are swapped."""
    time_s = pl.coalesce("departure_time", "arrival_time")
    rows = _positioned(stops, calls.select("trip", "stop_id", time_s=time_s)).drop_nulls("lat")
    rows = rows.with_columns(
        pl.col("lat", "lon").quantile(0.5, "nearest").over("trip").name.prefix("middle_"),
        hours=(pl.col("time_s").max() - pl.col("time_s").min()).over("trip") / 3600,
    ).filter(pl.len().over("trip") > 2)
    km = great_circle_km(*(rows[name].to_numpy() for name in ("lat", "lon", "middle_lat", "middle_lon")))
    is_stray = km > np.maximum(_FAR_KM, _IMPOSSIBLE_KMH * rows["hours"].to_numpy())
    return rows.filter(pl.Series(is_stray))["stop_id"].unique().to_list()


def _between_neighbours(stops: pl.DataFrame, calls: pl.DataFrame) -> pl.DataFrame:
    rows = _positioned(stops, calls.select("trip", "stop_id"))
    guesses = rows.with_columns(pl.col("lat", "lon").interpolate().forward_fill().backward_fill().over("trip"))
    return guesses.drop_nulls("lat").unique("stop_id", keep="first").select("stop_id", "lat", "lon")

"""The stops that the day's trips call at, each with a believable position."""

import numpy as np
import polars as pl

from scenarios.io.gtfs.feed import Feed
from scenarios.io.gtfs.ids import with_matched_ids
from scenarios.io.gtfs.shapes import Shape
from scenarios.io.gtfs.strays import far_from_their_trips, out_of_reach
from scenarios.model.geometry import great_circle_km

_SAME_SPOT_KM = 1
_NEARBY_KM = 15


def locate_stops(
    feed: Feed, all_stops: pl.DataFrame, calls: pl.DataFrame, shape_of_trip: dict[int, Shape]
) -> pl.DataFrame:
    """One row for each stop in `calls`, in order of id. `lat` and `lon` are null only if no trip gives a clue.

    `is_guessed` marks those that are placed by their neighbours, so that nothing else is judged by them.
    """
    is_placed = (pl.col("stop_lat").abs() + pl.col("stop_lon").abs()) > 1e-6
    known = feed.without_repeats("stops", all_stops, "stop_id").with_columns(
        lat=pl.when(is_placed).then("stop_lat"), lon=pl.when(is_placed).then("stop_lon")
    )
    stops = calls.select("stop_id").unique().join(known, on="stop_id", how="left").sort("stop_id")
    missing = calls.join(known, on="stop_id", how="anti", maintain_order="left").unique("stop_id", keep="first")
    feed.note_rows("repaired", "Stops that trips call at but stops.txt lacks", "stop_times", missing, "stop_id")
    stops = with_matched_ids(feed, "stops", stops, "parent_station", known["stop_id"], "stops")
    has_parent = pl.col("parent_station").is_in(known["stop_id"].implode())
    text = "Stops whose parent_station is not in stops.txt, and is ignored"
    feed.note("repaired", text, stops.filter(~has_parent)["stop_id"])
    stops = stops.with_columns(parent_station=pl.when(has_parent).then("parent_station"), is_guessed=False)

    strays = out_of_reach(_positioned(stops, calls), shape_of_trip) if feed.cross_checks else set()
    stops = _without_positions(stops, strays)
    stops = _without_positions(stops, far_from_their_trips(_positioned(stops, calls)))
    lost = stops.filter(pl.col("lat").is_null())
    if lost.is_empty():
        return stops
    text = "Stops at 0,0, without a position or far from their trips, placed at their station or by their neighbours"
    feed.note_rows("repaired", text, "stops", lost, "stop_id")
    stations = known.select("lat", "lon", parent_station="stop_id")
    if not feed.cross_checks:
        stops = _filled(stops, stations, "parent_station")
        return _filled(stops, _between_neighbours(stops, calls), "stop_id")
    stops = _filled(stops, _at_their_stations(lost, stations), "stop_id")
    stops = _filled(stops, _with_axes_turned(lost, _between_neighbours(stops, calls)), "stop_id")
    stops = stops.with_columns(is_guessed=pl.col("lat").is_null())
    return _filled(stops, _between_neighbours(stops, calls), "stop_id")


def _without_positions(stops: pl.DataFrame, stop_ids: set[str]) -> pl.DataFrame:
    return stops.with_columns(pl.when(~pl.col("stop_id").is_in(list(stop_ids))).then(pl.col("lat", "lon")).name.keep())


def _filled(stops: pl.DataFrame, positions: pl.DataFrame, key: str) -> pl.DataFrame:
    joined = stops.join(positions, on=key, how="left", maintain_order="left")
    return joined.with_columns(pl.coalesce(axis, f"{axis}_right") for axis in ("lat", "lon")).select(stops.columns)


def _positioned(stops: pl.DataFrame, calls: pl.DataFrame) -> pl.DataFrame:
    calls = calls.select("trip", "stop_id", "arrival_time", "departure_time", "firm_s")
    return calls.join(stops.select("stop_id", "lat", "lon"), on="stop_id", how="left", maintain_order="left")


def _at_their_stations(lost: pl.DataFrame, stations: pl.DataFrame) -> pl.DataFrame:
    """A station that lies where its stray stop does is just as wrong."""
    rows = lost.drop("lat", "lon").join(stations, on="parent_station")
    apart_km = great_circle_km(*rows.select("lat", "lon", "stop_lat", "stop_lon").to_numpy().T)
    return rows.filter(pl.Series(~(apart_km < _SAME_SPOT_KM))).select("stop_id", "lat", "lon")


def _with_axes_turned(lost: pl.DataFrame, guesses: pl.DataFrame) -> pl.DataFrame:
    """Positions that come to lie by their neighbours once the axes are swapped or a lost sign is put back."""
    rows = lost.select("stop_id", "stop_lat", "stop_lon").join(guesses, on="stop_id")
    given_lat, given_lon, lat, lon = rows.drop("stop_id").to_numpy().T
    is_far = great_circle_km(given_lat, given_lon, lat, lon) > 2 * _NEARBY_KM
    turned = np.full((len(rows), 2), np.nan)
    for option in ((given_lon, given_lat), (-given_lat, given_lon), (given_lat, -given_lon)):
        fits = is_far & (great_circle_km(*option, lat, lon) < _NEARBY_KM)
        turned[fits] = np.column_stack(option)[fits]
    return rows.select("stop_id", lat=pl.Series(turned[:, 0]), lon=pl.Series(turned[:, 1])).fill_nan(None)


def _between_neighbours(stops: pl.DataFrame, calls: pl.DataFrame) -> pl.DataFrame:
    rows = _positioned(stops, calls)
    guesses = rows.with_columns(pl.col("lat", "lon").interpolate().forward_fill().backward_fill().over("trip"))
    return guesses.drop_nulls("lat").unique("stop_id", keep="first").select("stop_id", "lat", "lon")

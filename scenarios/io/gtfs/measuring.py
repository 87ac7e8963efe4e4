"""Gives each call its distance from the one before, measuring each distinct course once."""

from collections import defaultdict

import numpy as np
import polars as pl

from scenarios.base import Floats
from scenarios.io.gtfs.courses import Course, Measured
from scenarios.io.gtfs.distances import measure
from scenarios.io.gtfs.feed import Feed
from scenarios.io.gtfs.selection import Selection
from scenarios.io.gtfs.shapes import Shape


def with_distances(
    feed: Feed, day: Selection, calls: pl.DataFrame, shapes: dict[str, Shape], detour_factor: float
) -> tuple[pl.DataFrame, dict[int, Floats]]:
    """Calls with `link_km` and `link_rise_m`, and the path of each `trip` that has one."""
    trips = _with_courses(day, calls)
    slowest = trips.sort("span_s", descending=True, nulls_last=True, maintain_order=True)
    slowest = slowest.unique("course", keep="first").sort("course")
    names = ("lat", "lon", "elevation_m", "is_guessed", "shape_dist_traveled", "firm_s")
    columns = [calls[name].to_numpy() for name in names]
    courses = []
    for first, count, shape_id in slowest.select("first_call", "calls", "shape_id").iter_rows():
        lat, lon, elevation_m, is_guessed, stated, firm_s = (values[first : first + count] for values in columns)
        shape = shapes.get(shape_id)
        courses.append(Course(lat, lon, elevation_m, is_guessed, stated, firm_s, shape, shape_id is not None))
    results = dict(zip(slowest["course"], measure(courses, detour_factor, feed.cross_checks), strict=True))
    _note_remarks(feed, trips, calls, results)
    links = {
        course: np.column_stack([np.append(0, result.link_km), _rise_m(result.elevation_m)])
        for course, result in results.items()
    }
    link_km, rise_m = np.concatenate([links[course] for course in trips["course"]]).T
    paths = {trip: results[course].path for trip, course in trips.select("trip", "course").iter_rows()}
    calls = calls.with_columns(link_km=pl.Series(link_km), link_rise_m=pl.Series(rise_m))
    return calls, {trip: path for trip, path in paths.items() if path is not None}


def _with_courses(day: Selection, calls: pl.DataFrame) -> pl.DataFrame:
    """The trips that have calls, in their order. Those with the same `course` need measuring only once."""
    by_trip = calls.with_row_index("call").group_by("trip", maintain_order=True)
    trips = by_trip.agg(
        "stop_id",
        "shape_dist_traveled",
        first_call=pl.col("call").first(),
        calls=pl.len(),
        span_s=pl.col("firm_s").max() - pl.col("firm_s").min(),
    )
    trips = trips.join(day.trips.with_row_index("trip"), on="trip", maintain_order="left")
    # A trip whose stops lie on one spot may be measured by its own running time.
    is_one_spot = (pl.col("lat").max() - pl.col("lat").min() + pl.col("lon").max() - pl.col("lon").min()) < 1e-3
    spots = calls.group_by("trip", maintain_order=True).agg(is_one_spot=is_one_spot)
    own_s = pl.when(spots["is_one_spot"]).then("span_s")
    trips = trips.with_columns(own_s=own_s)
    return trips.with_columns(course=pl.col("trip").first().over("shape_id", "stop_id", "shape_dist_traveled", "own_s"))


def _note_remarks(feed: Feed, trips: pl.DataFrame, calls: pl.DataFrame, results: dict[int, Measured]) -> None:
    places = defaultdict(list)
    for course, first_call in trips.select("course", "first_call").iter_rows():
        for remark in results[course].remarks:
            places[remark.kind, remark.text, remark.call is not None].append(first_call + (remark.call or 0))
    for (kind, text, is_at_a_call), at in places.items():
        if is_at_a_call:
            feed.note_rows(kind, text, "stop_times", calls[at], "trip_id")
        else:
            feed.note(kind, text, calls["trip_id"].gather(at))


def _rise_m(elevation_m: Floats) -> Floats:
    given = np.flatnonzero(~np.isnan(elevation_m))
    if not len(given):
        return np.zeros(len(elevation_m))
    filled_m = np.interp(np.arange(len(elevation_m)), given, elevation_m[given])
    return np.asarray(np.diff(filled_m, prepend=filled_m[0]))

"""Stops whose position cannot be right, judged by the timetable, the shapes and the time zone."""

import numpy as np
import polars as pl

from scenarios.base import Bools, Floats
from scenarios.errors import InputError
from scenarios.io.gtfs.feed import Feed
from scenarios.io.gtfs.shapes import IS_PLACED, OFF_SHAPE_KM, Shape, project
from scenarios.io.gtfs.slips import chain_to
from scenarios.model.geometry import great_circle_km
from scenarios.model.network import Note
from scenarios.model.zones import main_city_of

_FAR_KM = 150
_IMPOSSIBLE_KMH = 300
# As the crow flies, with room for times in whole minutes.
_REACH_KMH = 130
_SLACK_KM = 3
# Shapes are sometimes drawn through the stops, so they vouch for none that is further out than this.
_VOUCHED_KM = 50
_ACROSS_A_ZONE_KM = 2500


def with_axes_checked(feed: Feed, stops: pl.DataFrame, points: pl.DataFrame, timezone: str) -> pl.DataFrame:
    """The shapes' points, once the stops are known not to have latitude and longitude swapped."""
    stops = stops.filter(pl.col("stop_lat").abs() + pl.col("stop_lon").abs() > 1e-6)
    if stops.is_empty():
        return points
    middle = stops.select(pl.col("stop_lat", "stop_lon").median()).row(0)
    city = main_city_of(timezone)
    placed = points.filter(IS_PLACED)
    if len(placed):
        shapes_middle = placed.select(pl.col("shape_pt_lat", "shape_pt_lon").median()).row(0)
        if _is_nearer_swapped(middle, shapes_middle, _FAR_KM / 3):
            if city is None or not _is_nearer_swapped(shapes_middle, city, _ACROSS_A_ZONE_KM):
                raise InputError(
                    f"{feed.members['stops']}: the stops are {great_circle_km(*middle, *shapes_middle):,.0f} km from "
                    "their shapes, and would lie on them with the two columns exchanged. Are stop_lat and stop_lon "
                    "swapped, or else shape_pt_lat and shape_pt_lon?"
                )
            text = "shapes.txt has latitude and longitude swapped, by the stops and the time zone; they were exchanged."
            feed.notes.append(Note(kind="repaired", text=text))
            return points.with_columns(shape_pt_lat="shape_pt_lon", shape_pt_lon="shape_pt_lat")
    if city is not None and _is_nearer_swapped(middle, city, _ACROSS_A_ZONE_KM):
        text = (
            f"The stops lie at {middle[0]:.2f}, {middle[1]:.2f}, far from their time zone, {timezone}. Are stop_lat "
            "and stop_lon swapped? If so, all distances are wrong."
        )
        feed.notes.append(Note(kind="warning", text=text))
    return points


def _is_nearer_swapped(position: tuple[float, ...], target: tuple[float, ...], near_km: float) -> bool:
    lat, lon = position
    given_km = great_circle_km(lat, lon, *target)
    swapped_km = great_circle_km(lon, lat, *target)
    return bool(abs(lon) <= 90 and swapped_km < near_km and given_km > 3 * swapped_km + near_km / 5)


def far_from_their_trips(calls: pl.DataFrame) -> set[str]:
    """Stops that no bus could reach from the middle of their trip. `calls` have `lat` and `lon`."""
    time_s = pl.coalesce("departure_time", "arrival_time")
    rows = calls.drop_nulls("lat").with_columns(
        pl.col("lat", "lon").quantile(0.5, "nearest").over("trip").name.prefix("middle_"),
        hours=(time_s.max() - time_s.min()).over("trip") / 3600,
    )
    rows = rows.filter(pl.len().over("trip") > 2)
    km = great_circle_km(*(rows[name].to_numpy() for name in ("lat", "lon", "middle_lat", "middle_lon")))
    is_stray = km > np.maximum(_FAR_KM, _IMPOSSIBLE_KMH * rows["hours"].to_numpy())
    return set(rows.filter(pl.Series(is_stray))["stop_id"])


def out_of_reach(calls: pl.DataFrame, shape_of_trip: dict[int, Shape]) -> set[str]:
    """Stops that lie off the way, and that most of their trips have no time to reach.

    `calls` have `lat`, `lon` and `firm_s`. A wrong time makes a link too fast as well, but does not bend the way.
    """
    rows = calls.with_columns(
        since_s=pl.col("firm_s").forward_fill().over("trip").fill_null(-np.inf),
        until_s=pl.col("firm_s").backward_fill().over("trip").fill_null(np.inf),
    ).drop_nulls("lat")
    lat, lon, since_s, until_s = rows.select("lat", "lon", "since_s", "until_s").to_numpy().T
    trip = rows["trip"].to_numpy()
    link_km = great_circle_km(lat[:-1], lon[:-1], lat[1:], lon[1:])
    is_too_far = (trip[:-1] == trip[1:]) & (link_km > _reach_km(until_s[1:] - since_s[:-1]))
    if not is_too_far.any():
        return set()
    centre = rows.unique("stop_id").select(pl.col("lat", "lon").median()).row(0)
    from_centre_km = great_circle_km(lat, lon, *centre)
    is_stray = np.zeros(len(rows), dtype=bool)
    for number in np.unique(trip[1:][is_too_far]).tolist():
        at = slice(*np.searchsorted(trip, [number, number + 1]))
        is_kept = _reachable_chain(lat[at], lon[at], since_s[at], until_s[at], from_centre_km[at])
        is_stray[at] = _off_the_way(lat[at], lon[at], since_s[at], until_s[at], is_kept, shape_of_trip.get(number))
    votes = rows.select("stop_id", is_stray=pl.Series(is_stray)).group_by("stop_id").mean()
    return set(votes.filter(pl.col("is_stray") > 0.5)["stop_id"])


def _reach_km(seconds: Floats) -> Floats:
    return np.asarray(_SLACK_KM + _REACH_KMH * np.maximum(seconds, 0) / 3600)


def _reachable_chain(lat: Floats, lon: Floats, since_s: Floats, until_s: Floats, from_centre_km: Floats) -> Bools:
    """The most calls that one bus can make. Of several such chains, the one nearest to the rest of the network."""
    # A call that is far outside the network counts for little, so that a loop's stray terminal loses to one stop.
    worth = 1 / (1 + from_centre_km / _FAR_KM)
    score = worth.copy()
    before = np.full(len(lat), -1)
    for at in range(1, len(lat)):
        km = great_circle_km(lat[:at], lon[:at], lat[at], lon[at])
        scores = np.where(km <= _reach_km(until_s[at] - since_s[:at]), score[:at] - km / (100 * _FAR_KM), 0)
        if scores.max() > 0:
            before[at] = scores.argmax()
            score[at] += scores.max()
    return chain_to(int(score.argmax()), before)


def _off_the_way(
    lat: Floats, lon: Floats, since_s: Floats, until_s: Floats, is_kept: Bools, shape: Shape | None
) -> Bools:
    """Of the calls that are not kept, those far from the kept ones beside them, for the spacing of the trip's stops."""
    kept = np.flatnonzero(is_kept)
    kept_km = great_circle_km(lat[kept[:-1]], lon[kept[:-1]], lat[kept[1:]], lon[kept[1:]])
    is_off = np.zeros(len(lat), dtype=bool)
    for call in np.flatnonzero(~is_kept):
        gap = int(np.searchsorted(kept, call))
        beside = kept[max(gap - 1, 0) : gap + 1]
        away_km = great_circle_km(lat[beside], lon[beside], lat[call], lon[call]).min()
        if len(beside) == 2:
            usual_km = kept_km[gap - 1]
        else:
            # Each further call beyond the chain's end may add a link.
            usual_km = 3 * abs(call - beside[0]) * kept_km.max() if len(kept_km) else _VOUCHED_KM
            # At an end the way does not bend, so the speed must be beyond any doubt.
            first, last = sorted([call, beside[0]])
            usual_km = max(usual_km, _IMPOSSIBLE_KMH * (until_s[last] - since_s[first]) / 3600)
        if away_km > min(usual_km + _SLACK_KM, _FAR_KM):
            is_on_shape = shape is not None and project(shape, lat[[call]], lon[[call]])[1][0] <= OFF_SHAPE_KM
            is_off[call] = away_km > _VOUCHED_KM or not is_on_shape
    return is_off

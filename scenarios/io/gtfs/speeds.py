"""Times against distances: what no bus could do is left out or named."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from scenarios.base import DAY_S
from scenarios.io.gtfs.calls import without_trips
from scenarios.io.gtfs.feed import Feed
from scenarios.io.gtfs.times import GIVEN_TIME
from scenarios.model.geometry import great_circle_km

_HOUR_S = 3600
_FASTEST_TRIP_KMH = 120
_FASTEST_LINK_KMH = 150
_IMPOSSIBLE_KMH = 300
_SLOWEST_COACH_KMH = 40
_WALKING_KMH = 3
_LONG_HALT_S = 3 * _HOUR_S
_LONG_TRIP_S = 6 * _HOUR_S
_LATEST_START_S = 36 * _HOUR_S

_START_S = pl.col("departure_time").first().over("trip")
_TRIP_S = pl.col("arrival_time").last().over("trip") - _START_S
_TRIP_KM = pl.col("link_km").sum().over("trip")
_STRETCH_KM = pl.col("stretch_km")
_STRETCH_S = pl.col("stretch_s")
_IS_A_HALT = (_STRETCH_S > _LONG_HALT_S) & (_STRETCH_KM < _WALKING_KMH * _STRETCH_S / _HOUR_S)


def _with_stretches(calls: pl.DataFrame) -> pl.DataFrame:
    """At each call with a time of its own, the km and seconds since the one before."""
    at_km = pl.when(pl.col("firm_s").is_not_null()).then(pl.col("link_km").cum_sum())
    return calls.with_columns(
        stretch_km=(at_km - at_km.shift().forward_fill()).over("trip"),
        stretch_s=(pl.col("firm_s") - pl.col("firm_s").shift().forward_fill()).over("trip"),
    )


def without_stray_end_times(feed: Feed, calls: pl.DataFrame) -> pl.DataFrame:
    """Blanks a first or last time that is hours from the rest of a short trip. `calls` have `link_km`."""
    if calls.select((GIVEN_TIME.max() - GIVEN_TIME.min()).over("trip").max() <= _LONG_HALT_S).item():
        return calls
    rows = _with_stretches(calls).with_columns(is_halt=_IS_A_HALT)
    is_halt = pl.col("is_halt")
    position = pl.int_range(pl.len())
    # The other times must agree with each other, and the distance must not rest on a guessed position.
    is_sure = (is_halt.sum() == 1) & (is_halt.count() > 1) & ~pl.col("is_guessed").any()
    is_last = (position == pl.len() - 1) & is_halt
    is_first = (position == 0) & GIVEN_TIME.is_not_null() & is_halt.drop_nulls().first()
    is_stray = rows.select((is_sure & (is_first | is_last)).over("trip").fill_null(False)).to_series()
    text = "Trips whose first or last time is hours from the others, worked out from their speed instead"
    feed.note_rows("repaired", text, "stop_times", calls.filter(is_stray), "trip_id")
    return calls.with_columns(pl.when(~is_stray).then(pl.col("arrival_time", "departure_time", "firm_s")).name.keep())


def without_impossible_trips(feed: Feed, calls: pl.DataFrame) -> pl.DataFrame:
    """Those that no repair has made fit to plan. `calls` have all their times."""
    is_a_leap = (_STRETCH_KM > 100) & (_STRETCH_KM > _IMPOSSIBLE_KMH * _STRETCH_S / _HOUR_S)
    text = f"Trips that leap over 100 km at more than {_IMPOSSIBLE_KMH} km/h, so that a position or a time is wrong"
    calls = without_trips(feed, calls, _with_stretches(calls).filter(is_a_leap), text)
    overdue = calls.filter(pl.col("arrival_time") - _START_S >= DAY_S)
    return without_trips(feed, calls, overdue, "Trips that last a day or more, so that a time is wrong")


def warn_of_odd_trips(feed: Feed, calls: pl.DataFrame) -> None:
    """Each trip is named once, at the call where it is oddest."""
    rows = _with_stretches(calls).with_columns(trip_km=_TRIP_KM, trip_s=_TRIP_S, start_s=_START_S)
    lat, lon = calls.select("lat", "lon").to_numpy().T
    bypass_km = great_circle_km(np.roll(lat, 1), np.roll(lon, 1), np.roll(lat, -1), np.roll(lon, -1))
    rows = rows.with_columns(bypass_km=pl.Series(bypass_km))
    for is_odd, oddness, text, advice in _doubts():
        odd = rows.filter(is_odd).with_columns(oddness=oddness)
        if len(odd):
            odd = odd.sort("oddness", descending=True, nulls_last=True, maintain_order=True)
            feed.note_rows("warning", text, "stop_times", odd.unique("trip", keep="first"), "trip_id", advice)
            rows = rows.join(odd, on="trip", how="anti", maintain_order="left")


def _doubts() -> Iterator[tuple[pl.Expr, pl.Expr, str, str]]:
    """What makes a call odd, how odd it is, and what to say of its trip."""
    trip_km = pl.col("trip_km")
    trip_s = pl.col("trip_s")
    kmh = _STRETCH_KM * _HOUR_S / _STRETCH_S.clip(60)
    check = "Check their stops and times."
    is_too_fast = trip_km * _HOUR_S > _FASTEST_TRIP_KMH * trip_s.clip(60)
    yield is_too_fast, kmh, f"Trips faster than {_FASTEST_TRIP_KMH} km/h", check
    is_rushed = _FASTEST_LINK_KMH * (_STRETCH_S.abs() + 60) < (_STRETCH_KM - 2) * _HOUR_S
    yield is_rushed, kmh, f"Trips that need over {_FASTEST_LINK_KMH} km/h between two stops", check
    yield _is_a_dash_aside(kmh), kmh, "Trips that dash to one stop and back at three times their speed", check
    yield trip_km < 1e-3, kmh, "Trips of no length", "A loop needs a shape or a stop on the way."

    is_crawling = _IS_A_HALT | ((trip_s > _HOUR_S) & (trip_km * _HOUR_S < _WALKING_KMH * trip_s))
    advice = "A time may be wrong. The bus counts as in service, and cannot charge."
    yield is_crawling, _STRETCH_S, f"Trips that go slower than {_WALKING_KMH} km/h for an hour or more", advice
    is_a_whole_day = (trip_s > _LONG_TRIP_S) & (trip_km * _HOUR_S < _SLOWEST_COACH_KMH * trip_s)
    advice = "If each is a bus's whole day, split it into its runs: a bus cannot lay over within a trip."
    yield is_a_whole_day, pl.lit(0), f"Trips that last over {_LONG_TRIP_S // _HOUR_S} hours", advice
    yield pl.col("start_s") >= _LATEST_START_S, pl.lit(0), "Trips that start after 36:00", "Are they a day late?"


def _is_a_dash_aside(kmh: pl.Expr) -> pl.Expr:
    """A stop that may be misplaced, though a bus could just reach it: far off the way between its neighbours."""
    links_km = (pl.col("link_km"), pl.col("link_km").shift(-1))
    aside_km = pl.sum_horizontal(links_km)
    aside_s = _STRETCH_S + _STRETCH_S.shift(-1)
    rest_km = pl.col("trip_km") - aside_km
    rest_kmh = rest_km * _HOUR_S / (pl.col("trip_s") - aside_s).clip(1)
    is_fast = pl.min_horizontal(kmh, kmh.shift(-1)) > pl.max_horizontal(60, 3 * rest_kmh)
    return is_fast & (rest_km > 1) & aside_s.is_not_null() & (pl.min_horizontal(links_km) > 5 + pl.col("bypass_km"))

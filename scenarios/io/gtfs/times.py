"""Gives every call a time, and makes time run forwards along each trip."""

import polars as pl

from scenarios.base import DAY_S
from scenarios.io.gtfs.feed import Feed

FALLBACK_KMH = 20
GIVEN_TIME = pl.coalesce("departure_time", "arrival_time")
STARTS_AGAIN = "Trips whose times start again at midnight instead of passing 24:00"

_ARRIVAL, _DEPARTURE = pl.col("arrival_time"), pl.col("departure_time")
_IS_FIRST = pl.col("trip").ne_missing(pl.col("trip").shift())
_IS_LAST = pl.col("trip").ne_missing(pl.col("trip").shift(-1))


def complete_times(feed: Feed, calls: pl.DataFrame) -> pl.DataFrame:
    """`calls` are in order, have `link_km`, and each trip has a time somewhere. Adds `is_timepoint`."""
    calls = calls.with_columns(
        arrival_time=pl.coalesce(_ARRIVAL, _DEPARTURE),
        departure_time=pl.coalesce(_DEPARTURE, _ARRIVAL),
        # The small step keeps stops at one spot apart, so that time can be shared out between them.
        at_km=(pl.col("link_km") + 1e-6).cum_sum().over("trip"),
    )
    blank = calls.filter(_ARRIVAL.is_null())["trip_id"]
    feed.note("repaired", "Blank stop times, filled in by distance, in trips", blank)
    calls = _without_standstills(feed, _forwards(feed, _past_midnight(feed, calls)))
    is_timepoint = _ARRIVAL.is_not_null() & pl.col("timepoint").ne_missing(0)
    return _interpolated(feed, calls.with_columns(is_timepoint=is_timepoint))


def with_firm_times(calls: pl.DataFrame) -> pl.DataFrame:
    """Adds `firm_s`: the given times that distances can be judged by. One that does not advance is none."""
    time_s = pl.when(_IS_LAST).then(pl.coalesce(_ARRIVAL, _DEPARTURE)).otherwise(GIVEN_TIME)
    calls = calls.with_columns(firm_s=time_s)
    firm_s = pl.col("firm_s")
    advances = (firm_s > _before(firm_s.cum_max())).fill_null(True)
    return calls.with_columns(firm_s=pl.when(advances).then(firm_s))


def clock_text(time_s: pl.Expr) -> pl.Expr:
    """HH:MM:SS, which may pass 24:00:00."""
    seconds = time_s.round().cast(pl.Int64).clip(0)
    parts = (part.cast(pl.String).str.zfill(2) for part in (seconds // 3600, seconds // 60 % 60, seconds % 60))
    return pl.concat_str(parts, separator=":")


def _before(value: pl.Expr) -> pl.Expr:
    """At the trip's previous call that has a time."""
    return value.shift().forward_fill().over("trip")


def _past_midnight(feed: Feed, calls: pl.DataFrame) -> pl.DataFrame:
    calls = calls.with_columns(
        wraps_before=(_before(_DEPARTURE) - _ARRIVAL > DAY_S / 2).fill_null(False),
        wraps_here=(_ARRIVAL - _DEPARTURE > DAY_S / 2).fill_null(False),
    )
    wraps = pl.col("wraps_before") | pl.col("wraps_here")
    _note_trips(feed, STARTS_AGAIN, calls.filter(wraps))
    days = wraps.cum_sum().over("trip").cast(pl.Float64)
    return calls.with_columns(_ARRIVAL + DAY_S * (days - pl.col("wraps_here")), _DEPARTURE + DAY_S * days)


def _forwards(feed: Feed, calls: pl.DataFrame) -> pl.DataFrame:
    calls = calls.with_columns(latest=_before(pl.max_horizontal(_ARRIVAL, _DEPARTURE).cum_max()))
    falls = (pl.col("latest") > _ARRIVAL) | (_DEPARTURE < _ARRIVAL)
    _note_trips(feed, "Trips whose times run backwards somewhere, held at the later time", calls.filter(falls))
    return calls.with_columns(
        arrival_time=pl.when(_ARRIVAL.is_not_null()).then(pl.max_horizontal(_ARRIVAL, "latest")),
        departure_time=pl.when(_ARRIVAL.is_not_null()).then(pl.max_horizontal(_ARRIVAL, _DEPARTURE, "latest")),
    )


def _without_standstills(feed: Feed, calls: pl.DataFrame) -> pl.DataFrame:
    """Timetables in whole minutes give neighbouring stops one time. One keeps it and the others are blanked."""
    is_instant = (_before(_DEPARTURE) == _ARRIVAL).fill_null(False)
    calls = calls.with_columns(is_instant=is_instant, is_first=_IS_FIRST, is_last=_IS_LAST).with_columns(
        run=(_ARRIVAL.is_not_null() & ~pl.col("is_instant") | pl.col("is_first")).cum_sum(),
        # A trip's ends and a stop with a dwell are never moved; a stated timepoint is the next choice.
        claim=pl.when(_ARRIVAL.is_null())
        .then(-1)
        .when(pl.col("is_first") | pl.col("is_last") | (_DEPARTURE > _ARRIVAL))
        .then(2)
        .otherwise(pl.col("timepoint").eq_missing(1).cast(pl.Int32)),
    )
    text = "Links that take no time, given a share of their neighbours' time, in trips"
    feed.note("repaired", text, calls.filter(pl.col("is_instant") & (pl.col("link_km") > 0))["trip_id"])
    is_kept = (pl.col("claim") == 2) | (pl.int_range(pl.len()) == pl.col("claim").arg_max()).over("run")
    takes_no_time = (_ARRIVAL.max() <= _DEPARTURE.min()).over("trip") & pl.col("is_last") & pl.col("is_instant")
    return calls.with_columns(
        pl.when(is_kept & ~takes_no_time).then(pl.col("arrival_time", "departure_time")).name.keep()
    )


def _interpolated(feed: Feed, calls: pl.DataFrame) -> pl.DataFrame:
    at_km = pl.col("at_km")
    timed_km = pl.when(_ARRIVAL.is_not_null()).then(at_km)
    calls = calls.with_columns(
        from_s=_DEPARTURE.forward_fill().over("trip"),
        from_km=timed_km.forward_fill().over("trip"),
        to_s=_ARRIVAL.backward_fill().over("trip"),
        to_km=timed_km.backward_fill().over("trip"),
        pace=((_ARRIVAL.max() - _DEPARTURE.min()) / (timed_km.max() - timed_km.min())).over("trip"),
    )
    from_s, from_km, to_s, to_km = map(pl.col, ("from_s", "from_km", "to_s", "to_km"))
    text = "Trips with no time, or no later time, at one end, extended at their average speed"
    _note_trips(feed, text, calls.filter(from_s.is_null() | to_s.is_null()))
    s_per_km = pl.when(pl.col("pace").is_between(30, 1200)).then("pace").otherwise(3600 / FALLBACK_KMH)
    guess_s = pl.coalesce(
        from_s + (to_s - from_s) * (at_km - from_km) / (to_km - from_km),
        from_s + ((at_km - from_km) * s_per_km).ceil(),
        to_s - ((to_km - at_km) * s_per_km).ceil(),
    ).round()
    return calls.with_columns(_ARRIVAL.fill_null(guess_s), _DEPARTURE.fill_null(guess_s))


def _note_trips(feed: Feed, text: str, repaired: pl.DataFrame) -> None:
    feed.note_rows("repaired", text, "stop_times", repaired.unique("trip", keep="first"), "trip_id")

"""Times that cannot be meant: a day or twelve hours out, or out of line with the rest of their trip."""

import numpy as np
import polars as pl

from scenarios.base import DAY_S, Bools, Floats, Ints
from scenarios.io.gtfs.feed import Feed
from scenarios.io.gtfs.times import GIVEN_TIME, STARTS_AGAIN

_HOUR_S = 3600
_HALF_DAY_S = DAY_S // 2
# A time that falls by less is rounding, and is held at the later time.
_ROUNDING_S = 300
_LONG_STEP_S = 3 * _HOUR_S
_LATEST_START_S = 30 * _HOUR_S
_MOST_TIMES = 4000
_TIMES = ("arrival_time", "departure_time")

_WRAPPED, _SHIFTED, _BLANKED = 1, 2, 3
_TEXTS = {
    _WRAPPED: STARTS_AGAIN,
    _SHIFTED: "Trips with a time that is 12 or 24 hours off the others, moved to fit them",
    _BLANKED: "Trips with a time that is out of order with the others, worked out from them instead",
}


def with_slips_mended(feed: Feed, calls: pl.DataFrame) -> pl.DataFrame:
    """Judges each trip's times by each other alone. A time that is out of line becomes blank."""
    arrival_s = pl.coalesce(_TIMES)
    steps_s = (arrival_s - GIVEN_TIME.shift().forward_fill().over("trip"), GIVEN_TIME - arrival_s)
    is_odd = pl.any_horizontal(~step_s.is_between(-_ROUNDING_S, _LONG_STEP_S) for step_s in steps_s)
    odd_trips = calls.with_row_index("call").filter(is_odd.any().over("trip")).group_by("trip").agg("call")
    if odd_trips.is_empty():
        return calls
    times_s = calls.select(_TIMES).to_numpy().copy()
    repairs = np.zeros(times_s.shape, dtype=np.int64)
    for rows in odd_trips["call"].to_list():
        mended_s, kinds = _mended(times_s[rows].ravel())
        times_s[rows] = mended_s.reshape(-1, 2)
        repairs[rows] = kinds.reshape(-1, 2)
    for kind, text in _TEXTS.items():
        changed = calls.filter(pl.Series((repairs == kind).any(axis=1))).unique("trip", keep="first")
        feed.note_rows("repaired", text, "stop_times", changed, "trip_id")
    if (repairs == _SHIFTED).any() and calls.select(GIVEN_TIME.max() < 13 * _HOUR_S).item():
        advice = "If a spreadsheet has dropped AM and PM, afternoon trips are read as morning ones."
        shifted = calls.filter(pl.Series((repairs == _SHIFTED).any(axis=1))).unique("trip", keep="first")
        feed.note_rows("warning", "Trips that go from 12:59 to 1:00", "stop_times", shifted, "trip_id", advice)
    return calls.with_columns(pl.Series(name, times_s[:, at], nan_to_null=True) for at, name in enumerate(_TIMES))


def _mended(times_s: Floats) -> tuple[Floats, Ints]:
    """One trip's arrivals and departures in turn, NaN where blank, and the repair of each."""
    repairs = np.zeros(len(times_s), dtype=np.int64)
    given = np.flatnonzero(~np.isnan(times_s))
    if len(given) > _MOST_TIMES:
        return times_s, repairs
    is_in_line = _longest_chain(times_s[given])
    if is_in_line.mean() <= 0.5:  # Nothing tells which of them are right.
        return times_s, repairs
    kept = given[is_in_line]
    half_days = _half_days_to_add(times_s[kept])
    mended_s = np.full(len(times_s), np.nan)
    mended_s[kept] = times_s[kept] + half_days * _HALF_DAY_S
    is_wrap = (half_days % 2 == 0).all() and (np.diff(half_days, prepend=0) >= 0).all() and half_days[0] == 0
    repairs[kept[half_days != 0]] = _WRAPPED if is_wrap else _SHIFTED
    repairs[given[~is_in_line]] = _BLANKED
    return mended_s, repairs


def _half_days_in(steps_s: Floats) -> Ints:
    """By how many half days each step is off, where the rest is a likely running time; else 0."""
    half_days, rest_s = np.divmod(steps_s + _ROUNDING_S, _HALF_DAY_S)
    # Twelve hours are weaker evidence than a day, so less may be left over.
    is_likely = rest_s <= np.where(half_days % 2, _HOUR_S, 2 * _LONG_STEP_S)
    return np.where(is_likely, half_days, 0).astype(np.int64)


def _longest_chain(times_s: Floats) -> Bools:
    """The most times that run forwards, apart from half days. Of several such chains, the quickest."""
    score = np.ones(len(times_s))
    before = np.full(len(times_s), -1)
    for at in range(1, len(times_s)):
        steps_s = times_s[at] - times_s[:at]
        steps_s -= _half_days_in(steps_s) * _HALF_DAY_S
        scores = np.where(steps_s >= -_ROUNDING_S, score[:at] + 1 - np.abs(steps_s) / (100 * DAY_S), 0)
        if scores.max() > 1:
            before[at] = scores.argmax()
            score[at] = scores.max()
    return chain_to(int(score.argmax()), before)


def chain_to(last: int, before: Ints) -> Bools:
    """Which items are met on following `before` back from `last`, until -1."""
    is_in_chain = np.zeros(len(before), dtype=bool)
    while last >= 0:
        is_in_chain[last] = True
        last = int(before[last])
    return is_in_chain


def _half_days_to_add(times_s: Floats) -> Ints:
    jumps = _half_days_in(np.diff(times_s))
    added = np.concatenate([[0], -np.cumsum(jumps)])
    is_past_noon = (jumps == -1) & (times_s[:-1] // _HOUR_S == 12)
    is_a_clock_turning = (jumps == 0) | (jumps == -2) | is_past_noon
    if is_a_clock_turning.all() and times_s[0] < _LATEST_START_S:
        return added
    # Otherwise most of the times are right, if they let the trip start within its service day.
    start_s = times_s[0] - added * _HALF_DAY_S
    options = added[(start_s >= 0) & (start_s < _LATEST_START_S)].tolist() or [0]
    return np.asarray(added - max(options, key=options.count))

"""Puts the clock times of a table on one service day, which may run past midnight."""

import numpy as np

from scenarios.base import DAY_S, Floats
from scenarios.model.network import Note
from scenarios.model.steps import clock

_LATEST_END_S = 4 * 3600
"""A service day's last departure is before this time of the next morning."""
_LONGEST_OVERNIGHT_TRIP_S = 6 * 3600


def on_service_day(departures_s: Floats, notes: list[Note]) -> Floats:
    """Departures between midnight and the night's longest pause end the day, unless the table writes 24:10 itself."""
    times_s = np.unique(departures_s)
    pauses_s = np.diff(times_s, append=times_s[0] + DAY_S)
    may_be_last = (times_s < _LATEST_END_S) | (times_s == times_s[-1])
    last_s = times_s[np.argmax(pauses_s * may_be_last)]
    if times_s[-1] >= DAY_S or last_s == times_s[-1]:
        return departures_s
    is_late = departures_s <= last_s
    text = f"Departures from 00:00 to {clock(last_s)} are taken to end the day, not to begin it."
    notes.append(Note(kind="assumed", count=int(is_late.sum()), text=text))
    return np.asarray(departures_s + DAY_S * is_late)


def running_s(departures_s: Floats, arrivals_s: Floats) -> Floats:
    """From clock times as they are written. Negative where the arrival is too early to mean the next day."""
    run_s = arrivals_s - departures_s
    is_next_day = (run_s < 0) & (run_s + DAY_S <= _LONGEST_OVERNIGHT_TRIP_S)
    return np.asarray(run_s + DAY_S * is_next_day)

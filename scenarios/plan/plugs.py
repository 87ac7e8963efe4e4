"""Plug assignment: which of a site's plugs a charge takes, on a day that repeats."""

from bisect import bisect, insort
from collections.abc import Iterator, Sequence
from itertools import count, pairwise

import numpy as np

from scenarios.base import DAY_S

Span = tuple[float, float]
"""From and until when, in seconds."""

_TOUCH_S = 1e-3  # Spans that overlap by less than this follow each other.
_MOST_ORIGINS = 12


class PlugCalendar:
    """When one plug is taken, and by which bus."""

    def __init__(self) -> None:
        self._taken: list[tuple[float, float, str]] = []

    def take(self, start_s: float, end_s: float, bus: str = "") -> None:
        # Listed on three days, so that a search near midnight needs no special case.
        first_day_s = start_s // DAY_S * DAY_S
        for shift_s in (-DAY_S, 0, DAY_S):
            insort(self._taken, (start_s - first_day_s + shift_s, end_s - first_day_s + shift_s, bus))

    def is_free(self, start_s: float, end_s: float) -> bool:
        """The spans taken so far must not overlap each other."""
        if not self._taken:
            return True
        from_s = start_s % DAY_S
        after = bisect(self._taken, (from_s, from_s, ""))
        until_s = from_s + end_s - start_s
        return self._taken[after - 1][1] < from_s + _TOUCH_S and until_s < self._taken[after][0] + _TOUCH_S

    def free_spans(self, start_s: float, end_s: float, bus: str, turnover_s: float) -> list[Span]:
        """The parts of a span that lie at least `turnover_s` from every other bus's time on the plug."""
        day_s = start_s // DAY_S * DAY_S
        spans = []
        for since_s, until_s, holder in self._taken:
            blocked_from_s = day_s + since_s - turnover_s
            if holder != bus and blocked_from_s < end_s:
                if blocked_from_s > start_s:
                    spans.append((start_s, blocked_from_s))
                start_s = max(start_s, day_s + until_s + turnover_s)
        return [*spans, (start_s, end_s)] if end_s > start_s else spans


def assign_plugs(spans: Sequence[Span]) -> list[int]:
    """A plug for each span, numbered from 0. They are the fewest possible if the site is idle at some time of day.

    Of equal plugs, each span takes the one that has stood idle longest, which leaves the most room for delays.
    """
    if not spans:
        return []
    moments = sorted(_busy_plugs(spans))
    most_busy = moments[-1][0]
    best: list[int] = []
    # The day is cut open where it is quiet for longest. If the site is never idle, another cut may save a plug.
    for _, _, origin_s in moments[:_MOST_ORIGINS]:
        units = _assign_from(spans, origin_s + _TOUCH_S / 2)
        if not best or max(units) < max(best):
            best = units
        if max(best) < most_busy:
            break
    return best


def _busy_plugs(spans: Sequence[Span]) -> Iterator[tuple[int, float, float]]:
    """How many spans are under way after each start and end, minus how long that lasts, and the time of day."""
    busy = 0
    events = []
    for start_s, end_s in spans:
        end_s = max(start_s + _TOUCH_S / 10, end_s - _TOUCH_S)
        busy += int(end_s // DAY_S - start_s // DAY_S)
        events += [(start_s % DAY_S, 1), (end_s % DAY_S, -1)]
    events.sort()
    for (time_s, change), (next_s, _) in pairwise([*events, (events[0][0] + DAY_S, 0)]):
        busy += change
        yield busy, time_s - next_s, time_s


def _assign_from(spans: Sequence[Span], origin_s: float) -> list[int]:
    """One sweep through the day. A span that is under way at `origin_s` needs its plug again at the day's end."""
    starts_s = [(start_s - origin_s) % DAY_S for start_s, _ in spans]
    ends_s = [from_s + end_s - start_s for from_s, (start_s, end_s) in zip(starts_s, spans, strict=True)]
    wrapping = [row for row, end_s in enumerate(ends_s) if end_s > DAY_S + _TOUCH_S]
    units = dict(zip(wrapping, count(), strict=False))
    free_s = np.array([ends_s[row] - DAY_S for row in wrapping])
    due_s = np.array([starts_s[row] for row in wrapping])
    for row in sorted(set(range(len(spans))) - set(wrapping), key=lambda row: (starts_s[row], row)):
        fitting = np.flatnonzero((free_s <= starts_s[row] + _TOUCH_S) & (due_s >= ends_s[row] - _TOUCH_S))
        if len(fitting):
            due_first = fitting[due_s[fitting] == due_s[fitting].min()]
            units[row] = int(due_first[free_s[due_first].argmin()])
            free_s[units[row]] = ends_s[row]
        else:
            units[row] = len(free_s)
            free_s = np.append(free_s, ends_s[row])
            due_s = np.append(due_s, np.inf)
    return [units[row] for row in range(len(spans))]

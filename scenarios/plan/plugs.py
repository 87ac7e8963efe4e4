"""Plug assignment: which of a site's plugs a charge takes, on a day that repeats."""

from bisect import bisect, insort
from collections.abc import Iterator, Sequence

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

    def idle_before_s(self, start_s: float, end_s: float) -> float | None:
        """How long the plug has stood idle when this span starts; None if it is not free throughout.

        The spans taken so far must not overlap each other.
        """
        if not self._taken:
            return DAY_S
        from_s = start_s % DAY_S
        after = bisect(self._taken, (from_s, from_s, ""))
        idle_s = from_s - self._taken[after - 1][1]
        is_free = idle_s > -_TOUCH_S and from_s + end_s - start_s < self._taken[after][0] + _TOUCH_S
        return idle_s if is_free else None

    def is_free(self, start_s: float, end_s: float) -> bool:
        return self.idle_before_s(start_s, end_s) is not None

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

    Each span takes the plug that has stood idle longest, which leaves the most room for delays.
    """
    if not spans:
        return []
    moments = sorted(_busy_plugs(spans))
    most_busy = moments[-1][0]
    best: list[int] = []
    # At a site that is never idle, the result depends on where the day is cut open.
    for _, origin_s in moments[:_MOST_ORIGINS]:
        units = _assign_from(spans, origin_s)
        if not best or max(units) < max(best):
            best = units
        if max(best) < most_busy:
            break
    return best


def _busy_plugs(spans: Sequence[Span]) -> Iterator[tuple[int, float]]:
    """How many spans are under way after each start and end, with its time of day."""
    busy = 0
    events = []
    for start_s, end_s in spans:
        end_s = max(start_s + _TOUCH_S / 10, end_s - _TOUCH_S)
        busy += int(end_s // DAY_S - start_s // DAY_S)
        events += [(start_s % DAY_S, 1), (end_s % DAY_S, -1)]
    for time_s, change in sorted(events):
        busy += change
        yield busy, time_s


def _assign_from(spans: Sequence[Span], origin_s: float) -> list[int]:
    plugs: list[PlugCalendar] = []
    units = [0] * len(spans)
    for row in sorted(range(len(spans)), key=lambda row: (spans[row][0] - origin_s) % DAY_S):
        idle_s = {
            unit: idle for unit, plug in enumerate(plugs) if (idle := plug.idle_before_s(*spans[row])) is not None
        }
        units[row] = max(idle_s, key=idle_s.__getitem__, default=len(plugs))
        if units[row] == len(plugs):
            plugs.append(PlugCalendar())
        plugs[units[row]].take(*spans[row])
    return units

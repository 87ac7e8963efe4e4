"""Gives windows their plugs, and stretches charges into the time that their plug stands idle."""

from collections.abc import Collection, Mapping, Sequence

from opt.charging.chances import Chance
from scenarios.base import DAY_S


def assign_plugs(held_s: Mapping[Chance, tuple[float, float]]) -> int:
    """Sets each window's `unit`, and returns the plugs used: the fewest, unless the site is never idle."""
    origin_s = _quietest_moment_s(held_s.values())
    plugs: list[list[float]] = []  # When each is first taken, and when it is free again.
    for window, (from_s, until_s) in sorted(held_s.items(), key=lambda item: (item[1][0] - origin_s) % DAY_S):
        start_s = (from_s - origin_s) % DAY_S
        end_s = start_s + until_s - from_s
        fitting = (
            u for u, (first_s, free_s) in enumerate(plugs) if free_s <= start_s + 1e-3 and end_s <= first_s + DAY_S
        )
        window.unit = min(fitting, key=lambda unit: plugs[unit][1], default=len(plugs))
        if window.unit == len(plugs):
            plugs.append([start_s, end_s])
        plugs[window.unit][1] = end_s
    return len(plugs)


def _quietest_moment_s(spans_s: Collection[tuple[float, float]]) -> float:
    events = []
    for start_s, end_s in spans_s:
        events += [(start_s % DAY_S, 1), ((end_s - 1e-3) % DAY_S, -1)]
    busy, quietest = 0, (len(spans_s), 0.0)
    for time_s, change in sorted(events):
        busy += change
        quietest = min(quietest, (busy, time_s))
    return quietest[1]


def stretched_spans(sessions: Sequence[Chance], turnover_s: float) -> dict[Chance, tuple[float, float]]:
    """The longest span for each session. Idle time goes first to the bus before it, which can then catch up."""
    spans = {session: [session.start_s, session.end_s] for session in sessions}
    for unit in {session.unit for session in sessions}:
        ring = sorted((s for s in sessions if s.unit == unit), key=lambda session: session.start_s % DAY_S)
        for before, after in zip(ring, [*ring[1:], ring[0]], strict=True):
            idle_s = max(0.0, (after.start_s - before.end_s + 1e-3) % DAY_S - 1e-3 - turnover_s)
            later_s = min(idle_s, before.latest_s - before.end_s)
            spans[before][1] += later_s
            spans[after][0] -= min(idle_s - later_s, after.start_s - after.earliest_s)
    return {session: (round(start_s, 3), round(end_s, 3)) for session, (start_s, end_s) in spans.items()}

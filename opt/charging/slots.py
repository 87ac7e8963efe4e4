"""Cuts opportunities into slots: spans of even power, each with one price and on one step of the charging curve."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from opt.charging.opportunities import Opportunity
from opt.charging.sessions import Session
from opt.graph.design import DesignDay
from scenarios.base import DAY_S
from scenarios.model.physics import seconds_to_charge
from scenarios.model.sites import Site
from scenarios.plan.plugs import Span

_BIN_S = 1800


class Slot(NamedTuple):
    start_s: float
    end_s: float
    most_kwh: float
    """The most that the battery can gain in it."""
    top_kwh: float
    """The highest level at its end, for that gain to be within the curve."""
    is_bin: bool = False
    """The gain comes at some time in the span, not evenly."""


class Breaks:
    """Times of day at which slots end."""

    def __init__(self, times_s: Iterable[float]) -> None:
        self._times_s = sorted({time_s % DAY_S for time_s in times_s})

    def within(self, start_s: float, end_s: float) -> list[float]:
        """On any day, strictly inside a span."""
        found = []
        for day_s in range(math.floor(start_s / DAY_S) * DAY_S, math.ceil(end_s), DAY_S):
            first = bisect_right(self._times_s, start_s - day_s + 1e-3)
            last = bisect_left(self._times_s, end_s - day_s - 1e-3)
            found += [day_s + time_s for time_s in self._times_s[first:last]]
        return found


def site_breaks_s(design: DesignDay, site: Site) -> list[float]:
    """The times of day at which the price or the site's headroom changes."""
    tables = (design.world.scenario.tariff.price_per_kwh, design.headroom_kw(site))
    return [60.0 * minute for table in tables if len(table) > 1 for minute, _ in table]


def has_grid_limit(design: DesignDay, site: Site) -> bool:
    return any(0 < kw < math.inf for _, kw in design.headroom_kw(site))


def session_breaks(design: DesignDay, site: Site, sessions: Iterable[Session]) -> Breaks:
    """Under a grid limit, a bus may also change its power when a session with set times starts or ends."""
    times_s = site_breaks_s(design, site)
    if has_grid_limit(design, site):
        set_by_search = (each for each in sessions if not each.opportunity.flexible and not each.opportunity.fill)
        times_s += [time_s for each in set_by_search for time_s in (each.start_s, each.end_s)]
    return Breaks(times_s)


def fluid_slots(
    design: DesignDay, stays: Sequence[Opportunity], sessions: Sequence[Session], short_stay_s: float
) -> dict[Opportunity, list[Slot]]:
    """For the stays at one depot, before they have plugs. `sessions` are the other charges there.

    A stay of up to `short_stay_s` is cut wherever a session or another short stay starts or ends. Longer ones have
    the bins of the clock.
    """
    short = {stay for stay in stays if stay.end_s - stay.start_s <= short_stay_s}
    breaks_s = site_breaks_s(design, stays[0].site)
    bins = Breaks([*range(0, DAY_S, _BIN_S), *breaks_s])
    breaks_s += [time_s for stay in short for time_s in stay.whole_minutes_s]
    breaks_s += [time_s for session in sessions for time_s in (session.start_s, session.end_s)]
    moments = Breaks(breaks_s)
    slots: dict[Opportunity, list[Slot]] = {}
    for stay in stays:
        start_s, end_s = stay.whole_minutes_s
        if stay.charging_s <= 0:
            edges_s = []
        elif stay in short:
            edges_s = [start_s, *moments.within(start_s, end_s), end_s]
        else:
            edges_s = bins.within(start_s - _BIN_S - 1, end_s + _BIN_S + 1)
        kw = min(stay.offered_kw, stay.curve.kw[0])
        slots[stay] = [
            Slot(first_s, last_s, kw * overlap_s / 3600, stay.full_kwh, stay not in short)
            for first_s, last_s in pairwise(edges_s)
            if (overlap_s := min(last_s, end_s) - max(first_s, start_s)) > 0
        ]
    return slots


def fluid_most_kwh(stay: Opportunity) -> float:
    """A gain that a depot stay can give from any level at which the bus may arrive."""
    before_kwh = stay.most_before_kwh
    spare_s = stay.charging_s - seconds_to_charge(before_kwh, stay.most_after_kwh, stay.offered_kw, *stay.curve)
    kw = min(stay.offered_kw, stay.curve.kw_below(before_kwh))
    return float(max(0.0, stay.most_after_kwh - before_kwh + spare_s * kw / 3600))


def session_slots(session: Session, span_s: Span, breaks: Breaks, own_breaks_s: Iterable[float] = ()) -> list[Slot]:
    """A session that has its plug for `span_s`. Until a knee's time, the level stays under that knee."""
    opportunity = session.opportunity
    from_s, until_s = span_s
    knees = [(time_s, level_kwh) for time_s, level_kwh in session.knees if time_s > session.start_s]
    inner_s = {time_s for time_s in (*own_breaks_s, *(time_s for time_s, _ in knees)) if from_s < time_s < until_s}
    inner_s.update(breaks.within(from_s, until_s))
    slots = []
    for start_s, end_s in pairwise([from_s, *sorted(inner_s), until_s]):
        top_kwh = next((level_kwh for time_s, level_kwh in knees if start_s < time_s), opportunity.full_kwh)
        kw = min(opportunity.offered_kw, opportunity.curve.kw_below(top_kwh))
        if end_s - start_s > 1e-4:
            slots.append(Slot(start_s, end_s, kw * (end_s - start_s) / 3600, top_kwh))
    return slots

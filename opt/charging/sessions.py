"""Charging sessions that have their plug and time, and how they are stretched into the plug's idle time."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from opt.charging.opportunities import Opportunity
from opt.graph.design import DesignDay
from scenarios.base import DAY_S
from scenarios.model.physics import seconds_to_charge
from scenarios.plan.plugs import Span, assign_plugs


@dataclass(frozen=True, eq=False)
class Session:
    opportunity: Opportunity
    unit: int
    """Which plug of its type it has, from 0."""
    start_s: float
    end_s: float
    knees: Sequence[tuple[float, float]]
    """For each fall in the charging curve, a time and the level that the bus stays under until then."""
    power_changes_s: Sequence[float] = ()
    """Of a placed depot charge. With these as slot edges, the placed power is one of the model's solutions."""


def sessions_at_set_times(design: DesignDay, opportunities: Sequence[Opportunity]) -> list[Session]:
    """Gives a plug to each of one plug group's opportunities whose times the search has set."""
    units = assign_plugs([design.held_s(each.site, each.charger, each.start_s, each.end_s) for each in opportunities])
    return [
        Session(each, unit, each.start_s, each.end_s, _earliest_knees(each))
        for each, unit in zip(opportunities, units, strict=True)
    ]


def _earliest_knees(opportunity: Opportunity) -> list[tuple[float, float]]:
    """When a bus that takes all it can reaches each fall in the curve, with the level there."""
    curve = opportunity.curve
    kw = opportunity.offered_kw
    return [
        (opportunity.start_s + seconds_to_charge(opportunity.most_before_kwh, upper_kwh, kw, *curve), upper_kwh)
        for upper_kwh, next_kw in zip(curve.upper_kwh, curve.kw[1:], strict=False)
        if next_kw < kw
    ]


def stretched_spans(sessions: Sequence[Session], turnover_s: float) -> dict[Session, Span]:
    """The longest span for each session. Idle time goes first to the bus before it, which can then catch up."""
    starts_s = {session: session.start_s for session in sessions}
    ends_s = {session: session.end_s for session in sessions}
    on_plug: dict[int, list[Session]] = defaultdict(list)
    for session in sorted(sessions, key=lambda session: session.start_s % DAY_S):
        on_plug[session.unit].append(session)
    for ring in on_plug.values():
        for before, after in zip(ring, [*ring[1:], ring[0]], strict=True):
            idle_s = max(0.0, (after.start_s - before.end_s + 1e-3) % DAY_S - 1e-3 - turnover_s)
            later_s = min(idle_s, _room_s(before)[1] - before.end_s)
            ends_s[before] += later_s
            starts_s[after] -= min(idle_s - later_s, after.start_s - _room_s(after)[0])
    return {session: (round(starts_s[session], 3), round(ends_s[session], 3)) for session in sessions}


def _room_s(session: Session) -> Span:
    opportunity = session.opportunity
    return opportunity.whole_minutes_s if opportunity.flexible else (opportunity.earliest_s, opportunity.latest_s)

"""Derives a bus's charge requests from its drafted block: in which gaps it charges, and from and to which level.

A bus may charge several times a day, and the model books each request on its own. So every request promises
a level at the end of its gap, and the following request counts on no more than that. The draft's own charges keep
every promise, so they are one solution of the model.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from opt.charging.opportunities import Opportunity, highest_arrivals_kwh, lowest_departures_kwh, opportunities_of
from opt.graph.design import DesignDay
from opt.strategies.booking.detours import Detour, Gap, Span
from opt.strategies.booking.groups import ChargerGroup
from scenarios.plan.block import ChargingSession, ServiceTrip, VehicleBlock
from scenarios.plan.legs import legs_of

SLACK_KWH = 1e-4

_Groups = Mapping[tuple[str, str], ChargerGroup]
"""By site and charger type."""


@dataclass(frozen=True)
class ChargeRequest:
    step: int
    """Of the block: the session or depot stay that the booking replaces."""
    detour: Detour
    span: Span
    """With `detour`, the draft's own charge."""
    level_kwh: float
    """At the start of the gap."""
    least_kwh: float
    """Until power flows."""
    promised_kwh: float
    """At the end of the gap."""


def charge_requests(design: DesignDay, block: VehicleBlock, groups: _Groups) -> list[ChargeRequest] | None:
    """None if even the draft takes the bus under its minimum on the design day."""
    drafted = _Day(design, block, groups, frozenset())
    if not drafted.is_carried_as_well_as(drafted):
        return None
    day = drafted
    # Each charge that the bus can do without is dropped, the shortest first.
    for step in sorted(drafted.charges, key=lambda step: drafted.charges[step][1].seconds):
        fewer = _Day(design, block, groups, day.skipped | {step})
        if fewer.is_carried_as_well_as(drafted):
            day = fewer
    return day.requests()


class _Day:
    """The block without the charges at its `skipped` steps. A bus does not go to a session that is skipped."""

    def __init__(self, design: DesignDay, block: VehicleBlock, groups: _Groups, skipped: frozenset[int]) -> None:
        self.skipped = skipped
        self.floor_kwh = design.world.scenario.vehicles[block.vehicle].floor_kwh
        rows = [
            row
            for row, step in enumerate(block.steps)
            if not isinstance(step, ChargingSession) or (row not in skipped and (step.site, step.charger) in groups)
        ]
        driven = replace(block, steps=tuple(block.steps[row] for row in rows))
        gaps = _gaps(design, driven)
        *by_day, night = opportunities_of(design, driven)
        self.charges: dict[int, tuple[Detour, Span]] = {}
        self.opportunities: list[Opportunity] = []
        for opportunity in by_day:
            step = rows[opportunity.step]
            offered_kw = 0.0
            if step not in skipped and (group := groups.get((opportunity.site.id, opportunity.charger))):
                detour = Detour(design, block.vehicle, gaps[opportunity.step], group)
                span = detour.span(opportunity.start_s, opportunity.end_s, sharing=1)
                if opportunity.charging_s > 0 and span.offered_kw > 0:
                    self.charges[step] = detour, span
                    offered_kw = span.offered_kw
            seconds = opportunity.end_s - opportunity.start_s
            self.opportunities.append(replace(opportunity, step=step, offered_kw=offered_kw, charging_s=seconds))
        self.opportunities.append(replace(night, step=rows[-1]))
        self.arrivals_kwh = highest_arrivals_kwh(self.opportunities)

    def _shortfalls_kwh(self) -> dict[int, float]:
        """By step, how much of its reserve the bus lacks even if it takes all that it can."""
        levels = zip(self.opportunities, self.arrivals_kwh, strict=True)
        return {each.step: max(0.0, each.wanted_kwh - arrival_kwh) for each, arrival_kwh in levels}

    def is_carried_as_well_as(self, drafted: "_Day") -> bool:
        night = self.opportunities[-1]
        if min(self.arrivals_kwh) < self.floor_kwh - SLACK_KWH:
            return False
        if self.arrivals_kwh[-1] < night.level_needed_kwh(night.full_kwh) - SLACK_KWH:
            return False
        allowed_kwh = drafted._shortfalls_kwh()
        return all(kwh <= allowed_kwh[step] + SLACK_KWH for step, kwh in self._shortfalls_kwh().items())

    def requests(self) -> list[ChargeRequest]:
        """Promises lie midway between charging as early and as late as possible, to leave a choice of slots."""
        # Reserves are lowered to what the draft keeps, as the scheduler lowers them.
        day = [
            replace(each, least_kwh=min(each.wanted_kwh, arrival_kwh))
            for each, arrival_kwh in zip(self.opportunities, self.arrivals_kwh, strict=True)
        ]
        late_kwh = lowest_departures_kwh(day)
        enough_kwh = lowest_departures_kwh([*(replace(each, offered_kw=0.0) for each in day[:-1]), day[-1]])
        requests = []
        level_kwh = day[0].full_kwh
        for row, opportunity in enumerate(day[:-1]):
            level_kwh -= opportunity.used_kwh
            if opportunity.step not in self.charges:
                continue
            detour, span = self.charges[opportunity.step]
            early_kwh = opportunity.level_reached_kwh(self.arrivals_kwh[row])
            midway_kwh = (late_kwh[row] + min(early_kwh, enough_kwh[row])) / 2
            leaving_kwh = min(max(midway_kwh, late_kwh[row], level_kwh), opportunity.level_reached_kwh(level_kwh))
            levels_kwh = (
                level_kwh + detour.before_kwh(span),
                opportunity.least_kwh,
                leaving_kwh - detour.after_kwh(span),
            )
            requests.append(ChargeRequest(opportunity.step, detour, span, *levels_kwh))
            level_kwh = leaving_kwh
        return requests


def _gaps(design: DesignDay, block: VehicleBlock) -> Mapping[int, Gap]:
    """By step, the gap of each session and depot stay. Where two follow each other, the first one's site parts them."""
    world = design.world
    legs = list(legs_of(world, block))
    steps = block.steps
    origin = world.site(block.depot).place
    free_s = legs[0].start_s
    delay_s = 0.0
    gaps = {}
    for leg in (leg for leg in legs if 0 <= leg.step < len(steps) - 1):
        step = steps[leg.step]
        following = steps[leg.step + 1]
        if isinstance(step, ServiceTrip):
            delay_s = float(design.delay_s[step.trip])
        elif isinstance(following, ServiceTrip):
            due = int(world.start_place[following.trip]), float(world.network.start_s[following.trip])
            gaps[leg.step] = Gap(origin, free_s, *due, delay_s)
        else:
            gaps[leg.step] = Gap(origin, free_s, leg.site.place, leg.end_s, delay_s)
            delay_s = 0.0
        origin = leg.site.place
        free_s = leg.end_s
    return gaps

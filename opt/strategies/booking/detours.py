"""What booked slots can do for a bus between two trips, with the real charging curve and connect times."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from opt.graph.design import DesignDay
from opt.strategies.booking.groups import ChargerGroup
from scenarios.model.physics import Curve, charging_curve, level_after, seconds_to_charge

_MOST_STARTS = 6
_LEAST_POWER_S = 30


class Span(NamedTuple):
    """A time in which power flows, and what the battery is offered throughout."""

    from_s: float
    until_s: float
    offered_kw: float

    @property
    def seconds(self) -> float:
        return self.until_s - self.from_s


class Gap(NamedTuple):
    """A bus is free at one place and due at another: trip ends, its depot, or the site of a charge just before."""

    origin: int
    free_s: float
    destination: int
    due_s: float
    delay_s: float = 0.0


def drive(design: DesignDay, vehicle: str, origin: int, destination: int) -> tuple[float, float]:
    """The seconds and kWh of a deadhead."""
    places = design.world.places
    km = float(places.deadhead_km[origin, destination])
    seconds = float(places.deadhead_s[origin, destination])
    return seconds, design.deadhead_kwh(vehicle, km, seconds)


def changeover_s(design: DesignDay, group: ChargerGroup) -> float:
    """From the end of a charge until the next bus may have the plug, margin included."""
    return design.turnover_s(group.site, group.charger) - design.world.scenario.chargers[group.charger].connect_s


@dataclass(frozen=True)
class Detour:
    """Across a gap by way of a group."""

    design: DesignDay
    vehicle: str
    gap: Gap
    group: ChargerGroup

    @cached_property
    def _there(self) -> tuple[float, float]:
        return drive(self.design, self.vehicle, self.gap.origin, self.group.site.place)

    @cached_property
    def _back(self) -> tuple[float, float]:
        return drive(self.design, self.vehicle, self.group.site.place, self.gap.destination)

    @cached_property
    def _arrival_s(self) -> float:
        return self.gap.free_s + self._there[0]

    @cached_property
    def _waiting_kw(self) -> float:
        return self.design.waiting_kw(self.vehicle, self.group.site)

    @cached_property
    def _curve(self) -> Curve:
        return charging_curve(self.design.world.scenario.vehicles[self.vehicle])

    @cached_property
    def _shortest_s(self) -> float:
        return max(_LEAST_POWER_S, 60 * self.design.world.scenario.planning.min_charge_min)

    @cached_property
    def connect_s(self) -> float:
        return self.design.world.scenario.chargers[self.group.charger].connect_s

    @cached_property
    def earliest_s(self) -> float:
        """When power can first be counted on."""
        return self._arrival_s + self.gap.delay_s + self.connect_s

    @cached_property
    def leave_s(self) -> float:
        """To be back in time for the next trip."""
        return self.gap.due_s - self._back[0]

    @property
    def deadhead_min(self) -> float:
        """Beyond driving straight to the next trip."""
        direct_s = drive(self.design, self.vehicle, self.gap.origin, self.gap.destination)[0]
        return round(max(0.0, self._there[0] + self._back[0] - direct_s) / 60, 1)

    def span(self, from_s: float, until_s: float, sharing: int) -> Span:
        """With an even part of the site's connection, when this many plugs share it."""
        design = self.design
        site = self.group.site
        charger = self.group.charger
        efficiency = design.world.scenario.chargers[charger].efficiency
        grid_kw = design.least_headroom_kw(site, from_s, until_s) * efficiency / sharing
        return Span(from_s, until_s, max(0.0, min(design.plug_kw(site, charger), grid_kw) - self._waiting_kw))

    def starts_s(self) -> Iterator[float]:
        """When power could start: on arrival, in the slot that is running, or with a few spread later slots."""
        if self.leave_s - self.earliest_s < self._shortest_s:
            return
        yield self.earliest_s
        slot_s = self.design.slot_s
        first = math.floor((self.earliest_s - self.connect_s) / slot_s)
        end = math.ceil((self.leave_s - self._shortest_s - self.connect_s) / slot_s)
        step = math.ceil((end - first) / _MOST_STARTS) or 1
        # Multiples of the step, so that different buses are offered slots that follow on from each other.
        yield from (slot * slot_s + self.connect_s for slot in range(first - first % step + step, end, step))

    def shortest(self, from_s: float, level_kwh: float, wanted_kwh: float) -> Span | None:
        """The fewest slots from then that take a bus from `level_kwh` after its trip to `wanted_kwh` for the next."""
        design = self.design
        group = self.group
        until_s = from_s
        while until_s < self.leave_s:
            span = self.span(from_s, until_s + 1, group.most_at_site)
            plugged_kwh = level_kwh - self.before_kwh(span)
            needed_s = seconds_to_charge(plugged_kwh, wanted_kwh + self._back[1], span.offered_kw, *self._curve)
            needed_s = max(needed_s, 60 * design.world.scenario.planning.min_charge_min)
            if from_s + needed_s > self.leave_s or span.offered_kw == 0:
                return None
            end_s = design.held_s(group.site, group.charger, from_s, max(span.until_s, from_s + needed_s))[1]
            until_s = min(end_s - changeover_s(design, group), self.leave_s)
            span = self.span(from_s, until_s, group.most_at_site)
            if span.offered_kw > 0 and self.level_at_next_trip(span, level_kwh) >= wanted_kwh:
                return span
        return None

    def before_kwh(self, span: Span) -> float:
        """Used from the end of the trip until power flows."""
        return self._there[1] + self._waiting_kw * (span.from_s - self._arrival_s) / 3600

    def after_kwh(self, span: Span) -> float:
        """Used from the end of the charge until the next trip starts."""
        return self._back[1] + self._waiting_kw * (self.leave_s - span.until_s) / 3600

    def level_at_next_trip(self, span: Span, level_kwh: float) -> float:
        """For a bus that ends its trip with `level_kwh` and takes all that it can."""
        plugged_kwh = level_kwh - self.before_kwh(span)
        return float(level_after(plugged_kwh, span.seconds, span.offered_kw, *self._curve)) - self.after_kwh(span)

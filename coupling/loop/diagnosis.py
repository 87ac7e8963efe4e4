"""Traces each failure to a cause and a place, and ranks them in a planner's words."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from statistics import fmean, median
from typing import cast

from coupling.loop.record import Cause, Risk
from coupling.loop.service_risks import ServiceDiagnosis
from scenarios.base import DAY_S
from scenarios.model.steps import clock
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from sim.results.day import DayResult, Failure, FailureKind

_NOTABLE_C = 2.0
_MOST_DAYS_SHARE = 0.6

_WHAT: dict[Cause, str] = {
    "consumption": "On route {place}, buses use more than planned between two charges",
    "lost_layover": "At {place}, buses arrive too late for their planned charge",
    "queue": "At {place}, buses wait for a plug and miss part of their charge",
    "grid": "At {place}, the grid connection cannot feed every plug",
    "outage": "At {place}, chargers are out of order or without power",
    "overnight": "At {place}, the night is too short for all the charging",
}
_OUTCOME: dict[FailureKind, str] = {
    "floor": "they go under their floor, by up to {kwh:.0f} kWh",
    "lost_trip": "trips are lost, with up to {kwh:.0f} kWh lacking",
    "late": "trips leave up to {minutes:.0f} min late",
    "overnight": "buses lack up to {kwh:.0f} kWh in the morning",
}
_ADVICE: dict[Cause, str] = {
    "consumption": "Keep more in reserve there: charge longer beforehand, add a charge, or change buses earlier.",
    "lost_layover": "Lengthen the layover there, or let these buses count on less of it.",
    "queue": "Add a plug there, or leave more time between bookings.",
    "grid": "Raise the grid limit there, add a stationary battery, or move charging to other hours or sites.",
    "outage": "Add a plug nearby, keep a spare bus, or re-solve during the day (operations.policy = resolve).",
    "overnight": "Add plugs or power there, or charge more by day.",
}


def cause_of(failure: Failure) -> Cause:
    cause = cast(Cause, failure.missing_kwh.main_cause)
    return "overnight" if failure.kind == "overnight" and cause not in ("grid", "outage") else cause


def site_of(failure: Failure) -> str:
    """Where the charge went missing."""
    return failure.site if cause_of(failure) == "overnight" else failure.costliest_site or failure.site


@dataclass
class _Tally:
    """Its size grows with the bad days, but not with the failures on them."""

    times_s: list[float] = field(default_factory=list)
    temperatures_c: list[float] = field(default_factory=list)
    buses: Counter[int] = field(default_factory=Counter)
    kinds: Counter[FailureKind] = field(default_factory=Counter)
    worst: dict[FailureKind, float] = field(default_factory=lambda: defaultdict(float))

    def add_day(self, failures: list[Failure], temperature_c: float) -> None:
        self.times_s.append(failures[0].time_s)
        self.temperatures_c.append(temperature_c)
        self.buses.update({failure.bus for failure in failures})
        for failure in failures:
            self.kinds[failure.kind] += 1
            self.worst[failure.kind] = max(self.worst[failure.kind], failure.amount)


class Diagnosis:
    """Give it each simulated day of one plan, then ask for the `risks`."""

    def __init__(self, world: World, plan: Plan) -> None:
        self._world, self._plan = world, plan
        self._days = 0
        self._tallies: dict[tuple[Cause, str], _Tally] = defaultdict(_Tally)
        self._service = ServiceDiagnosis(world)

    def add(self, result: DayResult) -> None:
        self._days += 1
        self._service.add(result)
        grouped = defaultdict(list)
        for root, failure in _with_roots(result):
            grouped[cause_of(root), self._place(root)].append(failure)
        for key, failures in grouped.items():
            self._tallies[key].add_day(failures, result.temperature_c)

    def risks(self) -> tuple[Risk, ...]:
        """Each cause at each place, those that spoil the most days first."""
        risks = [self._risk(cause, place, tally) for (cause, place), tally in self._tallies.items()]
        risks += self._service.risks()
        return tuple(sorted(risks, key=lambda risk: (-risk.bad_days, -len(risk.buses), risk.place, risk.cause)))

    def _place(self, failure: Failure) -> str:
        network = self._world.network
        if cause_of(failure) != "consumption":
            return self._world.site(site_of(failure)).name
        trip = failure.trip if failure.trip >= 0 else network.trips.index[self._plan.buses[failure.bus].trip_ids[0]]
        return str(network.routes.name[network.trips.route[trip]])

    def _risk(self, cause: Cause, place: str, tally: _Tally) -> Risk:
        kind: FailureKind = "lost_trip" if tally.kinds["lost_trip"] else tally.kinds.most_common(1)[0][0]
        outcome = _OUTCOME[kind].format(kwh=max(tally.worst[kind], 1), minutes=tally.worst[kind] / 60)
        when = "" if kind == "overnight" else f", typically from {clock(median(tally.times_s) % DAY_S)}"
        return Risk(
            cause=cause,
            place=place,
            bad_days=len(tally.times_s),
            days=self._days,
            buses=tuple(self._plan.buses[bus].id for bus, _ in tally.buses.most_common()),
            text=f"{_WHAT[cause].format(place=place)}{self._weather(tally)}: {outcome}{when}.",
            advice=_ADVICE[cause],
        )

    def _weather(self, tally: _Tally) -> str:
        """What goes wrong on most days is not put down to the weather."""
        temperature_c = fmean(tally.temperatures_c)
        above_c = temperature_c - self._world.scenario.weather.temperature_c
        if abs(above_c) < _NOTABLE_C or not 3 <= len(tally.temperatures_c) <= _MOST_DAYS_SHARE * self._days:
            return ""
        return f" on {'warm' if above_c > 0 else 'cold'} days (around {round(temperature_c)} °C)"


def _with_roots(result: DayResult) -> Iterator[tuple[Failure, Failure]]:
    """Each failure after the first of its bus on the same stretch between charges, from which it follows."""
    roots: dict[tuple[int, int, bool], Failure] = {}
    for failure in result.failures:
        yield roots.setdefault((failure.bus, failure.first_trip, failure.kind == "overnight"), failure), failure

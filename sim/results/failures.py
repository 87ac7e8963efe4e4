"""Finds what made a day bad, and accounts for the charge that each failing bus lacked."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sim.agents.dispatcher import LostTrip
from sim.agents.model import DayModel
from sim.kernel.records import MORNING_TOLERANCE_KWH, TOLERANCE_KWH
from sim.results.day import Account, Failure, FailureKind

_CAUSES = len(Account._fields)


def find_failures(model: DayModel) -> tuple[Failure, ...]:
    state, late_s = model.engine.state, model.world.scenario.reliability.late_min * 60
    legs, buses = state.legs, state.buses
    row_of_leg = np.repeat(np.arange(len(buses)), buses["last_leg"] - buses["first_leg"] + 1)
    suspect = legs["lowest_kwh"] < buses["floor_kwh"][row_of_leg] - TOLERANCE_KWH
    suspect |= (legs["charging_delay_s"] > late_s + 0.1) & (legs["trip"] >= 0)
    last = legs[buses["last_leg"]]
    suspect[buses["last_leg"]] |= last["done"] & (last["left_kwh"] < last["want_kwh"] - MORNING_TOLERANCE_KWH)
    lost = defaultdict(list)
    for trip in model.dispatcher.lost:
        lost[trip.leg].append(trip)
        suspect[trip.leg] = True
    rows = np.unique(row_of_leg[suspect]).tolist()
    failures = [failure for row in rows for failure in _Audit(model, row, lost, late_s + 0.1).failures()]
    return tuple(sorted(failures, key=lambda failure: failure.time_s))


class _Ledger(NamedTuple):
    """What a bus lacks against its plan, since it last had its planned level."""

    lacking_kwh: float
    """Negative if it is ahead."""
    by_cause: Sequence[float] = (0.0,) * _CAUSES
    by_site: Sequence[tuple[int, float]] = ()
    """Charging missed, by leg."""
    first_trip: int = -1

    def at(self, lacking_kwh: float, shares: tuple[float, ...] = (1.0,), leg: int = -1) -> "_Ledger":
        """A further loss goes to the causes by `shares`. A gain pays back all causes alike."""
        if lacking_kwh <= 0:
            return _Ledger(lacking_kwh, first_trip=self.first_trip)
        owed_kwh = max(self.lacking_kwh, 0.0)
        if (added_kwh := lacking_kwh - owed_kwh) <= 0:
            kept = lacking_kwh / owed_kwh
            by_site = [(where, kwh * kept) for where, kwh in self.by_site]
            return _Ledger(lacking_kwh, [kwh * kept for kwh in self.by_cause], by_site, self.first_trip)
        by_cause = list(self.by_cause)
        for cause, share in enumerate(shares):
            by_cause[cause] += share * added_kwh
        by_site = [*self.by_site, (leg, (1 - shares[0]) * added_kwh)] if shares[0] < 1 else list(self.by_site)
        return _Ledger(lacking_kwh, by_cause, by_site, self.first_trip)


class _Audit:
    """Follows one bus through its day."""

    def __init__(self, model: DayModel, row: int, lost: dict[int, list[LostTrip]], late_s: float) -> None:
        self.model, self.legs, self.row, self.lost, self.late_s = model, model.engine.legs, row, lost, late_s
        self.planned_left_kwh = model.engine.itinerary.legs["planned_left_kwh"]
        self.trip = self.late_trip = -1

    def failures(self) -> Iterator[Failure]:
        buses, legs = self.model.engine.buses, self.legs
        leg, floor_kwh = buses.first_leg[self.row], buses.floor_kwh[self.row]
        ledger, lowest = _Ledger(0.0), None
        held = leg, ledger
        while leg >= 0:
            if (trip := legs.trip[leg]) >= 0:
                self.trip = trip
                ledger = ledger if ledger.first_trip >= 0 else ledger._replace(first_trip=trip)
                if legs.charging_delay_s[leg] > self.late_s and trip != self.late_trip:
                    self.late_trip = trip
                    yield self._failure("late", held[0], legs.start_s[leg], legs.charging_delay_s[leg], held[1])
            arrived = ledger.at(legs.planned_end_kwh[leg] - legs.end_kwh[leg])
            ledger = self._after_stay(arrived, leg, legs.left_kwh[leg])
            if not math.isnan(legs.held_kwh[leg]):
                held = leg, self._after_stay(arrived, leg, legs.held_kwh[leg])
            under_kwh = floor_kwh - legs.lowest_kwh[leg]
            if under_kwh > TOLERANCE_KWH and (lowest is None or under_kwh > lowest.amount):
                then = ledger if legs.lowest_s[leg] >= legs.left_s[leg] > legs.end_s[leg] else arrived
                lowest = self._failure("floor", leg, legs.lowest_s[leg], under_kwh, then)
            if lowest is not None and (legs.left_kwh[leg] >= floor_kwh or legs.following[leg] < 0):
                yield lowest
                lowest = None
            yield from self._lost_or_short(leg, arrived, ledger)
            if legs.charged_kwh[leg] + legs.planned_charge_kwh[leg] > 0 and ledger.lacking_kwh <= MORNING_TOLERANCE_KWH:
                ledger = ledger._replace(first_trip=-1)
            leg = legs.following[leg]

    def _lost_or_short(self, leg: int, arrived: _Ledger, left: _Ledger) -> Iterator[Failure]:
        legs, start_s = self.legs, self.model.world.network.start_s
        for lost in self.lost.get(leg, ()):
            then = self._after_stay(arrived, leg, lost.level_kwh)
            failure = self._failure("lost_trip", leg, float(start_s[lost.trip]), lost.short_kwh, then)
            yield failure._replace(trip=lost.trip)
        if legs.following[leg] < 0 and (short_kwh := legs.want_kwh[leg] - legs.left_kwh[leg]) > MORNING_TOLERANCE_KWH:
            yield self._failure("overnight", leg, legs.left_s[leg], short_kwh, left)

    def _after_stay(self, arrived: _Ledger, leg: int, level_kwh: float) -> _Ledger:
        """With the bus leaving at this level."""
        legs = self.legs
        lacking_kwh = max(self.planned_left_kwh[leg], legs.want_kwh[leg] * (legs.following[leg] < 0)) - level_kwh
        if (added_kwh := lacking_kwh - arrived.lacking_kwh) <= 0:
            return arrived.at(lacking_kwh)
        charged_kwh = max(legs.charged_kwh[leg] - (legs.left_kwh[leg] - level_kwh), 0.0)
        missed_share = min(max(legs.planned_charge_kwh[leg] - charged_kwh, 0.0) / added_kwh, 1.0)
        if not missed_share:
            return arrived.at(lacking_kwh)
        hindrances_kwh = self._hindrances_kwh(leg)
        shares = [missed_share * kwh / sum(hindrances_kwh) for kwh in hindrances_kwh]
        return arrived.at(lacking_kwh, (1 - missed_share, *shares), leg)

    def _hindrances_kwh(self, leg: int) -> tuple[float, ...]:
        """What the planned charge lost to each cause after `consumption`, in the order of `Account`."""
        legs, layover = self.legs, self.model.engine.itinerary.layovers[leg]
        start_s, end_s = layover.bookings[0].start_s, layover.bookings[-1].steps[-1].end_s
        kwh_per_s = legs.planned_charge_kwh[leg] / max(end_s - start_s, 1e-6)
        if layover.kind == "stop":
            lost_s = layover.leave_s - layover.arrive_s - (legs.ready_s[leg] - legs.end_s[leg])
        else:
            lost_s = (
                legs.end_s[leg] + self.model.world.scenario.chargers[layover.bookings[0].charger].connect_s - start_s
            )
        late_kwh, queue_kwh, outage_kwh = (
            kwh_per_s * min(max(seconds, 0.0), end_s - start_s)
            for seconds in (lost_s, legs.blocked_s[leg], legs.outage_s[leg])
        )
        return late_kwh + 1e-9, queue_kwh, legs.grid_kwh[leg], outage_kwh + legs.cut_kwh[leg]

    def _failure(self, kind: FailureKind, leg: int, time_s: float, amount: float, ledger: _Ledger) -> Failure:
        engine, missed_kwh = self.model.engine, defaultdict[str, float](float)
        for where, kwh in ledger.by_site:
            missed_kwh[engine.site_id(where)] += kwh
        costliest = max(
            (site for site in missed_kwh if missed_kwh[site] > 0.01), key=missed_kwh.__getitem__, default=None
        )
        first_trip = ledger.first_trip if ledger.first_trip >= 0 else self.trip
        duty, account = self.model.buses[self.row].duty, Account(*map(float, ledger.by_cause))
        return Failure(kind, duty, self.trip, engine.site_id(leg), time_s, amount, first_trip, account, costliest)

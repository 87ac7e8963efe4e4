"""Follows each failing bus through its day, and accounts for the charge that it lacked. A bad day in a city has
hundreds of failures, so this is compiled.

A ledger says what a bus lacks against its plan, since it last had its planned level. It is a row of numbers: the first
trip since then, the kWh that it lacks (negative if it is ahead), those by cause, and the charging missed at each site.
"""

import math
from typing import cast

import numpy as np
from numba import int64

from scenarios.base import Floats, Ints
from scenarios.compiling import compiled, inner
from sim.kernel.records import MORNING_TOLERANCE_KWH, NOBODY, STOP, TOLERANCE_KWH, Record, Records
from sim.kernel.state import State, state_at

FIRST_TRIP, LACKING, CONSUMPTION, LOST_LAYOVER, QUEUE, GRID, OUTAGE, FIRST_SITE = range(8)
# These are NumPy integers, as Numba compiles a function anew for each plain constant that it is given.
# The ledgers that are kept: on arriving, on leaving, when last held, and for a dropped trip.
_ARRIVED, _LEFT, _HELD, _DROPPED = cast(list[int], np.arange(4))
LEDGERS = 4

FLOOR, LOST_TRIP, LATE, OVERNIGHT = cast(list[int], np.arange(4))
FINDING = np.dtype(
    [
        *((name, np.int64) for name in ("kind", "leg", "trip", "first_trip", "costliest_site")),
        *((name, np.float64) for name in ("time_s", "amount")),
        ("missing_kwh", np.float64, FIRST_SITE - CONSUMPTION),
    ],
    align=True,
)
"""A finding of `LOST_TRIP` stands for all the trips that were dropped at its leg."""
MOST_PER_LEG = 3

_LATE_TOLERANCE_S = 0.1
_LEAST_MISSED_KWH = 0.01


@compiled
def audit(directory: Ints, ledgers: Floats, findings: Records) -> int:
    """Fills in the findings, and returns their number."""
    state = state_at(directory.ctypes.data)
    count: int = int64(0)
    for row in range(len(state.buses)):
        bus = state.buses[row]
        if bus.electric and bus.leg != NOBODY and _has_failed(state, bus):
            count = _follow(state, bus, ledgers, findings, count)
    return count


@inner
def _has_failed(state: State, bus: Record) -> bool:
    row = bus.first_leg
    while row != NOBODY:
        leg = state.legs[row]
        is_under = leg.lowest_kwh < bus.floor_kwh - TOLERANCE_KWH
        if is_under or _is_late(state, leg) or _is_short_by_morning(leg) or not math.isnan(leg.withdrawn_kwh):
            return True
        row = leg.following
    return False


@inner
def _is_late(state: State, leg: Record) -> bool:
    return bool(leg.trip >= 0 and leg.charging_delay_s > state.rules[0].late_s + _LATE_TOLERANCE_S)


@inner
def _is_short_by_morning(leg: Record) -> bool:
    return bool(leg.following == NOBODY and leg.want_kwh - leg.left_kwh > MORNING_TOLERANCE_KWH)


@inner
def _follow(state: State, bus: Record, ledgers: Floats, findings: Records, count: int) -> int:
    for column in range(ledgers.shape[1]):
        ledgers[_LEFT, column] = ledgers[_HELD, column] = NOBODY if column == FIRST_TRIP else 0.0
    row = held = int(bus.first_leg)
    trip = late_trip = dip = NOBODY  # `dip` is the finding for as long as the bus stays under its minimum.
    while row != NOBODY:
        leg = state.legs[row]
        if leg.trip >= 0:
            trip = leg.trip
            if ledgers[_LEFT, FIRST_TRIP] == NOBODY:
                ledgers[_LEFT, FIRST_TRIP] = trip
        if _is_late(state, leg) and trip != late_trip:
            late_trip = trip
            _note(findings[count], LATE, held, trip, leg.start_s, leg.charging_delay_s, ledgers, _HELD)
            count += 1
        _carry(ledgers, _LEFT, _ARRIVED, leg.planned_end_kwh - leg.end_kwh)
        _after_stay(state, leg, leg.left_kwh, ledgers, _LEFT)
        if not math.isnan(leg.held_kwh):
            held = row
            _after_stay(state, leg, leg.held_kwh, ledgers, _HELD)
        under_kwh = bus.floor_kwh - leg.lowest_kwh
        if under_kwh > TOLERANCE_KWH and (dip == NOBODY or under_kwh > findings[dip].amount):
            if dip == NOBODY:
                dip = count
                count += 1
            then = _LEFT if leg.lowest_s >= leg.left_s > leg.end_s else _ARRIVED
            _note(findings[dip], FLOOR, row, trip, leg.lowest_s, under_kwh, ledgers, then)
        if leg.left_kwh >= bus.floor_kwh:
            dip = NOBODY
        if not math.isnan(leg.withdrawn_kwh):
            _after_stay(state, leg, leg.withdrawn_kwh, ledgers, _DROPPED)
            _note(findings[count], LOST_TRIP, row, trip, leg.left_s, 0.0, ledgers, _DROPPED)
            count += 1
        if _is_short_by_morning(leg):
            _note(findings[count], OVERNIGHT, row, trip, leg.left_s, leg.want_kwh - leg.left_kwh, ledgers, _LEFT)
            count += 1
        if leg.charged_kwh + leg.planned_charge_kwh > 0 and ledgers[_LEFT, LACKING] <= MORNING_TOLERANCE_KWH:
            ledgers[_LEFT, FIRST_TRIP] = NOBODY
        row = leg.following
    return count


@inner
def _carry(ledgers: Floats, source: int, target: int, lacking_kwh: float) -> float:
    """A gain pays back all causes alike. A further loss is put down to consumption, and returned."""
    owed_kwh = max(ledgers[source, LACKING], 0.0)
    added_kwh = max(lacking_kwh - owed_kwh, 0.0)
    kept = 1.0 if added_kwh else max(lacking_kwh, 0.0) / max(owed_kwh, 1e-300)
    for column in range(CONSUMPTION, ledgers.shape[1]):
        ledgers[target, column] = kept * ledgers[source, column]
    ledgers[target, FIRST_TRIP] = ledgers[source, FIRST_TRIP]
    ledgers[target, LACKING] = lacking_kwh
    ledgers[target, CONSUMPTION] += added_kwh
    return float(added_kwh)


@inner
def _after_stay(state: State, leg: Record, level_kwh: float, ledgers: Floats, target: int) -> None:
    """With the bus leaving at this level. The loss that is due to a missed charge goes to what hindered it."""
    lacking_kwh = max(leg.planned_left_kwh, leg.want_kwh * (leg.following == NOBODY)) - level_kwh
    added_kwh = _carry(ledgers, _ARRIVED, target, lacking_kwh)
    charged_kwh = max(leg.charged_kwh - (leg.left_kwh - level_kwh), 0.0)
    if not added_kwh or leg.planned_charge_kwh <= charged_kwh or leg.first_booking == leg.end_booking:
        return
    missed_kwh = added_kwh * min((leg.planned_charge_kwh - charged_kwh) / (lacking_kwh - ledgers[_ARRIVED, LACKING]), 1)
    hindrances_kwh = _hindrances_kwh(state, leg)
    for number in range(len(hindrances_kwh)):
        ledgers[target, LOST_LAYOVER + number] += missed_kwh * hindrances_kwh[number] / sum(hindrances_kwh)
    ledgers[target, CONSUMPTION] = max(ledgers[target, CONSUMPTION] - missed_kwh, 0.0)
    ledgers[target, FIRST_SITE + leg.site] += missed_kwh


@inner
def _hindrances_kwh(state: State, leg: Record) -> tuple[float, float, float, float]:
    """What the planned charge lost to a late arrival, the queue, the grid limit and outages."""
    first = state.bookings[leg.first_booking]
    last = state.bookings[leg.end_booking - 1]
    booked_s = state.booked_steps[last.end_step - 1].end_s - first.start_s
    kwh_per_s = leg.planned_charge_kwh / max(booked_s, 1e-6)
    if leg.kind == STOP:
        lost_s = leg.planned_left_s - leg.planned_end_s - (leg.ready_s - leg.end_s)
    else:
        lost_s = leg.end_s + state.chargers[first.charger].connect_s - first.start_s
    late_kwh = kwh_per_s * min(max(lost_s, 0.0), booked_s) + 1e-9
    queue_kwh = kwh_per_s * min(leg.blocked_s, booked_s)
    outage_kwh = kwh_per_s * min(leg.outage_s, booked_s) + leg.cut_kwh
    return late_kwh, queue_kwh, leg.grid_kwh, outage_kwh


@inner
def _note(
    finding: Record, kind: int, leg: int, trip: int, time_s: float, amount: float, ledgers: Floats, ledger: int
) -> None:
    finding.kind = kind
    finding.leg = leg
    finding.trip = trip
    finding.time_s = time_s
    finding.amount = amount
    finding.first_trip = trip if ledgers[ledger, FIRST_TRIP] == NOBODY else int(ledgers[ledger, FIRST_TRIP])
    for cause in range(FIRST_SITE - CONSUMPTION):
        finding.missing_kwh[cause] = ledgers[ledger, CONSUMPTION + cause]
    finding.costliest_site = NOBODY
    most_kwh = _LEAST_MISSED_KWH
    for column in range(FIRST_SITE, ledgers.shape[1]):
        if ledgers[ledger, column] > most_kwh:
            finding.costliest_site = column - FIRST_SITE
            most_kwh = ledgers[ledger, column]

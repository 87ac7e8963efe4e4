"""Compiled bookkeeping: which ticks a bus or a plug is held for, and the rent for overusing it."""

import math
from typing import Any

import numpy as np

from opt.auto.arrays import TICK_S, TICKS, Record
from opt.auto.compiling import inner
from scenarios.base import Floats

# As NumPy integers, or Numba would compile their takers once for each value.
ADD: Any = np.int64(1)
LOOK: Any = np.int64(0)
RELEASE: Any = np.int64(-1)


@inner
def tick_of(time_s: float) -> int:
    return math.floor(time_s / TICK_S) % TICKS


@inner
def plug_ticks(site: Record, start_s: float, end_s: float) -> tuple[int, int]:
    """The first tick for which a charge holds its plug, and the one after the last."""
    slot_s = site["slot_ticks"] * TICK_S
    first_slot = math.floor((start_s - site["connect_s"]) / slot_s + 1e-9)
    last_slot = math.ceil((end_s + site["changeover_s"]) / slot_s - 1e-9)
    return first_slot * site["slot_ticks"], last_slot * site["slot_ticks"]


@inner
def hold(ledger: Record, first_tick: int, last_tick: int, change: int, own: int) -> float:
    """Adds `change` to the use of a resource. Returns the rent of one unit, which is booked so far if `own` is 1."""
    used, room = ledger["used"], ledger["room"]
    rent = 0.0
    while first_tick < last_tick:
        start = first_tick % TICKS
        stop = min(TICKS, start + last_tick - first_tick)
        # Unsigned ticks and short integers let the first and last loop run on vectors.
        is_full = False
        for tick in range(np.uint64(start), np.uint64(stop)):
            is_full |= np.int16(used[tick] - own) >= room[tick]
        if is_full:
            for tick in range(np.uint64(start), np.uint64(stop)):
                if used[tick] - own >= room[tick]:
                    rent += ledger["pressure"][tick]
        if change:
            for tick in range(np.uint64(start), np.uint64(stop)):
                used[tick] += change
        first_tick += stop - start
    return float(rent * ledger["price"])


@inner
def plug_rent(site: Record, ledger: Record, start_s: float, end_s: float) -> float:
    first_tick, last_tick = plug_ticks(site, start_s, end_s)
    return hold(ledger, first_tick, last_tick, LOOK, LOOK)


@inner
def accumulate_rent(ledger: Record, rents: Record) -> None:
    first = second = 0.0
    for tick in range(TICKS):
        rents["first"][tick], rents["second"][tick] = first, second
        free = ledger["room"][tick] - ledger["used"][tick]
        if free <= 0:
            first += ledger["price"] * ledger["pressure"][tick]
        elif free == 1:
            second += ledger["price"] * ledger["pressure"][tick]
    rents["first"][TICKS], rents["second"][TICKS] = first, second


@inner
def sum_until(sums: Floats, tick: int) -> float:
    """A running sum over the day, continued on the days before and after."""
    return float(tick // TICKS * sums[TICKS] + sums[tick % TICKS])

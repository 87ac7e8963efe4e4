"""Compiled arithmetic on the day's ticks: when a plug is free, and what it gives and costs."""

import math

from opt.graph.records import TICK_S, TICKS, Record, Supply
from scenarios.base import Floats
from scenarios.compiling import inner


@inner
def on_tick(time_s: float) -> float:
    """The first tick's start at or after this time."""
    return math.ceil(time_s / TICK_S - 1e-9) * TICK_S


@inner
def _sum_until(sums: Floats, time_s: float) -> float:
    """A running sum over the day's ticks, continued within a tick and on the days before and after."""
    ticks = math.floor(time_s / TICK_S)
    tick = ticks % TICKS
    within = (sums[tick + 1] - sums[tick]) * (time_s / TICK_S - ticks)
    return float(ticks // TICKS * sums[TICKS] + sums[tick] + within)


@inner
def mean_between(sums: Floats, start_s: float, end_s: float) -> float:
    return (_sum_until(sums, end_s) - _sum_until(sums, start_s)) * TICK_S / (end_s - start_s)


@inner
def plug_ticks(site: Record, start_s: float, end_s: float) -> tuple[int, int]:
    """The first tick for which a charge holds its plug, and the one after the last."""
    slot_s = site["slot_ticks"] * TICK_S
    first_slot = math.floor((start_s - site["connect_s"]) / slot_s + 1e-9)
    last_slot = math.ceil((end_s + site["changeover_s"]) / slot_s - 1e-9)
    return first_slot * site["slot_ticks"], last_slot * site["slot_ticks"]


@inner
def free_span(supply: Supply, index: int, site: Record, start_s: float, end_s: float) -> tuple[float, float, float]:
    """The longest part of a charge for which a plug is free and has power, and the least kW in it.

    It ends before it starts if there is none.
    """
    first_tick, last_tick = plug_ticks(site, start_s, end_s)
    has_plug = supply.has_plug
    run = 0
    longest = 0
    longest_end = first_tick
    tick = first_tick % TICKS
    for passed in range(first_tick + 1, last_tick + 1):
        run = run + 1 if has_plug[index, tick] else 0
        tick = tick + 1 if tick + 1 < TICKS else 0
        if run > longest:
            longest = run
            longest_end = passed
    slot = site["slot_ticks"]
    free_from_s = math.ceil((longest_end - longest) / slot) * slot * TICK_S
    free_until_s = longest_end // slot * slot * TICK_S
    start_s = max(start_s, free_from_s + site["connect_s"])
    end_s = min(end_s, free_until_s - site["changeover_s"])
    kw = math.inf
    tick = math.floor(start_s / TICK_S) % TICKS
    for _ in range(math.floor(start_s / TICK_S), math.ceil(end_s / TICK_S)):
        kw = min(kw, supply.kw[index, tick])
        tick = tick + 1 if tick + 1 < TICKS else 0
    return start_s, end_s, kw

"""Places each depot charge as one unbroken session on one plug, minute by minute on a 24-hour circle."""

from typing import NamedTuple

import numpy as np

from scenarios.base import Bools, Floats, Ints
from scenarios.compiling import compiled

MINUTES = 1440
_ATTEMPTS = 12


class Stays(NamedTuple):
    """One row for each depot stay that must charge."""

    first_min: Ints
    last_min: Ints
    wanted_min: Ints
    """When it would best start."""
    from_kwh: Floats
    to_kwh: Floats
    upper_kwh: Floats
    kw: Floats
    """With `upper_kwh`, a row of curve steps for each stay, capped at the plug's power."""


class Placement(NamedTuple):
    unit: Ints
    start_min: Ints
    end_min: Ints
    kw: Floats
    """What each plug delivers in each minute."""


def place_stays(
    stays: Stays, taken: Bools, supply_kw: Floats, turnover_min: int, is_optional: bool
) -> Placement | None:
    """`taken` marks the minutes that each plug is already booked, `supply_kw` what all can deliver together.

    Stays that find no room move to the front, and the next attempt starts again. The later attempts give up
    on cheap hours and start as early as they can. An optional placement gets few attempts, and none of those.
    """
    count = len(stays.first_min)
    need_min = 60 * (stays.to_kwh - stays.from_kwh) / stays.kw[:, 0]
    tight = stays.last_min - stays.first_min - need_min < 30
    for wanted_min in [stays.wanted_min] if is_optional else [stays.wanted_min, stays.first_min]:
        order = np.lexsort((stays.last_min, wanted_min, ~tight))
        for _ in range(_ATTEMPTS // 3 if is_optional else _ATTEMPTS):
            placement = Placement(np.full(count, -1), np.full(count, -1), np.full(count, -1), np.zeros(taken.shape))
            _place(
                stays._replace(wanted_min=wanted_min), order, taken.copy(), supply_kw.copy(), turnover_min, placement
            )
            failed = placement.unit[order] < 0
            if not failed.any():
                return placement
            order = np.concatenate([order[failed], order[~failed]])
    return None


@compiled
def _place(stays: Stays, order: Ints, taken: Bools, supply_kw: Floats, turnover_min: int, out: Placement) -> None:
    free_min = np.zeros(taken.shape, dtype=np.int64)
    for unit in range(len(taken)):
        _count_free_minutes(taken[unit], free_min[unit])
    kw = np.zeros(MINUTES)
    for stay in order:
        first, wanted, last = stays.first_min[stay], stays.wanted_min[stay], stays.last_min[stay]
        levels = stays.from_kwh[stay], stays.to_kwh[stay]
        for tried in range(last - first):
            start = wanted + tried if wanted + tried < last else last - 1 - tried
            if supply_kw[start % MINUTES] < 1e-6:
                continue
            room = min(last - start, free_min[:, start % MINUTES].max() - turnover_min)
            minutes = _charge(levels, stays.upper_kwh[stay], stays.kw[stay], supply_kw, start, room, kw)
            if minutes < 0:
                continue
            unit = -1
            for other in range(len(taken)):  # The plug that it fits most snugly.
                free = free_min[other, start % MINUTES]
                if free >= minutes + turnover_min and (unit < 0 or free < free_min[unit, start % MINUTES]):
                    unit = other
            for minute in range(minutes + turnover_min):
                taken[unit, (start + minute) % MINUTES] = True
            for minute in range(minutes):
                out.kw[unit, (start + minute) % MINUTES] = kw[minute]
                supply_kw[(start + minute) % MINUTES] -= kw[minute]
            _count_free_minutes(taken[unit], free_min[unit])
            out.unit[stay], out.start_min[stay], out.end_min[stay] = unit, start, start + minutes
            break


@compiled
def _charge(
    levels_kwh: tuple[float, float],
    upper_kwh: Floats,
    curve_kw: Floats,
    supply_kw: Floats,
    start: int,
    room: int,
    kw: Floats,
) -> int:
    """The minutes needed, or -1 if more than `room`. A minute that crosses a knee gets the lower power."""
    level_kwh, target_kwh = levels_kwh
    step = 0
    for minute in range(room):
        offered_kw = max(0.0, supply_kw[(start + minute) % MINUTES])
        while step < len(curve_kw) - 1 and level_kwh + min(offered_kw, curve_kw[step]) / 60 > upper_kwh[step]:
            step += 1
        kw[minute] = min(offered_kw, curve_kw[step])
        level_kwh += kw[minute] / 60
        if level_kwh >= target_kwh - 1e-5:
            return minute + 1
    return -1


@compiled
def _count_free_minutes(taken: Bools, free_min: Ints) -> None:
    run = 0
    for minute in range(2 * MINUTES - 1, -1, -1):
        run = 0 if taken[minute % MINUTES] else min(run + 1, MINUTES)
        free_min[minute % MINUTES] = run

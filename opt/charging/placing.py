"""Places each depot charge as one unbroken session, minute by minute on a 24-hour circle.

Only the number of busy plugs is counted here. Which plug each session gets is decided afterwards.
"""

from typing import NamedTuple

import numpy as np

from scenarios.base import Bools, Floats, Ints
from scenarios.compiling import compiled, inner

MINUTES = 1440

# Which stay to eject is scored in minutes of its charge: short charges are the easiest to place again.
_EJECTION_MIN = 60  # For each time that it has been ejected, so that chains do not go round in circles.
_SPARE_WEIGHT = 0.5  # Against each minute that it has to spare.
_MOST_COUNTED_SPARE_MIN = 240
_BLOCKING_WEIGHT = 300  # Against the share of the waiting stay's blocked minutes that it holds.


class Stays(NamedTuple):
    """One row for each depot stay that must charge."""

    first_min: Ints
    last_min: Ints
    from_kwh: Floats
    to_kwh: Floats
    upper_kwh: Floats
    kw: Floats
    """With `upper_kwh`, a row of curve steps for each stay, capped at the plug's power."""
    need_min: Ints
    """How long it takes at full power, and at least the shortest charge."""
    is_tight: Bools
    """It has so little time to spare that it goes first, and is not held back to lower the peak."""


class Depot(NamedTuple):
    """What the stays share, by minute. Power is as the plugs deliver it."""

    free_plugs: Ints
    headroom_kw: Floats
    below_peak_kw: Floats
    """At most `headroom_kw`: what keeps the site under the peak that is aimed for."""
    turnover_min: int
    shortest_min: int


class Placement(NamedTuple):
    start_min: Ints
    minutes: Ints
    """0 while a stay has no place."""
    kw: Floats
    """By stay, in each minute from its start."""
    total_kw: Floats
    """By minute of the day, as the next two."""
    free_plugs: Ints
    free_min: Ints
    """For how long from then some plug is free."""


def place_stays(stays: Stays, starts_min: Ints, order: Ints, depot: Depot, patience: int) -> Placement | None:
    """In `order`, each stay takes the first of its row of `starts_min` at which it fits.

    A stay that finds no room then ejects another, which looks for room in its turn (an ejection chain). The search
    gives up after `patience` ejections in a row that leave no fewer stays without a place.
    """
    placement = Placement(
        start_min=np.zeros_like(order),
        minutes=np.zeros_like(order),
        kw=np.empty((len(order), (stays.last_min - stays.first_min).max())),
        total_kw=np.zeros(MINUTES),
        free_plugs=depot.free_plugs.copy(),
        free_min=np.zeros(MINUTES, dtype=np.int64),
    )
    return placement if _place_all(stays, starts_min, order, depot, patience, placement) else None


@compiled
def _place_all(stays: Stays, starts_min: Ints, order: Ints, depot: Depot, patience: int, out: Placement) -> bool:
    _count_free_minutes(out)
    waiting = np.empty_like(order)
    count = 0
    for stay in order:
        if not _place(stays, stay, starts_min[stay], depot, out):
            waiting[count] = stay
            count += 1
    ejections = np.zeros_like(order)
    fewest = count
    tries = 0
    while count > 0 and tries < patience:
        stay = waiting[count - 1]
        if _place(stays, stay, starts_min[stay], depot, out):
            count -= 1
            tries = 0 if count < fewest else tries
            fewest = min(fewest, count)
            continue
        other = _best_to_eject(stays, stay, depot, out, ejections)
        if other < 0:
            break
        _book(other, -1, depot, out)
        out.minutes[other] = 0
        ejections[other] += 1
        waiting[count - 1] = other
        waiting[count] = stay
        count += 1
        tries += 1
    return count == 0


@inner
def _place(stays: Stays, stay: int, starts_min: Ints, depot: Depot, out: Placement) -> bool:
    limit_kw = depot.headroom_kw if stays.is_tight[stay] else depot.below_peak_kw
    for start in starts_min:
        at = start % MINUTES
        if start + stays.need_min[stay] > stays.last_min[stay]:
            break
        room = min(stays.last_min[stay] - start, out.free_min[at] - depot.turnover_min)
        if room < stays.need_min[stay] or limit_kw[at] - out.total_kw[at] < 1e-6:
            continue
        minutes = _charge(stays, stay, limit_kw, at, room, out)
        if minutes < 0:
            continue
        while minutes < depot.shortest_min:
            out.kw[stay, minutes] = 0.0
            minutes += 1
        out.start_min[stay] = start
        out.minutes[stay] = minutes
        _book(stay, 1, depot, out)
        return True
    return False


@inner
def _charge(stays: Stays, stay: int, limit_kw: Floats, start: int, room: int, out: Placement) -> int:
    """Fills the stay's `kw`, and returns the minutes needed, or -1 if more than `room`.

    A minute that crosses a knee gets the lower power.
    """
    level_kwh = stays.from_kwh[stay]
    step = 0
    for minute in range(room):
        at = (start + minute) % MINUTES
        kw = min(max(0.0, limit_kw[at] - out.total_kw[at]), stays.kw[stay, step])
        while step < stays.kw.shape[1] - 1 and level_kwh + kw / 60 > stays.upper_kwh[stay, step]:
            step += 1
            kw = min(kw, stays.kw[stay, step])
        out.kw[stay, minute] = kw
        level_kwh += kw / 60
        missing_kwh = stays.to_kwh[stay] - 1e-6 - level_kwh
        if missing_kwh <= 0:
            out.kw[stay, minute] = min(kw, kw + 60 * (missing_kwh + 1e-6))
            return minute + 1
        if missing_kwh > stays.kw[stay, step] * (room - minute - 1) / 60:
            break
    return -1


@inner
def _book(stay: int, sign: int, depot: Depot, out: Placement) -> None:
    """Adds a placed stay to the totals, or with a `sign` of -1 takes it out."""
    changes_runs = False
    for minute in range(out.minutes[stay] + depot.turnover_min):
        at = (out.start_min[stay] + minute) % MINUTES
        changes_runs |= out.free_plugs[at] <= 1
        out.free_plugs[at] -= sign
        if minute < out.minutes[stay]:
            out.total_kw[at] += sign * out.kw[stay, minute]
    if changes_runs:
        _count_free_minutes(out)


@inner
def _count_free_minutes(out: Placement) -> None:
    run = 0
    for _ in range(2):  # The second lap carries runs over midnight.
        for at in range(MINUTES - 1, -1, -1):
            run = min(run + 1, MINUTES) if out.free_plugs[at] > 0 else 0
            out.free_min[at] = run


@inner
def _best_to_eject(stays: Stays, stay: int, depot: Depot, out: Placement, ejections: Ints) -> int:
    """A placed stay that is in the way, is easy to place elsewhere, and has seldom been ejected; or -1."""
    blocked = _blocked_until(stays, stay, depot, out)
    length = len(blocked) - 1
    wanted = min(stays.need_min[stay] + depot.turnover_min + 1, length)
    start = 0
    for later in range(length - wanted + 1):
        if blocked[later + wanted] - blocked[later] < blocked[start + wanted] - blocked[start]:
            start = later
    in_the_way = max(blocked[start + wanted] - blocked[start], 1e-9)
    best = -1
    best_score = np.inf
    for other in range(len(ejections)):
        held = out.minutes[other] + depot.turnover_min
        until = (out.start_min[other] + held - stays.first_min[stay]) % MINUTES  # From the waiting stay's start.
        if out.minutes[other] == 0 or until - held >= length:
            continue
        freed = max(0.0, blocked[min(until, start + wanted)] - blocked[max(until - held, start)])
        spare = min(stays.last_min[other] - stays.first_min[other] - stays.need_min[other], _MOST_COUNTED_SPARE_MIN)
        score = stays.need_min[other] + _EJECTION_MIN * ejections[other]
        score -= _SPARE_WEIGHT * spare * (freed > 0) + _BLOCKING_WEIGHT * freed / in_the_way
        if score < best_score:
            best = other
            best_score = score
    return best


@inner
def _blocked_until(stays: Stays, stay: int, depot: Depot, out: Placement) -> Floats:
    """The running sum, over a stay's minutes, of the share of its full power that it cannot get."""
    limit_kw = depot.headroom_kw if stays.is_tight[stay] else depot.below_peak_kw
    blocked = np.zeros(stays.last_min[stay] - stays.first_min[stay] + depot.turnover_min + 1)
    for minute in range(len(blocked) - 1):
        at = (stays.first_min[stay] + minute) % MINUTES
        share = min(max((limit_kw[at] - out.total_kw[at]) / stays.kw[stay, 0], 0.0), 1.0)
        blocked[minute + 1] = blocked[minute] + (1.0 - share if out.free_plugs[at] > 0 else 1.0)
    return blocked

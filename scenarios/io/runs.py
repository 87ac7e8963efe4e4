"""Checks the distances and times that a table gives for a run against each other, and against the map.

The thresholds are assumptions, wide enough for a motorway and for a jam.
"""

import numpy as np

from scenarios.base import Bools, Floats, Ints
from scenarios.model.network import Note
from scenarios.units.quantities import Quantity, plain_number
from scenarios.units.spellings import KM_PER_MILE

SAME_PLACE_KM = 0.5
"""The stops of one terminal may be this far apart, so no distance is known better."""

_FASTEST_KMH = 120
_SLOWEST_KMH = 3
_ROUNDING_S = {"s": 2, "min": 30}
_ANY_SPEED_S = 600
"""Up to this long, a run may be as slow as it likes: a bus may have to turn, or wait at lights."""
_LONGEST_DETOUR = 4


def speed_notes(file: str, rows: Ints, km: Floats, seconds: Floats, unit: str) -> list[Note]:
    """`unit` is the one that the times were read in, `s` or `min`. A NaN is not checked."""
    too_fast = km > _FASTEST_KMH * (seconds + _ROUNDING_S[unit]) / 3600
    too_slow = (km < _SLOWEST_KMH * seconds / 3600) & (seconds > _ANY_SPEED_S)
    larger, smaller = ("minutes", "milliseconds") if unit == "s" else ("hours", "seconds")
    notes = []
    for is_odd, how, slip in ((too_fast, "faster", larger), (too_slow, "slower", smaller)):
        if is_odd.any():
            at = _first(rows, is_odd)
            time = Quantity(unit).text(seconds[at] / (1 if unit == "s" else 60))
            speed = f" ({plain_number(km[at] / seconds[at] * 3600, digits=2)} km/h)" if seconds[at] else ""
            text = (
                f"Runs in {file} at a speed that is {how} than any bus's, as in row {rows[at]}: {time} for "
                f"{km[at]:.1f} km{speed}. Are the times in {slip}? Then say so in the header."
            )
            notes.append(Note(kind="warning", count=int(is_odd.sum()), text=text))
    return notes


def distance_notes(file: str, rows: Ints, km: Floats, straight_km: Floats) -> list[Note]:
    too_short = km < straight_km - SAME_PLACE_KM
    too_long = km > _LONGEST_DETOUR * straight_km + 5
    notes = []
    for is_odd, how in ((too_short, "shorter than"), (too_long, f"over {_LONGEST_DETOUR} times as long as")):
        if is_odd.any():
            at = _first(rows, is_odd)
            text = (
                f"Runs in {file} that are {how} the straight line, as in row {rows[at]}: {km[at]:g} km between "
                f"places {straight_km[at]:.1f} km apart. {_distance_slip(km[at], straight_km[at])}"
            )
            notes.append(Note(kind="warning", count=int(is_odd.sum()), text=text))
    return notes


def _distance_slip(km: float, straight_km: float) -> str:
    for unit, size_km in (("miles", KM_PER_MILE), ("metres", 0.001)):
        if straight_km - SAME_PLACE_KM <= km * size_km <= _LONGEST_DETOUR * straight_km:
            return f"Are the distances in {unit}? Then say so in the header."
    return "Check the distance, and where the two places are."


def _first(rows: Ints, is_odd: Bools) -> int:
    return int(np.flatnonzero(is_odd)[np.argmin(rows[is_odd])])

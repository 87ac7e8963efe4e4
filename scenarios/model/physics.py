"""Consumption and charging, written once for the planners, the verifier and the simulator.

Auxiliaries run whenever a bus is away from a depot. While it is plugged in, the charger feeds them, and the
battery gets the rest of the charger's power, up to what its curve allows.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numba.extending import register_jitable

from scenarios.base import Floats
from scenarios.config.equipment import Vehicle

_Amount = TypeVar("_Amount", float, Floats)
_Column = Sequence[float] | Floats


def auxiliary_kw(vehicle: Vehicle, temperature_c: float) -> float:
    """Everything that draws by time: the base load, and heating or cooling."""
    if not vehicle.is_electric:
        return 0.0
    heating_kw = vehicle.heating_kw_per_c * max(0.0, vehicle.heating_below_c - temperature_c)
    cooling_kw = vehicle.cooling_kw_per_c * max(0.0, temperature_c - vehicle.cooling_above_c)
    return vehicle.kwh_per_min * 60 + heating_kw + cooling_kw


def traction_kwh(vehicle: Vehicle, km: _Amount) -> _Amount:
    """The empty bus on the flat."""
    return km * (vehicle.kwh_per_km * vehicle.is_electric)


def load_kwh(vehicle: Vehicle, passenger_km: _Amount) -> _Amount:
    return passenger_km * (vehicle.kwh_per_passenger_km * vehicle.is_electric)


def link_kwh(vehicle: Vehicle, km: Floats, rise_m: Floats) -> Floats:
    """The empty bus on links with a grade. A descent can cancel a link's traction, but not charge the bus."""
    counted_m = np.where(rise_m > 0, rise_m, rise_m * vehicle.descent_recovery)
    grade_kwh = counted_m * (vehicle.kwh_per_m_climbed * vehicle.is_electric)
    return np.asarray(np.maximum(traction_kwh(vehicle, km) + grade_kwh, 0.0))


class Curve(NamedTuple):
    """Up to `upper_kwh[i]` the battery takes at most `kw[i]`. The last upper level is the ceiling."""

    upper_kwh: tuple[float, ...]
    kw: tuple[float, ...]

    def kw_below(self, level_kwh: float) -> float:
        """The power with which a charge that ends at this level can finish."""
        return next((kw for upper, kw in zip(*self, strict=True) if level_kwh <= upper + 1e-3), self.kw[-1])


def charging_curve(vehicle: Vehicle) -> Curve:
    first, *later = vehicle.charging_curve
    rows = [first, *(row for row in later if row[0] < vehicle.soc_max)]
    uppers = [soc * vehicle.capacity_kwh for soc, _ in rows[1:]]
    return Curve((*uppers, vehicle.ceiling_kwh), tuple(kw for _, kw in rows))


@register_jitable  # type: ignore[untyped-decorator]
def level_after(level_kwh: float, seconds: float, offered_kw: float, upper_kwh: _Column, kw: _Column) -> float:
    """The level after charging for this long with `offered_kw` left for the battery."""
    if offered_kw <= 0:
        return level_kwh
    hours = seconds / 3600
    for step in range(len(kw)):
        if level_kwh < upper_kwh[step] and hours > 0:
            power_kw = min(offered_kw, kw[step])
            step_hours = (upper_kwh[step] - level_kwh) / power_kw
            level_kwh = upper_kwh[step] if step_hours <= hours else level_kwh + power_kw * hours
            hours -= step_hours
    return level_kwh


@register_jitable  # type: ignore[untyped-decorator]
def seconds_to_charge(level_kwh: float, target_kwh: float, offered_kw: float, upper_kwh: _Column, kw: _Column) -> float:
    """The time to reach `target_kwh`, or the ceiling if that is lower."""
    seconds = 0.0
    for step in range(len(kw)):
        reached_kwh = min(target_kwh, upper_kwh[step])
        if level_kwh < reached_kwh:
            if offered_kw <= 0:
                return math.inf
            seconds += 3600 * (reached_kwh - level_kwh) / min(offered_kw, kw[step])
            level_kwh = reached_kwh
    return seconds

"""A trip's way as the feed describes it, and what measuring it gives."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from scenarios.base import Bools, Floats
from scenarios.io.gtfs.shapes import Shape
from scenarios.model.geometry import great_circle_km

# Times in whole minutes and stops beside the road make short links look faster than they are.
_SLACK_KM = 0.5
_SLACK_S = 30
_IMPOSSIBLE_KMH = 150


@dataclass(frozen=True)
class Course:
    """What trips share if their links are equally long. Arrays have one value for each call."""

    lat: Floats
    lon: Floats
    elevation_m: Floats
    is_guessed: Bools
    stated: Floats
    """`shape_dist_traveled`, in an unknown unit; NaN where blank."""
    firm_s: Floats
    """The times of the slowest of these trips; NaN where the feed gives none of its own."""
    shape: Shape | None
    names_shape: bool

    @cached_property
    def straight_km(self) -> Floats:
        return great_circle_km(self.lat[:-1], self.lon[:-1], self.lat[1:], self.lon[1:])

    def link_kmh(self, link_km: Floats) -> Floats:
        """For each link, the least speed between the given times around it; 0 where there are none."""
        timed = np.flatnonzero(~np.isnan(self.firm_s))
        speeds = np.zeros(len(link_km))
        if len(timed) > 1:
            km = np.diff(np.append(0, np.cumsum(link_km))[timed])
            speeds[timed[0] : timed[-1]] = np.repeat(_least_kmh(km, np.diff(self.firm_s[timed])), np.diff(timed))
        return speeds

    def is_roundabout(self, link_km: Floats, kmh: float) -> Bools:
        """Which links are over twice their straight line, and would have to be driven faster than `kmh`."""
        return (link_km > 2 * self.straight_km + 0.5) & (self.link_kmh(link_km) > kmh)

    def is_wild(self, link_km: Floats) -> Bools:
        """Which links make a detour of kilometres that no bus could drive in the time."""
        return self.is_roundabout(link_km, _IMPOSSIBLE_KMH) & (link_km > self.straight_km + 3)

    def trip_kmh(self, link_km: Floats) -> float:
        """The least speed from the first given time to the last; 0 if there are not two."""
        timed = np.flatnonzero(~np.isnan(self.firm_s))
        if len(timed) < 2:
            return 0.0
        return float(_least_kmh(link_km[timed[0] : timed[-1]].sum(), self.firm_s[timed[-1]] - self.firm_s[timed[0]]))


def _least_kmh(km: Floats, seconds: Floats) -> Floats:
    return np.asarray((km - _SLACK_KM) * 3600 / (np.abs(seconds) + _SLACK_S))


class Remark(NamedTuple):
    text: str
    kind: Literal["repaired", "assumed", "warning"] = "assumed"
    call: int | None = None
    """Where along the trip, if that can be said."""


@dataclass
class Measured:
    link_km: Floats
    """One fewer than there are calls."""
    elevation_m: Floats
    path: Floats | None = None
    remarks: list[Remark] = field(default_factory=list)

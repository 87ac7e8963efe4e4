"""Places a trip's stops along its shape, in order, so that loops and out-and-back routes measure right."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from scenarios.base import Floats
from scenarios.model.geometry import EARTH_RADIUS_KM, great_circle_km

OFF_SHAPE_KM = 0.25
IS_PLACED = (pl.col("shape_pt_lat").abs() + pl.col("shape_pt_lon").abs()) > 1e-6

# Where a stop fits a shape twice, the first stop leans to its start and the last to its end, by this much.
_END_PULL_KM = 0.15
# Stops are matched against at most this many points, which keeps the work for each stop bounded.
_MOST_POINTS = 4000


@dataclass(frozen=True)
class Shape:
    lat: Floats
    lon: Floats
    along_km: Floats
    elevation_m: Floats
    """NaN where not given."""

    def reversed(self) -> "Shape":
        return Shape(self.lat[::-1], self.lon[::-1], self.along_km[-1] - self.along_km[::-1], self.elevation_m[::-1])

    def path(self, from_km: float, to_km: float) -> Floats:
        """Rows of (lat, lon) for a stretch."""
        inside = self.along_km[(self.along_km > from_km) & (self.along_km < to_km)]
        return self.points_at(np.concatenate([[from_km], inside, [to_km]]))

    def points_at(self, at_km: Floats) -> Floats:
        return np.column_stack([np.interp(at_km, self.along_km, axis) for axis in (self.lat, self.lon)])

    def elevation_at(self, at_km: Floats) -> Floats:
        is_given = ~np.isnan(self.elevation_m)
        if not is_given.any():
            return np.full(len(at_km), np.nan)
        return np.asarray(np.interp(at_km, self.along_km[is_given], self.elevation_m[is_given]))


def build_shapes(points: pl.DataFrame) -> dict[str, Shape]:
    """The shapes that have a length, by id. Points at 0,0 are left out."""
    points = points.filter(IS_PLACED).unique(["shape_id", "shape_pt_sequence"], keep="first")
    shapes = {}
    for (shape_id,), rows in (
        points.sort("shape_id", "shape_pt_sequence").partition_by("shape_id", as_dict=True).items()
    ):
        lat, lon, elevation_m = (rows[name].to_numpy() for name in ("shape_pt_lat", "shape_pt_lon", "elevation_m"))
        along_km = np.concatenate([[0.0], np.cumsum(great_circle_km(lat[:-1], lon[:-1], lat[1:], lon[1:]))])
        if along_km[-1] > 0:
            keep = np.unique(np.linspace(0, len(lat) - 1, min(len(lat), _MOST_POINTS)).round().astype(int))
            shapes[str(shape_id)] = Shape(lat[keep], lon[keep], along_km[keep], elevation_m[keep])
    return shapes


def project(
    shape: Shape, lat: Floats, lon: Floats, outwards: tuple[bool, bool] = (True, True)
) -> tuple[Floats, Floats]:
    """How far along the shape, and how far off it, each stop lies: the closest fit that never goes backwards.

    `outwards` says whether the first and the last stop lean towards the shape's ends, or away from them.
    """
    along_km, off_km = _nearest_on_each_segment(shape, lat, lon)
    cost = off_km.copy()
    pull = _END_PULL_KM * along_km[[0, -1]] / max(shape.along_km[-1], 1.0)
    cost[0] += pull[0] if outwards[0] else -pull[0]
    cost[-1] -= pull[1] if outwards[1] else -pull[1]
    for stop in range(1, len(lat)):
        before = cost[stop - 1]
        best = before + np.maximum(along_km[stop - 1] - along_km[stop], 0)
        np.minimum(best[1:], np.minimum.accumulate(before)[:-1], out=best[1:])
        cost[stop] += best
    segments = [int(cost[-1].argmin())]
    for stop in range(len(lat) - 2, -1, -1):
        later = segments[-1]
        cost[stop, later] += max(along_km[stop, later] - along_km[stop + 1, later], 0)
        segments.append(int(cost[stop, : later + 1].argmin()))
    chosen = np.arange(len(lat)), segments[::-1]
    return np.maximum.accumulate(along_km[chosen]), off_km[chosen]


def _nearest_on_each_segment(shape: Shape, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
    """Matrices of stops by segments, worked out on a flat map around the first stop."""

    def flat_km(lats: Floats, lons: Floats) -> tuple[Floats, Floats]:
        east = np.radians((lons - lon[0] + 180) % 360 - 180) * np.cos(np.radians(lat[0]))
        return east * EARTH_RADIUS_KM, np.radians(lats - lat[0]) * EARTH_RADIUS_KM

    (x, y), (stop_x, stop_y) = flat_km(shape.lat, shape.lon), flat_km(lat, lon)
    step_x, step_y = np.diff(x), np.diff(y)
    to_x, to_y = stop_x[:, None] - x[:-1], stop_y[:, None] - y[:-1]
    share = np.clip((to_x * step_x + to_y * step_y) / np.maximum(step_x**2 + step_y**2, 1e-18), 0, 1)
    off_km = np.sqrt((to_x - share * step_x) ** 2 + (to_y - share * step_y) ** 2)
    return shape.along_km[:-1] + share * np.diff(shape.along_km), off_km

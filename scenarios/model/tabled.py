"""A timetable that comes from a table: distances between its stops are the table's, and it may have no map."""

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from scenarios.base import Floats, Ints
from scenarios.model.geometry import EARTH_RADIUS_KM
from scenarios.model.network import Network

MOST_STOPS = 3000
"""Distances are kept from each stop to each."""


@dataclass(frozen=True)
class TabledNetwork(Network):
    """Each stop is a place of its own, however near the next."""

    stop_km: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """From each stop to each; NaN where it is to be estimated from the positions."""
    stop_s: Floats | None = None
    """The driving time likewise; NaN where the table gives none."""
    is_sketch: bool = True
    """The stops' positions are only a sketch for the map."""
    without_trips: tuple[str, ...] = ()
    """Stops that the tables name although no trip calls at them, as they would a depot."""


def distances_along_km(stops: int, ends: Ints, km: Floats) -> Floats:
    """The shortest way between any two stops along rows with these `ends`, in either direction. NaN if none."""
    direct_km = np.full((stops, stops), np.inf)
    np.minimum.at(direct_km, (ends[:, 0], ends[:, 1]), km)
    along_km = shortest_path(csgraph_from_dense(direct_km, null_value=np.inf), directed=False)
    return np.where(np.isfinite(along_km), along_km, np.nan)


def with_gaps_filled(stop_km: Floats) -> Floats:
    """Stops that nothing joins are taken to be as far apart as any that are joined."""
    return np.asarray(np.nan_to_num(stop_km, nan=max(float(np.nanmax(stop_km)), 1.0)))


def sketch(stop_km: Floats) -> tuple[Floats, Floats]:
    """Latitudes and longitudes around 0,0 that keep the distances as well as a plane can (classical scaling)."""
    squared = ((stop_km + stop_km.T) / 2) ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1)[:, None] + squared.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    largest = [-1, max(-2, -len(values))]
    axes_km = vectors[:, largest] * np.sqrt(np.maximum(values[largest], 0))
    lon, lat = np.degrees(axes_km / EARTH_RADIUS_KM).round(7).T
    return lat, lon

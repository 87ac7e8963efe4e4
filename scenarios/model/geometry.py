"""Distances on the Earth."""

import numpy as np
from numpy.typing import ArrayLike

from scenarios.base import Floats

EARTH_RADIUS_KM = 6371.0088


def cartesian_km(lat: ArrayLike, lon: ArrayLike) -> Floats:
    """Points in space, along the last axis. Straight lines between them suit neighbour searches."""
    lat_rad, lon_rad = np.radians(lat), np.radians(lon)
    axes = [np.cos(lat_rad) * np.cos(lon_rad), np.cos(lat_rad) * np.sin(lon_rad), np.sin(lat_rad)]
    return np.asarray(EARTH_RADIUS_KM * np.stack(axes, axis=-1))


def great_circle_km(lat: ArrayLike, lon: ArrayLike, other_lat: ArrayLike, other_lon: ArrayLike) -> Floats:
    chord_km = np.linalg.norm(cartesian_km(lat, lon) - cartesian_km(other_lat, other_lon), axis=-1)
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord_km / (2 * EARTH_RADIUS_KM), 1)))

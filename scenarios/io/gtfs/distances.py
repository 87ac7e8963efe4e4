"""The length of each link, from the best source that the feed has: shape, stated distances, or stops."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from scenarios.base import Floats
from scenarios.io.gtfs.shapes import Shape, project
from scenarios.model.geometry import great_circle_km

_UNIT_KM = {"km": 1.0, "metres": 0.001, "miles": 1.609344, "feet": 0.0003048}
_OFF_SHAPE_KM = 0.25
_LINKS_TO_TELL_A_UNIT = 5
_ONLY_JOINS_STOPS = "Trips whose shape runs straight from stop to stop, so their distance may be too low"


@dataclass(frozen=True)
class Course:
    """What trips share if their links are equally long. Arrays have one value for each call."""

    lat: Floats
    lon: Floats
    elevation_m: Floats
    stated: Floats
    """`shape_dist_traveled`, in an unknown unit; NaN where blank."""
    shape: Shape | None
    names_shape: bool

    @property
    def straight_km(self) -> Floats:
        return great_circle_km(self.lat[:-1], self.lon[:-1], self.lat[1:], self.lon[1:])


@dataclass
class Measured:
    link_km: Floats
    """One fewer than there are calls."""
    elevation_m: Floats
    path: Floats | None = None
    remarks: list[str] = field(default_factory=list)


def measure(courses: list[Course], detour_factor: float) -> list[Measured]:
    units = [_stated_unit(course) for course in courses]
    votes = Counter(
        unit for unit, course in zip(units, courses, strict=True) if unit and len(course.lat) > _LINKS_TO_TELL_A_UNIT
    )
    usual = votes.most_common(1)[0][0] if votes else None
    return [_measure(course, unit, usual, detour_factor) for course, unit in zip(courses, units, strict=True)]


def _measure(course: Course, unit: str | None, usual_unit: str | None, detour_factor: float) -> Measured:
    estimate_km = course.straight_km * detour_factor
    on_shape = _along_shape(course, estimate_km)
    if unit and usual_unit and len(course.lat) <= _LINKS_TO_TELL_A_UNIT:
        stated_km = float(np.nanmax(course.stated) - np.nanmin(course.stated)) * _UNIT_KM[usual_unit]
        unit = usual_unit if 0.95 <= stated_km / max(course.straight_km.sum(), 1e-9) <= 3 else unit
    if unit:
        link_km = _stated_links(course.stated * _UNIT_KM[unit], estimate_km)
        if on_shape is None or _ONLY_JOINS_STOPS in on_shape.remarks:
            remark = f"Trips without a usable shape, measured by shape_dist_traveled, read as {unit}"
            return Measured(link_km, course.elevation_m, remarks=[remark])
        # A coarse shape cuts corners; the operator's own figure does not. Beyond this range the unit is in doubt.
        if 1.03 < link_km.sum() / max(on_shape.link_km.sum(), 1e-9) < 1.4:
            remark = f"Trips with a coarse shape, measured by shape_dist_traveled, read as {unit}"
            return Measured(link_km, on_shape.elevation_m, on_shape.path, [remark])
    if on_shape is not None:
        return on_shape
    cause = "whose shape is missing or not along their stops" if course.names_shape else "without a shape"
    remark = f"Trips {cause}, measured from stop to stop times network.detour_factor, {detour_factor:g}"
    return Measured(estimate_km, course.elevation_m, remarks=[remark])


def _along_shape(course: Course, estimate_km: Floats) -> Measured | None:
    shape, remarks = course.shape, []
    if shape is None:
        return None
    at_km, off_km = project(shape, course.lat, course.lon)
    if np.mean(off_km > _OFF_SHAPE_KM) > 0.25:
        backwards = project(shape.reversed(), course.lat, course.lon)
        if backwards[1].sum() < off_km.sum() / 2:
            shape, (at_km, off_km), remarks = shape.reversed(), backwards, ["Trips whose shape is drawn backwards"]
    is_off, straight_km, link_km = off_km > _OFF_SHAPE_KM, course.straight_km, np.diff(at_km)
    if is_off.mean() > 0.5:
        return None
    if len(shape.lat) <= len(course.lat) + 2 and link_km.sum() < 1.001 * straight_km.sum():
        remarks.append(_ONLY_JOINS_STOPS)
    # One stop off the shape has a wrong position. Several in a row, or an end, are where the shape does not go.
    is_off[1:-1] &= is_off[:-2] | is_off[2:]
    is_uncovered = (is_off[:-1] | is_off[1:]) & (link_km < straight_km)
    if is_uncovered.any():
        link_km = np.where(is_uncovered, estimate_km, link_km)
        remarks.append("Trips that leave their shape, measured from stop to stop there")
    elevation_m = np.where(np.isnan(course.elevation_m), shape.elevation_at(at_km), course.elevation_m)
    return Measured(link_km, elevation_m, shape.path(at_km[0], at_km[-1]), remarks)


def _stated_unit(course: Course) -> str | None:
    """The unit in which the straightest links are about as long as the straight line, if there is one."""
    given = np.flatnonzero(~np.isnan(course.stated))
    if len(given) < 2 or (np.diff(course.stated[given]) < 0).any():
        return None
    stated = np.diff(course.stated[given])
    straight_km = np.diff(np.concatenate([[0], np.cumsum(course.straight_km)])[given])
    is_telling = (straight_km > 0.05) & (stated > 0)
    if not is_telling.any():
        return None
    ratio = float(np.quantile(stated[is_telling] / straight_km[is_telling], 0.35))
    overall = stated.sum() / straight_km.sum()
    fitting = [
        (ratio * km, unit) for unit, km in _UNIT_KM.items() if 0.85 <= ratio * km <= 3 and 0.9 <= overall * km < 4
    ]
    return min(fitting)[1] if fitting else None


def _stated_links(stated_km: Floats, estimate_km: Floats) -> Floats:
    """Blanks are filled in proportion to the estimate, which also serves before the first value and after the last."""
    estimated_at_km = np.concatenate([[0], np.cumsum(estimate_km + 1e-9)])
    is_given = ~np.isnan(stated_km)
    excess_km = np.interp(estimated_at_km, estimated_at_km[is_given], (stated_km - estimated_at_km)[is_given])
    return np.asarray(np.maximum(np.diff(estimated_at_km + excess_km), 0))

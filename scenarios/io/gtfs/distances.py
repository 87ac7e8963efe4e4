"""The length of each link, from the best source that the feed has: shape, stated distances, stops, or times."""

from collections import Counter

import numpy as np

from scenarios.base import Floats
from scenarios.io.gtfs.along_shape import ONLY_JOINS_STOPS, along_shape
from scenarios.io.gtfs.courses import Course, Measured, Remark
from scenarios.io.gtfs.times import FALLBACK_KMH
from scenarios.model.geometry import great_circle_km

_UNIT_KM = {"km": 1.0, "metres": 0.001, "miles": 1.609344, "feet": 0.0003048}
_LINKS_TO_TELL_A_UNIT = 5
_SAME_SPOT_KM = 0.05
_SHORTEST_LOOP_S = 120
_NO_UNIT = Remark("Trips whose shape_dist_traveled falls, or fits their stops in no unit, and is not used", call=0)
_BY_TIME = Remark(
    f"Trips whose stops and shape give no length, measured by their running time at {FALLBACK_KMH} km/h",
    "warning",
    0,
)


def measure(courses: list[Course], detour_factor: float, cross_checks: bool) -> list[Measured]:
    units = [_stated_unit(course) for course in courses]
    votes = Counter(
        unit for unit, course in zip(units, courses, strict=True) if unit and len(course.lat) > _LINKS_TO_TELL_A_UNIT
    )
    usual = votes.most_common(1)[0][0] if votes else None
    if cross_checks:
        told = [unit for unit, _ in Counter(filter(None, units)).most_common(1)]
        options = [usual] if usual else told or ["km", "metres"]
        units = [unit or _unit_by_time(course, options) for course, unit in zip(courses, units, strict=True)]
    return [
        _measure(course, _settled_unit(course, unit, usual), detour_factor, cross_checks)
        for course, unit in zip(courses, units, strict=True)
    ]


def _measure(course: Course, unit: str | None, detour_factor: float, cross_checks: bool) -> Measured:
    estimate_km = course.straight_km * detour_factor
    on_shape = along_shape(course, estimate_km, cross_checks)
    if unit:
        link_km = _stated_links(course.stated * _UNIT_KM[unit], estimate_km)
        if on_shape is None or ONLY_JOINS_STOPS in on_shape.remarks:
            remark = Remark(f"Trips without a usable shape, measured by shape_dist_traveled, read as {unit}")
            measured = Measured(link_km, course.elevation_m, remarks=[remark])
            return _without_leaps(course, measured, estimate_km) if cross_checks else measured
        # A coarse shape cuts corners; the operator's own figure does not. Beyond this range the unit is in doubt.
        ratio = link_km.sum() / max(on_shape.link_km.sum(), 1e-9)
        if 1.03 < ratio < 1.4:
            remark = Remark(f"Trips with a coarse shape, measured by shape_dist_traveled, read as {unit}")
            return Measured(link_km, on_shape.elevation_m, on_shape.path, [remark])
        gaps_km = np.abs(link_km - on_shape.link_km)
        if not 0.75 < ratio < 1.4 and gaps_km.sum() > 1 and not np.isnan(course.stated[[0, -1]]).any():
            text = "Trips whose shape and shape_dist_traveled differ by over a quarter, measured along the shape"
            on_shape.remarks.append(Remark(text, call=int(gaps_km.argmax()) + 1))
    if on_shape is not None:
        return on_shape
    if cross_checks and estimate_km.sum() < _SAME_SPOT_KM and (link_s := _link_s(course)).sum() >= _SHORTEST_LOOP_S:
        return Measured(link_s * FALLBACK_KMH / 3600, course.elevation_m, remarks=[_BY_TIME])
    cause = "whose shape is missing or not along their stops" if course.names_shape else "without a shape"
    remark = Remark(f"Trips {cause}, measured from stop to stop times network.detour_factor, {detour_factor:g}")
    remarks = [remark, _NO_UNIT] if (course.stated > 0).sum() > 1 else [remark]
    return Measured(_with_ends_by_time(course, estimate_km), course.elevation_m, remarks=remarks)


def _without_leaps(course: Course, stated: Measured, estimate_km: Floats) -> Measured:
    is_wild = course.is_wild(stated.link_km)
    if is_wild.any():
        text = "Trips whose shape_dist_traveled leaps further than their times allow, measured between the stops there"
        stated.remarks.append(Remark(text, "repaired", int(is_wild.argmax()) + 1))
        stated.link_km = np.where(is_wild, estimate_km, stated.link_km)
    return stated


def _link_s(course: Course) -> Floats:
    """Each link's running time, shared out evenly between the given times."""
    timed = np.flatnonzero(~np.isnan(course.firm_s))
    if len(timed) < 2:
        return np.zeros(len(course.lat) - 1)
    return np.asarray(np.diff(np.interp(np.arange(len(course.lat)), timed, course.firm_s[timed])).clip(0))


def _with_ends_by_time(course: Course, estimate_km: Floats) -> Floats:
    """A terminal that was placed on its neighbour is as far from it as the rest of the trip's pace makes it."""
    placed = np.flatnonzero(~course.is_guessed)
    if not len(placed) or not course.is_guessed[[0, -1]].any():
        return estimate_km
    link_s = _link_s(course)
    inner = slice(placed[0], placed[-1])
    km_per_s = estimate_km[inner].sum() / link_s[inner].sum() if link_s[inner].any() else FALLBACK_KMH / 3600
    link_km = np.maximum(estimate_km, link_s * km_per_s)
    link_km[inner] = estimate_km[inner]
    return np.asarray(link_km)


def _placed_links(course: Course) -> tuple[Floats, Floats]:
    """Stated and straight lengths between the calls that have a stated distance and a position of their own."""
    placed = np.flatnonzero(~course.is_guessed)
    lat = course.lat[placed]
    lon = course.lon[placed]
    at_km = np.append(0, np.cumsum(great_circle_km(lat[:-1], lon[:-1], lat[1:], lon[1:])))
    given = np.flatnonzero(~np.isnan(course.stated[placed]))
    return np.diff(course.stated[placed][given]), np.diff(at_km[given])


def _is_rising(stated: Floats) -> bool:
    steps = np.diff(stated[~np.isnan(stated)])
    return bool(steps.any() and (steps >= 0).all())


def _stated_unit(course: Course) -> str | None:
    """The unit in which the straightest links are about as long as the straight line, if there is one."""
    if not _is_rising(course.stated):
        return None
    stated, straight_km = _placed_links(course)
    is_telling = (straight_km > _SAME_SPOT_KM) & (stated > 0)
    if not is_telling.any():
        return None
    ratio = float(np.quantile(stated[is_telling] / straight_km[is_telling], 0.35))
    overall = stated.sum() / straight_km.sum()
    fitting = [
        (ratio * km, unit) for unit, km in _UNIT_KM.items() if 0.85 <= ratio * km <= 3 and 0.9 <= overall * km < 4
    ]
    return min(fitting)[1] if fitting else None


def _unit_by_time(course: Course, options: list[str]) -> str | None:
    """For a loop with few stops, whose straight lines tell nothing: a unit that gives the speed of a bus."""
    if not _is_rising(course.stated):
        return None
    stated, straight_km = _placed_links(course)
    for unit in options:
        link_km = _stated_links(course.stated * _UNIT_KM[unit], course.straight_km)
        if 3 < course.trip_kmh(link_km) < 80 and stated.sum() * _UNIT_KM[unit] >= 0.9 * straight_km.sum():
            return unit
    return None


def _settled_unit(course: Course, unit: str | None, usual_unit: str | None) -> str | None:
    """A few links may fit two units, so the feed's usual one is preferred."""
    if not (unit and usual_unit and len(course.lat) <= _LINKS_TO_TELL_A_UNIT):
        return unit
    stated_km = float(np.nanmax(course.stated) - np.nanmin(course.stated)) * _UNIT_KM[usual_unit]
    return usual_unit if 0.95 <= stated_km / max(course.straight_km.sum(), 1e-9) <= 3 else unit


def _stated_links(stated_km: Floats, estimate_km: Floats) -> Floats:
    """Blanks are filled in proportion to the estimate, which also serves before the first value and after the last."""
    estimated_at_km = np.concatenate([[0], np.cumsum(estimate_km + 1e-9)])
    is_given = ~np.isnan(stated_km)
    excess_km = np.interp(estimated_at_km, estimated_at_km[is_given], (stated_km - estimated_at_km)[is_given])
    return np.asarray(np.maximum(np.diff(estimated_at_km + excess_km), 0))

"""Measures a trip along its shape, as far as the shape agrees with its stops and times."""

from typing import NamedTuple

import numpy as np

from scenarios.base import Bools, Floats
from scenarios.io.gtfs.courses import Course, Measured, Remark
from scenarios.io.gtfs.shapes import OFF_SHAPE_KM, Shape, project
from scenarios.model.geometry import great_circle_km

ONLY_JOINS_STOPS = Remark("Trips whose shape runs straight from stop to stop, so their distance may be too low")
_LEAVES_SHAPE = "Trips that leave their shape, measured from stop to stop there"
_STOP_ASIDE = "Trips with a stop too far off their shape to reach in the time given, measured along the shape"
_SHAPE_STRAYS = "Trips whose shape strays further than their times allow, measured between the stops there"

# No bus averages the first speed on a roundabout way, or the second over a whole trip of such ways.
_WINDING_KMH = 80
_WINDING_TRIP_KMH = 100
_SIDE_TRIP_KMH = 40


class _Fit(NamedTuple):
    shape: Shape
    at_km: Floats
    off_km: Floats


def along_shape(course: Course, estimate_km: Floats, cross_checks: bool) -> Measured | None:
    """None if the course has no shape that can be used."""
    if course.shape is None:
        return None
    fit = _in_its_direction(course, course.shape, cross_checks)
    remarks = [] if fit.shape is course.shape else [Remark("Trips whose shape is drawn backwards")]
    if cross_checks:
        fit = _on_the_right_pass(course, fit)
    is_off = fit.off_km > OFF_SHAPE_KM
    if is_off.mean() > 0.5:
        return None
    link_km = np.diff(fit.at_km)
    if len(fit.shape.lat) <= len(course.lat) + 2 and link_km.sum() < 1.001 * course.straight_km.sum():
        remarks.append(ONLY_JOINS_STOPS)
    # One stop off the shape may have a wrong position. Several in a row, or an end, are where the shape does not go.
    is_misplaced = np.zeros(len(is_off), dtype=bool)
    is_misplaced[1:-1] = is_off[1:-1] & ~is_off[:-2] & ~is_off[2:]
    if cross_checks:
        is_misplaced &= _is_out_of_the_way(course, fit, is_misplaced)
        remarks += _at_first(is_misplaced, _STOP_ASIDE)
    is_off &= ~is_misplaced
    is_uncovered = (is_off[:-1] | is_off[1:]) & (link_km < course.straight_km)
    link_km = np.where(is_uncovered, estimate_km, link_km)
    remarks += _at_first(is_off & is_uncovered.any(), _LEAVES_SHAPE)
    elevation_m = np.where(np.isnan(course.elevation_m), fit.shape.elevation_at(fit.at_km), course.elevation_m)
    measured = Measured(link_km, elevation_m, fit.shape.path(fit.at_km[0], fit.at_km[-1]), remarks)
    return _within_bounds(course, measured, estimate_km, is_misplaced) if cross_checks else measured


def _at_first(is_so: Bools, text: str) -> list[Remark]:
    return [Remark(text, call=int(is_so.argmax()))] if is_so.any() else []


def _in_its_direction(course: Course, shape: Shape, cross_checks: bool) -> _Fit:
    fit = _fit(course, shape, cross_checks)
    if np.mean(fit.off_km > OFF_SHAPE_KM) > 0.25:
        backwards = _fit(course, shape.reversed(), cross_checks)
        if backwards.off_km.sum() < fit.off_km.sum() / 2:
            return backwards
    return fit


def _fit(course: Course, shape: Shape, cross_checks: bool, outwards: tuple[bool, bool] = (True, True)) -> _Fit:
    """Stops with a guessed position have no say: they are spread between the others and the shape's ends."""
    calls = np.arange(len(course.lat))
    is_placed = ~course.is_guessed
    at_km = np.where(calls == 0, 0, shape.along_km[-1])
    off_km = np.zeros(len(calls))
    if is_placed.any():
        at_km[is_placed], off_km[is_placed] = project(shape, course.lat[is_placed], course.lon[is_placed], outwards)
    is_fixed = is_placed | (calls == 0) | (calls == calls[-1])
    at_km = np.interp(calls, calls[is_fixed], at_km[is_fixed])
    if cross_checks:
        # A stop that is held back to keep the order is that much further from its place.
        held_km = great_circle_km(course.lat, course.lon, *shape.points_at(at_km).T)
        off_km = np.where(is_placed & (np.diff(at_km, prepend=-1) == 0), held_km, off_km)
    return _Fit(shape, at_km, off_km)


def _on_the_right_pass(course: Course, fit: _Fit) -> _Fit:
    """Where a shape passes a trip's end twice, the times tell whether the bus drives what lies between."""
    if not course.is_roundabout(np.diff(fit.at_km), _WINDING_KMH).any():
        return fit
    for outwards in ((False, True), (True, False), (False, False)):
        other = _fit(course, fit.shape, True, outwards)
        is_as_close = (other.off_km <= fit.off_km + OFF_SHAPE_KM / 2).all()
        has_a_length = other.at_km[-1] > other.at_km[0]
        if is_as_close and has_a_length and not course.is_roundabout(np.diff(other.at_km), _WINDING_KMH).any():
            return other
    return fit


def _is_out_of_the_way(course: Course, fit: _Fit, is_alone: Bools) -> Bools:
    """Whether the timetable leaves no time to call at each of these stops, and the shape passes it nowhere."""
    link_km = np.diff(fit.at_km)
    if not is_alone.any():
        return is_alone
    kmh = course.link_kmh(np.maximum(link_km, course.straight_km))
    is_rushed = kmh > max(_SIDE_TRIP_KMH, 1.5 * course.trip_kmh(link_km))
    is_out: Bools = is_alone & (np.append(is_rushed, False) | np.append(False, is_rushed))
    for call in np.flatnonzero(is_out):
        is_out[call] = project(fit.shape, course.lat[[call]], course.lon[[call]])[1][0] > OFF_SHAPE_KM
    return is_out


def _within_bounds(course: Course, measured: Measured, estimate_km: Floats, is_misplaced: Bools) -> Measured | None:
    """No longer than the times allow, and no shorter than the straight lines between the stops."""
    link_km = measured.link_km
    is_wild = course.is_wild(link_km)
    if is_wild.any():
        link_km = np.where(is_wild, estimate_km, link_km)
        measured.remarks.append(Remark(_SHAPE_STRAYS, "repaired", int(is_wild.argmax()) + 1))
        measured.path = None
    if course.trip_kmh(link_km) > _WINDING_TRIP_KMH and link_km.sum() > 2 * course.straight_km.sum():
        return None
    is_unsure = is_misplaced | course.is_guessed
    least_km = np.where(is_unsure[:-1] | is_unsure[1:], 0, course.straight_km)
    # Stops stand beside the road, so their straight lines may be a little the longer.
    measured.link_km = np.maximum(link_km, least_km) if link_km.sum() < 0.99 * least_km.sum() else link_km
    return measured

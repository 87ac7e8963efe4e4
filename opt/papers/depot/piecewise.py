"""Piecewise-linear functions of a quantity that exists only if an option is chosen."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo

from opt.papers.depot.day import Span
from opt.papers.points import Points, interpolate
from opt.solver import Model

Wish = Literal["small", "large", "either"]
"""Which way the optimiser would like to bend a function's value."""


@dataclass(frozen=True)
class Quantity:
    """A linear expression that lies within `span` if `chosen` is 1, and is 0 if it is 0."""

    value: Any
    span: Span
    chosen: Any


def add_piecewise_parts(model: Model) -> None:
    model.piece = pyo.VarList(domain=pyo.NonNegativeReals)
    model.piece_full = pyo.VarList(domain=pyo.Binary)
    model.on_curve = pyo.ConstraintList()


def within(model: Model, span: Span, chosen: Any) -> Quantity:
    """A new quantity that is free within `span`."""
    low, high = span
    if high - low < 1e-9:
        return Quantity(high * chosen, (high, high), chosen)
    above = model.piece.add()
    model.on_curve.add(above <= (high - low) * chosen)
    return Quantity(low * chosen + above, span, chosen)


def piecewise(model: Model, points: Points, x: Quantity, wish: Wish) -> Any:
    """The function's value at `x`, as a linear expression.

    The pieces fill from the left by themselves where that suits the optimiser: a convex function that it
    wants small, or a concave one that it wants large. Elsewhere it would cheat, so binaries keep the order.
    """
    low, high = x.span
    if high - low < 1e-9:
        return interpolate(points, high) * x.chosen
    knots = [low, *(knot for knot, _ in points if low + 1e-9 < knot < high - 1e-9), high]
    widths = np.diff(knots)
    slopes = np.diff([interpolate(points, knot) for knot in knots]) / widths
    start = interpolate(points, low) * x.chosen
    if np.ptp(slopes) < 1e-12:
        return start + float(slopes[0]) * (x.value - low * x.chosen)

    pieces = [(model.piece.add(), width) for width in widths.tolist()]
    model.on_curve.add(x.value == low * x.chosen + sum(piece for piece, _ in pieces))
    for piece, width in pieces:
        model.on_curve.add(piece <= width * x.chosen)
    bends = np.diff(slopes)
    if not ((wish == "small" and (bends > -1e-12).all()) or (wish == "large" and (bends < 1e-12).all())):
        for (piece, width), (following, following_width) in pairwise(pieces):
            full = model.piece_full.add()
            model.on_curve.add(piece >= width * full)
            model.on_curve.add(following <= following_width * full)
    return start + sum(slope * piece for slope, (piece, _) in zip(slopes.tolist(), pieces, strict=True))

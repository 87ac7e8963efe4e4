"""Piecewise-linear functions in instance files, written as `[[x, y], ...]`."""

from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, NonNegativeFloat

Points = tuple[tuple[float, float], ...]


def interpolate(points: Points, x: float) -> float:
    """The piecewise-linear function through `points`, level beyond its ends."""
    xs, ys = zip(*points, strict=True)
    return float(np.interp(x, xs, ys))


def _left_to_right(points: Points) -> Points:
    if not points:
        raise ValueError("needs at least one row")
    if any(left[0] >= right[0] for left, right in pairwise(points)):
        raise ValueError("the first numbers of the rows must increase")
    return points


Table = Annotated[tuple[tuple[NonNegativeFloat, NonNegativeFloat], ...], AfterValidator(_left_to_right)]

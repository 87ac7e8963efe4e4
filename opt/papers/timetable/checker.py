"""Scores any order of departures in exact arithmetic, straight from the definition."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from opt.papers.timetable.problem import Problem, TimetableSolution
from scenarios.base import Ints


def max_deviation(sequence: Sequence[str]) -> Fraction:
    """The furthest that any type ever is from its share of the departures so far."""
    return Fraction(max(int(np.abs(row).max()) for row in _scaled_deviations(sequence)), len(sequence))


def sum_deviation(sequence: Sequence[str]) -> Fraction:
    """The sum, over types and departures, of the squared distance from the type's share."""
    squares = sum(value * value for row in _scaled_deviations(sequence) for value in row.tolist())
    return Fraction(squares, len(sequence) ** 2)


def _scaled_deviations(sequence: Sequence[str]) -> Iterator[Ints]:
    """For each type, `V * x_bk - v_b * k`: whole numbers."""
    names, kinds = np.unique(list(sequence), return_inverse=True)
    position = np.arange(1, len(sequence) + 1)
    for kind in range(len(names)):
        departed = np.cumsum(kinds == kind)
        yield len(sequence) * departed - departed[-1] * position


def check(problem: Problem, solution: TimetableSolution) -> list[str]:
    """What is wrong with the solution; nothing if it is sound."""
    counts = Counter(solution.sequence)
    faults = [
        f"{name} departs {counts[name]} times instead of {problem.vehicles.get(name, 0)}"
        for name in sorted({*counts, *problem.vehicles})
        if counts[name] != problem.vehicles.get(name, 0)
    ]
    if faults:
        return faults
    value = (max_deviation if problem.objective == "max" else sum_deviation)(solution.sequence)
    if solution.objective is None or not math.isclose(value, solution.objective, rel_tol=1e-12):
        faults.append(f"the sequence scores {value}, not {solution.objective}")
    return faults

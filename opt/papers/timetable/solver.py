"""Both forms of OPTSCHED, exactly. All arithmetic is on whole numbers, scaled by the departure count V."""

import heapq
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from opt.papers.timetable.problem import Problem, TimetableSolution
from scenarios.base import Ints


def solve(problem: Problem, time_limit_s: float | None = None) -> TimetableSolution:
    """The balanced order. Both algorithms are polynomial and always finish, so the time limit is not used."""
    names = [name for name, count in problem.vehicles.items() if count]
    counts = [problem.vehicles[name] for name in names]
    kinds, value = (least_max_order if problem.objective == "max" else least_sum_order)(counts)
    return TimetableSolution(
        status="optimal",
        objective=float(value),
        bound=float(value),
        exact_objective=str(value),
        sequence=tuple(names[kind] for kind in kinds),
    )


def _copies(counts: Sequence[int]) -> tuple[Ints, Ints, Ints]:
    """For each vehicle: its type, its number within the type (from 1), and the size of the type."""
    kind = np.repeat(np.arange(len(counts)), counts)
    number = np.concatenate([np.arange(1, count + 1) for count in counts])
    return kind, number, np.array(counts)[kind]


def least_max_order(counts: Sequence[int]) -> tuple[list[int], Fraction]:
    """Bisect on the deviation, which is a multiple of 1/V between (V - largest count)/V and (V - 1)/V."""
    total = sum(counts)
    low, high = total - max(counts), total - 1
    while low < high:
        middle = (low + high) // 2
        if earliest_due_order(counts, middle) is None:
            low = middle + 1
        else:
            high = middle
    order = earliest_due_order(counts, low)
    assert order is not None, "a deviation of (V - 1)/V can always be kept"
    return order, Fraction(low, total)


def earliest_due_order(counts: Sequence[int], limit: int) -> list[int] | None:
    """An order that deviates by at most `limit / V`, if there is one.

    The limit gives each vehicle a window of positions, and earliest due date first is exact for unit jobs.
    """
    total = sum(counts)
    kind, number, size = _copies(counts)
    earliest = -((limit - number * total) // size)
    latest = ((number - 1) * total + limit) // size + 1
    unreleased = sorted(zip(earliest.tolist(), latest.tolist(), kind.tolist(), strict=True), reverse=True)
    released: list[tuple[int, int]] = []
    order = []
    for position in range(1, total + 1):
        while unreleased and unreleased[-1][0] <= position:
            heapq.heappush(released, unreleased.pop()[1:])
        if not released or released[0][0] < position:
            return None
        order.append(heapq.heappop(released)[1])
    return order


def least_sum_order(counts: Sequence[int]) -> tuple[list[int], Fraction]:
    """Assign vehicles to positions.

    Vehicle j of a type with v vehicles adds (2j - 1) - 2 l v/V to the squared deviation at each position l
    from its own onwards. Scaled by V these sums stay below 2^53, so the floating-point solver is exact.
    """
    from scipy.optimize import linear_sum_assignment

    total = sum(counts)
    kind, number, size = _copies(counts)
    position = np.arange(1, total + 1, dtype=float)
    cost = np.outer((2 * number - 1) * total, total - position + 1)
    cost -= np.outer(size, total * (total + 1) - position * (position - 1))
    # Taking each row's minimum out leaves the optimum where it is, and makes the search much shorter.
    ideal = cost.min(axis=1, keepdims=True)
    cost -= ideal
    vehicles, positions = linear_sum_assignment(cost)
    scaled = int(cost[vehicles, positions].sum()) + int(ideal.sum())
    without_departures = sum(count**2 for count in counts) * Fraction((total + 1) * (2 * total + 1), 6 * total)
    return kind[np.argsort(positions)].tolist(), without_departures + Fraction(scaled, total)

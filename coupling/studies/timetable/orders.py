"""The orders of departure that are compared. An order repeats all day, so a rotation of it is the same order."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from opt.papers.timetable import Problem, max_deviation, solve, sum_deviation
from opt.papers.timetable.problem import Objective
from scenarios.errors import InputError

Order = tuple[str, ...]

_ORDER_STREAM = 0x07D3
"""Keeps the random orders apart from the simulator's own draws."""


class Scores(NamedTuple):
    """OPTSCHED's two measures of imbalance."""

    max_deviation: float
    sum_deviation: float


def balanced_order(mix: Mapping[str, int], objective: Objective) -> Order:
    """Repeats the shortest stretch. That is optimal too, and avoids optima such as ABBA that bunch as they repeat."""
    repeats = math.gcd(*mix.values())
    stretch = tuple((name, count // repeats) for name, count in sorted(mix.items()))
    return _optimal_order(stretch, objective) * repeats


@cache
def _optimal_order(counts: tuple[tuple[str, int], ...], objective: Objective) -> Order:
    return solve(Problem(vehicles=dict(counts), objective=objective)).sequence


def bunched_order(mix: Mapping[str, int]) -> Order:
    """Each type's buses one after the other."""
    return tuple(name for name, count in sorted(mix.items()) for _ in range(count))


def random_orders(mixes: Sequence[Mapping[str, int]], seed: int, day: int) -> tuple[Order, ...]:
    rng = np.random.default_rng([_ORDER_STREAM, seed, day])
    bunched = map(bunched_order, mixes)
    return tuple(tuple(buses[index] for index in rng.permutation(len(buses))) for buses in bunched)


def own_order(mix: Mapping[str, int], given: Sequence[str]) -> Order:
    """The user's order, repeated if it is only one stretch of a pattern."""
    order = tuple(given) * (sum(mix.values()) // len(given))
    if Counter(order) != Counter(mix):
        raise InputError(
            f"The order has {describe_mix(Counter(given))}, but the route has {describe_mix(mix)}. "
            "List each bus once, or a stretch that gives them all when it is repeated."
        )
    return order


def describe_mix(mix: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {name}" for name, count in mix.items())


def is_same_order(order: Order, other: Order) -> bool:
    return len(order) == len(other) and any(_from(order, start) == other for start in range(len(order)))


def has_one_order(mix: Mapping[str, int]) -> bool:
    """With one type, or one odd bus, all orders are rotations of each other."""
    return sum(mix.values()) - max(mix.values()) <= 1


def optimum(mix: Mapping[str, int]) -> Scores:
    """The least MAX and the least SUM. Different orders may reach them."""
    return Scores(float(max_deviation(balanced_order(mix, "max"))), float(sum_deviation(balanced_order(mix, "sum"))))


def scores(order: Order) -> Scores:
    """The same for every rotation of the order.

    OPTSCHED counts from the first departure, and an order that repeats has none. The best start would hide bunching:
    AABB starts as evenly as ABAB from its second bus. So an order is counted from its best start only if its worst
    start is no worse than a balanced order's, and else from its worst.
    """
    by_start = _by_start(order)
    balanced = [_by_start(balanced_order(Counter(order), objective)).max(axis=0) for objective in ("max", "sum")]
    is_even = any((by_start.max(axis=0) <= worst + 1e-9).all() for worst in balanced)
    pick = np.argmin if is_even else np.argmax
    return Scores(
        float(max_deviation(_from(order, int(pick(by_start[:, 0]))))),
        float(sum_deviation(_from(order, int(pick(by_start[:, 1]))))),
    )


def _by_start(order: Order) -> np.typing.NDArray[np.float64]:
    """A row of MAX and SUM for each start. Starting later shifts all of a type's deviations by the one there."""
    is_type = np.array(order) == np.unique(order)[:, None]
    ahead = np.cumsum(is_type - is_type.mean(axis=1, keepdims=True), axis=1)
    deviations = ahead[:, None, :] - np.roll(ahead, 1, axis=1)[:, :, None]
    return np.column_stack([np.abs(deviations).max(axis=(0, 2)), (deviations**2).sum(axis=(0, 2))])


def _from(order: Order, start: int) -> Order:
    return order[start:] + order[:start]

"""The orders of departure that are compared."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from opt.papers.timetable import Problem, solve
from opt.papers.timetable.problem import Objective
from scenarios.errors import InputError

Order = tuple[str, ...]

_ORDER_STREAM = 0x07D3
"""Keeps the random orders apart from the simulator's own draws."""


def balanced_order(mix: Mapping[str, int], objective: Objective) -> Order:
    return solve(Problem(vehicles=dict(mix), objective=objective)).sequence


def bunched_order(mix: Mapping[str, int]) -> Order:
    """Each type's buses one after the other."""
    return tuple(name for name, count in mix.items() for _ in range(count))


def random_order(mix: Mapping[str, int], seed: int, day: int) -> Order:
    buses = bunched_order(mix)
    return tuple(buses[index] for index in np.random.default_rng([_ORDER_STREAM, seed, day]).permutation(len(buses)))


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

import json
import random
from fractions import Fraction
from functools import cache

import pytest

from opt.papers import timetable
from opt.papers.instances import solve_instance
from scenarios.errors import InputError


def best_over_all_orders(counts, objective):
    """Dynamic programming over how many of each type have left, which covers every order."""
    total = sum(counts)

    @cache
    def best(left):
        if not any(left):
            return Fraction(0)
        deviations = [abs(x - Fraction(v * sum(left), total)) for x, v in zip(left, counts, strict=True)]
        before = min(best((*left[:b], x - 1, *left[b + 1 :])) for b, x in enumerate(left) if x)
        return max(before, *deviations) if objective == "max" else before + sum(d * d for d in deviations)

    return best(tuple(counts))


@pytest.mark.parametrize("objective", ["max", "sum"])
@pytest.mark.parametrize("seed", range(25))
def test_no_order_is_better(objective, seed):
    rng = random.Random(seed)
    counts = [rng.randint(1, 6) for _ in range(rng.randint(1, 4))]
    problem = timetable.Problem(objective=objective, vehicles=dict(zip("ABCD", counts, strict=False)))
    solution = timetable.solve(problem)
    assert Fraction(solution.exact_objective) == best_over_all_orders(counts, objective)
    assert timetable.check(problem, solution) == []


def test_scores_by_hand():
    # A is 1/2, 1, 1/2 and 0 ahead of its share, and B as far behind.
    assert timetable.max_deviation("AABB") == 1
    assert timetable.sum_deviation("AABB") == 3


def test_a_type_without_vehicles_never_departs():
    assert timetable.solve(timetable.Problem(vehicles={"A": 2, "B": 0, "C": 1})).sequence == ("A", "C", "A")


def test_check_finds_a_wrong_count_and_a_wrong_score():
    problem = timetable.Problem(vehicles={"A": 2, "B": 2})
    solution = timetable.solve(problem)
    assert "A departs 3 times" in timetable.check(problem, solution.model_copy(update={"sequence": "AAAB"}))[0]
    assert "scores 1" in timetable.check(problem, solution.model_copy(update={"sequence": "AABB"}))[0]


@pytest.mark.parametrize(
    ("vehicles", "message"), [({"A": 0}, "at least one"), ({"A": 1.5}, "whole number"), ({"A": 9_000}, "up to 5,000")]
)
def test_bad_mix_is_refused(vehicles, message):
    with pytest.raises(InputError, match=message):
        solve_instance({"model": "timetable", "objective": "sum", "vehicles": vehicles}, "mix.json")


@pytest.mark.parametrize("model", ["timetable", "depot"])
def test_reference_instances(shared_dir, model):
    folder = shared_dir / "instances" / model
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        solution = solve_instance(json.loads((folder / f"{name}.json").read_text()), name)
        assert solution.status == ("infeasible" if expected is None else "optimal")
        assert solution.objective == pytest.approx(expected, abs=1e-5)

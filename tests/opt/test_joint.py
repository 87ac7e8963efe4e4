import itertools
import json

import pytest

from opt.papers.instances import solve_instance
from opt.papers.joint import Problem, check, solve
from opt.papers.joint.generate import generate
from opt.papers.joint.instance_network import build_network
from opt.papers.joint.problem import Charge
from opt.papers.joint.search import branch_and_price
from opt.solver import Deadline
from scenarios.errors import InputError
from tests.support.joint_brute_force import least_cost, tiny_instance

SEEDS = range(40)


def trip(name, start_min, km=40, at=(0, 0)):
    return dict(id=name, start_min=start_min, end_min=start_min + km, km=km, from_xy=at, to_xy=at)


def yard(**changes):
    """Everything at one spot. Two 40 km trips end at minute 40 and two start at 60, with a range of 50 km."""
    return (
        dict(
            model="joint",
            bus_annual_cost=1000,
            cost_per_km=1,
            cost_per_wait_min=0.5,
            cost_per_charge=3,
            days_per_year=1,
            range_km=50,
            charge_min=10,
            depots=[dict(id="d", xy=(0, 0))],
            sites=[dict(id="s", xy=(0, 0), annual_cost=100, plugs=1)],
            trips=[trip("a", 0), trip("b", 0), trip("c", 60), trip("d", 60)],
        )
        | changes
    )


@pytest.mark.parametrize("formulation", ["paths", "arcs"])
@pytest.mark.parametrize(
    ("changes", "cost"),
    [
        # Two buses take turns on the plug, and each waits 10 minutes.
        ({}, 2000 + 100 + 160 + 2 * (5 + 3)),
        # Only one 11-minute charge fits in the break.
        ({"charge_min": 11}, 3000 + 100 + 160 + 4.5 + 3),
        ({"charge_min": 11, "sites": [dict(id="s", xy=(0, 0), annual_cost=100, plugs=2)]}, 2260 + 2 * (4.5 + 3)),
        # One charge must start at 40 and the other at 50.
        ({"cost_per_charge": [[0, 30], [45, 1]]}, 2260 + 10 + 31),
        ({"range_km": 80}, 2000 + 160 + 20),
        ({"sites": [dict(id="s", xy=(0, 0), annual_cost=2500, plugs=1)]}, 4000 + 160),
        ({"sites": []}, 4000 + 160),
        ({"trips": []}, 0),
        # A bus that left one depot may not end its day at the other: 10 km back, not 0.
        (
            {
                "depots": [dict(id="west", xy=(0, 0)), dict(id="east", xy=(10, 0))],
                "trips": [trip("a", 0, km=10) | {"to_xy": (10, 0)}],
            },
            1000 + 20,
        ),
    ],
)
def test_cases_worked_by_hand(changes, cost, formulation):
    problem = Problem.model_validate(yard(**changes))
    solution = solve(problem, formulation=formulation)
    assert (solution.status, solution.objective, solution.bound) == ("optimal", cost, cost)
    assert check(problem, solution) == []


@pytest.mark.parametrize("seed", SEEDS)
def test_both_formulations_agree_with_brute_force(seed):
    problem = tiny_instance(seed)
    expected = least_cost(problem)
    for formulation in ("paths", "arcs"):
        solution = solve(problem, formulation=formulation)
        assert solution.status == ("infeasible" if expected is None else "optimal")
        assert solution.objective == pytest.approx(expected)
        assert expected is None or check(problem, solution) == []


def test_the_seeds_include_binding_plugs_and_infeasible_cases():
    costs = [[solve(tiny_instance(seed, plugs)).objective for plugs in (1, 6)] for seed in SEEDS]
    assert sum(one is not None and one > many for one, many in costs) >= 8
    assert sum(one is None for one, _ in costs) >= 3


def test_the_formulations_agree_at_the_papers_smallest_size_with_slow_single_plugs():
    problem = generate(10, 3, seed=1, plugs=1).model_copy(update={"charge_min": 30, "range_km": 62})
    assert solve(problem).objective == pytest.approx(solve(problem, formulation="arcs").objective)


def test_a_trip_beyond_the_range_is_named():
    solution = solve_instance(yard(trips=[trip("a", 0), trip("far", 60, km=51)]), "yard")
    assert (solution.status, solution.objective) == ("infeasible", None)
    assert "far" in solution.reason
    assert "range_km of 51" in solution.reason


@pytest.mark.parametrize(("plugs", "status"), [(1, "infeasible"), (2, "optimal")])
def test_plugs_alone_can_make_an_instance_infeasible(plugs, status):
    """Two buses drive out 40 km and must charge at once to get back."""
    out, back = trip("", 0) | {"to_xy": (40, 0)}, trip("", 50) | {"from_xy": (40, 0)}
    trips = [each | {"id": f"{name}{n}"} for name, each in (("out", out), ("back", back)) for n in (1, 2)]
    instance = yard(trips=trips, sites=[dict(id="s", xy=(40, 0), annual_cost=100, plugs=plugs)])
    assert solve_instance(instance, "yard").status == status


class AfterChecks(Deadline):
    """Passes when it has been asked so many times, wherever the search then is."""

    def __init__(self, checks):
        super().__init__()
        self.left = itertools.count(checks, -1)

    @property
    def passed(self):
        return next(self.left) <= 0


def test_a_search_cut_short_anywhere_brackets_the_optimum():
    problem = generate(14, 3, seed=1, horizon_min=250, plugs=1).model_copy(update={"charge_min": 25, "range_km": 60})
    network, optimum = build_network(problem), solve(problem).objective
    endings = [branch_and_price(network, AfterChecks(checks)) for checks in (0, 2, 5, 10, 20, 40, 80, 160, 10**6)]
    for found in endings:
        cost = network.cost(found.duties)
        assert found.bound <= optimum + 1e-4 <= cost + 2e-4
        assert (found.status == "optimal") == (found.bound == pytest.approx(cost, abs=1e-3))
    assert sum(found.status == "feasible" and found.bound > 0.7 * optimum for found in endings) >= 3
    assert endings[-1].status == "optimal"


def test_no_time_at_all_still_gives_a_checked_plan_that_is_not_called_optimal():
    problem = generate(30, 5)
    solution = solve(problem, time_limit_s=0)
    assert solution.status == "feasible"
    assert solution.gap > 0
    assert check(problem, solution) == []


def test_stopping_at_a_gap_reports_a_true_bound():
    problem = generate(20, 5)
    rough, exact = solve(problem, gap=0.05), solve(problem)
    assert rough.status == "feasible"
    assert 0.95 * rough.objective - 1e-6 <= rough.bound <= exact.objective <= rough.objective


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda bus: {"charges": ()}, "drives 80 km on one charge"),
        (lambda bus: {"charges": (Charge(after_trip=bus.trips[0], site="s", start_min=45),)}, "more than 1 plugs"),
        (lambda bus: {"charges": (Charge(after_trip=bus.trips[0], site="s", start_min=20),)}, "before the bus is at"),
        (lambda bus: {"charges": (Charge(after_trip=bus.trips[0], site="s", start_min=70),)}, "cannot be reached"),
        (lambda bus: {"trips": bus.trips[:1], "charges": ()}, "is run 0 times"),
        (lambda bus: {"depot": "elsewhere"}, "is not a depot"),
    ],
)
def test_the_checker_finds_each_fault(spoil, fault):
    problem = Problem.model_validate(yard())
    solution = solve(problem)
    first, second = solution.buses
    spoilt = solution.model_copy(update={"buses": (first.model_copy(update=spoil(first)), second)})
    assert any(fault in text for text in check(problem, spoilt))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"trips": [trip("a", 0), trip("a", 60)]}, "trip a is given more than once"),
        ({"trips": [trip("a", 0) | {"end_min": 0}]}, "must end after it starts"),
        ({"depots": []}, "depots"),
    ],
)
def test_bad_instances_are_refused_with_the_cause(changes, message):
    with pytest.raises(InputError, match=message):
        solve_instance(yard(**changes), "yard")


def test_the_reference_instances_are_proven_at_their_expected_values(shared_dir):
    folder = shared_dir / "instances" / "joint"
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        solution = solve_instance(json.loads((folder / f"{name}.json").read_text()), name)
        assert solution.status == ("infeasible" if expected is None else "optimal"), name
        assert solution.objective == pytest.approx(expected, abs=0.01), name

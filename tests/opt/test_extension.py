import pytest

from opt.papers.extension import Problem, check
from opt.papers.extension.generate import generate
from opt.papers.instances import solve_instance
from scenarios.errors import InputError
from tests.support.bookings import enumerate_solutions, random_instance, request, two_sites


def solved(instance, **options):
    return solve_instance({"model": "extension", **instance}, "test", **options)


def priced(requests, **changes):
    return two_sites(requests, **{"tariff": 0, "billing_min": 30, "demand_charge_per_kw": 0, **changes})


def pairs(solution):
    return [(point.deadhead_min, round(point.cost, 5)) for point in solution.front]


def test_front_by_hand():
    # Near: 55 kWh from 01:00, 30 at 1 and 25 at 2. Far: the slot ends after 60 kWh, 30 at each price.
    solution = solved(priced([request("a")], tariff=[[0, 1], [90, 2]], demand_charge_per_kw=0.5))
    assert pairs(solution) == [(5, 300 + 80 + 30), (20, 100 + 90 + 30)]
    assert (solution.status, solution.whole_front) == ("optimal", True)


@pytest.mark.parametrize(("billing_min", "peak_kw"), [(30, 60), (240, 120)])
def test_chargers_count_together_only_in_a_period_in_which_both_deliver(billing_min, peak_kw):
    requests = [request("a", 0, {"near": 5}), request("b", 60, {"far": 20})]
    assert solved(priced(requests, billing_min=billing_min)).front[0].peak_kw == peak_kw


def test_a_charger_counts_once_in_a_period_with_two_of_its_slots():
    solution = solved(priced([request("a"), request("b", 60)], billing_min=240))
    assert [point.peak_kw for point in solution.front] == [60, 60]


@pytest.mark.parametrize(("meters", "peak_kw"), [({}, 60), ({"near": 0}, 120), ({"near": 45, "far": 80}, 15)])
def test_a_site_with_its_own_meter_pays_for_its_own_peak(meters, peak_kw):
    requests = [request("a", 0, {"near": 5}), request("b", 60, {"far": 20})]
    (point,) = solved(priced(requests, site_meters=meters, demand_charge_per_kw=2)).front
    assert (point.peak_kw, point.cost, point.cost_bound) == (peak_kw, 400 + 2 * peak_kw, 400 + 2 * peak_kw)


@pytest.mark.parametrize("overlap", [False, True])
def test_front_equals_brute_force(overlap):
    sizes = []
    for seed in range(70):
        instance = random_instance(seed, overlap, priced=True)
        front = []
        for deadhead, cost in sorted(set(enumerate_solutions(instance))):
            if not front or cost < front[-1][1]:
                front.append((deadhead, cost))
        solution = solved(instance)
        assert pairs(solution) == front, seed
        assert solution.status == ("optimal" if front else "infeasible")
        sizes.append(len(front))
    assert max(sizes) >= 3


@pytest.fixture(scope="module")
def town():
    instance = generate(12, 4, 2, seed=1).model_dump()
    return instance, solved(instance)


def test_spread_points_lie_on_the_front_and_hold_its_ends(town):
    instance, whole = town
    spread = solved(instance | {"points": 4})
    assert len(spread.front) == 4 < len(whole.front)
    assert set(pairs(spread)) < set(pairs(whole))
    assert pairs(spread)[::3] == [pairs(whole)[0], pairs(whole)[-1]]
    assert not spread.whole_front


def test_quick_points_are_solutions_with_true_bounds(town, monkeypatch):
    instance, whole = town
    monkeypatch.setattr("opt.papers.extension.search._MOST_CANDIDATES_TO_PROVE", 0)
    quick = solved({**instance, "points": 4})
    assert len(quick.front) > 2
    for point in quick.front:
        least = min(exact.cost for exact in whole.front if exact.deadhead_min <= point.deadhead_min)
        assert point.cost_bound - 1e-4 <= least <= point.cost + 1e-4
        assert quick.status == "feasible" or point.cost == pytest.approx(least)


def test_the_knee_is_furthest_below_the_line_between_the_ends(town):
    _, solution = town
    (x0, y0), *_, (x1, y1) = points = pairs(solution)
    below = [y0 + (y1 - y0) * (x - x0) / (x1 - x0) - y for x, y in points]
    assert solution.chosen_point == solution.knee_point == below.index(max(below)) + 1
    assert solution.objective == solution.front[solution.chosen_point - 1].cost


@pytest.mark.parametrize(("point", "cost"), [("least_deadhead", 300), ("cheapest", 100), (1, 300)])
def test_the_user_picks_a_point(point, cost):
    assert solved(priced([request("a")], point=point)).objective == cost


def test_a_point_off_the_front_is_refused():
    with pytest.raises(InputError, match="1 to 2"):
        solved(priced([request("a")], point=3))


def test_a_front_cut_short_is_not_called_optimal(town):
    solution = solved(town[0], time_limit_s=0)
    assert solution.status in ("feasible", "no_solution")
    assert not solution.whole_front


def test_existing_chargers_beyond_a_site_limit_are_named():
    instance = priced([request("a")], site_max_chargers={"near": 1})
    instance["options"][0]["existing"] = 2
    solution = solved(instance)
    assert [(row.key, row.needed) for row in solution.relaxations] == [("site_max_chargers.near", 2)]


@pytest.mark.parametrize("field", ["cost", "peak_kw", "energy_cost", "deadhead_min"])
def test_check_finds_a_misreported_point(town, field):
    instance, solution = town
    first, *rest = solution.front
    front = (first.model_copy(update={field: getattr(first, field) + 0.02}), *rest)
    faults = check(Problem.model_validate(instance), solution.model_copy(update={"front": front}))
    assert any(fault.startswith(f"point 1: {field}") for fault in faults)

import json
from importlib.resources import files

import pytest

from opt.papers.instances import solve_instance
from opt.papers.slots import Problem, check
from scenarios.errors import InputError
from tests.support.bookings import enumerate_solutions, random_instance, relaxed, request, two_sites


def solved(instance, **options):
    return solve_instance({"model": "slots", **instance}, "test", **options)


def sites_of(solution):
    return [booking.site for booking in solution.bookings]


def test_one_charger_serves_two_slots():
    solution = solved(two_sites([request("a"), request("b", 60)]))
    assert (solution.status, solution.objective, solution.gap) == ("optimal", 10, 0)
    assert [(row.site, row.new) for row in solution.chargers] == [("near", 1)]
    # 50 kWh less 5 of deadhead, up to 100.
    assert [(row.start_min, row.charger, row.charged_kwh) for row in solution.bookings] == [(60, 1, 55), (120, 1, 55)]


def test_a_slot_takes_one_bus_and_the_one_that_cannot_go_far_gets_it():
    solution = solved(two_sites([request("a"), request("b", energy_kwh=39)]))
    assert (solution.objective, sites_of(solution)) == (25, ["far", "near"])


@pytest.mark.parametrize("limit", [{"budget": 299}, {"site_max_chargers": {"near": 0}}])
def test_limits_push_the_charger_to_the_far_site(limit):
    assert sites_of(solved(two_sites([request("a")], **limit))) == ["far"]


def test_existing_chargers_are_free():
    instance = two_sites([request("a")], budget=0)
    instance["options"][0]["existing"] = 1
    solution = solved(instance)
    assert (solution.objective, solution.charger_cost) == (5, 0)


def test_limits_met_exactly_survive_rounding():
    # 59.7 + 0.3 and 20.3 - 0.3 are not exact in binary.
    row = request("a", 59.7, {"near": 0.3, "far": 20}, energy_kwh=20.3, latest_start_min={"fast": 59.7})
    assert solved(two_sites([row])).bookings[0].start_min == 60


def test_of_equally_near_chargers_the_cheaper_is_built():
    assert solved(two_sites([request("a", 0, {"near": 5, "far": 5})])).charger_cost == 100


def test_the_budget_counts_the_price_where_one_is_given():
    instance = two_sites([request("a")], budget=1000)
    instance["options"][0]["price"] = 4500
    assert sites_of(solved(instance)) == ["far"]


def test_no_requests_need_no_chargers():
    solution = solved(two_sites([]))
    assert (solution.status, solution.objective, solution.chargers) == ("optimal", 0, ())


@pytest.mark.parametrize(
    ("instance", "words", "changes"),
    [
        (two_sites([request("a")], budget=40), "budget of 40", {"budget": 100}),
        (two_sites([request("a", energy_kwh=22)]), "request a", {"requests.0.energy_kwh": 25}),
        (two_sites([request("a", 118)]), "request a", {"requests.0.ready_min": 115}),
        (
            two_sites([request(name, energy_kwh=30) for name in "abc"], budget=500),
            "2 of 3 requests",
            {"options.0.max_new": 3, "budget": 900},
        ),
    ],
)
def test_infeasible_names_the_cause_and_the_least_relaxation(instance, words, changes):
    solution = solved(instance)
    assert solution.status == "infeasible"
    assert words in solution.reason
    assert {row.key: row.needed for row in solution.relaxations} == changes


@pytest.mark.parametrize("overlap", [False, True])
def test_equals_brute_force_and_relaxations_do(overlap):
    endings = []
    for seed in range(60):
        instance = random_instance(seed, overlap)
        best = min((deadhead for deadhead, _ in enumerate_solutions(instance)), default=None)
        solution = solved(instance)
        endings.append(solution.status)
        assert solution.objective == best, seed
        if best is None:
            assert solved(relaxed(instance, solution.relaxations)).status == "optimal", seed
    assert min(endings.count("optimal"), endings.count("infeasible")) >= 10


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"start_min": 60, "end_min": 120}, "share a charger"),
        ({"start_min": 60, "end_min": 120}, "before the bus arrives"),
        ({"start_min": 121}, "no fast slot"),
        ({"charger": 2}, "not built"),
        ({"request": "a"}, "request b has 0 slots"),
        ({"charged_kwh": 60}, "charged_kwh"),
        ({"site": "far"}, "option 0 is not"),
    ],
)
def test_check_finds_a_spoilt_booking(change, words):
    instance = two_sites([request("a"), request("b", 60)])
    solution = solved(instance)
    spoilt = (solution.bookings[0], solution.bookings[1].model_copy(update=change))
    faults = check(Problem.model_validate(instance), solution.model_copy(update={"bookings": spoilt}))
    assert any(words in fault for fault in faults)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"budget": 1}, "over the budget"),
        ({"site_max_chargers": {"near": 0}}, "room for 0"),
        ({"requests": [request("a", energy_kwh=21)]}, "out of reach"),
        ({"requests": [request("a", latest_start_min={"fast": 10})]}, "too late"),
    ],
)
def test_check_holds_a_solution_to_the_instance(change, words):
    instance = two_sites([request("a")])
    assert any(words in fault for fault in check(Problem.model_validate(instance | change), solved(instance)))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"requests": [request("a"), request("a")]}, "request a is given more than once"),
        ({"options": [{"site": "near", "type": "quick"}]}, "type quick"),
        ({"options": [{"site": "naer", "type": "fast"}]}, "site naer"),
        ({"requests": [request("a", energy_kwh=101)]}, "max_kwh"),
    ],
)
def test_bad_input_is_named(change, words):
    with pytest.raises(InputError, match=words):
        solved(two_sites([request("a")]) | change)


@pytest.mark.parametrize(("name", "minutes"), [("toy", 95.3), ("athens", 50.23), ("athens-slow-only", 50.23)])
def test_bundled_paper_examples(name, minutes):
    solution = solved(json.loads((files("scenarios") / f"examples/instances/slots-{name}.json").read_text()))
    assert (solution.status, solution.objective) == ("optimal", minutes)

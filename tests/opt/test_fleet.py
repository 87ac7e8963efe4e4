from fractions import Fraction

import pytest

from opt.papers import fleet, timetable
from opt.papers.fleet import formulas
from opt.papers.fleet.generate import generate
from opt.papers.instances import solve_instance
from scenarios.errors import InputError
from tests.support.fleet_brute_force import best_value, tiny_instance
from tests.support.worlds import merged

# Four diesels of 50 places run A-B-A in an hour. An e-bus needs one 10-minute charge in each cycle, so four of
# them keep 4/7 of a charger busy. Converting all costs 4 * 100 + 2 * 10 (chargers) + 2 * 1 (links) + 5 = 427.
BASE = {
    "model": "fleet",
    "budgets": [{"capital": 1000}],
    "charger_types": {"c": {"power_kw": 100, "capital_cost": 10, "operating_cost": 1}},
    "bus_types": {"e": {"capacity": 50, "capital_cost": 100, "range_km": 25, "charge_min": {"c": 10}}},
    "conventional_types": {"d": {"capacity": 50}},
    "transformers": {"q": {"output_kw": 1000, "capital_cost": 5}},
    "sites": {name: {"links": {"q": 1}} for name in ("depot", "A", "B")},
    "routes": {
        "r": {
            "depot": "depot",
            "depot_km": 2,
            "stops": [{"site": "A", "km": 10}, {"site": "B", "km": 10}],
            "max_interval_min": 30,
            "conventional": {"d": {"count": 4, "cycle_min": 60}},
            "bus_types": {"e": {"cycle_min": 60, "operating_cost": 10}},
        }
    },
}
EXACT = [{"capital": 427}]
CLOSED = {"max_chargers": {"c": 0}}


def solve(**changes):
    return solve_instance(merged(BASE, changes), "fleet.json")


def route(**changes):
    return {"routes": {"r": changes}}


def bus(**changes):
    return {"bus_types": {"e": changes}}


def test_whole_route_by_hand():
    solution = solve()
    (year,), (state,) = solution.years, solution.routes
    assert (solution.status, solution.objective, year.capital_cost, year.operating_cost) == ("optimal", 200, 427, 42)
    assert (state.electric_buses, state.conventional_buses, state.interval_min) == (4, 0, pytest.approx(17.5))
    assert sorted(station.busy for station in solution.stations) == pytest.approx([40 / 360, 4 / 7])


SLOW = bus(charge_min={"c": 30}) | {"sites": {"B": CLOSED}}  # n buses keep n/3 chargers busy at A.
SMALL = bus(capacity=30) | {"budgets": [{"capital": 130}]}

# Each case: changes under which the constraint does not bind, its value, and the same with it binding.
BINDING = {
    1: ({"budgets": EXACT}, 200, {"budgets": [{"capital": 426}]}, 150),
    2: ({"budgets": [{"capital": 999, "operating": 42}]}, 200, {"budgets": [{"capital": 999, "operating": 41}]}, 150),
    3: (bus(capacity=66), 264, bus(capacity=67), 201),
    4: (
        SMALL | {"conventional_types": {"d": {"capacity": 30}}},
        30,
        {"conventional_types": {"d": {"capacity": 31}}},
        0,
    ),
    5: (SLOW | {"transformers": {"q": {"output_kw": 300}}}, 200, {"transformers": {"q": {"used_kw": 1}}}, 150),
    6: (route(max_interval_min=17.5), 200, route(max_interval_min=17), 150),
    7: ({"sites": {"A": {"charger_types": []}}}, 200, {"sites": {"B": {"charger_types": []}}}, 0),
    8: (bus(range_km=20) | {"budgets": EXACT}, 200, bus(range_km=19), 150),
    9: (
        merged(SLOW, {"sites": {"A": {"max_chargers": {"c": 2}}}}),
        200,
        {"sites": {"A": {"max_chargers": {"c": 1}}}},
        150,
    ),
    10: (bus(required_sites=["A"]) | {"budgets": EXACT}, 200, bus(required_sites=["A", "B"]), 150),
    11: (bus(charge_min={"c": 22}) | {"budgets": EXACT}, 200, bus(charge_min={"c": 23}), 150),
    12: (
        {
            "budgets": EXACT,
            "transformers": {"p": {"output_kw": 1000, "used_kw": 1}},
            "sites": {name: {"links": {"p": 3.5}} for name in BASE["sites"]},
        },
        200,
        {"links_per_site": 2},
        150,
    ),
}


@pytest.mark.parametrize("number", BINDING)
def test_each_constraint_binds_and_is_checked(number):
    loose, loose_value, tightening, tight_value = BINDING[number]
    tight = merged(loose, tightening)
    solution = solve(**loose)
    assert (solution.objective, solve(**tight).objective) == (loose_value, tight_value)
    faults = fleet.check(fleet.Problem.model_validate(merged(BASE, tight)), solution)
    assert any(f"({number})" in fault for fault in faults), faults


@pytest.mark.parametrize("seed", range(60))
def test_agrees_with_brute_force(seed):
    data = tiny_instance(seed)
    expected, solution = best_value(data), solve_instance(data, "tiny.json")
    assert solution.status == ("infeasible" if expected is None else "optimal")
    assert solution.objective == pytest.approx(expected)


def test_double_brackets_forgive_a_tenth():
    assert [formulas.round_mostly_up(Fraction(x)) for x in ("0", "0.1", "2.1", "2.11", "3")] == [0, 0, 2, 3, 3]


def test_conventional_types_shrink_in_proportion():
    changes = route(conventional={"big": {"count": 2, "cycle_min": 60}})
    problem = fleet.Problem.model_validate(merged(BASE, changes | {"conventional_types": {"big": {"capacity": 100}}}))
    # Of 400 places 250 stay: 2.5 small vehicles round up to 3, and one big one makes up the other 100.
    assert formulas.conventional_left(problem, problem.routes["r"], 150) == {"d": 3, "big": 1}


@pytest.mark.parametrize(("value", "expected"), [("capacity", 400), ("emissions", 140), ("fuel", 1200)])
def test_value_functions(value, expected):
    assert solve(value=value, **route(weight=2, emissions=[[100, 50], [300, 90]], fuel=3)).objective == expected


def test_single_charge_bus_needs_only_the_depot():
    solution = solve(**bus(charging="single", range_km=1, charge_min={"c": 200}))
    # 4 * 200 of the night's 360 minutes are 2.22 chargers.
    assert [(station.site, station.new) for station in solution.stations] == [("depot", 3)]
    assert solution.routes[0].interval_min == 15


def test_two_charge_buses_have_a_station_each_and_lose_no_time():
    solution = solve(**bus(charging="two"))
    assert sorted(station.new for station in solution.stations) == [1, 4]
    assert solution.routes[0].interval_min == 15


def test_two_cycle_bus_charges_every_other_cycle():
    solution = solve(budgets=EXACT, **route(max_interval_min=16.25), **bus(cycles=2, range_km=40))
    assert (solution.objective, len(solution.charging_stops), solution.purchases[0].cycle_min) == (200, 1, 65)


def test_drivable_pairs_replace_the_range():
    solution = solve(**route(bus_types={"e": {"drivable": [[0, 2], [2, 2]]}}))
    assert [stop.site for stop in solution.charging_stops] == ["B"]


def test_second_year_builds_on_the_first():
    solution = solve(budgets=[{"capital": 227}, {"capital": 200}, {"capital": 500}])
    assert [(year.new_buses, year.new_chargers, year.conventional_buses) for year in solution.years] == [
        (2, 2, 2),
        (2, 0, 0),
        (0, 0, 0),
    ]
    assert timetable.solve(timetable.Problem(vehicles=solution.mix("r", year=1))).sequence == ("e", "d", "e", "d")
    assert solution.mix("r") == {"e": 4}


def test_emissions_saved_in_one_year_are_not_saved_again():
    changes = route(emissions=[[100, 80], [200, 100]])
    solution = solve(value="emissions", budgets=[{"capital": 227}, {"capital": 200}], **changes)
    assert [year.value for year in solution.years] == [80, 20]


def test_old_buses_without_stations_and_without_money_are_explained():
    old = {"count": 2, "depot_charger": "c", "charges": [{"stop": 1, "charger_type": "c"}]}
    solution = solve(budgets=[{"capital": 5}], **route(bus_types={"e": {"old": old}}))
    assert solution.status == "infeasible"
    assert "A needs 1 of c and has 0" in solution.reason


def test_many_candidate_stops_are_shortlisted_and_still_bounded():
    names = [f"s{number}" for number in range(30)]
    solution = solve(
        sites={name: {"links": {"q": 1}} for name in names},
        budgets=[{"capital": 430}],
        **route(stops=[{"site": name, "km": 2} for name in names]),
    )
    # 60 km need three charges, which leave money for three buses. The bound knows only of the depot's station.
    assert (solution.status, solution.objective, solution.bound) == ("feasible", 150, pytest.approx(200))
    assert len(solution.charging_stops) == 3


def test_generated_network_over_two_years_is_sound():
    problem = generate(3, seed=1, years=2)
    solution = fleet.solve(problem, gap=0.01)
    assert fleet.check(problem, solution) == []
    assert all(year.new_buses for year in solution.years)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (route(depot="yard"), "route r: site yard is not defined"),
        ({"value": "fuel"}, "`fuel` is needed"),
        (bus(range_km=None), "needs `range_km`"),
        ({"links_per_site": 3}, "links_per_site"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        solve(**changes)

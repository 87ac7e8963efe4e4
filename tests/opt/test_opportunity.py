import itertools
import random

import pytest

from opt.papers.instances import solve_instance
from opt.papers.opportunity import Problem, check
from opt.papers.opportunity.generate import generate
from tests.support.bookings import relaxed


def line(visits, **changes):
    """10 kWh to use, 1 kWh/km, and 1 kWh for each boarding or each two alightings."""
    return {
        "model": "opportunity",
        "battery_kwh": 20,
        "soc_min": 0.25,
        "soc_max": 0.75,
        "power_kw": 360,
        "board_s": 10,
        "alight_s": 5,
        "kwh_per_km": 1,
        "kwh_per_min": 0,
        "stop_cost": {"A": 1, "B": 2, "C": 4},
        "buses": [{"id": "bus", "visits": visits}],
        **changes,
    }


def solved(instance, **options):
    return solve_instance(instance, "test", **options)


def stops_of(instance):
    return "".join(row.stop for row in solved(instance).stops)


def test_a_full_battery_takes_nothing():
    assert stops_of(line([["A", 0, 0, 9, 0], ["B", 6, 0, 2, 0], ["C", 6, 0, 0, 0]])) == "B"


def test_a_charger_reached_too_late_does_not_help():
    assert stops_of(line([["B", 6, 0, 2, 0], ["A", 6, 0, 9, 0]])) == "B"


def test_dwell_is_the_longer_of_boarding_and_alighting_not_their_sum():
    # 3 kWh are needed: A gives 2, B gives 3.
    assert stops_of(line([["A", 5, 0, 2, 4], ["B", 1, 0, 1, 6], ["C", 7, 0, 0, 0]])) == "B"


def test_energy_table_and_comparisons_by_hand():
    # 11 km and 20 minutes take 13 kWh. A gives 2 and B 1; with a 20 s dwell each gives 2.
    visits = [["A", 4, 10, 2, 0], ["B", 2, 5, 1, 0], ["C", 5, 5, 0, 0]]
    solution = solved(line(visits, kwh_per_min=0.1, compare=True))
    assert [tuple(dict(row).values()) for row in solution.buses] == [("bus", 3, 13, 5, 5)]
    assert [(row.variant, row.cost, row.stranded_buses) for row in solution.comparisons] == [
        ("as given", 3, 0),
        ("fixed dwell", 3, 0),
        ("distance only", 1, 1),
    ]


def test_buses_that_need_nothing_get_nothing():
    instance = line([["A", 10, 0, 5, 0]])
    instance["buses"].append({"id": 2, "visits": []})
    solution = solved(instance)
    assert (solution.status, solution.objective, solution.stops) == ("optimal", 0, ())


def test_infeasible_names_the_bus_and_the_least_battery_or_power():
    solution = solved(line([["A", 8, 0, 2, 0], ["B", 6, 0, 0, 0]]))
    assert solution.status == "infeasible"
    assert "bus by 2 kWh at visit 2, stop B" in solution.reason
    assert {row.key: row.needed for row in solution.relaxations} == {"battery_kwh": 24, "power_kw": 720}


def test_no_power_carries_a_link_longer_than_the_battery():
    solution = solved(line([["A", 1, 0, 9, 0], ["B", 11, 0, 0, 0]]))
    assert [row.key for row in solution.relaxations] == ["battery_kwh"]


def random_instance(seed):
    rng = random.Random(seed)
    buses = [
        {
            "id": bus,
            "visits": [
                [rng.choice("ABCDEFGH"), rng.randint(0, 2), rng.randint(0, 2), rng.randint(0, 4), rng.randint(0, 6)]
                for _ in range(rng.randint(5, 25))
            ],
        }
        for bus in range(3)
    ]
    costs = {stop: rng.randint(0, 20) + rng.choice([0, 0.5, 1 / 3]) for stop in "ABCDEFG"}
    return line([], buses=buses, stop_cost=costs, kwh_per_min=0.5, fixed_dwell_s=rng.choice([None, None, 15]))


def gets_through(instance, visits, equipped):
    spare_kwh = 10
    for stop, km, minutes, boarding, alighting in visits:
        spare_kwh -= km + minutes / 2
        if spare_kwh < 0:
            return False
        if stop in equipped:
            spare_kwh = min(10, spare_kwh + (1.5 if instance["fixed_dwell_s"] else max(boarding, alighting / 2)))
    return True


def test_equals_brute_force_and_each_relaxation_does():
    endings = []
    for seed in range(80):
        instance = random_instance(seed)
        costs = instance["stop_cost"]
        subsets = (stops for size in range(8) for stops in itertools.combinations(costs, size))
        enough = (s for s in subsets if all(gets_through(instance, bus["visits"], s) for bus in instance["buses"]))
        best = min((sum(costs[stop] for stop in stops) for stops in enough), default=None)
        solution = solved(instance)
        endings.append(solution.status)
        assert solution.objective == pytest.approx(best), seed
        for relaxation in solution.relaxations:
            assert solved(relaxed(instance, [relaxation])).status == "optimal", seed
            almost = relaxation.model_copy(update={"needed": relaxation.needed - 0.02})
            assert solved(relaxed(instance, [almost])).status == "infeasible", seed
    assert endings.count("optimal") + endings.count("infeasible") == 80
    assert min(endings.count("optimal"), endings.count("infeasible")) >= 5


def test_without_time_there_is_still_a_checked_solution_and_a_true_bound():
    instance = generate(seed=2).model_dump()
    hurried, best = solved(instance, time_limit_s=0), solved(instance)
    assert hurried.status == "feasible"
    assert hurried.bound <= best.objective <= hurried.objective


def test_check_finds_a_missing_charger_and_a_wrong_table():
    instance = line([["A", 6, 0, 2, 0], ["B", 6, 0, 0, 0]])
    problem, solution = Problem.model_validate(instance), solved(instance)
    faults = check(problem, solution.model_copy(update={"stops": ()}))
    assert "bus bus: 2 kWh under its floor at visit 2, stop B" in faults
    wrong = (solution.buses[0].model_copy(update={"remaining_kwh": 6}),)
    assert "remaining_kwh" in check(problem, solution.model_copy(update={"buses": wrong}))[0]

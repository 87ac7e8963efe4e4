import random

import numpy as np
import pytest

from opt.papers import depot
from opt.papers.depot.generate import generate
from opt.papers.instances import solve_instance
from scenarios.errors import InputError
from tests.support.worlds import merged

BATTERY = {"min_kwh": 0, "max_kwh": 120, "cost": 0, "curves": {"c": [[0, 0], [120, 120]]}, "cycle_life": [[0, 1000]]}


def bus(name, *trips, batteries=("b",)):
    rows = [{"depart_min": a, "arrive_min": b, "kwh": dict.fromkeys(batteries, kwh)} for a, b, kwh in trips]
    return {"id": name, "batteries": list(batteries), "cycles_per_year": 365, "trips": rows}


def instance(*buses, **changes):
    """A charger costs 1 a day and gives 1 kWh a minute; the connection costs 10 a day, and a kWh 0.1."""
    base = {
        "model": "depot",
        "tariff": 0.1,
        "connections": [{"kw": 600, "annual_cost": 3650}],
        "charger_types": {"c": {"power_kw": 60, "annual_cost": 365}},
        "batteries": {"b": BATTERY},
        "buses": list(buses) or [bus("1", (360, 1200, 100))],
    }
    return merged(base, changes)


def solve(*buses, **changes):
    return solve_instance(instance(*buses, **changes), "depot.json")


def test_one_bus_by_hand():
    solution = solve()
    assert solution.costs == pytest.approx({"connection": 10, "chargers": 1, "wear": 0, "energy": 10})
    assert (solution.status, solution.connection_kw, solution.chargers) == ("optimal", 600, 1)
    assert (solution.stays[0].arrival_kwh, solution.stays[0].charge_min) == pytest.approx((20, 100))
    assert (solution.unused_min, solution.used_share) == pytest.approx((1340, 100 / 1440))


def test_cheap_hour_is_used_in_full():
    # 60 kWh at 0.05 and the other 40 at 0.2.
    assert solve(tariff=[[0, 0.2], [60, 0.05], [120, 0.2]]).costs["energy"] == pytest.approx(11)


def test_slow_end_of_the_curve_is_paid_at_rated_power():
    # From 20 kWh: 60 minutes to 80 kWh, then 80 minutes for the last 40.
    curves = {"c": [[0, 0], [80, 80], [160, 120]]}
    assert solve(batteries={"b": {"curves": curves}}).costs["energy"] == pytest.approx(14)


def test_three_buses_share_two_plugs_by_wrapping_around():
    buses = [bus(name, (150, 1440, 100)) for name in "123"]
    solution = solve(*buses)
    assert (solution.chargers, len(solution.sessions)) == (2, 4)


def test_grid_share_forces_a_larger_connection():
    offers = [{"kw": 60, "annual_cost": 365}, {"kw": 120, "annual_cost": 730}]
    assert solve(connections=offers).connection_kw == 60
    assert solve(connections=offers, grid_share=[[0, 0.5], [400, 1], [1150, 0.5]]).connection_kw == 120


def test_a_share_that_is_exact_on_paper_feeds_its_chargers():
    buses = [bus(str(name), (100, 1440, 100)) for name in range(7)]
    assert solve(*buses, grid_share=0.7).chargers == 7


def test_battery_is_chosen_by_wear_and_must_suit_the_charger():
    life = [[0, 1000], [200, 4000]]
    small = BATTERY | {"cost": 10_000, "cycle_life": life}
    large = BATTERY | {"cost": 12_000, "cycle_life": life, "max_kwh": 200, "curves": {"c": [[0, 0], [200, 200]]}}
    one = bus("1", (360, 1200, 100), batteries=("b", "large"))
    # Small: 10 - 7.5 * 20/200 = 9.25 a cycle. Large: 12 - 9 * 100/200 = 7.5.
    solution = solve(one, batteries={"b": small, "large": large})
    assert (solution.buses[0].battery, solution.costs["wear"]) == ("large", pytest.approx(7.5))
    assert solve(one, batteries={"b": small, "large": large | {"curves": {}}}).costs["wear"] == pytest.approx(9.25)


def test_midday_charge_takes_only_what_the_floor_needs():
    solution = solve(bus("1", (360, 600, 80), (800, 1200, 70)), tariff=[[0, 0.1], [360, 0.5], [1200, 0.1]])
    assert [stay.charge_min for stay in solution.stays] == pytest.approx([30, 120])


def test_loss_that_depends_on_the_starting_charge():
    # The second trip takes 90 kWh from 60, and 70 from 100. From 80 it takes just those 80.
    one = bus("1", (360, 600, 80), (800, 1200, [[60, 90], [100, 70]]))
    solution = solve(one, tariff=[[0, 0.1], [360, 0.5], [1200, 0.1]])
    assert solution.stays[0].departure_kwh == pytest.approx(80)


def test_negative_price_does_not_keep_a_full_bus_plugged_in():
    curves = {"c": [[0, 0], [80, 80], [160, 120]]}
    solution = solve(bus("1", (360, 600, 60), (800, 1200, 10)), tariff=-0.1, batteries={"b": {"curves": curves}})
    # Filling up at noon (100 minutes) and again at night (20) spends the longest on the slow end.
    assert solution.costs["energy"] == pytest.approx(-12)


@pytest.mark.parametrize("seed", range(12))
def test_one_bus_against_a_scan_of_its_midday_charge(seed):
    """Short second trips end on the curve's slow part, where a relaxed curve would cheat; wear is not convex."""
    rng = random.Random(seed)
    first, second = rng.randint(20, 70), rng.randint(5, 45)
    by_day, by_night = rng.uniform(0.02, 0.2), rng.uniform(0.05, 0.3)
    minutes, kwh = [0, 60, 110, 230], [0, 60, 90, 120]
    cycles = sorted(rng.randint(500, 5000) for _ in range(4))
    battery = {
        "cost": 40_000,
        "curves": {"c": list(zip(minutes, kwh, strict=True))},
        "cycle_life": list(zip(kwh, cycles, strict=True)),
    }
    solution = solve(
        bus("1", (360, 600, first), (900, 1200, second)),
        tariff=[[0, by_night], [360, by_day], [1200, by_night]],
        batteries={"b": battery},
    )
    leaving = np.arange(120 - first, 120.01, 0.25)
    noon_min = np.interp(leaving, kwh, minutes) - np.interp(120 - first, kwh, minutes)
    night_min = 230 - np.interp(leaving - second, kwh, minutes)
    wear = 40_000 * np.interp((120 - first + leaving - second) / 2, kwh, 1 / np.array(cycles))
    assert solution.objective == pytest.approx(11 + (by_day * noon_min + by_night * night_min + wear).min())


def test_reason_names_the_connection_that_would_do():
    buses = [bus(name, (150, 1440, 100)) for name in "123"]
    solution = solve(*buses, connections=[{"kw": 60, "annual_cost": 0}])
    assert solution.status == "infeasible"
    assert "120 kW would do" in solution.reason


@pytest.mark.parametrize(
    ("trip", "cause"),
    [((360, 1200, 130), "10.0 kWh short on the trip at 06:00"), ((60, 1440, 100), "40.0 kWh short of full at 01:00")],
)
def test_reason_names_the_bus_that_cannot_run(trip, cause):
    solution = solve(bus("17", trip))
    assert solution.status == "infeasible"
    assert "bus 17" in solution.reason and cause in solution.reason


@pytest.mark.parametrize(
    ("buses", "changes", "message"),
    [
        ([bus("1", (360, 700, 9), (600, 800, 9))], {}, "leaves before the bus is back"),
        ([bus("1", (1300, 60, 9))], {}, "add 1440"),
        ([bus("1", (360, 700, 9), batteries=("x",))], {}, "not in `batteries`"),
        ([], {"grid_share": 60}, "from 0 to 1"),
        ([], {"batteries": {"b": {"max_kwh": 500}}}, "must reach"),
    ],
)
def test_bad_input_is_named(buses, changes, message):
    with pytest.raises(InputError, match=message):
        solve(*buses, **changes)


@pytest.fixture(scope="module")
def generated():
    problem = generate(10, seed=3, step_min=1)
    return problem, depot.solve(problem)


def test_generated_depot_is_sound_and_its_tables_agree(generated):
    problem, solution = generated
    assert (solution.status, depot.check(problem, solution)) == ("optimal", [])
    plugged_min = sum(session.end_min - session.start_min for session in solution.sessions)
    assert sum(row.charge_min for row in solution.charging) == pytest.approx(plugged_min)
    assert sum(row.charge_min for row in solution.stays) == pytest.approx(plugged_min)
    assert sum(row.used_min for row in solution.intervals) == pytest.approx(plugged_min)


def test_check_finds_each_kind_of_damage(generated):
    problem, solution = generated

    def faults(problem=problem, **changes):
        return " ".join(depot.check(problem, solution.model_copy(update=changes)))

    def sessions(change):
        return [session.model_copy(update=change(session)) for session in solution.sessions]

    assert "daily cost" in faults(objective=solution.objective - 1)
    assert "does not exist" in faults(chargers=solution.chargers - 1)
    assert "cannot carry" in faults(chargers=99)
    assert "two charges" in faults(sessions=sessions(lambda _: {"plug": 1}))
    assert "short of full" in faults(sessions=sessions(lambda each: {"end_min": each.end_min - 0.1}))
    assert "beyond max_kwh" in faults(sessions=sessions(lambda each: {"start_min": each.start_min - 5}))
    assert "while it is away" in faults(sessions=sessions(lambda _: {"start_min": 480, "end_min": 490}))
    assert "chargers run on" in faults(problem.model_copy(update={"grid_share": ((0, 0.1),)}))


def test_existing_chargers_cost_nothing():
    # 100 kWh at 0.1 and the connection; the charger's 1 a day falls away.
    assert solve(charger_types={"c": {"existing": 1}}).objective == pytest.approx(20)


def test_room_for_chargers_binds():
    buses = [bus(name, (0, 1340, 100)) for name in "12"]  # Each needs a plug for the whole of its stay.
    assert solve(*buses).chargers == 2
    assert solve(*buses, charger_types={"c": {"max_chargers": 1}}).status == "infeasible"


def test_a_connection_with_a_supply_of_its_own():
    tariff = [[0, 0.1], [120, 0.3]]
    dead_when_cheap = {"kw": 60, "annual_cost": 0, "supply_kw": [[0, 0], [120, 60]]}
    assert solve(tariff=tariff, connections=[dead_when_cheap]).objective == pytest.approx(1 + 30)
    both = solve(tariff=tariff, connections=[dead_when_cheap, {"kw": 600, "annual_cost": 3650}])
    assert (both.connection_kw, both.objective) == (600, pytest.approx(10 + 1 + 10))


def test_a_reserve_is_charged_at_midday():
    split = bus("1", (360, 600, 60), (900, 1200, 60))
    split["trips"][1]["reserve_kwh"] = 25
    solution = solve(split, tariff=[[0, 0.1], [360, 0.5]])
    assert [stay.arrival_kwh for stay in solution.stays] == pytest.approx([60, 25])

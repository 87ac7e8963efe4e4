"""Plans that charge after pull-out, before pull-in, and at two sites in a row.

B is 10 km from the depot, C 20 and D 30.
"""

import pytest
from pytest import approx

import sim
from scenarios.plan.verify import verify
from tests.support.days import assert_same_day, charge, night, nominal_world, plan_of, play, stay
from tests.support.worlds import trip

HARDWARE = {f"stop:{name}": {"pantograph": 1} for name in "BC"}
TERMINALS = [trip("other", 600, 30, 20, "BC"), trip("back", 700, 30, 20, "DA")]
CASES = {
    # It would start its trip with 240 kWh and end it under the minimum.
    "after pull-out": ([trip("t", 420, 120, 195, "DA")], [stay("stop:C", (charge(400, 410),)), "t"]),
    # It ends its trip with 75 kWh, 30 km from the depot.
    "before pull-in": ([trip("t", 420, 120, 195, "AD")], ["t", stay("stop:C", (charge(550, 560),))]),
    "two sites in a row": (
        [trip("t", 420, 120, 195, "AD"), trip("u", 610, 60, 100, "AA")],
        ["t", stay("stop:C", (charge(550, 565),)), stay("stop:B", (charge(575, 590),)), "u"],
    ),
}


def case(name, **tables):
    trips, steps = CASES[name]
    planned = nominal_world(trips + TERMINALS)
    plan = plan_of(planned, [*steps, night()], ["other", "back", night(unit=1)], hardware=HARDWARE)
    assert not verify(planned, plan)
    return nominal_world(trips + TERMINALS, **tables), plan


@pytest.mark.parametrize("name", CASES)
def test_the_nominal_day_is_the_plan(name):
    world, plan = case(name)
    day = play(world, plan)
    assert day.good
    assert day.row_end_kwh == approx([row.end_kwh for bus in plan.buses for row in bus.activities], abs=0.01)
    charges = [(row.site, approx(row.end_kwh)) for row in plan.buses[0].charges()]
    assert day.detail.sessions.filter(bus="bus-1").select("site", "end_kwh").rows() == charges


@pytest.mark.parametrize("name", CASES)
def test_random_days_are_the_same_on_both_paths(name):
    world, plan = case(name, variability={"scale": 1})
    for day in range(5):
        assert_same_day(*(sim.Simulator(world, plan, wake_always=on).run_day(0, day, True) for on in (False, True)))


def test_a_bus_that_is_late_after_pull_out_keeps_its_first_trip_on_time():
    day = play(*case("after pull-out", traffic={"scale": 1.1}))
    assert day.good
    assert day.trips.charging_delay_s[0] == approx(0)


def test_a_charge_that_is_missed_before_pull_in_is_blamed_on_the_outage():
    (failure,) = play(*case("before pull-in", operations={"outages": [{"site": "stop:C"}]})).failures
    assert (failure.kind, failure.amount) == ("floor", approx(15, abs=0.01))
    assert (failure.missing_kwh.main_cause, failure.costliest_site) == ("outage", "stop:C")


def test_the_second_site_makes_up_for_the_first():
    day = play(*case("two sites in a row", operations={"outages": [{"site": "stop:C"}]}))
    # It gets to B with 55 kWh, and needs 170 there: 27.6 minutes at 250 kW, of the 25 until it must leave.
    assert day.lost_trips == 0
    assert day.detail.sessions.filter(site="stop:B")["delivered_kwh"].sum() == approx(115, abs=0.5)

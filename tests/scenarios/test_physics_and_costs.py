import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scenarios.config.equipment import Vehicle
from scenarios.config.money import Costs
from scenarios.model.costs import electricity_costs
from scenarios.model.physics import auxiliary_kw, charging_curve, level_after, link_kwh, seconds_to_charge
from scenarios.plan.block import DepotStay, ScheduledCharge, ServiceTrip, VehicleBlock
from scenarios.plan.power import total_kw
from scenarios.plan.replay import build_plan
from tests.support.worlds import make_world, trip

HOUR = 3600
# 300 kW up to 240 kWh, then 150 kW up to the ceiling of 270 kWh.
CURVE = charging_curve(Vehicle())


def test_charging_slows_at_the_knee():
    # 40 kWh at 250 kW take 576 s; the other 324 s give 13.5 kWh at 150 kW.
    assert level_after(200, 900, 250, *CURVE) == pytest.approx(253.5)
    assert seconds_to_charge(200, 253.5, 250, *CURVE) == pytest.approx(900)
    assert level_after(200, 10 * HOUR, 250, *CURVE) == 270


@given(st.floats(0, 270), st.floats(0, 4000), st.floats(0, 4000), st.floats(10, 500))
def test_two_charges_in_a_row_equal_one(level_kwh, first_s, second_s, kw):
    in_two = level_after(level_after(level_kwh, first_s, kw, *CURVE), second_s, kw, *CURVE)
    assert in_two == pytest.approx(level_after(level_kwh, first_s + second_s, kw, *CURVE))


def test_ageing_shrinks_the_window_and_the_curve():
    aged = Vehicle(state_of_health=0.8)
    assert (aged.floor_kwh, aged.ceiling_kwh) == pytest.approx((48, 216))
    assert charging_curve(aged).upper_kwh == pytest.approx((192, 216))


@pytest.mark.parametrize(("temperature_c", "kw"), [(18, 6), (-5, 6 + 20 * 0.6), (32, 6 + 10 * 0.35)])
def test_auxiliaries_follow_the_temperature(temperature_c, kw):
    assert auxiliary_kw(Vehicle(), temperature_c) == pytest.approx(kw)


def test_a_descent_returns_part_of_a_climb_but_never_charges():
    kwh = link_kwh(Vehicle(), np.ones(3), np.array([20.0, -20.0, -200.0]))
    assert kwh == pytest.approx([1.2 + 1.0, 1.2 - 0.6, 0])


def test_annuity():
    assert Costs().annual(1000, 10) == 100
    assert Costs(discount_rate=0.1).annual(1000, 2) == pytest.approx(1000 * 1.21 / 2.1)


def test_power_past_midnight_folds_onto_the_morning():
    assert total_kw([(23 * HOUR, 25 * HOUR, 100), (0, HOUR / 2, 10)]) == ((0, 110), (30, 100), (60, 0), (1380, 100))


def test_every_cost_item_by_hand():
    world = make_world(
        [trip("a", 480, 60, 80, "BB")],
        chargers={"depot": {"efficiency": 0.8}},
        depots={"depot": {"existing_plugs": 1, "cost": 30_000}},
    )
    # 100 kWh with the deadheads, so 125 kWh from the grid: half before 22:00 and half after, at 62.5 kW.
    night = DepotStay(charges=(ScheduledCharge("depot", 0, 21 * HOUR, 23 * HOUR, 270),))
    plan = build_plan(
        world, [VehicleBlock("standard", "depot", (ServiceTrip(0), night))], {"depot": {"depot": 2}}, "by hand"
    )
    assert plan.costs == pytest.approx(
        {
            "buses": 530_000 / 15,
            "chargers": 75_000 / 15,
            "sites": 30_000 / 15,
            "energy": 62.5 * (0.20 + 0.12) * 310,
            "demand_charge": 62.5 * 8 * 12,
            "deadhead": 20 * 1.2 * 310,
        },
        abs=0.01,
    )


def test_charging_pays_only_for_what_it_adds_to_a_sites_bill():
    other = {"other_load_kw": [[0, 0], ["08:00", 80], ["10:00", 0]], "solar_kw": [[0, 0], ["12:00", 60], ["13:00", 0]]}
    world = make_world([trip("a", 480, 60, 80)], depots={"depot": other})
    charging_kw = ((0, 0), (720, 100), (840, 0))
    # The sun gives 60 of the 200 kWh, and the peak rises from 80 kW to 100.
    energy, peak = electricity_costs(world.scenario, world.site("depot"), charging_kw)
    assert (energy, peak) == pytest.approx((140 * 0.20 * 310, 20 * 8 * 12))

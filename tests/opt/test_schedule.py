"""Buses hold 270 kWh, may go down to 60, and use 1 kWh a km. Power costs 0.12 from 22:00 to 07:00, else 0.20."""

import pytest

from opt.charging import SiteTooSmall, schedule_blocks, with_layover_reserves
from opt.charging.chances import chances_of
from opt.graph.design import DesignDay
from scenarios.errors import NoPlanError
from scenarios.plan.block import ChargingSession, DepotStay, ServiceTrip, VehicleBlock
from scenarios.plan.margins import Margins
from scenarios.plan.verify import verify
from tests.support.worlds import make_world, trip

HOUR = 3600
NO_PEAK = {"demand_charge_per_kw_month": 0}
# Out from 08:00 to 20:00, and back with 180 kWh to recharge.
ALL_DAY = [trip(name, 480, 720, 180) for name in "abc"]
# 300 kWh in two halves, with an hour at the terminal between them.
HALVES = [trip("a", 480, 120, 150), trip("b", 660, 120, 150)]
AT_TERMINAL = ChargingSession("stop:A", "pantograph", 10 * HOUR, 11 * HOUR)


def schedule(world, rotas=None, margins=None, **options):
    rotas = rotas or [(ServiceTrip(trip),) for trip in range(len(world.network.trips))]
    rotas = [VehicleBlock("standard", "depot", (*steps, DepotStay())) for steps in rotas]
    plan = schedule_blocks(DesignDay(world, margins or Margins()), rotas, "test", **options)
    assert verify(world, plan) == []
    return plan


def kwh_at(plan, site):
    return sum(c.end_kwh - c.start_kwh for bus in plan.buses for c in bus.charges() if c.site == site)


def test_buses_share_one_plug_in_the_cheap_hours():
    plan = schedule(make_world(ALL_DAY, tariff=NO_PEAK))
    assert plan.chargers == 1
    assert plan.costs["energy"] == pytest.approx(540 * 0.12 * 310, abs=1)


def test_a_demand_charge_spreads_charging_over_the_whole_stay():
    plan = schedule(make_world(ALL_DAY[:1], tariff={"price_per_kwh": 0.1}))
    assert plan.costs["demand_charge"] == pytest.approx(180 / 12 * 8 * 12, abs=1)


def test_buses_on_one_plug_share_the_night_evenly():
    plan = schedule(make_world(ALL_DAY, tariff={"price_per_kwh": 0.1}))
    assert plan.chargers == 1
    assert plan.costs["demand_charge"] == pytest.approx(540 / 12 * 8 * 12, rel=0.05)


def test_a_grid_limit_pushes_charging_into_dear_hours():
    # Nine cheap hours at 50 kW give 450 of the 540 kWh.
    plan = schedule(make_world(ALL_DAY, tariff=NO_PEAK, depots={"depot": {"grid_limit_kw": 50}}))
    assert plan.costs["energy"] == pytest.approx((450 * 0.12 + 90 * 0.20) * 310, rel=0.015)


def test_a_grid_connection_that_is_too_small_is_named_with_its_shortfall():
    # 540 kWh in 12 hours need 45 kW.
    with pytest.raises(SiteTooSmall, match=r"Depot is about 15 kW too small.*depots.depot.grid_limit_kw"):
        schedule(make_world(ALL_DAY, depots={"depot": {"grid_limit_kw": 30.001}}))


def test_too_few_plugs_are_named():
    world = make_world(ALL_DAY, chargers={"depot": {"power_kw": 20}}, depots={"depot": {"max_plugs": 2}})
    with pytest.raises(SiteTooSmall, match=r"1 plug.*depots.depot.max_plugs"):
        schedule(world)


def test_a_terminal_gives_only_what_the_night_cannot():
    plan = schedule(make_world(HALVES, tariff=NO_PEAK), [(ServiceTrip(0), AT_TERMINAL, ServiceTrip(1))])
    assert (kwh_at(plan, "stop:A"), kwh_at(plan, "depot")) == pytest.approx((90, 210), abs=0.01)


def test_a_reserve_is_still_there_at_the_end():
    margins = Margins(reserve_kwh={"b": 25})
    plan = schedule(make_world(HALVES, tariff=NO_PEAK), [(ServiceTrip(0), AT_TERMINAL, ServiceTrip(1))], margins)
    assert min(row.end_kwh for row in plan.buses[0].activities) == pytest.approx(85, abs=0.01)
    assert plan.margins == margins


@pytest.mark.parametrize(
    ("minutes", "cap_kwh", "held_kwh"),
    # 24 minutes give 100 kWh. In 48, the bus takes 150 and has time for 50 more. In 90 it has more time than need.
    [(24, 99, 50), (24, 30, 30), (48, 99, 50), (90, 99, 0)],
)
def test_a_bus_holds_half_of_the_charge_that_it_relies_on(minutes, cap_kwh, held_kwh):
    world = make_world([trip("a", 480, 120, 150), trip("b", 600 + minutes, 60, 50)])
    window = ChargingSession("stop:A", "pantograph", 10 * HOUR, 10 * HOUR + 60 * minutes)
    rota = VehicleBlock("standard", "depot", (ServiceTrip(0), window, ServiceTrip(1), DepotStay()))
    design = with_layover_reserves(DesignDay(world, Margins(layover_kwh={"a": cap_kwh})), [rota])
    assert design.reserve_kwh == pytest.approx([0, held_kwh])


def test_a_margin_beyond_the_rota_leaves_it_charging_all_that_it_can():
    # 24 minutes give 100 kWh, of which the nominal day needs 90. The design day would need 180.
    window = ChargingSession("stop:A", "pantograph", 10 * HOUR, 10.4 * HOUR)
    plan = schedule(make_world(HALVES), [(ServiceTrip(0), window, ServiceTrip(1))], Margins(energy_share=0.3))
    assert kwh_at(plan, "stop:A") == pytest.approx(100)


def test_power_for_catching_up_is_left_unplanned_at_terminals_only():
    design = DesignDay(make_world(HALVES), Margins(catch_up_share=0.6))
    layover, night = chances_of(
        design, VehicleBlock("standard", "depot", (ServiceTrip(0), AT_TERMINAL, ServiceTrip(1), DepotStay()))
    )
    assert layover.most_after_kwh - layover.most_before_kwh == pytest.approx(100)  # 40% of 250 kW, for an hour.
    assert night.offered_kw == 150


def test_a_bus_that_cannot_do_without_the_power_for_catching_up_gets_it():
    # The nominal day needs 90 kWh from the hour, in which a tenth of the power gives 25.
    plan = schedule(make_world(HALVES), [(ServiceTrip(0), AT_TERMINAL, ServiceTrip(1))], Margins(catch_up_share=0.9))
    assert kwh_at(plan, "stop:A") >= 90


def test_overlapping_windows_take_a_plug_each():
    world = make_world([*HALVES, trip("c", 481, 119, 150), trip("d", 661, 120, 150)])
    plan = schedule(
        world, [(ServiceTrip(0), AT_TERMINAL, ServiceTrip(2)), (ServiceTrip(1), AT_TERMINAL, ServiceTrip(3))]
    )
    assert {site.id: len(site.plug_chargers) for site in plan.sites}["stop:A"] == 2


def test_a_rota_that_no_schedule_can_save():
    with pytest.raises(NoPlanError, match=r"bus-1, 13:00: 90.00 kWh under its floor"):
        schedule(make_world(HALVES), [(ServiceTrip(0), ServiceTrip(1))])

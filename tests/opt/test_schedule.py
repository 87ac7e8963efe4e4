"""Buses hold 270 kWh, may go down to 60, and use 1 kWh a km. Power costs 0.12 from 22:00 to 07:00, else 0.20."""

from itertools import groupby

import numpy as np
import pytest

from opt.charging import SiteTooSmall, schedule_blocks, with_layover_reserves
from opt.charging.opportunities import opportunities_of
from opt.graph.design import DesignDay
from scenarios.errors import NoPlanError
from scenarios.plan.block import ChargingSession, DepotStay, ServiceTrip, VehicleBlock, blocks_of
from scenarios.plan.margins import Margins
from scenarios.plan.verify import verify
from tests.support.worlds import make_world, merged, trip

HOUR = 3600
NO_PEAK = {"demand_charge_per_kw_month": 0}
# Out from 08:00 to 20:00, and back with 180 kWh to recharge.
ALL_DAY = [trip(name, 480, 720, 180) for name in "abc"]
# 300 kWh in two halves, with an hour at the terminal between them.
HALVES = [trip("a", 480, 120, 150), trip("b", 660, 120, 150)]
AT_TERMINAL = ChargingSession("stop:A", "pantograph", 10 * HOUR, 11 * HOUR)


def schedule(world, blocks=None, margins=None, **options):
    blocks = blocks or [(ServiceTrip(trip),) for trip in range(len(world.network.trips))]
    blocks = [VehicleBlock("standard", "depot", (*steps, DepotStay())) for steps in blocks]
    plan = schedule_blocks(DesignDay(world, margins or Margins()), blocks, "test", **options)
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
    session = ChargingSession("stop:A", "pantograph", 10 * HOUR, 10 * HOUR + 60 * minutes)
    block = VehicleBlock("standard", "depot", (ServiceTrip(0), session, ServiceTrip(1), DepotStay()))
    design = with_layover_reserves(DesignDay(world, Margins(layover_kwh={"a": cap_kwh})), [block])
    assert design.reserve_kwh == pytest.approx([0, held_kwh])


def test_a_margin_beyond_the_block_leaves_it_charging_all_that_it_can():
    # 24 minutes give 100 kWh, of which the nominal day needs 90. The design day would need 180.
    session = ChargingSession("stop:A", "pantograph", 10 * HOUR, 10.4 * HOUR)
    plan = schedule(make_world(HALVES), [(ServiceTrip(0), session, ServiceTrip(1))], Margins(energy_share=0.3))
    assert kwh_at(plan, "stop:A") == pytest.approx(100)


def test_power_for_catching_up_is_left_unplanned_at_terminals_only():
    design = DesignDay(make_world(HALVES), Margins(catch_up_share=0.6))
    layover, night = opportunities_of(
        design, VehicleBlock("standard", "depot", (ServiceTrip(0), AT_TERMINAL, ServiceTrip(1), DepotStay()))
    )
    assert layover.most_after_kwh - layover.most_before_kwh == pytest.approx(100)  # 40% of 250 kW, for an hour.
    assert night.offered_kw == 150


def test_a_bus_that_cannot_do_without_the_power_for_catching_up_gets_it():
    # The nominal day needs 90 kWh from the hour, in which a tenth of the power gives 25.
    plan = schedule(make_world(HALVES), [(ServiceTrip(0), AT_TERMINAL, ServiceTrip(1))], Margins(catch_up_share=0.9))
    assert kwh_at(plan, "stop:A") >= 90


def test_overlapping_sessions_take_a_plug_each():
    world = make_world([*HALVES, trip("c", 481, 119, 150), trip("d", 661, 120, 150)])
    plan = schedule(
        world, [(ServiceTrip(0), AT_TERMINAL, ServiceTrip(2)), (ServiceTrip(1), AT_TERMINAL, ServiceTrip(3))]
    )
    assert {site.id: len(site.plug_chargers) for site in plan.sites}["stop:A"] == 2


def test_a_block_that_no_schedule_can_save():
    with pytest.raises(NoPlanError, match=r"bus-1, 13:00: 90.00 kWh under its floor"):
        schedule(make_world(HALVES), [(ServiceTrip(0), ServiceTrip(1))])


def sites_visited(plan):
    return [site for site, _ in groupby(charge.site for charge in plan.buses[0].charges())]


def session(site, start_h, end_h, charger="pantograph", **options):
    return ChargingSession(site, charger, start_h * HOUR, end_h * HOUR, **options)


def test_a_charge_after_pull_out_and_one_before_pull_in():
    # The depot is 50 km from B, so a 200 kWh trip is only possible with a charge at each end.
    world = make_world([trip("a", 480, 120, 200, "BB")], stop_km={"B": 50}, tariff=NO_PEAK)
    plan = schedule(world, [(session("stop:B", 7, 8), ServiceTrip(0), session("stop:B", 10, 11))])
    assert [row.kind for row in plan.buses[0].activities][:3] == ["deadhead", "charge", "trip"]
    assert (kwh_at(plan, "stop:B"), kwh_at(plan, "depot")) == pytest.approx((90, 210), abs=0.01)


@pytest.mark.parametrize("stretch", [False, True])
def test_charges_at_two_sites_in_a_row(stretch):
    # Between trips that empty the battery lie 100 km, so the bus needs 100 kWh at B, and the rest at C.
    trips = [trip("a", 360, 120, 210, "AB"), trip("b", 780, 120, 210, "CA")]
    world = make_world(trips, stop_km={"B": 50, "C": 150}, tariff=NO_PEAK)
    steps = (session("stop:B", 8, 8.5, stretch=stretch), session("stop:C", 11, 12, stretch=stretch))
    plan = schedule(world, [(ServiceTrip(0), *steps, ServiceTrip(1))])
    assert sites_visited(plan) == ["stop:B", "stop:C", "depot"]
    assert kwh_at(plan, "stop:B") + kwh_at(plan, "stop:C") == pytest.approx(310, abs=0.01)


@pytest.mark.parametrize("site", ["depot", "other"])
@pytest.mark.parametrize("position", [0, 1, 2])
def test_a_session_at_a_depot_anywhere_in_the_block(site, position):
    trips = [trip("a", 480, 60, 80), trip("b", 720, 60, 80)]
    world = make_world(trips, depots={"other": {"lat": 0, "lon": 0.1}}, chargers={"depot": {"connect_s": 60}})
    steps = [ServiceTrip(0), ServiceTrip(1)]
    steps.insert(position, session(site, 6 + 4 * position, 7 + 4 * position, "depot"))
    plan = schedule(world, [steps])
    assert ("other" in sites_visited(plan)) == (site == "other")
    assert verify(world, schedule_blocks(DesignDay(world, Margins()), blocks_of(world, plan), "again")) == []


def two_buses_with_short_layovers(**tables):
    """Each needs 10.8 kWh more than its battery, and both have the same five 10-minute layovers at the depot."""
    trips = [trip(f"{bus}{number}", 360 + 80 * number, 70, 36.8) for bus in "xy" for number in range(6)]
    plug = {"connect_s": 60, "changeover_s": 60}
    world = make_world(
        trips, **merged({"chargers": {"depot": plug}, "depots": {"depot": {"grid_limit_kw": 40}}}, tables)
    )
    steps = [[step for number in range(bus, 12, 2) for step in (ServiceTrip(number), DepotStay())] for bus in (0, 1)]
    return world, [bus[:-1] for bus in steps]


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"depots": {"depot": {"max_plugs": 1}}},
        {"depots": {"depot": {"max_plugs": 1, "opening_hours": ["07:00", "03:00"]}}},
        {"planning": {"min_charge_min": 8}},
    ],
)
def test_two_buses_take_turns_on_one_plug_under_a_grid_limit(tables):
    assert schedule(*two_buses_with_short_layovers(**tables)).chargers == 1


def test_sessions_and_the_night_share_one_plug():
    world, _ = two_buses_with_short_layovers(depots={"depot": {"max_plugs": 1}})
    blocks = [[ServiceTrip(number) for number in range(bus, 12, 2)] for bus in (0, 1)]
    for layover in (3, 2, 1, 0):
        start_s = 60 * (431 + 80 * layover)
        blocks[layover % 2].insert(layover + 1, ChargingSession("depot", "depot", start_s, start_s + 540))
    # On a design day that needs more, the buses take all that they can, which is still only what the grid gives.
    assert schedule(world, blocks, Margins(energy_share=0.02)).chargers == 1
    assert schedule(world, blocks).chargers == 1


def test_a_small_top_up_keeps_its_plug_for_the_shortest_charge():
    # 5 kWh take two minutes at 150 kW.
    world = make_world([trip("a", 480, 60, 5)], tariff=NO_PEAK, planning={"min_charge_min": 7.5})
    charges = list(schedule(world).buses[0].charges())
    assert charges[-1].end_s - charges[0].start_s >= 450


def test_a_session_under_the_shortest_charge_is_not_used():
    world = make_world(HALVES, planning={"min_charge_min": 61})
    with pytest.raises(NoPlanError, match="runs short"):
        schedule(world, [(ServiceTrip(0), AT_TERMINAL, ServiceTrip(1))])


def test_a_further_plug_is_bought_where_cheap_hours_pay_for_it():
    # Two cheap hours give one plug 300 of the 540 kWh. The rest costs 0.30 more, which is 22,320 a year.
    tariff = {"price_per_kwh": [["01:00", 0.1], ["03:00", 0.4]], **NO_PEAK}
    plan = schedule(make_world([trip(name, 480, 720, 135) for name in "abcd"], tariff=tariff))
    assert plan.chargers == 2
    assert plan.costs["energy"] == pytest.approx(540 * 0.1 * 310, abs=1)


@pytest.mark.parametrize("seed", range(25))
def test_random_blocks_are_scheduled_soundly(seed):
    random = np.random.default_rng(seed)
    trips, plans = [], []
    for bus in range(random.integers(2, 7)):
        start_min = random.integers(300, 600)
        plans.append([])
        for number in range(random.integers(2, 5)):
            trips.append(trip(f"{bus}-{number}", start_min, 90, random.uniform(40, 70), "BB"))
            gap_min = random.integers(40, 90)
            site = random.choice(["stop:B", "depot", "other"])
            charger = "pantograph" if site == "stop:B" else "depot"
            start_s = 60 * (start_min + 102) + random.uniform(0, 120)
            at_set_times = ChargingSession(site, charger, start_s, start_s + 720, stretch=random.random() < 0.5)
            plans[-1] += [trips[-1]["id"], DepotStay() if random.random() < 0.4 else at_set_times]
            start_min += 90 + gap_min
    depot = {"grid_limit_kw": random.uniform(150, 400), "other_load_kw": [["08:00", 40], ["17:10", 5]]}
    world = make_world(
        trips,
        stop_km={"B": 3},
        base={"demand": {"scale": 0}, "vehicles": {"standard": {"battery_kwh": 420}}},
        depots={"depot": {"lat": 0, "lon": 0, **depot}, "other": {"lat": 0, "lon": 0.04}},
        terminals={"grid_limit_kw": 300},
        planning={"min_charge_min": random.choice([0, 5, 10])},
    )
    index = world.network.trips.index
    blocks = [[ServiceTrip(index[step]) if isinstance(step, str) else step for step in steps] for steps in plans]
    schedule(world, blocks)


def test_stays_of_over_an_hour_get_no_more_than_their_minutes_together_give():
    # Both buses stand from 10:20 to 11:40, in which 30 kW give 40 kWh, though the half hours that this touches give 60.
    # They need 25 kWh each, and a later stay is dearer.
    times_min = [(500, 120), (700, 60), (900, 60)]
    trips = [trip(f"{bus}{start}", start, minutes, 235 / 3) for bus in "xy" for start, minutes in times_min]
    tariff = {"price_per_kwh": [["10:00", 0.1], ["12:00", 0.3], ["16:00", 0.05]], **NO_PEAK}
    world = make_world(trips, tariff=tariff, depots={"depot": {"grid_limit_kw": 30, "max_plugs": 2}})
    steps = [[step for row in range(bus, 6, 2) for step in (ServiceTrip(row), DepotStay())][:-1] for bus in (0, 1)]
    charges = [charge for bus in schedule(world, steps).buses for charge in bus.charges()]
    assert sum(c.end_kwh - c.start_kwh for c in charges if c.start_s < 12 * HOUR) == pytest.approx(40, abs=0.01)

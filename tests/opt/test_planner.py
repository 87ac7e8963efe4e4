"""Buses can use 210 kWh, at 1 kWh a km. The depot is at A, and B is 10 km and 10 minutes away."""

import itertools
import math

import numpy as np
import pytest

from opt.strategies import PlanRequest, make_plan
from scenarios.errors import NoPlanError
from scenarios.plan.margins import Margins
from tests.support.joint_brute_force import partitions
from tests.support.worlds import PLAIN, make_world, merged, trip

QUICK = merged(PLAIN, {"planning": {"effort": 0.3}})
NO_TERMINALS = {"candidates": False}


def shuttle(count, km=30, stops="BB", every_min=60, first_min=360, block="", name="t", route="1"):
    """Trips of 50 minutes."""
    return [trip(f"{name}{n}", first_min + n * every_min, 50, km, stops, route, block) for n in range(count)]


def world_of(trips, **tables):
    return make_world(trips, base=QUICK, **tables)


def terminal_plugs(plan):
    return {site.id: len(site.plug_chargers) for site in plan.sites if site.kind != "depot"}


def lowest_kwh(plan):
    return min(row.end_kwh for bus in plan.buses for row in bus.activities)


def test_one_trip():
    plan = make_plan(world_of(shuttle(1)))
    assert (len(plan.buses), plan.chargers, plan.status) == (1, 1, "feasible")
    assert plan.lower_bound <= plan.annual_cost


@pytest.mark.parametrize(("price", "buses", "plugs"), [(50_000, 1, {"stop:B": 1}), (2_000_000, 2, {})])
def test_a_charger_is_weighed_against_a_second_bus(price, buses, plugs):
    # 360 km are too many for one battery, but each layover of ten minutes gives 41 kWh.
    plan = make_plan(world_of(shuttle(12, block="x"), chargers={"pantograph": {"cost": price}}))
    assert (len(plan.buses), terminal_plugs(plan)) == (buses, plugs)
    assert any("cut in 1 place" in note for note in plan.notes) == (buses == 2)


def test_an_existing_charger_is_used_for_nothing():
    sites = {"loop": {"stop": "B", "existing_plugs": 1}}
    plan = make_plan(world_of(shuttle(12), chargers={"pantograph": {"cost": 2_000_000}}, sites=sites))
    assert (len(plan.buses), plan.costs["chargers"]) == (1, 5000)


def test_a_budget_keeps_a_charger_from_being_built():
    plan = make_plan(world_of(shuttle(12), chargers={"pantograph": {"cost": 50_000}}, planning={"charger_budget": 1}))
    assert (len(plan.buses), terminal_plugs(plan)) == (2, {})


def test_a_long_break_is_spent_charging_at_the_depot():
    plan = make_plan(world_of([*shuttle(6), *shuttle(6, first_min=900, name="u")], terminals=NO_TERMINALS))
    assert len(plan.buses) == 1


def test_a_depot_that_is_closed_by_day_takes_a_second_bus():
    trips, depots = (
        [*shuttle(6), *shuttle(6, first_min=900, name="u")],
        {"depot": {"opening_hours": ["21:00", "05:00"]}},
    )
    assert len(make_plan(world_of(trips, terminals=NO_TERMINALS, depots=depots)).buses) == 2


def test_a_block_of_24_hours_is_shared_by_two_buses():
    # One bus would never be home to charge; half a day's 120 km fit a battery.
    assert len(make_plan(world_of(shuttle(24, km=10, block="x"), terminals=NO_TERMINALS)).buses) == 2


def test_a_trip_too_far_from_the_depot_is_topped_up_at_its_terminal():
    plan = make_plan(world_of([trip("far", 600, 120, 200, "EE")]))
    assert terminal_plugs(plan) == {"stop:E": 1}


def test_each_route_gets_the_nearest_depot_and_the_cheapest_bus_that_can_run_it():
    trips = [trip("west", 600, 60, 40), trip("east", 600, 240, 300, "FF", route="2")]
    big = PLAIN["vehicles"]["standard"] | {"battery_kwh": 500, "cost": 700_000}
    plan = make_plan(world_of(trips, vehicles={"big": big}, depots={"other": {"stop": "F"}}))
    assert {bus.trip_ids: (bus.vehicle, bus.depot) for bus in plan.buses} == {
        ("west",): ("standard", "depot"),
        ("east",): ("big", "other"),
    }


def test_diesel_runs_only_what_no_battery_can():
    plan = make_plan(world_of([trip("a", 600, 60, 40), trip("b", 600, 240, 300)], vehicles={"old": {"fuel": "diesel"}}))
    assert {bus.trip_ids: bus.vehicle for bus in plan.buses} == {("a",): "standard", ("b",): "old"}
    assert plan.costs["diesel"] == pytest.approx(300 * 0.45 * 1.5 * 310, abs=1)


def test_a_small_depot_connection_moves_charging_to_a_terminal():
    # Two buses use 400 kWh, and 18 hours at the depot give at most 180.
    trips = [*shuttle(6), *shuttle(6, first_min=390, name="u")]
    assert terminal_plugs(make_plan(world_of(trips))) == {}
    assert terminal_plugs(make_plan(world_of(trips, depots={"depot": {"grid_limit_kw": 10}}))) == {"stop:B": 1}


@pytest.mark.parametrize(
    ("trips", "tables", "proven", "message"),
    [
        (
            [trip("x", 600, 240, 250)],
            {},
            True,
            r"trip x \(route 1, 10:00\).*40.0 kWh more.*battery_kwh` to at least 359",
        ),
        ([trip("x", 600, 240, 200, "BB")], {}, False, r"trip x .* with the drives .* 10.0 kWh more"),
        (shuttle(6), {"depots": {"depot": {"grid_limit_kw": 5}}}, True, r"Depot .*60 kWh too little.*grid_limit_kw"),
        (shuttle(6), {"depots": {"depot": {"grid_limit_kw": 8}}}, False, r"Depot.*kW too small.*grid_limit_kw"),
        (shuttle(3, every_min=10), {"depots": {"depot": {"max_buses": 1}}}, False, r"2 more buses.*max_buses"),
        ([trip("x", 600, 240, 200)], {"chargers": {"depot": {"power_kw": 5}}}, False, r"trip x .*power_kw"),
    ],
)
def test_what_cannot_be_planned_is_named_with_its_shortfall_and_a_remedy(trips, tables, proven, message):
    with pytest.raises(NoPlanError, match=message) as failure:
        make_plan(world_of(trips, terminals=NO_TERMINALS, **tables))
    assert failure.value.proven == proven


def test_margins_buy_hardware_and_lower_ones_give_it_back():
    world = world_of(shuttle(6))  # 200 kWh with the deadheads.
    nominal = make_plan(world)
    careful = make_plan(world, PlanRequest(Margins(reserve_kwh={"t5": 30}), nominal))
    assert lowest_kwh(nominal) == pytest.approx(70)
    assert lowest_kwh(careful) >= 90 - 0.01
    assert careful.annual_cost > nominal.annual_cost
    assert make_plan(world, PlanRequest(previous=careful)).annual_cost == pytest.approx(nominal.annual_cost, abs=1)


def test_a_bus_that_relies_on_layovers_holds_a_reserve_for_them():
    world = world_of(shuttle(12), chargers={"pantograph": {"cost": 50_000}})
    plan = make_plan(world, PlanRequest(Margins(layover_kwh=dict.fromkeys(world.network.trips.id, 40))))
    assert lowest_kwh(make_plan(world)) == pytest.approx(60, abs=0.01)
    assert (len(plan.buses), lowest_kwh(plan) > 75) == (1, True)


def test_terminal_power_that_may_not_be_planned_costs_a_second_bus():
    world = world_of(shuttle(12), chargers={"pantograph": {"cost": 50_000}})
    plans = [make_plan(world, PlanRequest(Margins(catch_up_share=share))) for share in (0, 0.95)]
    assert [len(plan.buses) for plan in plans] == [1, 2]


@pytest.mark.parametrize("frozen", ["freeze_hardware", "freeze_blocks"])
def test_what_is_frozen_stays_even_if_the_margin_cannot_be_kept(frozen):
    world = world_of(shuttle(6), terminals=NO_TERMINALS)
    nominal = make_plan(world)
    plan = make_plan(world, PlanRequest(Margins(energy_share=0.2), nominal, **{frozen: True}))
    assert [bus.trip_ids for bus in plan.buses] == [bus.trip_ids for bus in nominal.buses]
    assert len(make_plan(world, PlanRequest(Margins(energy_share=0.2), nominal)).buses) == 2


def test_margins_never_put_a_trip_out_of_reach():
    world = make_world(
        [trip("far", 600, 120, 155, "CC")], base={}, depots={"depot": {"lat": 0, "lon": 0}}, demand={"scale": 0}
    )
    margins = Margins(energy_share=0.3, auxiliary_kw=5, reserve_kwh={"far": 40}, delay_s={"far": 600})
    assert terminal_plugs(make_plan(world, PlanRequest(margins, make_plan(world)))) == {"stop:C": 1}


def test_no_time_at_all_still_gives_a_plan():
    assert len(make_plan(world_of(shuttle(12)), PlanRequest(time_limit_s=0.0)).buses) <= 2


def random_trips(random, count, most_km, hours):
    return [
        trip(
            f"t{n}",
            int(random.integers(hours[0] * 60, hours[1] * 60)),
            int(random.integers(15, 90)),
            int(random.integers(5, most_km)),
            "".join(random.choice(list("ABC"), 2)),
            route=str(n % 2),
        )
        for n in range(count)
    ]


def daily_cost(world, blocks, battery_kwh):
    """Of buses and deadheads, when buses charge only at night."""
    network, cost = world.network, 0.0
    east_km = 10 * np.array([ord(stop) - ord("A") for stop in network.stops.id])
    origin, destination = east_km[network.first_stop], east_km[network.last_stop]
    for block in blocks:
        links = [(abs(destination[a] - origin[b]), a, b) for a, b in itertools.pairwise(block)]
        empty_km = origin[block[0]] + sum(km for km, _, _ in links) + destination[block[-1]]
        is_late = any(network.end_s[a] + 60 * km > network.start_s[b] for km, a, b in links)
        if is_late or empty_km + network.trip_km[block].sum() > battery_kwh:
            return math.inf
        cost += 530_000 / 15 / 310 + 1.2 * empty_km
    return cost


FREE_POWER = {"price_per_kwh": 0, "demand_charge_per_kw_month": 0}


@pytest.mark.parametrize("seed", range(12))
def test_blocks_and_plans_match_brute_force(seed):
    world = make_world(
        random_trips(np.random.default_rng(seed), 7, 110, (7, 13)),
        tariff=FREE_POWER,
        terminals=NO_TERMINALS,
        chargers={"depot": {"cost": 0}},
        depots={"depot": {"opening_hours": ["20:00", "05:00"]}},
        planning={"max_layover_min": 1000, "effort": 3},
    )
    every_way = list(partitions(list(range(7))))
    limited = min(daily_cost(world, way, 210) for way in every_way)
    assert make_plan(world).annual_cost == pytest.approx(310 * limited, abs=1)


def awkward_world(seed):
    """Default physics, service at any hour, partial blocks, and a random mix of limits."""
    random = np.random.default_rng(seed)
    trips = random_trips(random, int(random.integers(2, 40)), 60, [(6, 20), (0, 28), (20, 30)][seed % 3])
    trips = [t | {"block": str(random.choice(["", "x", "y", "z"]))} for t in trips] if seed % 2 else trips
    options = [
        {"vehicles": {"standard": {}, "small": {"battery_kwh": 150, "cost": 350_000, "routes": ["1"]}}},
        {"vehicles": {"standard": {"charging_curve": [[n / 12, 260 - 20 * n] for n in range(11)]}}},
        {"vehicles": {"standard": {}, "old": {"fuel": "diesel", "routes": ["0"]}}},
        {"depots": {"east": {"stop": "C", "max_buses": 2, "grid_limit_kw": 60}}},
        {"depots": {"depot": {"grid_limit_kw": [[0, 600], ["07:00", 200], ["21:00", 600]], "other_load_kw": 40}}},
        {"depots": {"depot": {"opening_hours": ["18:00", "12:00"]}}},
        {"sites": {"hub": {"stop": "B", "existing_plugs": 1, "max_plugs": 2, "opening_hours": ["08:00", "19:00"]}}},
        {"terminals": {"grid_limit_kw": 120}, "chargers": {"pantograph": {"cost": 20_000}}},
        {"planning": {"min_layover_min": 4, "max_layover_min": 30, "charger_budget": 230_000}},
        {"tariff": {"price_per_kwh": [[0, 0.3], ["11:00", -0.05], ["14:00", 0.2]]}},
    ]
    tables = {"depots": {"depot": {"stop": "A"}}, "planning": {"effort": 0.2}}
    for option in options:
        tables = merged(tables, option) if random.random() < 0.35 else tables
    return make_world(trips, base={}, **tables)


@pytest.mark.parametrize("seed", range(12))
def test_awkward_services_get_verified_plans_that_keep_their_margins(seed):
    world = awkward_world(seed)
    nominal = make_plan(world)
    assert nominal.lower_bound <= nominal.annual_cost
    ids = world.network.trips.id
    margins = Margins(
        energy_share=0.05,
        reserve_kwh=dict.fromkeys(ids, 5),
        delay_s=dict.fromkeys(ids, 100),
        layover_kwh=dict.fromkeys(ids, 20),
    )
    careful = make_plan(world, PlanRequest(margins, nominal))
    for bus in (bus for bus in careful.buses if bus.vehicle == "standard"):
        assert min(row.end_kwh for row in bus.activities if row.trip_id) >= 60 + 5 - 0.01
    frozen = make_plan(world, PlanRequest(margins, careful, freeze_hardware=True, freeze_blocks=True))
    assert sorted(bus.trip_ids for bus in frozen.buses) == sorted(bus.trip_ids for bus in careful.buses)
    assert frozen.chargers == careful.chargers


def test_equal_input_gives_an_equal_plan():
    assert make_plan(awkward_world(6)) == make_plan(awkward_world(6))

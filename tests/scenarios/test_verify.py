"""One sound plan, broken in each way that the verifier must catch."""

from dataclasses import replace

import pytest

from scenarios.plan.block import DepotStay, ScheduledCharge, ServiceTrip, VehicleBlock, stay_at
from scenarios.plan.replay import build_plan
from scenarios.plan.verify import verify
from tests.support.worlds import make_world, trip

HOUR = 3600
# Each bus drives 10 km to B, runs its loop there, and drives back: 120 and 70 kWh, from 270.
TRIPS = [trip("long", 480, 60, 100, "BB"), trip("short", 490, 60, 50, "BB", route="2")]
WORLD = make_world(TRIPS)


def block(trip, from_h, until_h, unit=0):
    night = DepotStay(charges=(ScheduledCharge("depot", unit, from_h * HOUR, until_h * HOUR, 270),))
    return VehicleBlock("standard", "depot", (ServiceTrip(trip), night))


def plan_of(*blocks, world=WORLD, plugs=1):
    return build_plan(world, blocks or (block(0, 22, 23), block(1, 23, 24)), {"depot": {"depot": plugs}}, "by hand")


def with_row(plan, index, **changes):
    rows = list(plan.buses[0].activities)
    rows[index] = rows[index].model_copy(update=changes)
    first = plan.buses[0].model_copy(update={"activities": tuple(rows)})
    return plan.model_copy(update={"buses": (first, *plan.buses[1:])})


def found(plan, limit, world=WORLD):
    return [(v.bus, v.time_s, pytest.approx(v.amount, abs=0.01)) for v in verify(world, plan) if v.limit == limit]


def texts(plan, limit, world=WORLD):
    return " ".join(str(v) for v in verify(world, plan) if v.limit == limit)


def test_the_sound_plan_passes():
    assert [row.kind for row in plan_of().buses[0].activities] == ["deadhead", "trip", "deadhead", "wait", "charge"]
    assert verify(WORLD, plan_of()) == []


def test_floor_names_the_bus_the_time_and_the_shortfall():
    world = make_world(TRIPS, vehicles={"standard": {"soc_min": 0.55}})
    assert list(map(str, verify(world, plan_of()))) == [
        "floor: bus-1, 09:10: 15.00 kWh under its floor of 165 kWh at Depot"
    ]


def test_ceiling():
    assert found(with_row(plan_of(), -1, end_kwh=275), "ceiling") == [("bus-1", 23 * HOUR, 5)]


def test_a_level_that_the_plan_only_claims():
    assert found(with_row(plan_of(), 1, end_kwh=180), "energy")[0] == ("bus-1", 9 * HOUR, 20)


def test_more_power_than_the_plug_gives():
    world = make_world(TRIPS, chargers={"depot": {"power_kw": 100}})
    assert found(plan_of(), "power", world) == [("bus-1", 22 * HOUR, 20)]


def test_more_power_than_the_curve_takes():
    # 60 kWh at 150 kW take 24 minutes; the other 36 give 30 kWh at 50 kW, not 60.
    world = make_world(TRIPS, vehicles={"standard": {"charging_curve": [[0, 1000], [0.7, 50]]}})
    assert found(plan_of(), "power", world)[0] == ("bus-1", 22 * HOUR, 30)


def test_not_full_by_the_morning():
    assert found(plan_of(block(0, 22, 22.5), block(1, 23, 24)), "overnight") == [("bus-1", 22.5 * HOUR, 45)]


def test_a_day_that_runs_into_the_next():
    assert found(plan_of(block(0, 31, 32), block(1, 23, 24)), "overnight") == [("bus-1", 32 * HOUR, 600)]


def test_two_buses_on_one_plug_across_midnight():
    assert found(plan_of(block(0, 23.5, 24.5), block(1, 24.25, 25)), "plug") == [("bus-2", 900, 900)]


def test_no_time_to_change_over():
    world = make_world(TRIPS, chargers={"depot": {"changeover_s": 45}})
    assert found(plan_of(), "plug", world) == [("bus-2", 23 * HOUR, 45)]


def test_no_time_to_connect():
    world = make_world(TRIPS, chargers={"depot": {"connect_s": 40}})
    assert found(plan_of(block(0, 9 + 1 / 6, 11), block(1, 23, 24)), "time", world) == [("bus-1", 9 * HOUR + 600, 40)]


def test_grid_limit_counts_all_plugs_and_other_load():
    world = make_world(TRIPS, depots={"depot": {"grid_limit_kw": 200, "other_load_kw": 30}})
    assert verify(world, plan_of(world=world)) == []
    together = plan_of(block(0, 22, 23), block(1, 22.5, 23.5, unit=1), world=world, plugs=2)
    assert found(together, "grid", world) == [(None, 22.5 * HOUR, 120 + 70 + 30 - 200)]


def test_charging_while_the_site_is_closed():
    world = make_world(TRIPS, depots={"depot": {"opening_hours": ["23:00", "06:00"]}})
    assert found(plan_of(), "grid", world) == [(None, 22 * HOUR, 120)]


def test_trips_left_out_or_run_twice():
    text = texts(plan_of(block(0, 22, 23), block(0, 23, 24)), "coverage")
    assert "trip long (route 1, 08:00) is run 2 times" in text
    assert "trip short (route 2, 08:10) is run 0 times" in text


def test_a_trip_off_its_timetable():
    assert ("bus-1", 8 * HOUR + 120, 120) in found(with_row(plan_of(), 1, start_s=8 * HOUR + 120), "time")


def test_a_deadhead_that_is_too_quick_or_too_short():
    assert found(with_row(plan_of(), 0, start_s=8 * HOUR - 400), "time") == [("bus-1", 8 * HOUR - 400, 200)]
    assert found(with_row(plan_of(), 0, km=4), "place") == [("bus-1", 8 * HOUR - 600, 6)]


def test_a_bus_that_is_somewhere_else():
    assert "a wait is at B, but the bus is at Depot" in texts(with_row(plan_of(), 3, site="stop:B"), "place")


def test_a_vehicle_on_a_route_that_it_may_not_run():
    world = make_world(TRIPS, vehicles={"standard": {"routes": ["1"]}, "small": {}})
    assert "bus-2, 08:10: 'standard' may not run trip short" in texts(plan_of(), "vehicle", world)


@pytest.mark.parametrize(
    ("depot", "text"),
    [({"max_plugs": 1}, "Depot has 3 plugs, but room for 1"), ({"max_buses": 1}, "2 buses are based at depot")],
)
def test_more_than_a_depot_holds(depot, text):
    assert text in texts(plan_of(plugs=3), "equipment", make_world(TRIPS, depots={"depot": depot}))


def test_plugs_that_nobody_paid_for():
    equipped = make_world(TRIPS, depots={"depot": {"existing_plugs": 1}})
    assert "neither exist nor are bought" in texts(plan_of(world=equipped), "equipment")


def test_a_cost_that_the_prices_do_not_give():
    plan = plan_of()
    cheaper = plan.model_copy(update={"costs": plan.costs | {"buses": plan.costs["buses"] - 500}})
    assert found(cheaper, "cost") == [(None, None, 500)]


@pytest.mark.parametrize(
    ("row", "change", "text"),
    [(1, {"trip_id": "x"}, "trip: 'x'"), (3, {"site": "x"}, "site: 'x'"), (-1, {"plug": 2}, "plug: '2 at depot'")],
)
def test_unknown_names(row, change, text):
    assert f"unknown {text}" in texts(with_row(plan_of(), row, **change), "reference")


NIGHT = DepotStay(charges=(ScheduledCharge("depot", 0, 22 * HOUR, 24 * HOUR, 270),))


def one_bus(world, *between, **hardware):
    steps = (ServiceTrip(0), *between, ServiceTrip(1), NIGHT)
    return build_plan(world, [VehicleBlock("standard", "depot", steps)], {"depot": {"depot": 1}, **hardware}, "by hand")


def linked(world):
    return replace(world, network=replace(world.network, links=(("a", "b"),)))


def pair(gap_min, stops=("AA", "AA"), block="", **tables):
    trips = [trip("a", 480, 60, 20, stops[0], block=block), trip("b", 540 + gap_min, 60, 20, stops[1], block=block)]
    return make_world(trips, **tables)


@pytest.mark.parametrize("between", [(), (DepotStay(),)])
def test_a_layover_under_the_minimum_even_at_the_depots_own_stop(between):
    world = pair(10, depots={"depot": {"stop": "A", "lat": None, "lon": None}}, planning={"min_layover_min": 20})
    assert found(one_bus(world, *between), "layover", world) == [("bus-1", 9 * HOUR, 600)]


def test_the_drive_to_the_next_trip_is_no_layover():
    world = pair(25, ("AA", "BB"), planning={"min_layover_min": 20})
    assert found(one_bus(world), "layover", world) == [("bus-1", 9 * HOUR, 300)]


def test_links_that_the_feed_prescribes_need_no_layover():
    kept, rebuilt = (
        pair(10, block="1", planning={"min_layover_min": 20, "blocks": b}) for b in ("operator", "rebuild")
    )
    assert verify(kept, one_bus(kept)) == verify(linked(rebuilt), one_bus(rebuilt)) == []
    assert found(one_bus(rebuilt), "layover", rebuilt) == [("bus-1", 9 * HOUR, 600)]


def test_linked_trips_on_two_buses():
    world = linked(pair(10))
    apart = plan_of(block(0, 22, 23), block(1, 23, 24), world=world)
    assert "links trip a (route 1, 08:00) to trip b" in texts(apart, "link", world)


def charged_at_b(world, *minutes):
    charges = [ScheduledCharge("pantograph", 0, 60 * start, 60 * end, 270) for start, end in minutes]
    return one_bus(world, stay_at("stop:B", "depot", charges), **{"stop:B": {"pantograph": 1}})


def test_a_charge_under_the_shortest():
    world = pair(30, ("BB", "BB"), planning={"min_charge_min": 3})
    assert verify(world, charged_at_b(world, (541, 543), (543, 544))) == []
    broken_off = charged_at_b(world, (541, 543), (544, 547))
    assert found(broken_off, "charge", world) == [("bus-1", 541 * 60, 60)]


@pytest.mark.parametrize(("budget", "over"), [(240_000, []), (235_000, [(None, None, 5_000)])])
def test_the_budget_counts_plugs_and_works_away_from_depots(budget, over):
    world = pair(30, ("BB", "BB"), terminals={"cost": 10_000}, planning={"charger_budget": budget})
    assert found(charged_at_b(world, (541, 550)), "budget", world) == over


def broken_planner_rules(world, plan):
    assert verify(world, plan) == []
    return [(violation.limit, violation.amount) for violation in verify(world, plan, planner_rules=True)]


def test_the_planner_sends_a_bus_to_its_depot_in_a_long_gap():
    world = pair(100, ("BB", "BB"))
    assert broken_planner_rules(world, one_bus(world)) == [("layover", 600)]
    assert broken_planner_rules(world, one_bus(world, DepotStay())) == []
    too_far = pair(100, ("BB", "BB"), stop_km={"B": 60})
    assert broken_planner_rules(too_far, one_bus(too_far)) == []


@pytest.mark.parametrize(("blocks", "broken"), [("operator", [("link", None)]), ("rebuild", [])])
def test_the_planner_cuts_an_operators_block_only_at_the_depot(blocks, broken):
    trips = [trip(name, 480 + 70 * row, 60, 20, "BB", block="1" * (name != "b")) for row, name in enumerate("abc")]
    world = make_world(trips, planning={"blocks": blocks})
    first = VehicleBlock("standard", "depot", (ServiceTrip(0), ServiceTrip(1), NIGHT))
    assert broken_planner_rules(world, plan_of(first, block(2, 25, 26), world=world)) == broken

"""With no vehicle named, trips beyond the default bus get a larger battery or a diesel."""

import pytest

import ebusloop
from scenarios.io.load import change_world
from scenarios.io.operator import load_plan
from scenarios.model.long_range import with_buses_for_long_trips, with_long_range_bus
from scenarios.plan.verify import verify
from tests.support.cases import CASES
from tests.support.worlds import make_world, trip

# The default bus can use 210 kWh, and takes 1.2 kWh a km and 0.1 a minute: here, 1.3 kWh a km.
EMPTY = {
    "depots": {"depot": {"lat": 0, "lon": 0}},
    "deadhead": {"speed_kmh": 60, "detour_factor": 1},
    "demand": {"scale": 0},
}
TOWN = trip("town", 360, 20, 20, route="town")
FEED = CASES / "one-long-trip" / "gtfs"
QUICK = {"planning.effort": 0.02}


def far(km, stops="AA", route="far", start_min=360, **more):
    return trip(f"{route} {stops}", start_min, km, km, stops, route, **more)


def added(trips, b_km=10, offer=with_buses_for_long_trips, **tables):
    world = offer(make_world([TOWN, *trips], {"B": b_km}, EMPTY, **tables))
    types = {name: bus for name, bus in world.scenario.vehicles.items() if name != "standard"}
    return {name: (bus.battery_kwh if bus.is_electric else "diesel", bus.routes) for name, bus in types.items()}


def test_a_larger_battery_is_offered_only_on_routes_with_a_trip_out_of_reach():
    assert added([far(156)]) == {}  # 202.8 kWh, just under 97%.
    # 208 kWh are to be 75% of the usable 70%: 396 kWh.
    assert added([far(160), far(100, route="near")]) == {"larger_battery": (400, ("far",))}
    assert added([far(160)], vehicles={"standard": {}}) == {}


def test_a_route_beyond_the_largest_battery_stays_diesel():
    # 700 kWh leave 490 to use, and 97% of that lasts for 365 km.
    assert added([far(360)]) == {"larger_battery": (700, ("far",))}
    both = [far(160), far(370, route="coach"), far(300, "AB", route="coach")]
    assert added(both) == {"larger_battery": (400, ("far",)), "long_range_diesel": ("diesel", ("coach",))}
    assert added([far(400)], offer=with_long_range_bus) == {
        "long_range": (700, ()),
        "long_range_diesel": ("diesel", ("far",)),
    }


def test_the_drive_from_the_depot_counts_only_outside_the_operators_blocks():
    assert added([far(20, "BB")], b_km=160) == {"larger_battery": (400, ("far",))}
    via_c = [far(100, "AC", block="1"), far(100, "CB", start_min=500, block="1")]
    back = [far(100, "BC", start_min=700, block="1"), far(100, "CA", start_min=900, block="1")]
    assert added(via_c + back, b_km=160) == {}


@pytest.mark.parametrize("no_chargers", [{"terminals": {"candidates": False}}, {"planning": {"charger_budget": 0}}])
def test_a_trip_and_its_drive_home_add_up_where_no_charger_may_stand(no_chargers):
    assert added([far(100, "AB")], b_km=100) == {}
    assert added([far(100, "AB")], b_km=100, **no_chargers) == {"larger_battery": (500, ("far",))}


def test_the_warning_counts_the_trips_and_lists_every_route():
    trips = [TOWN, far(160), far(170, "AB"), far(400, route="coach")]
    world = with_buses_for_long_trips(make_world(trips, base=EMPTY))
    (text,) = (note.text for note in world.notes if note.kind == "warning")
    assert text.startswith("3 trips are beyond")
    assert 'add ["coach", "far"] to `network.exclude_routes`' in text


def test_the_offer_follows_the_routes_and_the_strategy_but_not_the_weather():
    world = ebusloop.load(FEED)
    larger = world.scenario.vehicles["larger_battery"]
    without = change_world(world, {"network.exclude_routes": list(larger.routes)})
    assert list(without.scenario.vehicles) == ["standard"]
    assert not [note for note in without.notes if "larger_battery" in note.text]
    at_depot = change_world(world, {"planning.strategy": "depot"}).scenario.vehicles
    assert at_depot == ebusloop.load(FEED, strategy="depot").scenario.vehicles != world.scenario.vehicles
    assert change_world(world, {"weather.temperature_c": -30}).scenario.vehicles == world.scenario.vehicles
    own = change_world(world, {"vehicles.larger_battery.battery_kwh": 640})
    assert change_world(own, {"planning.strategy": "depot"}).scenario.vehicles == own.scenario.vehicles


def test_a_new_scenario_file_spells_the_offer_out(tmp_path):
    written = ebusloop.load(ebusloop.init(FEED, tmp_path))
    assert dict(written.scenario.vehicles["larger_battery"]) == dict(
        ebusloop.load(FEED).scenario.vehicles["larger_battery"]
    )


@pytest.mark.parametrize(
    ("settings", "name"), [({}, "larger_battery"), ({"network.detour_factor": 3}, "long_range_diesel")]
)
def test_a_plan_with_an_added_type_is_saved_simulated_exported_and_read_back(tmp_path, settings, name):
    result = ebusloop.plan(ebusloop.load(FEED, settings=QUICK | settings), out=tmp_path / "run")
    types = sorted(bus.vehicle for bus in result.plan.buses)
    assert types.count(name) == 1
    assert ebusloop.open_result(tmp_path / "run").plan == result.plan
    ebusloop.export(result, out=tmp_path / "export")
    calm = ebusloop.load(FEED, settings=settings | {"variability.scale": 0})
    for path in (tmp_path / "run", tmp_path / "run" / "tables", tmp_path / "export" / "plan.xlsx"):
        for source in (calm, ebusloop.load(calm, strategy="depot")):
            world, plan = load_plan(source, path)
            assert sorted(bus.vehicle for bus in plan.buses) == types
            assert verify(world, plan) == []
    assert ebusloop.simulate(calm, tmp_path / "run", days=1).tables["days"]["good"].all()


def test_a_stored_plan_keeps_its_battery_in_other_weather():
    result = ebusloop.plan(ebusloop.load(FEED, settings=QUICK))
    cold = ebusloop.load(FEED, settings={"weather.temperature_c": -25})
    planned = result.scenario.vehicles["larger_battery"]
    assert cold.scenario.vehicles["larger_battery"].battery_kwh > planned.battery_kwh
    assert load_plan(cold, result.plan)[0].scenario.vehicles["larger_battery"] == planned

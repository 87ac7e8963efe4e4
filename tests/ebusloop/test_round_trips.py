"""A run's own tables and workbook read back as the same plan."""

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import ebusloop
from ebusloop.api.planning import given_plan_result
from scenarios.io.operator import load_plan
from scenarios.plan.verify import verify
from tests.support.feeds import write_files
from tests.support.hill import hill

CHARGING_TERMINALS = {f"sites.{stop}": {"stop": stop, "existing_plugs": 1} for stop in ("S1", "S4", "S6")}
EXTRAS = [
    CHARGING_TERMINALS,
    {"depots.=north": {"lat": 51.66, "lon": 9.22}},
    {"vehicles.007": {"battery_kwh": 200, "routes": ["2"]}, "vehicles.solo.routes": ["1"]},
    {"vehicles.old": {"fuel": "diesel", "cost": 300_000, "routes": ["2"]}},
    {"planning.blocks": "rebuild", "planning.max_layover_min": 10},
    {"planning.max_layover_min": 1000},
    {"weather.temperature_c": -5},
    {"depots.yard.grid_limit_kw": [["00:00", 40], ["03:00", 200]]},
]


def assert_reads_back(result, folder):
    result.save(folder / "run")
    ebusloop.export(result, formats=["xlsx"], out=folder / "export")
    for path in (folder / "run" / "tables", folder / "export" / "plan.xlsx"):
        world, again = load_plan(result.scenario, path)
        assert not [note for note in again.notes if "not read:" in note or "were cut" in note]
        assert verify(world, again) == []
        assert again.sites == result.plan.sites
        assert again.costs == pytest.approx(result.plan.costs, abs=0.5)
        buses = {bus.id: bus for bus in again.buses}
        for bus in result.plan.buses:
            twin = buses.pop(bus.id)
            assert (twin.vehicle, twin.depot, twin.trip_ids) == (bus.vehicle, bus.depot, bus.trip_ids)
            for ours, theirs in zip(bus.charges(), twin.charges(), strict=True):
                assert (ours.site, ours.plug) == (theirs.site, theirs.plug)
                assert (ours.start_s, ours.end_kwh) == pytest.approx((theirs.start_s, theirs.end_kwh), abs=0.01)
        assert not buses


@settings(max_examples=12)
@given(
    strategy=st.sampled_from(["auto", "depot", "opportunity", "slots", "joint"]),
    battery_kwh=st.sampled_from([40, 60, 120]),
    extras=st.lists(st.sampled_from(EXTRAS), max_size=4),
)
def test_any_plan_reads_back(tmp_path_factory, strategy, battery_kwh, extras):
    folder = tmp_path_factory.mktemp("trip")
    changes = {key: value for extra in extras for key, value in extra.items()}
    world = hill(folder, {"planning.strategy": strategy, "vehicles.solo.battery_kwh": battery_kwh, **changes})
    try:
        result = ebusloop.plan(world)
    except ebusloop.NoPlanError:
        assume(False)
    assert_reads_back(result, folder)


def test_the_plan_of_the_loop_reads_back_with_its_top_ups_before_the_first_trip(tmp_path):
    changes = {"vehicles.solo.battery_kwh": 60, "weather.temperature_c": -5, "loop.baseline": False}
    result = ebusloop.run(hill(tmp_path, CHARGING_TERMINALS | changes), days=60, workers=1)
    assert_reads_back(result, tmp_path)


def test_a_charge_before_the_first_trip_comes_before_it(tmp_path):
    (tmp_path / "charging.csv").write_text("bus,site,start,end\nB1,Central Station,05:40,05:55\n")
    world, plan = load_plan(
        hill(tmp_path, {"network.routes": ["1"], "vehicles.solo.battery_kwh": 300}), tmp_path / "charging.csv"
    )
    kinds = [row.kind for row in plan.buses[0].activities if row.kind != "wait"]
    assert kinds[:3] == ["deadhead", "charge", "trip"]
    assert next(plan.buses[0].charges()).start_s == 5 * 3600 + 40 * 60
    assert verify(world, plan) == []


def test_charges_at_stops_read_back(tmp_path):
    world = hill(tmp_path, {"network.routes": ["1"], "vehicles.solo.battery_kwh": 300})
    visit = world.network.visits_of(world.network.trips.index["T3"]).start + 1
    arrival_s = float(world.nominal.arrival_s[visit])
    tables = {
        "chargers.csv": "site,plugs,charger\nstop:S2,1,wireless\n",
        "planned_stop_charges.csv": "bus,trip_id,stop_index,site,start_s,end_s\n"
        f"B1,T3,1,stop:S2,{arrival_s},{arrival_s + 3}\n",
    }
    result = given_plan_result("simulate", *load_plan(world, write_files(tmp_path / "given", tables)))
    assert result.tables["planned_stop_charges"].select("trip_id", "site").rows() == [("T3", "stop:S2")]
    assert_reads_back(result, tmp_path)

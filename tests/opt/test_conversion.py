import json
from collections import Counter

import pytest

import ebusloop
from ebusloop.cli import main
from opt.papers.fleet import solve
from opt.strategies.convert.instance import fleet_instance
from scenarios.errors import InputError
from scenarios.plan.verify import verify
from tests.support.shuttles import shuttle
from tests.support.worlds import make_world, merged

# A round of 20 km takes 20 kWh, which a pantograph puts back in 5 of the 10 minutes of layover. A bus drives 285 km
# a day, which is more than its 210 kWh allow.
BASE = {
    "vehicles": {"standard": {"cost": 500_000}},
    "chargers": {"pantograph": {"power_kw": 240, "cost": 200_000}, "depot": {"cost": 50_000}},
    "conversion": {"energy_margin": 0, "recovery_share": 0.1},
    "planning": {"effort": 0.05},
}
ONE_BUS = 750_000


def world(trips=None, **tables):
    return make_world(trips or shuttle(), **merged(BASE, tables))


def solved(capital=10 * ONE_BUS, trips=None, **tables):
    return solve(fleet_instance(world(trips, **merged({"conversion": {"budgets": [capital]}}, tables))).problem)


def test_the_instance_by_hand():
    route = fleet_instance(world()).problem.routes["1"]
    ((name, bus),) = route.bus_types.items()
    assert (name, route.conventional["diesel"].count) == ("standard, terminal charging", 4)
    assert [(stop.site, stop.km) for stop in route.stops] == [("stop:A", 10), ("stop:B", 10)]
    assert (bus.cycle_min, bus.range_km, bus.charge_min_per_km["pantograph"]) == pytest.approx((55, 210, 0.25))
    assert route.fuel == ((320, pytest.approx(114 * 10 * 0.45 * 310)),)


@pytest.mark.parametrize(("capital", "buses"), [(ONE_BUS - 1, 0), (ONE_BUS, 1), (ONE_BUS + 1_000_000, 3), (10**8, 4)])
def test_the_budget_buys_buses_and_their_chargers(capital, buses):
    assert solved(capital).years[0].new_buses == buses


def test_a_battery_that_lasts_the_day_needs_no_terminal():
    solution = solved(vehicles={"standard": {"battery_kwh": 450}})
    assert [(row.bus_type, row.count) for row in solution.purchases] == [("standard, night charging", 4)]
    assert [row.site for row in solution.stations] == ["depot"]


def test_charging_lengthens_the_round_only_as_far_as_allowed():
    slow = {"chargers": {"pantograph": {"power_kw": 60}}}  # 20 minutes, so a round takes 75.
    assert solved(**slow).routes[0].interval_min == pytest.approx(75 / 4)
    assert solved(**slow, conversion={"interval_factor": 1.12}).years[0].new_buses == 2


def test_the_route_that_burns_more_diesel_goes_first_unless_weighted():
    trips = shuttle() + shuttle("2", stops="AC", km=12)
    assert solved(ONE_BUS, trips).purchases[0].route == "2"
    assert solved(ONE_BUS, trips, conversion={"routes": {"1": {"weight": 2}}}).purchases[0].route == "1"


def test_a_terminal_needs_its_transformers_within_reach():
    near_b = {"lat": 0, "lon": 0.09, "output_kw": 500, "cost": 1000}
    solution = solved(conversion={"transformers": {"east": near_b}})
    assert ("stop:B", "east") in [(link.site, link.transformer) for link in solution.links]
    assert not solved(conversion={"transformers": {"east": near_b}, "links_per_site": 2}).purchases


def test_the_plan_runs_the_timetable_with_the_buses_that_were_bought():
    result = ebusloop.convert(world(shuttle() + shuttle("2", stops="AC", km=8)), budgets=[ONE_BUS, 500_000])
    assert verify(result.world, result.plan) == []
    assert Counter(bus.vehicle for bus in result.plan.buses) == {"standard": 2, "diesel": 6}
    assert {trip[0] for bus in result.plan.buses if bus.vehicle == "standard" for trip in bus.trip_ids} == {"1"}
    assert result.scenario.conversion.routes["1"].fleet == {"standard": 2, "diesel": 2}
    assert result.tables["conversion_years"]["capital_cost"].to_list() == [ONE_BUS, 500_000]


def test_a_second_conversion_goes_on_from_the_first():
    first = ebusloop.convert(world(), budgets=ONE_BUS)
    second = ebusloop.convert(first.world, budgets=500_000).tables["conversion_years"].row(0, named=True)
    assert (second["new_buses"], second["new_chargers"], second["electric_buses"]) == (1, 0, 2)


def test_a_route_that_cannot_be_converted_is_told_why():
    result = ebusloop.convert(world(terminals={"candidates": False}), budgets=10**8)
    assert "gets from one terminal" in result.summary["conversion"]["routes"][0]["obstacle"]
    assert {bus.vehicle for bus in result.plan.buses} == {"diesel"}


@pytest.mark.parametrize(
    ("conversion", "message"),
    [
        ({"routes": {"9": {}}}, "no planned route"),
        ({"routes": {"1": {"fleet": {"tram": 1}}}}, "no vehicle type 'tram'"),
        ({"routes": {"1": {"depot": "yard"}}}, "no depot 'yard'"),
        ({"stations": {"stop:Z": 1}}, "no site 'stop:Z'"),
        ({"routes": {"1": {"fleet": {"standard": 4}, "charge_at": {"standard": ["depot"]}}}}, "may stand at stop:A"),
    ],
)
def test_bad_input_is_named(conversion, message):
    with pytest.raises(InputError, match=message):
        fleet_instance(world(conversion=conversion))


def test_from_budget_to_timetable_and_simulation(tmp_path, capsys):
    def run(line):
        with pytest.raises(SystemExit) as ending:
            main([*line.split(), "--json"])
        assert ending.value.code == 0
        return json.loads(capsys.readouterr().out)

    folder = tmp_path / "converted"
    converted = run(f"convert --budget 1.5M --years 2 --set planning.effort=0.05 --out {folder}")
    assert [budget["capital"] for budget in converted["conversion"]["budgets"]] == [1.5e6, 1.5e6]
    assert "What does each year buy?" in (folder / "report.html").read_text()
    route = max(converted["conversion"]["routes"], key=lambda route: route["electric_buses"])
    study = run(f"timetable {folder} --route {route['route']} --days 1 --workers 1 --out {tmp_path / 't'}")["timetable"]
    assert Counter(study["orders"][0]["sequence"]) == route["fleet"]
    assert study["interval"]["assumed_min"] == pytest.approx(route["interval_min"])
    assert [station["name"] for station in study["stations"]] == route["charges_at"]
    nominal = run(f"simulate {folder} --set variability.scale=0 --days 1 --workers 1 --out {tmp_path / 's'}")
    assert (nominal["simulation"]["good_days"], nominal["violations"]) == (1, [])

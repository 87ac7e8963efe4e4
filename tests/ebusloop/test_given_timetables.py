"""`timetable --departures`, and a timetable's results as a scenario and a plan."""

import shutil

import polars as pl
import pytest

import ebusloop
from scenarios.errors import InputError

QUICK = {"days": 2, "workers": 1}
SCENARIO = """
[network]
feed = "trips.csv"
[vehicles.small]
battery_kwh = 150
capacity = 20
[vehicles.large]
fuel = "diesel"
capacity = 60
[demand]
boardings_per_km = 3
"""


def clock(minute):
    return f"{minute // 60}:{minute % 60:02d}"


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    """Two routes, each with four buses that go round in an hour."""
    folder = tmp_path_factory.mktemp("shuttles")
    rows = [
        f"{route},{ends},{clock(start + later)},25,10"
        for route, far in (("1", "B"), ("2", "C"))
        for start in range(360, 721, 15)
        for ends, later in ((f"A,{far}", 0), (f"{far},A", 30))
    ]
    (folder / "trips.csv").write_text("\n".join(["route,from,to,departure,minutes,km", *rows]))
    (folder / "scenario.toml").write_text(SCENARIO)
    return folder / "scenario.toml"


@pytest.fixture(scope="module")
def made(scenario):
    folder = scenario.parent / "made"
    return folder, ebusloop.timetable(scenario, "1", mix={"small": 2, "large": 3}, out=folder, **QUICK)


def given(scenario, tmp_path, text, route=None, **options):
    (tmp_path / "given.csv").write_text(text)
    return ebusloop.timetable(scenario, route, departures=tmp_path / "given.csv", **QUICK, **options).study


def outbound(types, last_min=720):
    starts = enumerate(range(360, last_min + 1, 15))
    return "Time,Vehicle type\n" + "".join(f"{clock(start)},{types[n % len(types)]}\n" for n, start in starts)


@pytest.mark.parametrize("as_feed", [False, True])
def test_its_own_departures_give_the_same_figures(made, scenario, tmp_path, as_feed):
    folder, first = made
    path = ebusloop.export(folder, tmp_path, formats="gtfs")["gtfs"][0] if as_feed else folder / "tables/departures.csv"
    again = ebusloop.timetable(scenario if as_feed else None, departures=path, **QUICK).study
    assert (again.tested, again.order("given").same_as) == ("given", "balanced")
    assert tuple(order for order in again.orders if order.name != "given") == first.study.orders
    unlike = {"orders": True, "notes": True, "tested": True, "departures": {"__all__": {"like_trip"}}}
    assert again.model_dump(exclude=unlike) == first.study.model_dump(exclude=unlike)


def test_the_folder_is_a_scenario_and_a_plan_wherever_it_is_moved(made, tmp_path):
    folder = shutil.copytree(made[0], tmp_path / "moved")
    opened = ebusloop.open_result(folder)
    assert opened.world.network.start_s.tolist() == [trip.start_s for trip in made[1].study.departures]
    simulated = ebusloop.simulate(None, folder, **QUICK)
    assert simulated.simulation == ebusloop.simulate(None, made[1], **QUICK).simulation
    assert simulated.violations == ()
    assert ebusloop.stress(folder, only="cold", **QUICK).plan.buses == opened.plan.buses
    assert ebusloop.run(folder, plan=folder, **QUICK).plan.feed == opened.plan.feed


def test_it_does_not_replace_the_plan_that_it_was_made_from(scenario, tmp_path):
    ebusloop.plan(scenario, out=tmp_path)
    with pytest.raises(InputError, match="holds a plan"):
        ebusloop.timetable(tmp_path, out=tmp_path, **QUICK)


def test_departures_from_one_end_get_buses_and_a_balance(scenario, tmp_path):
    study = given(scenario, tmp_path, outbound(["small", "Small", "large", "large"]), "1")
    (route,) = study.routes
    assert (route.mix, route.trips, route.keeps_order) == ({"large": 2, "small": 2}, 50, True)
    assert (route.max_deviation, route.least_max_deviation) == (1, 0.5)
    assert (route.sum_deviation, route.least_sum_deviation) == (3, 1)  # Each type: 1/4 + 1 + 1/4, against 1/4 + 1/4.
    assert study.order("bunched").same_as == "given"
    assert study.order("given").differences["left_behind"].mean > 0


def test_an_order_that_does_not_fit_the_cycle_takes_more_buses(scenario, tmp_path):
    (route,) = given(scenario, tmp_path, outbound(["small", "large", "large"]), "1").routes
    assert sum(route.mix.values()) > 4
    assert route.max_deviation == route.least_max_deviation


def test_a_timetable_for_part_of_the_day_is_not_given_the_whole_days_passengers(scenario, tmp_path):
    study = given(scenario, tmp_path, outbound(["large"], last_min=480), "1")
    assert study.passengers < 0.6 * 50 * 30
    assert any("left out" in note for note in study.notes)


def test_an_edited_time_counts_and_not_the_seconds_beside_it(made, scenario, tmp_path):
    table = pl.read_csv(made[0] / "tables/departures.csv")
    table[0, "time"] = "05:50"
    first = given(scenario, tmp_path, table.write_csv()).departures[0]
    assert (first.start_s, first.end_s) == (350 * 60, 375 * 60)


def test_buses_may_change_routes(scenario, tmp_path):
    ways = (("1", "A,B"), ("1", "B,A"), ("2", "A,C"), ("2", "C,A"))
    rows = [f"{','.join(ways[n % 4])},{clock(360 + 30 * n)},x,large" for n in range(12)]
    study = given(scenario, tmp_path, "\n".join(["route,from,to,time,bus,type", *rows]))
    assert (study.route, study.order("given").buses) == ("1, 2", 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,vehicle_type\n6:00,large", "could be on any of the routes 1, 2"),
        ("route,time,vehicle_type\n9,6:00,large", "no route '9'"),
        ("route,time,vehicle_type\n1,6:00,larg", "vehicle type 'larg'"),
        ("route,from,time\n1,C,6:00", "row 2: no trip of today runs from 'C'"),
        ("route,from,time,bus\n1,A,6:00,x\n1,B,6:10,x", "row 3: bus x leaves at 06:10"),
        ("route,time,bus\n1,6:00,x\n1,6:30,x", "is back only at 06:50"),
        ("route,from,time,bus,type\n1,A,6:00,x,small\n1,B,6:30,x,large", "both 'small' and 'large'"),
        ("route,vehicle_type\n1,large", "no column departure"),
    ],
)
def test_bad_departures_are_named(scenario, tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        given(scenario, tmp_path, text)

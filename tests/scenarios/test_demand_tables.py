import datetime
import zipfile
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scenarios.errors import InputError
from scenarios.examples import example_path
from scenarios.io.load import load_world
from scenarios.model.day_types import days_named
from scenarios.model.world import build_world
from tests.support.worlds import make_world, trip

# A Monday. Route 1 runs ABC twice and CBA once; route 2 runs BD.
TRIPS = [
    trip("out7", 420, 20, 4, "ABC"),
    trip("out9", 540, 20, 4, "ABC"),
    trip("back", 480, 20, 4, "CBA"),
    trip("branch", 600, 20, 4, "BD", route="2"),
]


@pytest.fixture(scope="module")
def world_with(tmp_path_factory):
    path = tmp_path_factory.mktemp("counts") / "counts.csv"

    def make(text, trips=TRIPS, stop_km=None, **demand):
        path.write_text(text.replace(" | ", "\n"))
        return make_world(trips, stop_km, demand={"scale": 1, "table": path, "profile": 1, **demand})

    return make


def by_trip(world, name="boardings"):
    values = getattr(world.nominal.ridership, name)
    return {id_: values[world.network.visits_of(t)].round(4).tolist() for t, id_ in enumerate(world.network.trips.id)}


def notes(world, kind):
    return [(note.count, note.text) for note in world.nominal.notes if note.kind == kind]


def test_a_stops_count_is_shared_by_the_trips_that_leave_it(world_with):
    world = world_with("Stop ID,Boardings | A,10 | B,8")
    assert by_trip(world) == {"out7": [5, 2, 0], "back": [0, 2, 0], "out9": [5, 2, 0], "branch": [2, 0]}


def test_the_profile_shares_it_out_over_the_day(world_with):
    world = world_with("stop,ons | A,12", profile=[[0, 1], [500, 3]])
    assert (by_trip(world)["out7"][0], by_trip(world)["out9"][0]) == (3, 9)


@pytest.mark.parametrize("seven, nine", [("7", "9"), ("07:30", "9:00 AM"), ("6:00-9:00", "9-12"), ("7.0", "09")])
def test_hours_pick_trips(world_with, seven, nine):
    found = by_trip(world_with(f"stop,hour,ons | A,{seven},3 | A,{nine},11"))
    assert (found["out7"][0], found["out9"][0]) == (3, 11)


def test_an_hour_without_a_bus_loses_nobody(world_with):
    assert by_trip(world_with("stop,hour,ons | A,7,3 | A,23,4"))["out9"][0] == 2


def test_directions_are_told_by_their_stops(world_with):
    trips = [trip("out", 420, 20, 4, "ABC"), trip("back", 480, 20, 4, "DBE")]
    world = world_with("route,dir,stop,ons | 1,North,A,1 | 1,North,B,7 | 1,South,D,1 | 1,South,B,2", trips)
    network = replace(world.network, trips=replace(world.network.trips, direction=np.array([1, 0])))
    assert by_trip(build_world(world.scenario, network)) == {"out": [1, 7, 0], "back": [1, 2, 0]}


def test_alightings_give_the_destinations(world_with):
    # Counters miss some: the 20 alightings are scaled to the 40 boardings.
    world = world_with("stop,ons,offs | A,30,0 | B,10,5 | C,0,15", [trip("t", 420, 20, 4, "ABC")])
    assert by_trip(world, "alightings") == {"t": [0, 10, 30]}


def test_what_is_dropped_is_counted(world_with):
    world = world_with("stop,ons | A,10 | Z,5 | D,3 | Total,18")
    assert [count for count, _ in notes(world, "dropped")] == [5, 3]
    assert "(Z)" in notes(world, "dropped")[0][1] and "only end" in notes(world, "dropped")[1][1]
    assert "2 of its 3 stops match by stop_id, and 10 of its 18 boardings" in notes(world, "warning")[0][1]
    assert notes(world, "warning")[1] == (1, "Planned routes that get no passengers from counts.csv: 2.")


def test_a_route_that_is_not_planned_does_not_crowd_those_that_are(world_with):
    world = world_with("route,stop,ons | 1,B,3 | 2,B,1 | 9,B,50")
    assert world.nominal.ridership.boardings.sum() == pytest.approx(4)
    assert notes(world, "dropped")[0][0] == 50


def test_a_renamed_route_keeps_its_passengers(world_with):
    assert by_trip(world_with("route,stop,ons | 01,B,3 | X2,B,50"))["branch"] == [50, 0]


def test_headers_are_mapped_and_rows_filtered(world_with):
    text = "stop;Halt;Ein;Saison | x;A;10,5;Winter | x;A;99;Sommer"
    world = world_with(text, columns={"stop": "Halt", "boardings": "ein"}, where={"Saison": "winter"})
    assert world.nominal.ridership.boardings.sum() == pytest.approx(10.5)


def test_the_planned_day_type_is_picked_and_periods_are_averaged(world_with):
    text = "period,day,stop,ons | 2025-01-01,Weekday,A,10 | 2025-06-01,WKDY,A,20 | 2025-01-01,Sunday,A,1"
    assert world_with(text).nominal.ridership.boardings.sum() == pytest.approx(15)
    chosen = world_with(text, where={"period": datetime.date(2025, 6, 1)})
    assert chosen.nominal.ridership.boardings.sum() == pytest.approx(20)


def test_each_route_is_averaged_over_the_weekdays_on_which_it_was_counted(world_with):
    rows = "2026-03-03,1,A,10 | 2026-03-04,1,A,20 | 2026-03-07,1,A,90 | 2026-03-05,2,B,7"
    found = by_trip(world_with(f"date,route,stop,ons | {rows} | Total,,,127"))
    assert (found["out7"][0], found["branch"][0]) == (7.5, 7)


def test_repeats_that_could_be_parts_or_alternatives_are_not_guessed(world_with):
    text = "stop,band,ons | A,early,10 | A,late,20 | B,early,1 | B,late,2"
    with pytest.raises(InputError, match=r'band = early, late. Choose one with demand.where = \{ "band"'):
        world_with(text)
    assert world_with(text, where={"band": "*"}).nominal.ridership.boardings.sum() == pytest.approx(33)


@pytest.mark.parametrize(
    "text, settings, message",
    [
        ("Halt,ons | A,1", {}, "no column for the stop. Its header is: Halt, ons"),
        ("stop,Ein | A,1", {}, "no column for the number of passengers"),
        ("origin,A,B | A,0,1", {}, "each pair of stops takes a row"),
        ("stop,ons | A,1", {"columns": {"boardings": "onns"}}, "no column 'onns'. Did you mean"),
        ("stop,ons | A,1 | B,-2", {}, "row 3, column ons: '-2' is below 0"),
        ("stop,ons | A,many", {}, "'many' is not a number"),
        ("stop,ons | A,0", {}, "add up to 0"),
        ("stop,ons", {}, "no rows"),
        ("stop,ons | X,1 | Y,1", {}, r"none of its stops with passengers \(X, Y\)"),
        ("stop,ons | D,1", {}, "none of its passengers fits"),
        ("stop,hour,ons | A,dawn,1", {}, "row 2, column hour: 'dawn' is not an hour"),
        ("stop,day,ons | A,Sat,1", {}, "has counts for Sat, but 2026-03-02 is a Monday"),
        ("stop,day,ons | A,Sat,1", {"where": {"day": "Sun"}}, "no row that is left has 'Sun'. There are Sat"),
        ("trip_id,stop_id,boardings | gone,A,1", {}, "not planned on this day"),
    ],
)
def test_a_table_that_cannot_be_used_says_why(world_with, text, settings, message):
    with pytest.raises(InputError, match=message):
        world_with(text, **settings)


def test_journeys_keep_their_destinations(world_with):
    world = world_with("origin,destination,trips | A,B,4 | A,C,12 | C,A,5")
    assert by_trip(world)["out7"] == [8, 0, 0]
    assert by_trip(world, "alightings") == {"out7": [0, 2, 6], "back": [0, 0, 5], "out9": [0, 2, 6], "branch": [0, 0]}


def test_a_journey_without_a_direct_bus_changes(world_with):
    world = world_with("from,to,passengers | A,D,6 | D,A,2")
    assert by_trip(world) == {"out7": [3, 0, 0], "back": [0, 0, 0], "out9": [3, 0, 0], "branch": [6, 0]}
    assert [count for count, _ in notes(world, "dropped")] == [2]  # No bus leaves D.


def test_people_cross_the_road_to_change(world_with):
    trips = [trip("one", 420, 20, 4, "AB"), trip("two", 480, 20, 4, "CD", route="2")]
    assert by_trip(world_with("from,to,count | A,D,6", trips, {"C": 10.1})) == {"one": [6, 0], "two": [6, 0]}


RIDE = "trip_id,stop_id,stop_sequence,record_use,boardings,alightings,service_date"
RIDE_DAYS = ((4, 20260303), (8, 20260304))


def test_gtfs_ride_is_averaged_by_trip_and_fills_in_the_rest(world_with):
    days = [f"out7,A,1,0,{a},0,{day} | out7,B,2,0,2,3,{day} | out7,C,3,0,0,{a - 1},{day}" for a, day in RIDE_DAYS]
    world = world_with(" | ".join([RIDE, *days, "out7,A,1,1,,,20260305"]), profile=[[0, 1], [500, 2]])
    assert by_trip(world) == {"out7": [6, 2, 0], "back": [0, 2, 0], "out9": [12, 4, 0], "branch": [0, 0]}
    assert by_trip(world, "alightings")["out7"] == [0, 3, 5]


def test_a_stop_renumbered_between_days_is_still_one_stop(world_with):
    assert by_trip(world_with(f"{RIDE} | out7,A,1,0,4,0,20260303 | out7,A,10,0,8,0,20260304"))["out7"] == [6, 0, 0]


def test_a_loops_two_calls_at_one_stop_stay_apart(world_with):
    rows = "t,B,30,0,1,0, | t,A,10,0,5,0, | t,B,20,0,7,0,"
    assert by_trip(world_with(f"{RIDE} | {rows}", [trip("t", 420, 20, 4, "ABCBA")])) == {"t": [5, 7, 0, 1, 0]}


def test_counts_of_a_headway_trip_hold_for_each_run(world_with):
    runs = [trip(f"t@0{hour}:00:00", 60 * hour, 20, 4, "AB") for hour in (7, 8)]
    assert list(by_trip(world_with(f"{RIDE} | t,A,1,0,5,0,", runs)).values()) == [[5, 0], [5, 0]]


def test_a_gtfs_ride_feed_brings_its_own_counts(tmp_path):
    town = load_world(example_path())
    row = f"{town.network.trips.id[0]},{town.network.stops.id[town.network.first_stop[0]]},1,0,9,0,"

    def with_counts(name, text):
        (tmp_path / name).write_bytes(town.scenario.network.feed.read_bytes())
        with zipfile.ZipFile(tmp_path / name, "a") as feed:
            feed.writestr("board_alight.txt", text)
        return load_world(example_path(), {"network.feed": tmp_path / name})

    assert with_counts("ride.zip", f"{RIDE}\n{row}\n").nominal.ridership.boardings[0] == 9
    unusable = with_counts("empty.zip", RIDE)
    assert unusable.nominal.boardings.sum() == town.nominal.boardings.sum()
    assert "counts are not used" in notes(unusable, "warning")[0][1]


@given(st.lists(st.tuples(*map(st.sampled_from, ("129", "ABCDZ", "789")), *[st.integers(0, 50)] * 2), max_size=12))
def test_every_passenger_is_placed_or_counted_as_dropped(world_with, rows):
    rows = [("1", "A", "7", 1, 0), *rows]
    text = " | ".join(["route,stop,hour,ons,offs", *(",".join(map(str, row)) for row in rows)])
    world = world_with(text)
    ridership, dropped = world.nominal.ridership, sum(count for count, _ in notes(world, "dropped"))
    assert ridership.boardings.sum() + dropped == pytest.approx(sum(row[3] for row in rows))
    assert ridership.alightings.sum() == pytest.approx(ridership.boardings.sum())


@pytest.mark.parametrize(
    "label, days",
    [("1-Weekday", range(5)), ("SAT", [5]), ("Mon-Thu", range(4)), ("Sunday/Holiday", [6]), ("Sunset Blvd", [])],
)
def test_day_labels(label, days):
    assert days_named(label) == set(days)


def test_the_santa_monica_workbook(shared_dir):
    workbook, period = shared_dir / "data/ridership/santa-monica-stops.xlsx", datetime.date(2024, 8, 1)
    settings = {"demand.table": workbook, "demand.where": {"SERVICE_PERIOD": period}}
    world = load_world(shared_dir / "data/feeds/santa-monica.zip", settings)
    assert "858 of its 931 stops match by stop_code" in world.nominal.notes[0].text
    rows = pl.read_excel(workbook).filter(pl.col("SERVICE_PERIOD").dt.date() == period, SERVICE_DAY="WEEKDAY")
    counted = dict(rows.group_by(pl.col("STOP_ID").cast(int).cast(str)).agg(pl.sum("AVERAGE_DAILY_BOARDINGS")).rows())
    expected = np.array([counted.get(code, 0) for code in world.network.stops.code])
    placed = np.bincount(world.network.visits.stop, world.nominal.ridership.boardings)
    assert np.abs(placed - expected).sum() < 0.001 * expected.sum()

"""A timetable from plain tables of trips and distances."""

import polars as pl
import pytest
import xlsxwriter

import ebusloop
from scenarios.errors import InputError

TRIPS = """route,from,to,departure
7,Station,Clinic,06:00
7,Clinic,Station,06:40
7,Station,Clinic,23:50
7,Clinic,Station,00:30
7,Station,Clinic,12:00
7,Clinic,Station,18:00
"""
DISTANCES = """from,to,route,distance (m),min travel time (min),max travel time (min)
Station,Clinic,7,12400,28,30
Clinic,Station,7.0,12000,27,29
Station,Clinic,,9000,15,15
Yard,Station,,2500,6,6
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "net").mkdir()
    (tmp_path / "net" / "trips.csv").write_text(TRIPS)
    (tmp_path / "net" / "distances.csv").write_text(DISTANCES)
    return tmp_path / "net"


def written(tmp_path, text):
    (tmp_path / "trips.csv").write_text(text)
    return tmp_path / "trips.csv"


def test_trips_take_their_routes_distance_and_longest_running_time(folder):
    network = ebusloop.load(folder).network
    assert (network.start_s / 60).tolist() == [360, 400, 720, 1080, 1430, 1470]  # 00:30 ends the day.
    assert ((network.end_s - network.start_s) / 60).tolist() == [30, 29, 30, 29, 30, 29]
    assert network.trip_km.tolist() == [12.4, 12, 12.4, 12, 12.4, 12]


def test_rows_without_a_route_are_deadheads_and_an_unserved_stop_is_the_depot(folder):
    places = ebusloop.load(folder).places
    clinic, station, depot = (places.id.index(name) for name in ("stop:Clinic", "stop:Station", "depot"))
    assert len(places.id) == 3
    assert (places.deadhead_km[station, depot], places.deadhead_s[station, depot]) == (2.5, 360)
    assert (places.deadhead_km[clinic, station], places.deadhead_s[clinic, station]) == (9, 900)
    assert places.deadhead_km[depot, clinic] == 11.5  # By way of the station.


def test_a_workbook_with_headers_of_its_own_is_read_through_a_mapping(folder, tmp_path):
    headers = {"from": "A", "to": "B", "departure": "Klokke", "distance (m)": "Strekning i meter"}
    with xlsxwriter.Workbook(tmp_path / "net.xlsx") as book:
        for name in ("distances", "trips"):
            pl.read_csv(folder / f"{name}.csv").rename(headers, strict=False).write_excel(book, f"Ark {len(name)}")
    with pytest.raises(InputError, match=r"no column from, to, departure.*network\.columns"):
        ebusloop.load(tmp_path / "net.xlsx")
    mapping = {"from": "A", "to": "B", "departure": "Klokke", "km": "Strekning i meter"}
    network = ebusloop.load(tmp_path / "net.xlsx", settings={"network.columns": mapping}).network
    assert (network.digest, network.trip_km.sum()) == (ebusloop.load(folder).network.digest, pytest.approx(73.2))


def test_one_table_may_hold_everything(tmp_path):
    text = "Line,Origin,Destination,Departs,Arrives,Miles,Block\n1,A,B,23:40,00:10,10,x\n1,b ,A,24:20,24:50,10,x\n"
    network = ebusloop.load(written(tmp_path, text)).network
    assert (network.end_s / 60).tolist() == [1450, 1490]
    assert (len(network.stops.id), network.trips.block) == (2, ("x", "x"))
    assert network.trip_km[0] == pytest.approx(16.09344)


def test_positions_give_the_map_and_the_deadheads_that_no_row_has(folder):
    (folder / "stops.csv").write_text("stop,lat,lon\nStation,50,8\nClinic,50.05,8\nYard,49.99,8\n")
    world = ebusloop.load(folder, settings={"deadhead.detour_factor": 1})
    assert world.site("depot").lat == 49.99
    assert world.places.deadhead_km[world.site("depot").place, world.site("stop:Clinic").place] == pytest.approx(
        6.67, 0.01
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("from,to,departure,minutes\nA,B,6:00,20", "row 2: the trip from A to B has no distance"),
        ("from,to,departure,km\nA,B,6:00,20", "has no running time"),
        ("from,to,departure,arrival,km\nA,B,16:00,15:00,20", "column arrival: is before the departure"),
        ("from,to,departure,minutes,km\nA,B,6:00,20,1200", "3,600.0 km/h. Check the units"),
        ("from,to,departure,minutes,km,trip\nA,B,6:00,20,9,t\nB,A,7:00,20,9,t", "row 3, column trip_id"),
    ],
)
def test_what_is_missing_or_impossible_is_named(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        ebusloop.load(written(tmp_path, rows))


def test_it_plans_simulates_and_exports_a_feed_with_the_same_trips(folder, tmp_path):
    ebusloop.plan(folder, out=tmp_path / "plan")
    simulated = ebusloop.simulate(None, tmp_path / "plan", days=2, workers=1)
    assert simulated.simulation["good_days"] == 2
    files = ebusloop.export(simulated, tmp_path / "export")
    assert "geojson" not in files
    again = ebusloop.load(files["gtfs"][0]).network
    assert (again.digest, again.trip_km.tolist()) == (simulated.world.network.digest, [12.4, 12] * 3)

"""Feeds that parse, but cannot be meant. Stops lie on the equator, so lengths can be checked by hand."""

import itertools

import pytest

from scenarios.config.service import NetworkSettings
from scenarios.errors import InputError
from scenarios.io.gtfs import read_network
from scenarios.io.gtfs.ids import match_ids
from tests.support.feeds import HEADERS, ROWS, calls, csv_text, lat, lon, shape, write_feed

LINE = "ABCDEF"
"""Stops 2 km apart."""


@pytest.fixture
def read(tmp_path):
    numbers = itertools.count()

    def network(options=None, **changes):
        path = write_feed(tmp_path / f"feed{next(numbers)}.zip", **changes)
        return read_network(path, NetworkSettings(**{"detour_factor": 1, **(options or {})}))

    return network


def doubts(network, kind="warning"):
    return " ".join(note.text for note in network.notes if note.kind == kind)


def clock(minute):
    return f"{minute // 60}:{minute % 60:02d}:00"


def line(times=None, moved=None, points=None, stops=LINE, stated=None):
    """One trip along `LINE`, by default at 24 km/h from 06:00. `moved` gives stops other positions, in km."""
    places = {name: (2 * at, 0) for at, name in enumerate(LINE)} | (moved or {})
    times = times.split(",") if times else [clock(360 + 5 * at) for at in range(len(stops))]
    return {
        "stops": [[name, name, lat(north), lon(east), ""] for name, (east, north) in places.items()],
        "trips": [["01", "week", "t", "", "s" if points else ""]],
        "stop_times": calls("t", *zip(stops, times, stated or [""] * len(stops), strict=True)),
        "shapes": shape("s", *points) if points else None,
    }


def shuttle(*groups):
    """Trips of 20 minutes from (service, block, minutes at which they start)."""
    trips = [(service, block, minute) for service, block, minutes in groups for minute in minutes]
    return {
        "trips": [["01", service, f"{service}{minute}", block, ""] for service, block, minute in trips],
        "stop_times": [
            row
            for service, _, minute in trips
            for row in calls(f"{service}{minute}", ("007", clock(minute)), ("H", clock((minute + 20) % 1440)))
        ],
    }


# Ids


@pytest.mark.parametrize(
    ("reference", "key"),
    [
        ("007", "7"),
        ("7", "007"),
        ("12", "12.0"),
        ("1.10", "1.1"),
        ("1E3", "1.00E+03"),
        ("123456789012", "1.23457E+11"),
        ("3-12", "12-Mar"),
        ("Hub", "HUB"),
        ("hub.", "hub"),
        ("hub\u200b1", "hub1"),
    ],
)
def test_a_respelled_id_finds_its_one_key(reference, key):
    assert match_ids([reference, "x"], [key, "x", "y"]).respelled == {reference: key}


@pytest.mark.parametrize(
    ("references", "keys"),
    [(["07", "7"], ["7"]), (["hub"], ["Hub", "HUB"]), (["123456789012"], ["123456789013"]), (["1-2"], ["2-1"])],
)
def test_other_ids_are_not_matched(references, keys):
    matches = match_ids(references, keys)
    assert (matches.respelled, matches.merged) == ({}, {})


@pytest.mark.parametrize(
    ("table", "column", "old", "new"),
    [
        ("stops", 0, "007", "7"),
        ("stop_times", 0, "001", "1"),
        ("stop_times", 3, "M", "m\u200d"),
        ("trips", 0, "01", "1"),
        ("trips", 1, "week", "WEEK"),
        ("trips", 4, "out", "Out"),
        ("calendar", 0, "week", "Week"),
        ("shapes", 0, "back", "BACK"),
    ],
)
def test_an_id_that_changed_in_one_file_changes_no_trip(read, table, column, old, new):
    rows = [[new if (at, cell) == (column, old) else cell for at, cell in enumerate(row)] for row in ROWS[table]]
    network = read(**{table: rows})
    assert (network.trips.id, network.trip_km.round(3).tolist()) == (("001", "002"), [12, 12])
    assert [note.kind for note in network.notes if "matched" in note.text] == ["repaired"]


def test_block_ids_that_differ_in_case_are_one_block(read):
    assert read(trips=[ROWS["trips"][0], ["01", "week", "002", "b1", "back"]]).next_in_block.tolist() == [1, -1]


def test_a_link_whose_trips_lost_their_zeros_still_holds(read):
    assert read(transfers=[["1", "2", 4]]).linked_next.tolist() == [1, -1]


def test_ids_that_ran_together_are_refused(read):
    stops = [["7", *ROWS["stops"][0][1:]], ["7", "Elsewhere", 1, 11, ""], *ROWS["stops"][1:]]
    with pytest.raises(InputError, match=r"stop_times.txt, row 2, column stop_id: .*'7' fits several ids"):
        read(stops=stops)
    with pytest.raises(InputError, match=r"trips.txt, row 3, column trip_id: '1.23457E\+11' stands for several"):
        read(trips=[["01", "week", "1.23457E+11", block, ""] for block in "ab"])


def test_calendar_rows_for_an_unknown_service_are_named(read):
    network = read(calendar_dates=[["weeks", "20260302", 2], ["fair", "20260307", 1]])
    assert "(calendar_dates.txt: weeks in row 2). Did you mean 'week'?" in doubts(network)
    assert "no trip uses, which are ignored (fair)" in doubts(network, "assumed")


def test_a_table_as_long_as_a_spreadsheet_may_be_cut_off(read):
    filler = [[f"s{number}", "", 0, 10, ""] for number in range(2**16 - 4)]
    assert "65,536 rows, all that a spreadsheet holds" in doubts(read(stops=ROWS["stops"] + filler))


# Times


@pytest.mark.parametrize(
    ("times", "start_min", "row"),
    [
        ("6:00,6:05,6:10,6:15,30:20,30:25", 360, 6),
        ("30:00,6:05,6:10,6:15,6:20,6:25", 360, 2),
        ("6:00,6:05,18:10,6:15,6:20,6:25", 360, 4),
        ("18:00,6:05,6:10,6:15,6:20,6:25", 360, 2),
        ("6:00,6:05,16:10,6:15,6:20,6:25", 360, 4),
        ("6:00,6:05,21:10,6:15,6:20,6:25", 360, 4),
        ("6:00,6:05,0:00,6:15,6:20,6:25", 360, 4),
        ("7:00,6:05,6:10,6:15,6:20,6:25", 360, 2),
        ("6:00,6:05,6:10,6:15,6:20,16:25", 360, 7),
        ("1:00,6:05,6:10,6:15,6:20,6:25", 360, 2),
        ("12:50,12:55,1:00,1:05,1:10,1:15", 770, 4),
        ("23:50,23:55,0:00,0:05,0:10,0:15", 1430, 4),
        ("0:00,24:05,24:10,24:15,24:20,24:25", 1440, 2),
    ],
)
def test_a_slip_in_one_time_is_mended_and_named_by_row(read, times, start_min, row):
    network = read(**line(times))
    assert network.visits.arrival_s / 60 == pytest.approx([start_min + 5 * at for at in range(6)], abs=0.02)
    assert f"t in row {row})" in doubts(network, "repaired")


@pytest.mark.parametrize(
    ("times", "words"),
    [
        ("6:00,6:05,6:10,11:15,11:20,11:25", "slower than 3 km/h for an hour or more (stop_times.txt: t in row 5)"),
        ("6:00:00,6:00:30,6:01:00,6:01:10,6:02:00,6:02:30", "faster than 120 km/h"),
        ("47:00,47:05,47:10,47:15,47:20,47:25", "start after 36:00"),
        ("12:50,12:55,1:00,1:05,1:10,1:15", "dropped AM and PM"),
    ],
)
def test_times_that_cannot_be_mended_are_questioned(read, times, words):
    assert words in doubts(read(**line(times)))


def test_a_trip_of_over_a_day_is_left_out_by_row(read):
    network = read(stop_times=ROWS["stop_times"][:3] + calls("002", ("H", "7:00"), ("007", "40:00")))
    assert network.trips.id == ("001",)
    assert "a day or more, so that a time is wrong (stop_times.txt: 002 in row 6)" in doubts(network, "dropped")


def test_a_night_coach_is_left_alone(read):
    network = read(**line("22:00,26:00,31:00", {"B": (300, 0), "C": (700, 0)}, stops="ABC"))
    assert network.trip_km == pytest.approx([700], rel=1e-3)
    assert {note.kind for note in network.notes} == {"assumed"}


def test_runs_that_share_a_trip_id_become_trips(read):
    runs = [row for hour in (6, 7) for row in calls("t", ("007", f"{hour}:00"), ("H", f"{hour}:30"))]
    network = read(trips=[["01", "week", "t", "", ""]], stop_times=runs)
    assert (network.trips.id, network.end_s.tolist()) == (("t@06:00:00", "t@07:00:00"), [23_400, 27_000])


def test_trips_after_midnight_move_only_on_the_evidence_of_their_block(read):
    without_blocks = read(**shuttle(("week", "", (25, 360, 1430))))
    assert without_blocks.start_s[0] == 25 * 60
    assert "may belong to the end of the day" in doubts(without_blocks)
    assert read(**shuttle(("week", "B", (25, 360, 1430)))).start_s[-1] == (1440 + 25) * 60
    around_the_clock = read(**shuttle(("week", "B", range(50, 1440, 60))))
    assert (around_the_clock.start_s[0], doubts(around_the_clock)) == (50 * 60, "")


# Stops and shapes


@pytest.mark.parametrize("points", [None, [(0, 0), (1, 0), (3, 0), (5, 0), (6, 0), (7, 0), (8, 0), (9, 0), (10, 0)]])
@pytest.mark.parametrize(
    "moved",
    [{"C": (4, 450)}, {"C": (4, 20)}, {"C": (4, 90), "D": (6, 90)}, {"A": (0, 60)}, {"F": (10, -300)}],
    ids=str,
)
def test_stray_stops_do_not_lengthen_their_trip(read, moved, points):
    network = read(**line(moved=moved, points=points))
    assert network.trip_km == pytest.approx([10], abs=0.01)
    assert [finding.ids for finding in network.findings if finding.file == "stops.txt"] == [tuple(moved)]


def test_a_loops_stray_terminal_is_blamed_rather_than_its_other_stops(read):
    network = read(**line(moved={"A": (0, 900)}, stops="ABCA"))
    assert [finding.ids for finding in network.findings if finding.file == "stops.txt"] == [("A",)]


def test_a_stop_that_lost_its_sign_gets_it_back(read):
    changes = line()
    changes["stops"][5][3] = f"-{lon(10)}"
    assert read(**changes).stops.lon[5] == float(lon(10))


def test_a_wrong_time_moves_no_stop(read):
    network = read(**line("6:00,6:05,6:06,6:40", {"C": (22, 0), "D": (24, 0)}, stops="ABCD"))
    assert network.trip_km == pytest.approx([24], abs=0.01)
    assert "over 150 km/h between two stops (stop_times.txt: t in row 4)" in doubts(network)


def test_a_stop_that_is_just_in_reach_is_questioned(read):
    assert "dash to one stop and back" in doubts(read(**line(moved={"C": (4, 11)})))


def test_the_unit_of_stated_distances_is_not_judged_by_guessed_positions(read):
    changes = line(stated=[0, 2.2, 4.4, 6.6, 8.8, 11])
    changes["stops"] = changes["stops"][3:]
    assert read(**changes).trip_km == pytest.approx([11])


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ([(0, 0), (3, 0), (3, 200), (3.1, 0), (10, 0)], "strays further than their times allow"),
        ([(0, 0), (5, 0)], "leave their shape"),
        ([(4, 0), (10, 0), (10, 3), (0, 3), (0, 0), (4, 0)], "leave their shape"),
        ([(0, 0), *[(east, 0) for east in (10, 0)] * 9, (10, 0)], ""),
    ],
)
def test_a_shape_that_disagrees_with_its_stops_gives_way(read, points, words):
    network = read(**line(points=points))
    assert 10 - 0.01 <= network.trip_km[0] <= 10.5
    assert words in " ".join(note.text for note in network.notes)


@pytest.mark.parametrize(
    ("stated", "words"), [([0, 2, 4, 6, 8, 30], "leaps further"), ([0, 2, 40, 6, 8, 10], "falls, or fits their stops")]
)
def test_a_slip_in_the_stated_distances_is_named_and_not_driven(read, stated, words):
    network = read(**line(stated=stated))
    assert network.trip_km == pytest.approx([10], abs=0.01)
    assert any(words in note.text and "t in row" in note.text for note in network.notes)


def test_the_first_rules_read_no_links(read):
    assert read({"repair_rules": 1}, transfers=[["001", "002", 4]]).links == ()


def test_the_times_tell_whether_the_bus_goes_to_a_stop_beside_its_shape(read):
    beside = {"moved": {"C": (4, 1.5)}, "points": [(0, 0), (10, 0)]}
    assert read(**line(**beside)).trip_km == pytest.approx([11], abs=0.01)  # Two links of 2.5 km.
    hurried = read(**line("6:00,6:05,6:06,6:07,6:15,6:20", **beside))
    assert hurried.trip_km == pytest.approx([10], abs=0.01)
    assert "too far off their shape to reach in the time given" in doubts(hurried, "assumed")


@pytest.mark.parametrize(("times", "km"), [("6:00,6:05", 2), ("6:00,6:45", 18)])
def test_the_times_tell_which_pass_of_a_shape_a_trip_ends_on(read, times, km):
    lollipop = [(0, 0), (4, 0), (4, 3), (7, 3), (7, 0), (4, 0), (2, 0)]
    assert read(**line(times, points=lollipop, stops="AB")).trip_km == pytest.approx([km], abs=0.01)


def test_a_loop_with_nothing_to_measure_takes_its_length_from_its_time(read):
    network = read(**line("6:00,6:30", stops="AA"))
    assert network.trip_km == pytest.approx([10])
    assert "measured by their running time at 20 km/h" in doubts(network)


def test_the_time_zone_tells_which_file_has_its_axes_swapped(read):
    def in_paris(table, is_swapped):
        at = 2 if table == "stops" else 1
        rows = [list(row) for row in ROWS[table]]
        for row in rows:
            position = [float(row[at]) + 48, float(row[at + 1]) - 8]
            row[at : at + 2] = position[::-1] if is_swapped else position
        return rows

    right = read(stops=in_paris("stops", False), shapes=in_paris("shapes", False))
    assert read(stops=in_paris("stops", False), shapes=in_paris("shapes", True)).is_like(right)
    assert "Are stop_lat and stop_lon swapped?" in doubts(read(stops=in_paris("stops", True), shapes=None))
    assert doubts(right) == ""


# Service


def weeks(service, first, last):
    return [service, 1, 1, 1, 1, 1, 0, 0, first, last]


@pytest.mark.parametrize(
    ("new_from", "old_until", "shift_min"), [("20260427", "20260430", 15), ("20260401", "20261231", 2)]
)
def test_timetables_that_overlap_are_named_and_one_can_be_left_out(read, new_from, old_until, shift_min):
    changes = shuttle(("old", "", range(360, 720, 30)), ("new", "", range(360 + shift_min, 720, 30)))
    changes["calendar"] = [weeks("old", "20260302", old_until), weeks("new", new_from, "20261231")]
    assert "as the services new and old overlap" in doubts(read(**changes))
    alone = read({"exclude_services": ["old"]}, **changes)
    assert (len(alone.trips), doubts(alone)) == (12, "")


def test_extra_trips_on_school_days_are_no_second_timetable(read):
    changes = shuttle(("all", "", range(360, 720, 30)), ("school", "", range(375, 720, 30)))
    calendar = [weeks("all", "20260302", "20261231"), weeks("school", "20260401", "20260701")]
    assert doubts(read(calendar=calendar, **changes)) == ""


def test_a_trip_on_which_every_pickup_is_by_phone_runs_on_demand(read):
    rows = [[*row, pickup] for row, pickup in zip(ROWS["stop_times"], "221020", strict=True)]
    network = read({"drop_on_demand": True}, stop_times=csv_text([[*HEADERS["stop_times"], "pickup_type"], *rows]))
    assert network.trips.id == ("002",)


def test_a_bus_that_runs_on_for_another_agency_keeps_its_block(read):
    network = read(
        agency=[*ROWS["agency"], ["B", "Other", "", "Europe/Paris"]],
        routes=[*ROWS["routes"], ["02", "B", "2", "", 3]],
        trips=[ROWS["trips"][0], ["02", "week", "002", "B1", ""]],
    )
    assert network.trips.block == ("B1", "B1")


def test_odd_headways_are_questioned(read):
    text = doubts(
        read(frequencies=[["001", "6:00", "6:05", 10], ["002", "6:00", "8:00", 600], ["002", "7:05", "9:00", 600]])
    )
    assert "(frequencies.txt: 001 in row 2). Are they in minutes?" in text
    assert "both are run (frequencies.txt: 002 in row 4)" in text

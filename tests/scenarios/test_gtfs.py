"""The rules of the GTFS reference, and the ways in which real feeds break them."""

import datetime
import io
import itertools
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scenarios.config.service import NetworkSettings
from scenarios.errors import InputError
from scenarios.io.gtfs import read_network
from scenarios.io.load import load_world
from tests.support.feeds import (
    HEADERS,
    ROWS,
    calls,
    csv_text,
    feed_files,
    lat,
    lon,
    shape,
    timetable,
    write_feed,
    write_files,
)


@pytest.fixture
def feed(tmp_path):
    numbers = itertools.count()
    return lambda **changes: write_feed(tmp_path / f"feed{next(numbers)}.zip", **changes)


@pytest.fixture
def read(feed):
    return lambda options=None, **changes: read_network(feed(**changes), NetworkSettings(**options or {}))


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return read_network(write_feed(tmp_path_factory.mktemp("clean")))


def noted(holder, words):
    """The count of the one note that has these words."""
    (note,) = (note for note in holder.notes if words in note.text)
    return note.count


def minutes(times_s):
    return [time_s / 60 for time_s in times_s.tolist()]


def one_trip(*stops, shape_id=""):
    return {"trips": [["01", "week", "t", "", shape_id]], "stop_times": calls("t", *stops)}


def test_the_clean_feed(clean):
    assert (clean.name, clean.date, clean.timezone) == ("Équateur Bus", datetime.date(2026, 3, 2), "Europe/Paris")
    assert (clean.trips.id, clean.routes.id, clean.stops.id) == (("001", "002"), ("01",), ("007", "H", "M"))
    assert minutes(clean.visits.arrival_s) == [365, 375, 395, 420, 440, 450]
    assert clean.visits.link_km == pytest.approx([0, 4, 8, 0, 8, 4], abs=1e-3)
    assert clean.next_in_block.tolist() == [1, -1]
    assert [note.kind for note in clean.notes] == ["assumed"]  # The day.


def _resaved(change):
    return {name: change(text) for name, text in feed_files().items()}


def _shuffled(text):
    header, *rows = text.splitlines(keepends=True)
    return header + "".join(random.Random(1).sample(rows, len(rows)))


def _zipped(files):
    class Buffer(io.BytesIO):
        suffix = ".zip"

    return write_files(Buffer(), files).getvalue()


PACKINGS = {
    "in a folder, from a Mac": {f"feed/{name}": text for name, text in feed_files().items()}
    | {f"__MACOSX/feed/._{name}": b"\0\5\x16" for name in feed_files()},
    "zip in a zip": {"gtfs.zip": _zipped(feed_files()), "licence.pdf": b"%PDF"},
    "other file names": {name.title().replace("Txt", "CSV"): text for name, text in feed_files().items()},
    "unknown and empty files": feed_files()
    | {"fares.txt": b"\0", "frequencies.txt": "", "calendar_dates.txt": "\ufeff"},
    "unsorted": _resaved(_shuffled),
    "utf-16 with windows line ends": _resaved(lambda text: text.replace("\n", "\r\n").encode("utf-16")),
    "legacy code page": _resaved(lambda text: text.encode("cp1252")),
    "short times": _resaved(lambda text: text.replace(",06:", ",6:").replace(":00,", ",")),
    "semicolons": {
        f"{name}.txt": csv_text([HEADERS[name], *rows], delimiter=";").replace(".", ",") for name, rows in ROWS.items()
    },
}


@pytest.mark.parametrize("packing", PACKINGS)
def test_packing_and_saving_change_nothing(tmp_path, clean, packing):
    assert timetable(read_network(write_files(tmp_path / "f.zip", PACKINGS[packing]))) == timetable(clean)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (dict(stops=None, calendar=None), "(?s)no stops.txt.*no calendar.txt or calendar_dates.txt"),
        (dict(trips=None), "not a GTFS feed: it has no trips.txt"),
        (dict(routes=[["01", "A", "1", "", 0]]), "no bus routes.*0 tram.*network.route_types"),
        (dict(stop_times=[]), "gives none of them two stops and a time"),
        (dict(frequencies=[["001", "6:00", "7:00", 0]]), "frequencies.txt, row 2, column headway_secs"),
        (dict(stops=[["007", "", "north", 10, ""], *ROWS["stops"][1:]]), "stops.txt, row 2, column stop_lat"),
        (
            dict(calendar=[["week", *[1] * 7, "20260230", "20260331"]]),
            "calendar.txt, row 2, column start_date: '20260230' is not a day",
        ),
    ],
)
def test_a_feed_that_cannot_be_used_says_why(read, changes, message):
    with pytest.raises(InputError, match=message):
        read(**changes)


def test_faults_of_several_files_come_in_one_list(read):
    with pytest.raises(InputError) as caught:
        read(stop_times=[*ROWS["stop_times"], ["001", "soon", "", "H", 40, ""]], calendar_dates=[["week", "x", 1]])
    assert [fault.split(":")[0] for fault in caught.value.faults] == [
        "calendar_dates.txt, row 2, column date",
        "stop_times.txt, row 8, column arrival_time",
    ]


def test_a_bad_row_for_an_unused_stop_is_only_noted(read, clean):
    network = read(stops=[*ROWS["stops"], ["unused", "", 95, 10, ""], ["node", "", "", "", "H"]])
    assert timetable(network) == timetable(clean)
    assert any("stops.txt, row 5, column stop_lat" in note.text for note in network.notes)


# Calendars


def test_the_end_date_is_a_service_day_and_exceptions_overrule_the_week(read):
    exceptions = [["week", "20260302", 2], ["week", "20260307", 1]]
    assert read(calendar_dates=exceptions).date == datetime.date(2026, 3, 3)
    assert len(read({"date": "2026-03-07"}, calendar_dates=exceptions).trips) == 2
    assert len(read({"date": "2026-03-31"}).trips) == 2


def test_calendar_dates_may_stand_alone(read):
    assert read(calendar=None, calendar_dates=[["week", "20260704", 1]]).date == datetime.date(2026, 7, 4)


def test_a_date_without_service_names_those_with_it(read):
    with pytest.raises(InputError) as caught:
        read({"date": "2026-03-08"})
    assert str(caught.value) == (
        "No trips run on Sunday 2026-03-08. The feed has service on 22 days from 2026-03-02 to 2026-03-31; the nearest "
        "are 2026-03-06, 2026-03-09, 2026-03-10, and the busiest is 2026-03-02."
    )


_SERVICES = st.sampled_from("abc")
_DAYS = st.dates(datetime.date(2026, 3, 1), datetime.date(2026, 3, 28))


@settings(max_examples=12)
@given(
    weekly=st.dictionaries(_SERVICES, st.tuples(st.tuples(*[st.integers(0, 1)] * 7), _DAYS, _DAYS)),
    exceptions=st.dictionaries(st.tuples(_SERVICES, _DAYS), st.integers(1, 2), min_size=1, max_size=8),
)
def test_the_busiest_day_agrees_with_counting_day_by_day(tmp_path_factory, weekly, exceptions):
    trips = {"a1": "a", "b1": "b", "b2": "b", "c1": "c", "c2": "c", "c3": "c", "c4": "c"}

    def runs(service, day):
        week, first, last = weekly.get(service, ([0] * 7, day, day))
        return {1: True, 2: False}.get(exceptions.get((service, day)), first <= day <= last and week[day.weekday()])

    days = [datetime.date(2026, 3, number) for number in range(1, 29)]
    by_day = {day: tuple(trip for trip, service in trips.items() if runs(service, day)) for day in days}
    busiest = max(days, key=lambda day: len(by_day[day]))
    path = write_feed(
        tmp_path_factory.mktemp("calendar"),
        calendar=[[service, *week, f"{a:%Y%m%d}", f"{b:%Y%m%d}"] for service, (week, a, b) in weekly.items()],
        calendar_dates=[[service, f"{day:%Y%m%d}", kind] for (service, day), kind in exceptions.items()],
        trips=[["01", service, trip, "", ""] for trip, service in trips.items()],
        stop_times=[row for trip in trips for row in calls(trip, ("007", "6:00"), ("H", "6:30"))],
    )
    if by_day[busiest]:
        network = read_network(path)
        assert (network.date, network.trips.id) == (busiest, by_day[busiest])
    else:
        with pytest.raises(InputError, match="no day on which"):
            read_network(path)


def test_a_trip_across_the_clock_change_keeps_its_length(read):
    daily = [["week", *[1] * 7, "20260301", "20260331"]]
    night = one_trip(("007", "01:30:00"), ("H", "03:30:00"))
    network = read({"date": "2026-03-29"}, calendar=daily, **night)
    assert minutes(network.end_s - network.start_s) == [120]
    assert [note.kind for note in network.notes if "clocks change" in note.text] == ["warning"]
    assert not any("clocks" in note.text for note in read({"date": "2026-03-22"}, calendar=daily, **night).notes)


# Routes and blocks


def test_only_buses_are_read_unless_others_are_asked_for(read):
    types = {"bus": 3, "coach": 200, "local": 704, "tram": 0, "trolley": 11}
    changes = dict(
        routes=[[name, "A", name.upper(), "", code] for name, code in types.items()],
        trips=[[name, "week", name, "", ""] for name in types],
        stop_times=[row for name in types for row in calls(name, ("007", "6:00"), ("H", "6:30"))],
    )
    buses = read(**changes)
    assert (buses.trips.id, noted(buses, "other modes")) == (("bus", "coach", "local"), 2)
    assert read({"route_types": [11]}, **changes).trips.id == ("trolley",)
    assert read({"routes": ["BUS", "coach"], "exclude_routes": ["COACH"]}, **changes).trips.id == ("bus",)
    with pytest.raises(InputError, match=r"no route with the id or name 'couch'\. Did you mean"):
        read({"routes": ["couch"]}, **changes)


def test_one_agency_can_be_chosen(read):
    changes = dict(
        agency=[*ROWS["agency"], ["B", "Other", "", "Europe/Paris"]],
        routes=[*ROWS["routes"], ["02", "B", "2", "", 3]],
        trips=[ROWS["trips"][0], ["02", "week", "002", "", ""]],
    )
    assert noted(read(**changes), "Agencies planned as one fleet") == 2
    network = read({"agencies": ["Other"]}, **changes)
    assert (network.name, network.trips.id) == ("Other", ("002",))


def test_a_block_spans_service_ids_and_differs_by_day(read):
    starts = {"daily": 22, "friday": 24, "monday": 21}
    changes = dict(
        calendar=[
            ["daily", *[1] * 7, "20260302", "20260308"],
            ["friday", 0, 0, 0, 0, 1, 0, 0, "20260302", "20260308"],
            ["monday", 1, *[0] * 6, "20260302", "20260308"],
        ],
        trips=[["01", name, name, "B1", ""] for name in starts],
        stop_times=[row for name, h in starts.items() for row in calls(name, ("M", f"{h}:00"), ("H", f"{h}:50"))],
    )
    for date, order in (("2026-03-02", ("monday", "daily")), ("2026-03-06", ("daily", "friday"))):
        network = read({"date": date}, **changes)
        assert (network.trips.id, network.next_in_block.tolist()) == (order, [1, -1])


def test_overlapping_and_partial_blocks_are_counted(feed):
    world = load_world(
        feed(
            trips=[*ROWS["trips"], ["01", "week", "003", "B1", ""], ["01", "week", "004", "", ""]],
            stop_times=ROWS["stop_times"]
            + calls("003", ("007", "07:10"), ("H", "07:40"))
            + calls("004", ("007", "09:00"), ("H", "09:30")),
        )
    )
    assert world.operator_next.tolist() == [1, -1, -1, -1]
    assert (noted(world, "their trips overlap"), noted(world, "without a block_id")) == (1, 1)


def test_duplicate_and_dangling_ids_are_dropped_and_counted(read, clean):
    network = read(
        routes=ROWS["routes"] * 2,
        stops=[*ROWS["stops"], ["H", "Elsewhere", 1, 11, ""]],
        trips=[
            *ROWS["trips"] * 2,
            ["none", "week", "a", "", ""],
            ["01", "none", "b", "", ""],
            ["01", "week", "c", "", ""],
        ],
        stop_times=ROWS["stop_times"] + ROWS["stop_times"][:1] + calls("ghost", ("M", "8:00"), ("H", "8:30")),
        frequencies=[["ghost", "6:00", "7:00", 600]],
    )
    assert timetable(network) == timetable(clean)
    counts = {
        "repeat a route_id": 1,
        "repeat a stop_id": 1,
        "repeat a trip_id": 2,
        "route_id is not in": 1,
        "service_id is in no": 1,
        "fewer than two stops": 1,
        "Repeated rows of stop_times": 1,
        "stop_times.txt whose trip_id": 2,
        "frequencies.txt whose trip_id": 1,
    }
    assert {words: noted(network, words) for words in counts} == counts


def test_on_demand_trips_and_calls_are_left_out(read):
    network = read(
        stop_times="trip_id,arrival_time,departure_time,stop_id,location_id,stop_sequence,start_pickup_drop_off_window\n"
        "001,6:00,6:00,007,,1,\n001,,,,zone,2,6:00\n001,6:30,6:30,H,,3,\n002,,,,zone,1,7:00\n002,,,,zone,2,7:00\n"
    )
    assert (network.trips.id, len(network.visits.stop), noted(network, "On-demand trips")) == (("001",), 2, 1)


# Times


def test_frequencies_run_until_before_their_end_and_keep_only_the_gaps_of_their_stop_times(read):
    network = read(frequencies=[["001", "08:00:00", "09:00:00", 1800], ["001", "23:40:00", "24:21:00", 1200]])
    runs = ("08:00", "08:30", "23:40", "24:00", "24:20")
    assert network.trips.id == ("002", *(f"001@{start}:00" for start in runs))
    assert minutes(network.visits.arrival_s[-3:]) == [1460, 1470, 1490]
    assert network.trips.block == ("B1", *[""] * 5)


@pytest.mark.parametrize(
    ("times", "expected_min", "repair"),
    [
        (("23:50:00", "24:00:00", "24:20:00"), [1430, 1440, 1460], None),
        (("23:50:00", "00:00:00", "00:20:00"), [1430, 1440, 1460], "start again at midnight"),
        (("06:00:00", "", "06:30:00"), [360, 370, 390], "Blank stop times"),  # 4 of 12 km.
        (("06:00:00", "06:00:00", "06:03:00"), [360, 361, 363], "take no time"),
        (("06:00:00", "05:58:00", "06:30:00"), [360, 370, 390], "run backwards"),
        (("06:00:00", "06:10:00", ""), [360, 370, 390], "at one end"),
        (("06:00:00", "06:00:00", "06:00:00"), [360, 372, 396], "at one end"),  # At 20 km/h.
    ],
)
def test_every_call_gets_a_time_and_every_link_takes_some(read, times, expected_min, repair):
    network = read(**one_trip(*zip(("007", "M", "H"), times, strict=True), shape_id="out"))
    assert minutes(network.visits.arrival_s) == pytest.approx(expected_min, abs=0.02)
    assert noted(network, repair) == 1 if repair else all(note.kind != "repaired" for note in network.notes)


def test_a_trip_runs_from_its_first_departure_to_its_last_arrival_in_the_order_of_stop_sequence(read):
    network = read(
        stop_times="trip_id,arrival_time,departure_time,stop_id,stop_sequence,timepoint\n"
        "001,6:30:00,6:40:00,H,100,1\n001,,6:12:00,M,23,0\n001,5:50:00,6:00:00,007,9,1\n"
    )
    assert (minutes(network.start_s), minutes(network.end_s)) == ([360], [390])
    assert minutes(network.visits.arrival_s)[1] == 372
    assert network.visits.timepoint.tolist() == [True, False, True]


# Stops and distances


@pytest.mark.parametrize("shapes", [None, [], shape("out", (0, 0)), shape("out", (50, 50), (55, 50), (60, 52))])
def test_without_a_usable_shape_distance_is_from_stop_to_stop(read, shapes):
    network = read({"detour_factor": 1.5}, shapes=shapes)
    assert network.trip_km == pytest.approx([15, 15], abs=1e-3)
    assert noted(network, "from stop to stop") == 2


def test_a_shape_may_be_drawn_backwards_or_go_beyond_the_trip(read):
    network = read(shapes=shape("out", (10, -5), (10, 1), (4, 1), (4, 0), (-3, 0)) + ROWS["shapes"][6:])
    assert network.trip_km == pytest.approx([12, 12], abs=1e-3)


@pytest.mark.parametrize("stops", [("007", "M", "007"), ("007", "007")])
def test_a_loop_whose_last_stop_lies_at_its_start_has_its_whole_length(read, stops):
    # The shape ends 20 m short, so the last stop is nearer to its first point than to its last.
    square = shape("loop", (0, 0), (4, 0), (4, 4), (0, 4), (0, 0.02))
    network = read(shapes=square, **one_trip(*zip(stops, ("6:00", "6:10", "6:40"), strict=False), shape_id="loop"))
    assert network.trip_km == pytest.approx([15.98], abs=0.01)


def test_out_and_back_on_one_road(read):
    stops = zip(("007", "M", "H", "M", "007"), ("6:00", "6:10", "6:20", "6:30", "6:40"), strict=True)
    network = read(shapes=shape("both", (0, 0), (5, 0), (10, 0), (0, 0)), **one_trip(*stops, shape_id="both"))
    assert network.visits.link_km == pytest.approx([0, 4, 6, 6, 4], abs=1e-3)
    assert noted(network, "runs straight from stop to stop") == 1


def test_each_trip_may_state_its_distances_in_another_unit(read):
    per_km = {"km": 1, "metres": 1000, "miles": 1 / 1.609344, "feet": 1 / 0.0003048}
    network = read(
        shapes=None,
        trips=[["01", "week", unit, "", ""] for unit in per_km],
        stop_times=[
            row
            for unit, factor in per_km.items()
            for row in calls(unit, ("007", "6:00", 0), ("M", "6:10", 4.5 * factor), ("H", "6:30", 12 * factor))
        ],
    )
    assert network.visits.link_km == pytest.approx([0, 4.5, 7.5] * 4)


@pytest.mark.parametrize("row", [["M", "", 0, 0, ""], ["M", "", "", "", ""], ["M", "", lon(4), 0, ""], None])
def test_a_stop_at_zero_or_nowhere_is_placed_by_its_neighbours(read, row):
    network = read(stops=[ROWS["stops"][0], ROWS["stops"][2], *[row] * bool(row)])
    assert network.trip_km == pytest.approx([12, 12], abs=1e-3)
    assert noted(network, "Stops at 0,0") == 1


def test_a_platform_without_a_position_takes_its_stations(read, clean):
    stops = [*ROWS["stops"][:2], ["H", "Hôpital", 0, 0, "S"], ["S", "Station", lat(0), lon(10), ""]]
    assert timetable(read(stops=stops)) == timetable(clean)


@pytest.mark.parametrize(
    ("north_km", "parents", "terminals"),
    [(0.1, ("", ""), 2), (0.1, ("S", "T"), 2), (0.1, ("S", "gone"), 2), (0.4, ("S", "S"), 2), (5, ("S", "S"), 3)],
)
def test_terminals_survive_absent_and_mismatched_parent_stations(feed, north_km, parents, terminals):
    platforms = [["H", "", lat(0), lon(10), parents[0]], ["H2", "", lat(north_km), lon(10), parents[1]]]
    stations = [[name, "", lat(0), lon(10), ""] for name in "ST"]
    back = calls("002", ("H2", "07:00"), ("007", "07:30"))
    world = load_world(feed(stops=ROWS["stops"][:2] + platforms + stations, stop_times=ROWS["stop_times"][:3] + back))
    assert len({*world.start_place, *world.end_place}) == terminals


def test_elevations_give_each_link_its_rise(read):
    rows = [[*row, height_m] for row, height_m in zip(ROWS["stops"], (10, 50, 20), strict=True)]
    network = read(stops=csv_text([[*HEADERS["stops"], "stop_elevation"], *rows]))
    assert network.visits.link_rise_m.tolist() == [0, 40, -30, 0, 30, -40]


_CELLS = ["", "0", "-1", "1e309", "999999999999999999999", "99:99", "47:00:00", "00:00:00", "H", "001", '"', "99991231"]


@settings(max_examples=30)
@given(seed=st.integers(0, 2**32))
def test_any_changed_cells_give_a_sound_network_or_a_message(tmp_path_factory, seed):
    chance = random.Random(seed)
    tables = ROWS | {"frequencies": [["002", "7:00", "8:00", 1800]], "calendar_dates": [["week", "20260303", 2]]}
    tables = {name: [list(row) for row in rows] for name, rows in tables.items()}
    for _ in range(chance.randint(1, 4)):
        row = chance.choice(tables[chance.choice([*tables, "stop_times", "stop_times", "stops"])])
        row[chance.randrange(len(row))] = chance.choice(_CELLS)
    try:
        network = load_world(write_feed(tmp_path_factory.mktemp("changed"), **tables)).network
    except InputError as error:
        assert error.faults
        return
    for trip in range(len(network.trips)):
        visits = network.visits_of(trip)
        times_s = [
            s
            for pair in zip(network.visits.arrival_s[visits], network.visits.departure_s[visits], strict=True)
            for s in pair
        ]
        assert len(times_s) >= 4 and times_s == sorted(times_s)
    assert (network.visits.link_km >= 0).all() and (network.end_s > network.start_s).all()

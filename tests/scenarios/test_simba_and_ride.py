"""SimBA schedules and GTFS-ride counts, where their specifications say more than their columns do."""

import shutil

import pytest

from scenarios.errors import InputError
from scenarios.io.load import load_world
from scenarios.io.operator import load_plan
from tests.support.cases import CASES

BLANK_TYPE = CASES / "simba-blank-charging-type"
HEADER = "rotation_id,departure_name,departure_time,arrival_name,arrival_time,distance,vehicle_type\n"


def charging_sites(tmp_path, types, **settings):
    lines = (BLANK_TYPE / "trips.csv").read_text(encoding="utf-8").splitlines()
    rows = [f"{line},{kind}" for line, kind in zip(lines, ["charging_type", *types], strict=True)]
    (tmp_path / "trips.csv").write_text("\n".join(rows), encoding="utf-8")
    (bus,) = load_plan(BLANK_TYPE / "scenario.toml", tmp_path / "trips.csv", settings)[1].buses
    return [charge.site for charge in bus.charges()]


def test_a_rotation_without_a_charging_type_charges_at_its_depot_only(tmp_path):
    (bus,) = load_plan(BLANK_TYPE / "scenario.toml", BLANK_TYPE / "trips.csv")[1].buses
    assert [charge.site for charge in bus.charges()] == ["Depot"]
    assert charging_sites(tmp_path, ["", "", ""], **{"network.simba_charging_type": "oppb"}) == ["clinic", "Depot"]


def test_any_one_row_gives_the_charging_type_of_its_rotation(tmp_path):
    assert charging_sites(tmp_path, ["", "OppB", ""]) == ["clinic", "Depot"]
    with pytest.raises(InputError, match="row 4, column charging_type: changes within a rotation"):
        charging_sites(tmp_path, ["oppb", "", "depb"])
    with pytest.raises(InputError, match="row 2, column charging_type: is neither depb nor oppb"):
        charging_sites(tmp_path, ["depot", "", ""])


def schedule(tmp_path, departure, arrival, **settings):
    (tmp_path / "s.csv").write_text(f"{HEADER}1,Depot,{departure},Depot,{arrival},9000,solo\n", encoding="utf-8")
    return load_world(tmp_path / "s.csv", {f"network.{key}": value for key, value in settings.items()}).network


@pytest.mark.parametrize(
    ("departure", "arrival", "settings", "expected"),
    [
        ("2026-07-07T06:00+05:30", "2026-07-07T07:00+05:30", {}, ("2026-07-07", 6, 7, "UTC+05:30")),
        ("2026-07-07T06:00-0400", "2026-07-07T11:00Z", {}, ("2026-07-07", 6, 7, "UTC-04:00")),
        # The clocks go back during this trip, which takes 90 minutes.
        ("2026-10-25T01:30+02:00", "2026-10-25T02:00+01:00", {}, ("2026-10-25", 1.5, 3, "UTC+02:00")),
        (
            "2026-07-06T22:30Z",
            "2026-07-06T23:30Z",
            {"timezone": "Europe/Berlin"},
            ("2026-07-07", 0.5, 1.5, "Europe/Berlin"),
        ),
        ("2026-07-07T06:00", "2026-07-07T07:00", {"timezone": "Europe/Berlin"}, ("2026-07-07", 6, 7, "Europe/Berlin")),
    ],
)
def test_times_are_local_and_trips_keep_their_length(tmp_path, departure, arrival, settings, expected):
    network = schedule(tmp_path, departure, arrival, **settings)
    assert (str(network.date), network.start_s[0] / 3600, network.end_s[0] / 3600, network.timezone) == expected
    assert all(note.kind != "warning" for note in network.notes)


def test_times_in_utc_or_partly_without_an_offset_are_questioned(tmp_path):
    network = schedule(tmp_path, "2026-07-07T06:00Z", "2026-07-07T07:00Z")
    assert any("set network.timezone" in note.text for note in network.notes if note.kind == "warning")
    with pytest.raises(InputError, match="row 2, column arrival_time: has no offset from UTC"):
        schedule(tmp_path, "2026-07-07T06:00+02:00", "2026-07-07T07:00")


def test_a_station_spelled_in_two_ways_is_one_and_a_racing_trip_is_named(tmp_path):
    (tmp_path / "s.csv").write_text(f"{HEADER}1,Depot,2026-07-07T06:00,DEPOT,2026-07-07T06:10,90000,solo\n")
    network = load_world(tmp_path / "s.csv").network
    assert len(network.stops.id) == 1
    assert any("faster than 120 km/h, as in row 2" in note.text for note in network.notes)


def boardings_by_run(tmp_path, rows, trip_id="out"):
    """Of 24 runs, every 10 minutes from 06:00. Rows are (date, departure, boardings) at the first stop."""
    feed = shutil.copytree(CASES / "ride-frequency-runs" / "feed", tmp_path / "feed")
    lines = [f"{trip_id},a,1,0,{boardings},0,{date},{time}\n" for date, time, boardings in rows]
    header = "trip_id,stop_id,stop_sequence,record_use,boardings,alightings,service_date,service_departure_time\n"
    (feed / "board_alight.txt").write_text(header + "".join(lines))
    world = load_world(feed, {"demand.profile": [[0, 1]]})
    return world.network.sum_by_trip(world.nominal.ridership.boardings).tolist()


def test_each_run_of_a_headway_gets_its_own_count():
    assert load_world(CASES / "ride-frequency-runs" / "feed").nominal.boardings.sum() == pytest.approx(240)


def test_a_late_run_keeps_its_count_and_runs_are_averaged_over_their_own_days(tmp_path):
    rows = [(20260302, "6:07", 4), (20260302, "6:11", 10), (20260303, "6:00", 8), (20260303, "6:21", 14)]
    # The runs that nobody counted get the mean of 6, 10 and 14. One at noon fits no run.
    assert boardings_by_run(tmp_path, [*rows, (20260303, "12:00", 99)]) == pytest.approx([6, 10, 14, *[10] * 21])


def test_runs_that_no_time_tells_apart_get_their_mean(tmp_path):
    assert boardings_by_run(tmp_path, [(20260302, "", 4), ("2.0260302E+07", "", 10)], "OUT") == pytest.approx([7] * 24)

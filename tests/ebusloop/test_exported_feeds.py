"""Exported GTFS, judged by an independent validator and by reading it day by day; and OCPP within its limits."""

import csv
import io
import json
import zipfile

import gtfs_guru
import numpy as np
import pytest

import ebusloop
from ebusloop.api.loading import world_and_plan
from ebusloop.api.planning import given_plan_result
from scenarios.config.service import NetworkSettings
from scenarios.examples import example_path
from scenarios.io.gtfs import read_network
from tests.support.cases import CASES
from tests.support.feeds import ROWS, calls, write_feed


def exported(tmp_path, feed, blocks):
    """The exported feed and its notes. `blocks` has each bus's trips."""
    rows = "".join(f"{bus},{trip_id}\n" for bus, trip_ids in blocks.items() for trip_id in trip_ids.split())
    (tmp_path / "blocks.csv").write_text(f"bus,trip_id\n{rows}")
    result = given_plan_result("export", *world_and_plan(feed, tmp_path / "blocks.csv"))
    (path,) = ebusloop.export(result, tmp_path / "out", formats=["gtfs"])["gtfs"]
    assert errors_in(path) == set()
    again = read_network(path, NetworkSettings(date=result.plan.feed.date))
    assert again.digest == result.plan.feed.digest
    assert dict(zip(again.trips.id, again.trips.block, strict=True)) == {
        trip_id: bus for bus, trip_ids in blocks.items() for trip_id in trip_ids.split()
    }
    return path, notes_in(tmp_path / "out")


def errors_in(path):
    return {notice.code for notice in gtfs_guru.validate(str(path), date="2026-03-02").errors()}


def notes_in(folder):
    return " ".join(note["text"] for note in json.loads((folder / "summary.json").read_bytes())["notes"])


def column(path, name, header):
    with zipfile.ZipFile(path) as archive:
        return [row[header] for row in csv.DictReader(io.StringIO(archive.read(f"{name}.txt").decode()))]


def test_rows_that_name_a_headway_are_repeated_for_its_runs(tmp_path):
    outs = [f"out@{time}:00" for time in ("06:00", "06:30", "07:00")]
    backs = [f"back@{time}:00" for time in ("06:25", "06:55", "07:25")]
    blocks = {f"bus{number}": " ".join(pair) for number, pair in enumerate(zip(outs, backs, strict=True))}
    path, _ = exported(tmp_path, CASES / "gtfs-export-frequencies" / "feed", blocks)
    assert column(path, "translations", "record_id") == column(path, "attributions", "trip_id") == outs
    transfers = zip(*(column(path, "transfers", f"{end}_trip_id") for end in ("from", "to")), strict=True)
    assert set(transfers) == {(out, back) for out in outs for back in backs}


def test_other_days_keep_their_blocks_and_links(tmp_path):
    source = CASES / "gtfs-export-other-days" / "feed"
    path, notes = exported(tmp_path, source, {"x": "t1 t3", "y": "t2"})
    for day in range(2, 30):
        before, after = (read_network(feed, NetworkSettings(date=f"2026-03-{day:02d}")) for feed in (source, path))
        assert after.visits.arrival_s.tolist() == before.visits.arrival_s.tolist()
        if before.date.weekday() < 5:
            assert (after.trips.block, after.links) == (("x", "y", "x"), ())
        else:
            assert (after.trips.block, after.linked_next.tolist()) == (before.trips.block, before.linked_next.tolist())
    assert "copies such as t1-other keep" in notes and "left out (t1 to t2)" in notes


def test_holidays_stay_holidays_when_a_service_is_split(tmp_path):
    feed = write_feed(
        tmp_path / "feed",
        trips=[*ROWS["trips"], ["01", "fair", "003", "B1", ""]],
        stop_times=ROWS["stop_times"] + calls("003", ("007", "9:00:00"), ("H", "9:30:00")),
        calendar_dates=[["week", "20260310", 2], ["fair", "20260302", 1], ["fair", "20260307", 1]],
    )
    path, _ = exported(tmp_path, feed, {"x": "001 002 003"})
    blocks = {day: read_network(path, NetworkSettings(date=f"2026-03-{day}")).trips.block for day in ("07", "11")}
    assert blocks == {"07": ("B1",), "11": ("B1", "B1")}
    with pytest.raises(ebusloop.InputError, match="No trips run on Tuesday 2026-03-10"):
        read_network(path, NetworkSettings(date="2026-03-10"))


def test_a_layover_in_the_stop_times_gives_way_to_the_new_block(tmp_path):
    stop_times = [list(row) for row in ROWS["stop_times"]]
    stop_times[2][2] = "07:20:00"  # The operator's bus waits at the end of 001, and another runs 002 at 07:00.
    feed = write_feed(tmp_path / "feed", stop_times=stop_times, trips=[[*row[:3], "", row[4]] for row in ROWS["trips"]])
    path, notes = exported(tmp_path, feed, {"x": "001 002"})
    assert column(path, "stop_times", "departure_time")[2] == "06:35:00" and "(after 001)" in notes


def test_keys_that_dangled_in_the_source_are_matched_or_named(tmp_path):
    feed = write_feed(
        tmp_path / "feed.zip",
        stops=[["7", *ROWS["stops"][0][1:4], "gone"], ROWS["stops"][2]],
        trips=[*ROWS["trips"], ["none", "week", "lost", "", "nowhere"], ROWS["trips"][0]],
        stop_times=ROWS["stop_times"] + calls("lost", ("007", "9:00:00"), ("H", "9:30:00")),
        calendar_dates=[["WEEK", "20260310", 2]],
        transfers=[["001", "ghost", 4]],
    )
    assert "foreign_key_violation" in errors_in(feed)
    path, notes = exported(tmp_path, feed, {"x": "001 002"})
    assert column(path, "calendar_dates", "service_id") == ["week"]
    assert all(words in notes for words in ("(gone)", "(none)", "(lost)", "(ghost)", "guessed position (M)"))


def test_runs_that_shared_a_trip_id_are_written_as_trips(tmp_path):
    runs = [row for hour in (6, 7) for row in calls("t", ("007", f"0{hour}:00:00"), ("H", f"0{hour}:30:00"))]
    feed = write_feed(tmp_path / "feed", trips=[["01", "week", "t", "", ""]], stop_times=runs)
    path, _ = exported(tmp_path, feed, {"x": "t@06:00:00", "y": "t@07:00:00"})
    assert column(path, "trips", "trip_id") == ["t@06:00:00", "t@07:00:00"]


def schedule_in(path):
    return json.loads(path.read_bytes())["csChargingProfiles"]["chargingSchedule"]


def watts_in(path):
    periods = schedule_in(path)["chargingSchedulePeriod"]
    lengths_s = np.diff([period["startPeriod"] for period in periods], append=86_400)
    return np.repeat([period["limit"] for period in periods], lengths_s)


def test_ocpp_profiles_keep_to_a_limit_on_periods_and_never_allow_less_than_planned(tmp_path, caplog):
    result = given_plan_result("export", *world_and_plan(example_path(), example_path().parent / "plan.json"))
    exact = ebusloop.export(result, tmp_path / "exact", formats=["ocpp"])["ocpp"][:-1]
    assert "over 24 periods" in caplog.text and "--max-periods" in notes_in(tmp_path / "exact")
    limited = ebusloop.export(result, tmp_path / "limited", formats=["ocpp"], max_periods=24)["ocpp"][:-1]
    assert max(len(schedule_in(path)["chargingSchedulePeriod"]) for path in limited) == 24
    for before, after in zip(exact, limited, strict=True):
        assert (watts_in(after) >= watts_in(before)).all() and watts_in(after).max() == watts_in(before).max()
    assert "periods were joined" in notes_in(tmp_path / "limited")


@pytest.mark.parametrize(
    ("case", "settings", "start", "warns"),
    [
        ("simba-ocpp-utc", {}, "2026-07-06T22:00:00Z", False),
        ("simba-blank-charging-type", {}, "2026-07-07T00:00:00Z", True),
        ("simba-blank-charging-type", {"network.timezone": "America/New_York"}, "2026-07-07T04:00:00Z", False),
    ],
)
def test_ocpp_starts_at_a_simba_schedules_own_midnight(tmp_path, case, settings, start, warns):
    result = given_plan_result("export", *world_and_plan(None, CASES / case / "trips.csv", settings))
    profile, _ = ebusloop.export(result, tmp_path, formats=["ocpp"])["ocpp"]
    assert schedule_in(profile)["startSchedule"] == start
    assert ("network.timezone" in notes_in(tmp_path)) == warns

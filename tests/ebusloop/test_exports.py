"""The five exports, each read back as its consumer would."""

import csv
import io
import json
import zipfile
from importlib.resources import files

import fastexcel
import jsonschema
import polars as pl
import pytest

import ebusloop
from ebusloop.api.loading import world_and_plan
from ebusloop.api.planning import given_plan_result
from ebusloop.results.plan_tables import plan_tables
from scenarios.io.gtfs import read_network
from tests.support.feeds import (
    HEADERS,
    OPERATOR_TABLES,
    PLAIN_SETTINGS,
    ROWS,
    SIMBA_SCHEDULE,
    calls,
    csv_text,
    feed_files,
    write_feed,
    write_files,
)

FORMULA = '=HYPERLINK("http://example.org")'


def result_of(folder, feed, tables, **settings):
    world_and_its_plan = world_and_plan(feed, write_files(folder / "plan", tables), PLAIN_SETTINGS | settings)
    return given_plan_result("simulate", *world_and_its_plan)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("result")
    feed = write_feed(
        folder / "feed.zip",
        stops=[*ROWS["stops"][:2], ["H", FORMULA, *ROWS["stops"][2][2:]]],
        trips=[*ROWS["trips"], ["01", "sunday", "003", "B1", ""]],
        stop_times=ROWS["stop_times"] + calls("003", ("M", "9:00:00"), ("H", "9:20:00")),
        calendar_dates=[["sunday", "20260308", 1]],
    )
    return result_of(folder, feed, OPERATOR_TABLES | {"chargers.csv": "site,plugs,kw\nH,1,60\ndepot,2,150\n"})


@pytest.fixture(scope="module")
def exported(result, tmp_path_factory):
    out = tmp_path_factory.mktemp("exported")
    assert list(ebusloop.export(result, out)) == ["gtfs", "geojson", "excel", "parquet", "ocpp"]
    return out


def rows_in(path, name):
    with zipfile.ZipFile(path) as archive:
        return list(csv.DictReader(io.StringIO(archive.read(name).decode())))


def test_gtfs_changes_the_planned_days_blocks_and_nothing_else(result, exported):
    source, path = result.scenario.network.feed, exported / "gtfs.zip"
    blocks = {"001": "0042", "002": "0042", "003": "B1"}
    for name in zipfile.ZipFile(source).namelist():
        expected = rows_in(source, name)
        if name == "trips.txt":
            expected = [row | {"block_id": blocks[row["trip_id"]]} for row in expected]
        assert rows_in(path, name) == expected


def test_gtfs_gives_each_run_of_a_headway_its_own_trip_and_block(tmp_path):
    feed = write_feed(
        tmp_path / "feed",
        frequencies=[["001", "6:00:00", "6:20:00", 600]],
        transfers=[["001", "002", 4], ["002", "002", 4], ["002", "002", 1]],
    )
    blocks = "bus,trip_id\na,001@06:00:00\na,002\nb,001@06:10:00\n"
    result = result_of(tmp_path, feed, {"blocks.csv": blocks})
    (path,) = ebusloop.export(result, tmp_path / "out", formats=["gtfs"])["gtfs"]
    again = read_network(path)
    assert (again.digest, again.trips.block) == (result.plan.feed.digest, ("a", "b", "a"))
    assert again.visits.arrival_s.tolist() == result.world.network.visits.arrival_s.tolist()
    assert "frequencies.txt" not in zipfile.ZipFile(path).namelist()
    assert [row["transfer_type"] for row in rows_in(path, "transfers.txt")] == ["1"]


def test_gtfs_is_valid_even_if_its_source_was_not(tmp_path):
    untidy = {
        f"feed/{name}.txt": csv_text([map(str.upper, HEADERS[name]), *rows], delimiter=";")
        .replace(".", "," if name == "stops" else ".")
        .replace(":00;", ";")
        .replace("20260331", "31.03.2026")
        .encode("cp1252")
        for name, rows in ROWS.items()
    }
    others = {"feed/locations.geojson": "{}", "feed/README.txt": 'Say "hello'}
    result = result_of(tmp_path, write_files(tmp_path / "feed.zip", untidy | others), OPERATOR_TABLES)
    (path,) = ebusloop.export(result, tmp_path / "out", formats=["gtfs"])["gtfs"]
    archive, clean = zipfile.ZipFile(path), feed_files()
    assert sorted(archive.namelist()) == sorted([*clean, "locations.geojson", "README.txt"])
    for name in ("agency.txt", "calendar.txt", "stop_times.txt"):
        assert archive.read(name).decode() == clean[name]
    assert [float(row["stop_lon"]) for row in rows_in(path, "stops.txt")] == [float(row[3]) for row in ROWS["stops"]]


def test_geojson_has_longitude_first(exported):
    sites, routes = (
        json.loads((exported / f"{name}.geojson").read_bytes())["features"] for name in ("sites", "routes")
    )
    assert [site["geometry"]["coordinates"] for site in sites] == [[10, 0], [10.089932, 0]]
    terminal = sites[1]["properties"]
    assert (terminal["name"], terminal["plugs"], terminal["peak_kw"], terminal["daily_kwh"]) == (FORMULA, 1, 60, 5)
    (route,) = routes
    assert (route["properties"]["route_id"], route["properties"]["service_km"]) == ("01", 24)
    assert [(line[0], line[-1]) for line in route["geometry"]["coordinates"]] == [
        ([10, 0], [10.089932, 0]),
        ([10.089932, 0], [10, 0]),
    ]


def test_excel_keeps_text_as_text(result, exported):
    book = fastexcel.read_excel(exported / "plan.xlsx")
    assert book.sheet_names == ["summary", "costs", "planned_chargers", "planned_buses", "planned"]
    assert book.load_sheet("planned_chargers").to_polars()["name"].to_list() == ["Depot", FORMULA]
    planned = book.load_sheet("planned").to_polars()
    assert planned["bus"][0] == "0042" and planned["end_kwh"].to_list() == result.tables["planned"]["end_kwh"].to_list()
    with zipfile.ZipFile(exported / "plan.xlsx") as archive:
        sheets = [archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/")]
    assert len(sheets) == 5 and not any(b"<f" in sheet or b"<hyperlink" in sheet for sheet in sheets)


def test_the_workbook_reads_back_as_a_plan(result, exported):
    again = world_and_plan(result.world, exported / "plan.xlsx")[1]
    assert again.sites == result.plan.sites
    assert plan_tables(result.world, again)["planned"].equals(result.tables["planned"])


def test_parquet_holds_every_table(result, exported):
    for name, table in result.tables.items():
        assert pl.read_parquet(exported / "parquet" / f"{name}.parquet").rows() == table.rows()


def periods_of(path):
    request = json.loads(path.read_bytes())
    schema = json.loads((files("ocpp") / "v16" / "schemas" / "SetChargingProfile.json").read_bytes())
    jsonschema.validate(request, schema)
    schedule = request["csChargingProfiles"]["chargingSchedule"]
    return schedule["startSchedule"], [tuple(period.values()) for period in schedule["chargingSchedulePeriod"]]


def test_ocpp_profiles_fit_the_published_schema_and_deliver_the_planned_energy(exported):
    index = pl.read_csv(exported / "ocpp" / "index.csv")
    assert index["kwh"].to_list() == pytest.approx([19, 0, 5], abs=0.01)
    assert index["name"][2] == f"'{FORMULA}"
    night, unused, terminal = (periods_of(exported / "ocpp" / name) for name in index["file"])
    # Paris is an hour ahead. 19 kWh from 23:30 to 01:15 take 10,858 W, on both sides of midnight.
    assert night == ("2026-03-01T23:00:00Z", [(0, 10_858), (4_500, 0), (84_600, 10_858)])
    assert unused[1] == [(0, 0)]
    assert terminal[1] == [(0, 0), (24_000, pytest.approx(60_000, abs=1)), (24_300, 0)]


def test_ocpp_steps_down_with_the_charging_curve_and_starts_at_noon_less_12_hours(tmp_path):
    feed = write_feed(tmp_path / "feed", calendar_dates=[["week", "20260329", 1]])
    settings = {"network.date": "2026-03-29", "vehicles.standard.charging_curve": [[0, 120], [0.86, 60]]}
    result = result_of(tmp_path, feed, {"chargers.csv": "site,plugs\ndepot,1\n"}, **settings)
    start, periods = periods_of(ebusloop.export(result, tmp_path / "out", formats=["ocpp"])["ocpp"][0])
    assert start == "2026-03-28T22:00:00Z"
    # From 07:30: 12 kWh at 120 kW take 6 minutes, and 12 more at 60 kW take 12.
    assert [start_s for start_s, _ in periods] == pytest.approx([0, 27_000, 27_360, 28_080], abs=2)
    assert [watts for _, watts in periods] == pytest.approx([0, 120_000, 60_000, 0], rel=0.005)


def test_formats_can_be_added_one_by_one_and_come_out_the_same(result, exported, tmp_path):
    for name in ("gtfs", "geojson", "XLSX", "parquet", "ocpp"):
        ebusloop.export(result, tmp_path, formats=[name])
    assert (tmp_path / "ebusloop-files.json").read_bytes() == (exported / "ebusloop-files.json").read_bytes()
    with pytest.raises(ebusloop.InputError, match="Did you mean 'geojson'"):
        ebusloop.export(result, tmp_path, formats=["geojsn"])


def test_a_simba_schedule_has_no_map_to_export(tmp_path):
    (tmp_path / "s.csv").write_text(SIMBA_SCHEDULE, encoding="utf-8")
    result = given_plan_result("simulate", *world_and_plan(None, tmp_path / "s.csv"))
    assert list(ebusloop.export(result, tmp_path / "out")) == ["excel", "parquet", "ocpp"]
    with pytest.raises(ebusloop.InputError, match="SimBA schedule has no stops on a map"):
        ebusloop.export(result, tmp_path / "out", formats=["gtfs"])

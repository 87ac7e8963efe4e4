"""What every command promises: exit statuses, `--json`, `--set`, and messages in place of tracebacks."""

import json
import subprocess
import sys

import pytest

import ebusloop
from coupling.execution.base import WorkerError
from ebusloop.cli import COMMANDS, main
from tests.support.feeds import OPERATOR_TABLES, ROWS, SIMBA_SCHEDULE, write_feed, write_files

FEW_DAYS = ("--days", "3", "--workers", "1")


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder that holds feed.zip, and gives its status, standard output and standard error."""
    monkeypatch.chdir(tmp_path)
    write_feed(tmp_path / "feed.zip")

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(arguments)
        return ended.value.code, *capsys.readouterr()

    return run


def test_help_loads_none_of_the_heavy_libraries():
    program = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules)); import ebusloop.cli as c; c.main(['-h'])"
    )
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert set(COMMANDS) <= set(printed)
    assert not {"numpy", "polars", "pydantic", "pyomo", "plotly", "numba", "mesa", "dash"} & set(printed)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(cli, name):
    status, out, _ = cli(name, "--help")
    assert status == 0 and "--debug" in out


def test_check_says_what_it_found(cli):
    status, out, _ = cli("check", "feed.zip")
    assert status == 0
    assert "2 trips on 1 route" in out and "24 km" in out and "The depot is at the centre" in out


def test_json_stands_alone_on_standard_output_and_options_reach_the_scenario(cli):
    changes = ("--date", "2026-03-05", "--set", "vehicles.standard.battery_kwh=10", "--set", "name=007")
    status, out, err = cli("check", "feed.zip", "--json", *changes)
    found = json.loads(out)
    assert (status, found["format_version"], found["name"], found["network"]["date"]) == (0, 1, "007", "2026-03-05")
    assert found["energy"]["standard"]["trips_beyond_battery"] == 2
    assert "Reading the input" in err


def test_text_from_a_feed_cannot_steer_the_terminal(cli, tmp_path):
    write_feed(tmp_path / "feed.zip", agency=[["A", "[red]\x1b[2J Bus[/x]", "", "UTC"]])
    assert "[red]?[2J Bus[/x]: the input can be read" in cli("check", "feed.zip")[1]


def test_init_writes_a_scenario_that_checks_and_never_replaces_one_unasked(cli, tmp_path):
    assert cli("init", "feed.zip")[0] == 0
    assert json.loads(cli("check", "scenario.toml", "--json")[1])["network"]["trips"] == 2
    (tmp_path / "scenario.toml").write_text("# mine")
    assert cli("init", "feed.zip")[0] == 2 and (tmp_path / "scenario.toml").read_text() == "# mine"
    assert cli("init", "feed.zip", "--force")[0] == 0


def test_init_without_a_feed_copies_the_example(cli):
    assert cli("init", "--out", "town")[0] == 0
    assert cli("check", "town/scenario.toml", "--json")[1] == cli("check", "--json")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("check feeed.zip", "Did you mean 'feed.zip'?"),
        ("plan feed.zip --date 2026-03-08", "No trips run on Sunday"),
        ("run feed.zip --date tomorrow", "must be YYYY-MM-DD"),
        ("run feed.zip --set demand.scal=1", "Did you mean 'scale'?"),
        ("run feed.zip --out feed.zip/out", "is a file, not a folder"),
        ("simulate feed.zip", "Give a plan with --plan"),
        ("solve feed.zip", "is not text"),
        ("solve slots-toy --set budget=lots", "budget: must be a number"),
        ("export .", "is not a folder of results"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(cli, tmp_path, arguments, message):
    status, out, err = cli(*arguments.split(), "--json")
    assert (status, json.loads(out)["status"]) == (2, "bad_input")
    assert message in err and message in json.loads(out)["reason"] and "Traceback" not in err
    assert [path.name for path in tmp_path.iterdir()] == ["feed.zip"]


@pytest.mark.parametrize("option", ["--days 0", "--seed -1", "--time-limit nan", "--strategy best", "--colour"])
def test_a_wrong_option_exits_with_2(cli, option):
    status, _, err = cli("run", "feed.zip", *option.split())
    assert status == 2 and option.split()[0] in err


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (ZeroDivisionError("oops"), 1, "a fault in ebusloop, not in your input"),
        (OSError(28, "No space left on device"), 1, "No space left"),
        (WorkerError("The workers died."), 1, "The workers died."),
        (KeyboardInterrupt(), 130, "Interrupted"),
        (ebusloop.NoPlanError("time ran out"), 3, "No plan was found"),
        (ebusloop.NoPlanError("too far", proven=True), 3, "No plan can exist"),
    ],
)
def test_a_traceback_needs_debug(cli, monkeypatch, error, status, message):
    def fail(*arguments, **options):
        raise error

    monkeypatch.setattr("ebusloop.api.loading.load", fail)
    for arguments in (["check"], ["check", "--debug"], ["--debug", "check"]):
        ended, _, err = cli(*arguments)
        assert (ended, message in err, "Traceback" in err) == (status, True, "--debug" in arguments)


def test_solve_prints_its_decisions_and_exits_with_3_if_there_are_none(cli, tmp_path):
    status, out, _ = cli("solve", "slots-toy", "--json", "--out", "solved")
    assert (status, json.loads(out)["objective"]) == (0, pytest.approx(95.3))
    assert json.loads((tmp_path / "solved" / "summary.json").read_bytes()) == json.loads(out)
    assert len((tmp_path / "solved" / "tables" / "bookings.csv").read_text().splitlines()) == 1 + 11
    status, out, _ = cli("solve", "slots-toy", "--set", "speed_kmh=2000")
    assert status == 3 and "proven infeasible" in out and "Reason" in out


def test_a_trip_beyond_any_battery_exits_with_3(cli):
    status, out, err = cli("plan", "feed.zip", "--set", "vehicles.standard.battery_kwh=10", "--json")
    assert (status, json.loads(out)["status"]) == (3, "infeasible")
    assert "trip 00" in err and "battery_kwh" in err


SUMMARY_KEYS = {
    "network": {"date", "routes", "trips", "service_km"},
    "plan": {"strategy", "status", "gap", "buses", "chargers", "annual_cost", "costs"},
    "simulation": {"days", "good_days", "reliability", "reliability_lower"},
    "loop": {"status", "iterations"},
}
COLUMNS = ["bus", "kind", "trip_id", "site", "plug", "start_s", "end_s", "km", "start_kwh", "end_kwh", "floor_kwh"]


@pytest.mark.parametrize(
    ("change", "status", "verdict"),
    [("variability.scale=0", 0, "met"), ("operations.power_cuts=[{}]", 4, "not_met")],
)
def test_run_writes_everything_whether_or_not_it_meets_the_target(cli, tmp_path, change, status, verdict):
    settings = (change, "reliability.target=0.5", "planning.effort=0.01", "loop.max_iterations=2")
    options = ("--out", "o", "--days", "20", "--workers", "1", "--json", *(f"--set={text}" for text in settings))
    ended, out, _ = cli("run", "feed.zip", *options)
    summary = json.loads((tmp_path / "o" / "summary.json").read_bytes())
    assert (ended, summary["loop"]["status"], json.loads(out)) == (status, verdict, summary)
    assert all(keys <= set(summary[block]) for block, keys in SUMMARY_KEYS.items())
    assert {"annual_cost", "buses", "reliability", "changes"} <= set(summary["loop"]["iterations"][0])
    assert {"plan.json", "report.html", "scenario.resolved.toml"} <= {path.name for path in (tmp_path / "o").iterdir()}
    tables = ebusloop.open_result("o").tables
    assert (tables["planned"].columns, set(tables["simulated"].columns)) == (COLUMNS, {"day", *COLUMNS})
    for day in (tables["planned"], *tables["simulated"].partition_by("day")):
        for bus in day.partition_by("bus"):
            assert bus["end_kwh"][:-1].to_list() == pytest.approx(bus["start_kwh"][1:].to_list(), abs=1e-3)


def test_an_operators_plan_is_simulated_and_its_folder_stands_alone(cli, tmp_path):
    write_feed(tmp_path / "feed.zip", routes=[*ROWS["routes"], ["T", "A", "T", "", 0]])
    write_files(tmp_path / "mine", OPERATOR_TABLES | {"chargers.csv": "site,plugs,kw\nH,1,1\ndepot,1,1\n"})
    status, out, err = cli("simulate", "feed.zip", "--plan", "mine", "--out", "first", "--json", *FEW_DAYS)
    summary = json.loads(out)
    # Chargers of 1 kW cannot refill the bus, so no day is good. Yet `simulate` only measures.
    assert (status, summary["plan"]["status"], summary["simulation"]["good_days"]) == (0, "imported", 0)
    assert "left out: 1 × Routes of other modes" in err

    (tmp_path / "feed.zip").unlink()
    (tmp_path / "first").rename(tmp_path / "moved")
    again = json.loads(cli("simulate", "moved", "--json", *FEW_DAYS)[1])
    assert again["simulation"] == summary["simulation"]
    assert cli("export", "moved", "--format", "gtfs,ocpp", "--out", "exported")[0] == 0
    assert (tmp_path / "exported" / "gtfs.zip").is_file()
    status, _, err = cli("simulate", "moved", "--date", "2026-03-03")
    assert status == 2 and "made for Monday 2026-03-02, not Tuesday" in err


def test_a_simba_schedule_is_simulated_without_a_feed(cli, tmp_path):
    (tmp_path / "trips.csv").write_text(SIMBA_SCHEDULE, encoding="utf-8")
    status, out, _ = cli("simulate", "trips.csv", "--set", "variability.scale=0", "--json", *FEW_DAYS)
    summary = json.loads(out)
    assert (status, summary["network"]["service_km"], summary["plan"]["buses"]) == (0, 34, 2)
    assert (summary["plan"]["deadhead_km"], summary["simulation"]["good_days"]) == (0, 3)
    assert ebusloop.open_result("ebusloop-out/simulate").world.network.trips.id[0] == "01-001"

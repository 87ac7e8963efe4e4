"""Locked files, absurd sizes, a read-only install, and results in US units."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import ebusloop
from coupling.studies.comparison.cells import make_cells
from ebusloop.results import folder
from ebusloop.results.folder import read_manifest, write_folder
from scenarios.errors import InputError
from tests.support.hill import SCENARIO, hill, run_command, write

OLD = {"summary.json": "old", "report.html": "old", "tables/a.csv": "old", "tables/b.csv": "old", "gone/c.csv": "old"}
NEW = {"summary.json": "new", "report.html": "new", "tables/a.csv": "new", "tables/b.csv": "new", "more/d.csv": "new"}


def texts(path):
    return {p.relative_to(path).as_posix(): p.read_text() if p.is_file() else None for p in path.rglob("*")}


def lock(monkeypatch, is_locked):
    """As Windows does while a spreadsheet has a file open."""
    replace = Path.replace

    def guarded(path, target):
        if is_locked(path) or is_locked(Path(target)):
            raise PermissionError(13, "Permission denied", str(path), None, str(target))
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", guarded)


@pytest.mark.parametrize("name", [*OLD, folder.MANIFEST])
def test_a_locked_file_leaves_the_old_results_whole_and_keeps_the_new(tmp_path, monkeypatch, name):
    write_folder(tmp_path, OLD)
    (tmp_path / "tables/a.csv").write_text("edited")
    before = texts(tmp_path)
    with monkeypatch.context() as patch, pytest.raises(InputError, match=rf"stay as they were \(.*{name}: Perm"):
        lock(patch, lambda path: path == tmp_path / name)
        write_folder(tmp_path, NEW)
    assert set(read_manifest(tmp_path).files) == set(OLD)  # Opening it later does not replace anything.
    assert {name: text for name, text in texts(tmp_path).items() if "new-results-1" not in name} == before
    kept = tmp_path / "new-results-1"
    assert {name: (kept / name).read_text() for name in read_manifest(kept).files} == NEW


def test_a_folder_that_cannot_be_put_back_says_so_and_is_finished_later(tmp_path, monkeypatch):
    write_folder(tmp_path, OLD)
    moves = iter(range(8))
    with monkeypatch.context() as patch, pytest.raises(InputError, match="is half replaced"):
        lock(patch, lambda _: next(moves, None) is None)
        write_folder(tmp_path, NEW)
    assert {name: (tmp_path / name).read_text() for name in read_manifest(tmp_path).files} == NEW


def test_a_read_only_subfolder_is_refused_before_any_work(tmp_path, monkeypatch, capsys):
    write_folder(tmp_path / "o", OLD)
    monkeypatch.setattr(os, "access", lambda path, mode: Path(path).name != "tables")  # Root may write anywhere.
    status, printed = run_command(capsys, "plan", write(tmp_path / "s.toml", SCENARIO), "--out", tmp_path / "o")
    assert status == 2 and "stay as they are: you may not write to" in printed and "Planning" not in printed


@pytest.mark.parametrize("command", ["run", "simulate", "stress", "sweep", "timetable"])
def test_an_absurd_number_of_days_is_refused(tmp_path, capsys, command):
    plan = ["--plan", write(tmp_path / "chargers.csv", "site,plugs\nyard,1\n")] * (command == "simulate")
    arguments = [write(tmp_path / "s.toml", SCENARIO), "--set", "network.routes=1", *plan, "--out", tmp_path / "o"]
    status, printed = run_command(capsys, command, *arguments, "--days", 10**9)
    assert status == 2 and "the limit is 100,000" in printed


def test_a_target_that_takes_too_many_days_is_refused(tmp_path):
    with pytest.raises(InputError, match="at least 299,572 simulated days to show; the limit is 100,000"):
        ebusloop.run(hill(tmp_path, {"reliability.target": 0.99999}))  # ln(0.05) / ln(0.99999) = 299,571.7


def test_it_runs_where_compiled_code_cannot_be_kept(tmp_path):
    program = (
        "import os, sys; os.access = lambda path, mode: not mode & os.W_OK\n"
        "from ebusloop.cli import main; main(['check', sys.argv[1]])"
    )
    arguments = [sys.executable, "-c", program, write(tmp_path / "s.toml", SCENARIO)]
    ended = subprocess.run(arguments, capture_output=True, text=True, env=os.environ | {"HOME": str(tmp_path)})
    assert ended.returncode == 0 and "NUMBA_CACHE_DIR" in ended.stderr


def test_us_units_change_what_is_shown_and_nothing_that_is_stored(tmp_path, capsys):
    scenario = write(tmp_path / "s.toml", SCENARIO + "[weather]\ntemperature_c = -5\n")
    printed = {}
    for units in ("metric", "us"):
        _, printed[units] = run_command(capsys, "plan", scenario, "--set", f"units={units}", "--out", tmp_path / units)
    km = ebusloop.open_result(tmp_path / "us").network["service_km"]
    assert f"{km:.0f} km" in printed["metric"] and f"{km / 1.609344:.0f} miles" in printed["us"]
    for name in ("plan.json", "tables/planned.csv"):
        assert (tmp_path / "us" / name).read_bytes() == (tmp_path / "metric" / name).read_bytes()
    page = (tmp_path / "us" / "report.html").read_text(encoding="utf-8")
    # 1.2 kWh/km, -5 °C with a spread of 4, and EUR 1.50 a litre.
    for text in ("1.931 kWh/mile", "23 °F, give or take 7.2", "EUR 5.68 a gallon", "short tons a year"):
        assert text in page
    assert not re.findall(r"\d (?:km|°C|tonnes)\b", page[page.index('id="page"') : page.index('id="assumptions"')])


def test_a_stress_test_shows_temperatures_in_us_units(tmp_path, capsys):
    scenario = write(tmp_path / "s.toml", 'units = "us"\n' + SCENARIO)
    options = ["--set", "reliability.target=0.5", "--days", 8, "--workers", 1, "--out", tmp_path / "o"]
    write(tmp_path / "chargers.csv", "site,plugs\nyard,1\n")
    plan = ["--plan", tmp_path / "chargers.csv", "--set", "network.routes=1"]
    _, printed = run_command(capsys, "stress", scenario, *plan, *options)
    page = (tmp_path / "o" / "report.html").read_text(encoding="utf-8")
    assert "59 °F" in printed and "59 °F" in page  # The default of 15 °C.
    assert "°C" not in printed + page[page.index('id="page"') :]


def test_the_values_of_a_sweep_are_questioned_too(tmp_path, caplog):
    make_cells(hill(tmp_path), {"tariff.price_per_kwh": [0.2, 25]}, [])
    assert ["If it is in cents, write 0.25" in message for message in caplog.messages] == [True]

"""`stress`, `sweep` and `compare` as commands: their folders, and resuming."""

import json
import os
import signal
import subprocess
import sys
import time

import polars as pl
import pytest
from typer.testing import CliRunner

import ebusloop
from ebusloop.cli import build_app
from ebusloop.results.folder import checkpoint_folder
from tests.support.studies import shuttle

SMALL = {"network.routes": ["3"], "planning.effort": 0.1}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A results folder with a plan for one route of the bundled town."""
    folder = tmp_path_factory.mktemp("runs") / "one route"
    ebusloop.plan(ebusloop.load(settings=SMALL), out=folder)
    return folder


def command(*arguments):
    return CliRunner().invoke(build_app(), [*map(str, arguments), "--workers", "1"])


def test_stress_writes_its_tables(saved, tmp_path):
    done = command("stress", saved, "--only", "cold,chargers", "--days", 4, "--out", tmp_path)
    assert done.exit_code == 0 and "Breaking points" in done.stdout
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (tmp_path / "plan.json").read_text() == (saved / "plan.json").read_text()
    assert len(pl.read_csv(tmp_path / "tables/charger_losses.csv")) == summary["plan"]["chargers"]
    assert pl.read_csv(tmp_path / "tables/breaking_points.csv")["factor"].to_list() == ["cold"]


def test_stress_does_not_replace_the_run_that_it_tests(saved):
    done = command("stress", saved, "--out", saved)
    assert done.exit_code == 2 and "Choose another folder" in done.stderr


def test_the_cases_of_a_sweep_can_be_compared_again(saved, tmp_path):
    vary = ["--vary", "weather.temperature_c=6,-10", "--replan", "nominal", "--days", 5, "--json"]
    swept = json.loads(command("sweep", saved, *vary, "--out", tmp_path / "sweep").stdout)
    cases = [tmp_path / "sweep/cases" / number for number in "12"]
    compared = json.loads(command("compare", *cases, "--days", 5, "--json", "--out", tmp_path / "both").stdout)
    assert [case["measures"] for case in compared["cases"]] == [case["measures"] for case in swept["cases"]]
    assert swept["cases"][1]["differences"]["energy_kwh"]["low"] > 0


def test_a_sweep_without_any_plan_exits_3(saved, tmp_path):
    small = ["--set", "vehicles.standard.battery_kwh=5", "--vary", "vehicles.standard.battery_kwh=5,6"]
    done = command("sweep", saved, *small, "--replan", "nominal", "--out", tmp_path)
    assert done.exit_code == 3 and "no plan" in done.stdout


class Interrupter:
    """Progress that presses Ctrl-C once a task has finished two jobs."""

    def __init__(self, task):
        self.task = task

    def __call__(self, task, done=0, total=None):
        if task == self.task and done == 2:
            raise KeyboardInterrupt


@pytest.mark.parametrize(
    "study, options, task",
    [
        (ebusloop.sweep, {"grid": {"traffic.scale": [1.1, 1.2, 1.3]}}, "Sweeping"),
        (ebusloop.stress, {"only": ["cold", "traffic", "ageing"]}, "Finding breaking points"),
    ],
)
def test_an_interrupted_study_resumes(study, options, task, tmp_path):
    world, plan = shuttle()
    options, tasks = {"plan": plan, "days": 4, "workers": 1, **options}, []
    with pytest.raises(KeyboardInterrupt):
        study(world, out=tmp_path, progress=Interrupter(task), **options)
    resumed = study(world, out=tmp_path, progress=lambda task, *_: tasks.append(task), **options)
    assert f"{task} (2 kept from last time)" in tasks
    assert resumed.summary == study(world, **options).summary
    assert not checkpoint_folder(tmp_path).exists()


def test_work_kept_for_other_input_is_not_used(tmp_path):
    world, plan = shuttle()
    options = {"grid": {"traffic.scale": [1.1, 1.2]}, "plan": plan, "days": 4, "workers": 1}
    with pytest.raises(KeyboardInterrupt):
        ebusloop.sweep(world, out=tmp_path, progress=Interrupter("Sweeping"), **options)
    colder = ebusloop.load(world, settings={"weather.temperature_c": 0})
    assert ebusloop.sweep(colder, out=tmp_path, **options).summary == ebusloop.sweep(colder, **options).summary


@pytest.mark.skipif(os.name != "posix", reason="sends a signal to a process group")
def test_ctrl_c_on_two_workers_keeps_the_finished_cases(saved, tmp_path):
    arguments = [
        "sweep",
        saved,
        "--plan",
        saved,
        "--vary",
        "traffic.scale=1:1.15:0.01",
        "--days",
        "8",
        "--out",
        tmp_path,
    ]
    process = subprocess.Popen(
        [sys.executable, "-m", "ebusloop", *arguments, "--workers", "2"],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background shell ignores it.
    )
    while not list(checkpoint_folder(tmp_path).glob("[!.]*.json")) and process.poll() is None:
        time.sleep(0.05)
    os.killpg(process.pid, signal.SIGINT)
    complaint = process.communicate(timeout=120)[1]
    assert (process.returncode, "Traceback" in complaint) == (130, False)
    done = command(*arguments)
    assert done.exit_code == 0 and "kept from last time" in done.stderr
    assert len(pl.read_csv(tmp_path / "tables/comparison.csv")) == 16

"""What users stored in format version 1 opens whole. The files in v1/ were written by release 0.1.0: never change them.

Their report.html is left out, as it is large and never read.
"""

import csv
import datetime
import importlib
import json
import tomllib
from pathlib import Path

import pytest

import ebusloop
from coupling.studies.stress.record import StressStudy
from coupling.studies.timetable.record import TimetableStudy
from ebusloop.api.loading import world_and_plan
from ebusloop.report.pages.stress import stress_page
from ebusloop.report.pages.timetable import timetable_page
from ebusloop.report.shell import render
from ebusloop.workshop.shelf import Shelf
from opt.papers.instances import MODELS
from scenarios.config.resolved import scenario_toml
from scenarios.config.validation import validate
from scenarios.io.stored.plans import read_plan

V1 = Path(__file__).parent / "v1"


def lost(stored, opened, key=""):
    """The keys of `stored` that `opened` lacks, or has other values for. It may have further keys."""
    if isinstance(stored, dict) and isinstance(opened, dict):
        return [at for name, value in stored.items() for at in lost(value, opened.get(name, ...), f"{key}.{name}")]
    if isinstance(stored, list) and isinstance(opened, list | tuple) and len(stored) == len(opened):
        return [at for row, value in enumerate(stored) for at in lost(value, opened[row], f"{key}[{row}]")]
    return [] if stored == opened else [key]


def json_in(path):
    return json.loads(path.read_bytes())


@pytest.mark.parametrize("folder", ["run", "convert"])
def test_a_results_folder_opens_whole(folder):
    path = V1 / folder
    result = ebusloop.open_result(path)
    summary = json_in(path / "summary.json") | {"ebusloop_version": ebusloop.__version__}
    assert lost(summary, result.summary) == []
    assert lost(json_in(path / "plan.json"), result.plan.model_dump(mode="json")) == []
    scenario = (path / "scenario.resolved.toml").read_text(encoding="utf-8")
    assert lost(tomllib.loads(scenario), tomllib.loads(scenario_toml(result.scenario, path))) == []
    assert sorted(result.tables) == sorted(table.stem for table in (path / "tables").iterdir())
    for name, table in result.tables.items():
        header, *rows = csv.reader((path / "tables" / f"{name}.csv").read_text(encoding="utf-8").splitlines())
        assert (table.columns, table.height) == (header, len(rows))
    assert result.name in result.report_html()


def test_a_run_can_still_be_exported(tmp_path):
    result = ebusloop.open_result(V1 / "run")
    assert lost(json_in(V1 / "run" / "nominal_plan.json"), result.nominal_plan.model_dump(mode="json")) == []
    assert all(paths for paths in ebusloop.export(result, tmp_path).values())


def test_a_scenario_keeps_its_meaning_and_its_plan_still_fits_it():
    world, plan = world_and_plan(V1 / "scenario.toml", V1 / "run" / "plan.json")
    scenario = world.scenario
    assert (world.network.date, len(world.network.trips)) == (datetime.date(2026, 3, 3), plan.feed.trips)
    assert scenario.vehicles["solo"].usable_kwh == pytest.approx(100 * 0.9 * (0.9 - 0.15))
    assert scenario.tariff.price_per_kwh == ((360, 0.25), (1320, 0.125))
    assert scenario.depots["main"].grid_limit_kw == ((360, 200), (1320, 400))
    assert scenario.sites["hospital"].opening_hours == (360, 1380)
    assert ebusloop.load(world, settings=scenario.variants["cold"]).scenario.weather.temperature_c == -5
    assert plan == read_plan(V1 / "run")


def test_the_workshops_pins_are_still_there():
    shelf = Shelf(V1 / "workshop" / "runs")
    (pin,) = shelf.pins()
    assert lost(json_in(shelf.folder(pin.id) / "workshop.json"), pin.model_dump(mode="json")) == []


@pytest.mark.parametrize("model", MODELS)
def test_an_instance_opens_whole(model):
    stored = json_in(V1 / "instances" / f"{model}.json")
    problem = validate(importlib.import_module(f"opt.papers.{model}").Problem, stored, model)
    assert lost(stored, problem.model_dump(mode="json", by_alias=True)) == []


@pytest.mark.parametrize(
    ("command", "record", "page", "words"),
    [
        ("stress", StressStudy, stress_page, "Holds as far as ×4"),
        ("timetable", TimetableStudy, timetable_page, "The timetable holds"),
    ],
)
def test_a_study_opens_whole_and_is_shown(command, record, page, words):
    stored = json_in(V1 / "studies" / f"{command}.json")[command]
    study = record.model_validate(stored)
    assert lost(stored, study.model_dump(mode="json")) == []
    assert words in render(page(study)).replace("\\u00d7", "×")

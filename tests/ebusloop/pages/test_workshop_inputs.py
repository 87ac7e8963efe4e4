"""Controls, uploads and the shelf, without a browser."""

import base64
import importlib.util
import io
import zipfile

import pytest

import ebusloop
from ebusloop.cli import main
from ebusloop.workshop import sources as uploads
from ebusloop.workshop.controls import CONTROLS
from ebusloop.workshop.shelf import Run, Shelf
from ebusloop.workshop.sources import Sources
from ebusloop.workshop.tasks import Options, Tasks
from scenarios.examples import example_path
from scenarios.plan.verify import verify

FEED = example_path().with_name("gtfs.zip").read_bytes()


@pytest.fixture
def sources(tmp_path):
    return Sources(tmp_path / "uploads")


@pytest.fixture
def town(sources):
    return next(iter(sources.by_id.values()))


@pytest.fixture
def tasks(tmp_path):
    return Tasks(Shelf(tmp_path / "runs"), Options())


def upload(sources, files):
    contents = [data.encode() if isinstance(data, str) else data for data in files.values()]
    return sources.upload(list(files), [f"data:;base64,{base64.b64encode(data).decode()}" for data in contents])


def test_the_bundled_starting_plan_still_fits_the_example(town):
    assert verify(ebusloop.load(), town.plan) == [], "make it again, as scenarios/examples/make_town.py says"


def test_each_control_sets_its_keys(tasks, town):
    values = {"demand": 150, "temperature": -5, "battery": 400, "health": 80, "road-power": 450, "depot-power": 60}
    values |= {"grid": 900, "tariff": "flat", "outage": "plug", "budget": 0, "strategy": "joint"}
    assert values.keys() == {control.id for control in CONTROLS}
    made = tasks.replan(town, "", values).scenario
    assert (made.demand.scale, made.weather.temperature_c, made.vehicles["standard"].capacity_kwh) == (1.5, -5, 320)
    assert (made.chargers["pantograph"].power_kw, made.chargers["depot"].power_kw) == (450, 60)
    assert made.depots["depot"].grid_limit_kw == ((0, 900),)
    assert made.tariff.price_per_kwh == ((0, round((8 * 0.13 + 13 * 0.21 + 3 * 0.27) / 24, 4)),)
    assert [(outage.site, outage.plugs) for outage in made.operations.outages] == [("busiest", (1,))]
    assert (made.planning.charger_budget, made.planning.strategy) == (0, "joint")
    assert tasks.stress(town, "", values, None, 60).scenario.planning == town.scenario.planning


def test_every_choice_makes_a_scenario_of_its_own(tasks, town):
    for control in (control for control in CONTROLS if control.choices):
        made = {
            tasks.replan(town, "charger-outage", {control.id: key}).scenario.model_dump_json(exclude={"name"})
            for key in control.choices
        }
        assert len(made) >= len(control.choices) - (control.id == "outage")  # One choice is that very outage.


def test_untouched_controls_leave_each_ready_scenario_as_the_command_line_reads_it(tasks, town):
    assert len(town.scenario.variants) == 6
    for name, settings in town.scenario.variants.items():
        expected = ebusloop.load(settings=settings).scenario
        task = tasks.replan(town, name, {control.id: control.read(expected) for control in CONTROLS})
        made, expected, today = (
            one.model_dump(exclude={"loop", "name"}) for one in (task.scenario, expected, town.scenario)
        )
        assert made == expected != today
        assert len(task.run.changes) == 1


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"battery": None}, "Battery needs a number"),
        ({"grid": "prices.csv"}, "needs a number"),
        ({"grid": -1}, "0 or more"),
    ],
)
def test_a_bad_value_is_refused_by_name(tasks, town, values, message):
    with pytest.raises(ebusloop.InputError, match=message):
        tasks.replan(town, "", values)


def test_uploads_are_found_again_after_a_restart(sources, tmp_path):
    bare = upload(sources, {"../../My feed.ZIP": FEED})
    scenario = upload(sources, {"s.toml": r"network.feed = 'C:\Users\me\feed.zip'", "feed.zip": FEED})
    assert bare.scenario.network.feed == bare.within / "My feed.ZIP"
    assert scenario.scenario.network.feed == scenario.within / "feed.zip"
    assert Sources(tmp_path / "uploads").by_id == sources.by_id


@pytest.mark.parametrize(
    "line",
    [
        "demand.table = '{}'",
        "deadhead.matrix = '{}'",
        "traffic.link_times = '../../private.csv'",
        "tariff.price_per_kwh = '{}'",
        "depots.depot.other_load_kw = '{}'",
        "variants.x = {{ 'network.feed' = '{}' }}",
        "variants.x.tariff.price_per_kwh = '{}'",
        "variants.x = {{ 'depots.*.solar_kw' = '{}' }}",
    ],
)
def test_an_uploaded_scenario_cannot_name_other_files(sources, tmp_path, line):
    (tmp_path / "private.csv").write_text("time,value\n00:00,0.5\n")
    text = f"network.feed = 'feed.zip'\n{line.format(tmp_path / 'private.csv')}"
    with pytest.raises(ebusloop.InputError, match=r"private\.csv, which was not uploaded"):
        upload(sources, {"s.toml": text, "feed.zip": FEED})
    assert list((tmp_path / "uploads").iterdir()) == []


def test_uploads_are_limited_packed_and_unpacked(sources, monkeypatch):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("stops.txt", bytes(2**21))
    monkeypatch.setattr(uploads, "_UNPACKED_BYTES", 2**20)
    with pytest.raises(ebusloop.InputError, match="unpacks to 2 MB"):
        upload(sources, {"s.toml": "network.feed = 'feed.dat'", "feed.dat": packed.getvalue()})
    monkeypatch.setattr(uploads, "UPLOAD_BYTES", len(FEED) - 1)
    with pytest.raises(ebusloop.InputError, match="at most"):
        upload(sources, {"feed.zip": FEED})


def test_tidying_keeps_pins_and_starting_plans(tmp_path):
    shelf = Shelf(tmp_path)
    runs = [Run(id=f"{n:016x}", action="stress" if n else "start", made_at_s=n) for n in range(30)]
    for run in runs:
        shelf.keep(run)
    for run in runs[1:3]:
        shelf.pin(run, " Cold ")
    shelf.tidy()
    assert [run.made_at_s for run in runs if shelf.find(run.id)] == [0, 1, 2, *range(10, 30)]
    assert [pin.pinned_as for pin in Shelf(tmp_path).pins()] == ["Cold", "Cold (2)"]


def test_serve_says_how_to_install_dash(monkeypatch, capsys):
    find_spec = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name, *rest: None if name == "dash" else find_spec(name, *rest)
    )
    with pytest.raises(SystemExit) as stop:
        main(["serve"])
    assert stop.value.code == 2
    assert 'pip install "ebusloop[workshop]"' in capsys.readouterr().err

"""Scenario files, the tables that they name, and changes to them."""

import datetime
import json
import re
import tomllib
from pathlib import Path

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scenarios.config.overrides import parse_assignments
from scenarios.config.reference import generated_files
from scenarios.config.resolved import assumed_defaults, scenario_toml, tables_of, values_of
from scenarios.config.scenario import Scenario
from scenarios.config.template import scenario_template
from scenarios.errors import InputError
from scenarios.examples import example_names, example_path
from scenarios.io.load import change_world, load_scenario, load_world
from scenarios.io.stored.schemas import scenario_schema
from tests.support.feeds import ROWS, write_feed

TEXT = 'name = "Équateur"\n[network]\nfeed = "feed.zip"\nroutes = ["01"]\n[vehicles.solo]\nbattery_kwh = 350.5\n'


@pytest.fixture
def load(tmp_path):
    def load_text(text, **tables):
        (tmp_path / "s.toml").write_bytes(text.encode() if isinstance(text, str) else text)
        for name, table in tables.items():
            (tmp_path / f"{name}.csv").write_text(table, encoding="utf-8")
        return load_scenario(tmp_path / "s.toml")

    return load_text


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    return load_world(write_feed(tmp_path_factory.mktemp("feed")))


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace(" = ", "\xa0=\xa0"),
        TEXT.replace("É", "E\u0301"),
        TEXT.replace('["01"]', '"01"'),
    ],
)
def test_a_scenario_reads_the_same_however_it_was_saved(load, saved, tmp_path):
    scenario = load(saved)
    assert (scenario.name, scenario.network.routes) == ("Équateur", ("01",))
    assert (scenario.network.feed, scenario.vehicles["solo"].battery_kwh) == (tmp_path / "feed.zip", 350.5)


def test_all_faults_come_in_one_list_with_suggestions(load):
    with pytest.raises(InputError) as caught:
        load(
            "temperature_c = 1\n[vehicles.solo]\nbatery_kwh = 1\nsoc_min = 20\n"
            '[tariff]\nprice_per_kwh = "prises.csv"\n[reliabilty]\n',
            prices="",
        )
    expected = [
        r"prises.csv does not exist. Did you mean 'prices.csv'\?",
        r"vehicles.solo.soc_min: .*not 20 \(for 20%, write 0.2\)",
        r"vehicles.solo.batery_kwh: is not a known key. Did you mean 'battery_kwh'\?",
        r"temperature_c: is not a known key. It belongs under \[weather\]",
        r"reliabilty: is not a known key. Did you mean 'reliability'\?",
    ]
    assert len(caught.value.faults) == len(expected)
    assert [pattern for pattern in expected if not re.search(pattern, str(caught.value))] == []


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("name = “Town”", "straight quotes"),
        (r'name = "C:\Users\me"', "paths with /"),
        ("cost = 1,5", "decimal point"),
        ("cost = 20%", "without its unit"),
        ("name = Town", 'in "quotes"'),
        ("format_version = 2", "newer ebusloop"),
    ],
)
def test_a_slip_in_toml_gets_advice(load, line, advice):
    with pytest.raises(InputError, match=advice):
        load(line)


def test_values_on_the_command_line_take_their_keys_type():
    typed = [
        "depots.depot.stop=007",
        "network.routes=01,2",
        "network.date=20260303",
        "weather.temperature_c=-5",
        "terminals.candidates=false",
        'tariff.price_per_kwh=[["00:00", 0.1], ["06:30", 0.2]]',
        "chargers.*.efficiency=0.5",
    ]
    scenario = load_scenario(Scenario(), parse_assignments(typed))
    assert (scenario.depots["depot"].stop, scenario.network.routes) == ("007", ("01", "2"))
    assert (scenario.network.date, scenario.weather.temperature_c) == (datetime.date(2026, 3, 3), -5)
    assert (scenario.terminals.candidates, scenario.tariff.price_per_kwh) == (False, ((0, 0.1), (390, 0.2)))
    assert {charger.efficiency for charger in scenario.chargers.values()} == {0.5}
    assert scenario.chargers["pantograph"].power_kw == 250
    assert load_scenario(scenario, parse_assignments(["depots.depot.stop=none"])).depots["depot"].stop is None


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("demand.scale", "write key=value"),
        ("demand.scal=2", "Did you mean 'scale'"),
        ("demand.scale=lots", "must be a number"),
        ("demand.scale=nan", "must be a number"),
        ("vehicles.standart.battery_kwh=400", "Did you mean 'standard'"),
        ("vehicles.battery_kwh=400", "inside a named table"),
    ],
)
def test_a_wrong_change_is_refused(typed, message):
    with pytest.raises(InputError, match=message):
        load_scenario(Scenario(), parse_assignments([typed]))


_KEYS = [f"{table}.{key}".lstrip(".") for table, record in tables_of(Scenario()) for key in type(record).model_fields]
_VALUES = ["", "0", "-1", "1e999", "0.5", "x", "true", "[]", "[[]]", "[1, [2]]", "{}", "{a = 1}", "6:30", "a.csv", "\0"]


@given(st.lists(st.tuples(st.sampled_from(_KEYS), st.sampled_from(_VALUES)), min_size=1, max_size=3))
def test_any_change_gives_a_message_or_a_scenario_that_can_be_stored(tmp_path_factory, changes):
    try:
        scenario = load_scenario(Scenario(), parse_assignments(f"{key}={value}" for key, value in changes))
    except InputError as error:
        assert error.faults
        return
    path = tmp_path_factory.getbasetemp() / "stored.toml"
    path.write_text(scenario_toml(scenario), encoding="utf-8")
    assert load_scenario(path).model_dump() == scenario.model_dump()


@pytest.mark.parametrize("name", example_names())
def test_examples_fit_the_schema_and_read_back_once_resolved(tmp_path, name):
    scenario = load_scenario(example_path(name))
    (tmp_path / "resolved.toml").write_text(scenario_toml(scenario), encoding="utf-8")
    assert load_scenario(tmp_path / "resolved.toml").model_dump() == scenario.model_dump()
    for path in (example_path(name), tmp_path / "resolved.toml"):
        as_json = json.loads(json.dumps(tomllib.loads(path.read_text(encoding="utf-8")), default=str))
        jsonschema.validate(as_json, scenario_schema())


@pytest.mark.parametrize("wrong", [{"demand": {"scal": 1}}, {"vehicles": {"a": {"soc_min": 20}}}])
def test_the_schema_refuses_what_the_reader_refuses(wrong):
    assert not jsonschema.Draft202012Validator(scenario_schema()).is_valid(wrong)


def test_only_keys_that_were_not_given_count_as_assumed(load):
    assumed = {setting.key for setting in assumed_defaults(load(TEXT))}
    assert "vehicles.solo.soc_min" in assumed and "vehicles.solo.battery_kwh" not in assumed


def test_every_default_in_the_template_can_be_switched_on(tmp_path, load):
    hostile = [["007", 'Gare\n[x] "', *ROWS["stops"][0][2:]], *ROWS["stops"][1:]]
    template = scenario_template(write_feed(tmp_path / "feed.zip", stops=hostile), tmp_path)
    assert 'feed = "feed.zip"' in template
    defaults, _, examples = template.partition("# [sites.")
    switched_on = re.sub(r"(?m)^# (?!.*# example$)", "", defaults + "# [sites." + examples)
    bare, full = (
        {table: values_of(record) for table, record in tables_of(load(text)) if not table.startswith("sites")}
        for text in (template, switched_on)
    )
    assert full == bare
    assert load(switched_on).sites["busiest"].max_plugs == 3


def test_the_reference_and_the_schemas_are_current():
    stale = [
        path.name
        for path, text in generated_files(Path(__file__).parents[2] / "docs").items()
        if path.read_text(encoding="utf-8") != text
    ]
    assert not stale, "run: python -m scenarios.config.reference"


@pytest.mark.parametrize(
    "table",
    [
        "from,price_per_kwh\n00:00,0.1\n06:00,0.25\n",
        "Tariff 2026\nFrom;To;Price\n6:00;24:00;0,25 €\n0:00;5:59;0,1 €\n",
        "hour,price\n0,0.1\n6,0.25\n24,0.1\n",
    ],
)
def test_a_tariff_may_be_a_table(load, table):
    assert load('tariff.price_per_kwh = "t.csv"', t=table).tariff.price_per_kwh == ((0, 0.1), (360, 0.25))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("from,price\n6:00,1\n6:00,2\n", "row 3, column from: row 2 has another value for 06:00"),
        (
            "from,to,price\n0:00,5:00,1\n6:00,24:00,2\n",
            "row 2, column to: .*ends at 05:00 but the next starts at 06:00",
        ),
    ],
)
def test_a_tariff_must_cover_the_day_once(load, table, message):
    with pytest.raises(InputError, match=message):
        load('tariff.price_per_kwh = "t.csv"', t=table)


def deadheads(world, tmp_path, table):
    (tmp_path / "d.csv").write_text(table, encoding="utf-8")
    places = change_world(world, {"deadhead.matrix": tmp_path / "d.csv", "deadhead.speed_kmh": 30}).places
    gare, hospital, depot = map(places.id.index, ("stop:007", "stop:H", "depot"))
    pairs = (gare, hospital), (hospital, gare), (depot, gare)
    return [(round(places.deadhead_km[pair], 2), places.deadhead_s[pair] / 60) for pair in pairs]


@pytest.mark.parametrize(
    "table",
    [
        "from,to,km,minutes\n007,H,11,22\nH,007,12,\n007,depot,2.5,5\n",
        "From;To;Distance (km)\nGARE;hôpital;11\nHôpital;Gare;12\nDepot;Gare;2,5\nElsewhere;Gare;1\n",
        "km,007,h,DEPOT,Remarks\n007,0,11,,checked\nH,12,0,\ndepot,2.5,,0\n",
    ],
)
def test_deadheads_may_be_pairs_or_a_square_and_hold_both_ways_unless_told(world, tmp_path, table):
    assert deadheads(world, tmp_path, table) == [(11, 22), (12, 24), (2.5, 5)]


def test_deadheads_that_match_nothing_are_refused(world, tmp_path):
    with pytest.raises(InputError, match=r"no row joins.*'Garre', perhaps 'Gare'"):
        deadheads(world, tmp_path, "from,to,km\nGarre,H,1\n")

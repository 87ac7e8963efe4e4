"""A unit in a header or a cell is converted or refused, and a value far outside its range is questioned."""

import pytest

from scenarios.config.doubts import scenario_notes
from scenarios.config.quantities import setting_quantity
from scenarios.config.resolved import scenario_toml
from scenarios.config.scenario import Scenario
from scenarios.config.validation import alternatives, records_under
from scenarios.errors import InputError
from scenarios.examples import example_path
from scenarios.io.load import load_scenario
from scenarios.io.tables.tables import Column, read_table
from scenarios.units.quantities import Quantity
from tests.support.hill import write

NAMES = {
    "km": ("km", "distance_km"),
    "min": ("minutes", "time_min"),
    "kW": ("power_kw", "kw"),
    "°C": ("temperature_c",),
    "share": ("soc",),
    "money/kWh": ("price",),
    "kg/kWh": ("co2",),
    "kWh/km": ("consumption",),
    "km/h": ("speed",),
    "passengers": ("boardings",),
}


def read(tmp_path, unit, header, *cells):
    name, *aliases = NAMES[unit]
    path = write(tmp_path / "t.csv", f"id,{header}\n" + "".join(f'a,"{cell}"\n' for cell in cells))
    table = read_table(path, [Column("id"), Column(name, "number", aliases=tuple(aliases), quantity=Quantity(unit))])
    return table.frame[name].to_list()


@pytest.mark.parametrize(
    ("unit", "header", "cell", "value"),
    [
        ("km", "miles", "10", 16.09344),
        ("km", "Distance (mi)", "10", 16.09344),
        ("km", "distanceMetres", "2400", 2.4),
        ("km", "distance_m", "2400", 2.4),
        ("km", "Distance in feet", "5280", 1.609344),
        ("km", "km", "1.5 miles", 2.414016),
        ("km", "miles", "3 km", 3),
        ("min", "Time [s]", "90", 1.5),
        ("min", "hours", "0,25", 15),
        ("min", "minutes", "0:17:30", 17.5),
        ("kW", "Power (MW)", "1.5", 1500),
        ("kW", "kW", "1,5 MW", 1500),
        ("°C", "Temperature (°F)", "-40", -40),
        ("°C", "temperature_f", "212", 100),
        ("°C", "temperature_c", "23 ℉", -5),
        ("share", "SoC (%)", "80", 0.8),
        ("share", "SoC %", "0.8", 0.8),
        ("share", "soc", "80 %", 0.8),
        ("money/kWh", "Price (EUR/kWh)", "0.21", 0.21),
        ("money/kWh", "Price (¢/kWh)", "21", 0.21),
        ("money/kWh", "Price (¢)", "21", 0.21),
        ("money/kWh", "price_ct_kwh", "21", 0.21),
        ("money/kWh", "price per MWh", "210", 0.21),
        ("money/kWh", "Price (€/MWh)", "210 €", 0.21),
        ("money/kWh", "price", "21p", 0.21),
        ("money/kWh", "price", "C$0.21", 0.21),
        ("money/kWh", "price", "-$0.02/kWh", -0.02),
        ("money/kWh", "price", "EUR 0,21", 0.21),
        ("kg/kWh", "CO₂ (gCO2/kWh)", "250", 0.25),
        ("kWh/km", "Consumption (kWh/100km)", "120", 1.2),
        ("kWh/km", "consumption_kwh_per_mile", "1.609344", 1),
        ("km/h", "Speed (mph)", "10", 16.09344),
        ("passengers", "Boardings (000s)", "1.5", 1500),
    ],
)
def test_a_unit_is_converted(tmp_path, unit, header, cell, value):
    assert read(tmp_path, unit, header, cell) == [pytest.approx(value)]


@pytest.mark.parametrize(
    ("unit", "header", "cells", "message"),
    [
        ("km", "km", ["7 min"], "'7 min' is in min, which cannot be converted to km"),
        ("km", "km", ["€5"], "is in €, which cannot be converted to km"),
        ("km", "km", ["3 furlongs"], "is not a number"),
        ("km", "Distance (furlongs)", ["3"], r"Is 'Distance \(furlongs\)' meant to be km\? Then give its unit"),
        ("kW", "Power (kWh)", ["3"], "has no column power_kw"),
        ("min", "hour", ["7"], "has no column minutes"),
        ("passengers", "Boardings (%)", ["12"], "% cannot be converted to passengers"),
        ("money/kWh", "price", ["8 €/kW"], "cannot be converted to a price per kWh"),
        ("money/kWh", "price", ["€0.2", "£0.2"], "mixes the currencies EUR and GBP"),
    ],
)
def test_another_unit_is_never_dropped(tmp_path, unit, header, cells, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, unit, header, *cells)


def doubts(**settings):
    return [note.text for note in scenario_notes(load_scenario(Scenario(), settings))]


@pytest.mark.parametrize(
    ("key", "value", "slip"),
    [
        ("vehicles.solo.cost", 530.000, "its point separates thousands, write 530000"),
        ("vehicles.solo.battery_kwh", 0.35, "in MWh, write 350"),
        ("vehicles.solo.kwh_per_km", 120, "in kWh per 100 km, write 1.2"),
        ("vehicles.solo.heating_below_c", 59, "in °F, write 15"),
        ("vehicles.solo.charging_curve", [[0, 300_000]], "in W, write 300"),
        ("depots.yard.grid_limit_kw", [["06:00", 0.8], ["22:00", 1.5]], "in MW, write 1500"),
        ("tariff.price_per_kwh", 21, "in cents, write 0.21"),
        ("tariff.price_per_kwh", 210, "per MWh, write 0.21"),
        ("planning.min_layover_min", 300, "in seconds, write 5"),
        ("chargers.depot.connect_s", 1, "in minutes, write 60"),
        ("demand.scale", 120, "For 120%, write 1.2"),
        ("demand.daily_boardings", 12.500, "write 12500"),
        ("network.terminal_radius_m", 0.2, "in km, write 200"),
        ("conversion.budgets", [2.5, 3], "in millions, write 2500000"),
        ("tariff.price_per_kwh", [[0, 0.1], [7, 0.3], [22, 0.1]], '7 is 00:07. If you mean 07:00, write "07:00"'),
        ("terminals.opening_hours", [6.30, 22.00], 'write "06:30"'),
        ("terminals.opening_hours", [700, 2200], '700 is 11:40. If you mean 07:00, write "07:00"'),
        ("demand.surges", [{"start": 17, "end": 19}], 'write "17:00"'),
        ("chargers.Pantograph", {"power_kw": 450}, "'pantograph' and 'Pantograph' are two charger types"),
    ],
)
def test_a_setting_is_questioned_with_its_likely_slip(key, value, slip):
    (text,) = doubts(**{key: value})
    assert slip in text


@pytest.mark.parametrize(
    "settings",
    [
        {"tariff.price_per_kwh": [["00:00", 0.1], ["00:07", 0.3], ["11:40", -0.0001]]},
        {"tariff.price_per_kwh": [[0, 0.1], [420, 0.3], [1320, 0.1]], "terminals.opening_hours": [300, 1200]},
        {"currency": "HUF", "tariff.price_per_kwh": 70, "vehicles.solo.cost": 2e8},
        {"chargers.depot.cost": 0, "weather.temperature_c": -30},
    ],
)
def test_unusual_but_real_settings_are_not_questioned(settings):
    assert doubts(**settings) == []


def test_the_defaults_and_times_are_not_questioned_when_a_run_is_opened_again(tmp_path):
    times = {"terminals.opening_hours": ["11:40", "20:00"], "demand.surges": [{"start": "00:05", "end": "00:20"}]}
    path = write(tmp_path / "resolved.toml", scenario_toml(load_scenario(example_path(), times)))
    assert scenario_notes(load_scenario(path)) == []


def test_a_doubt_goes_when_its_key_is_changed():
    doubted = load_scenario(Scenario.model_validate({"terminals": {"opening_hours": [6, 22]}}))
    assert len(scenario_notes(load_scenario(doubted, {"name": "other"}))) == 1
    assert scenario_notes(load_scenario(doubted, {"terminals.opening_hours": ["06:00", "22:00"]})) == []


def test_every_measured_setting_has_a_unit_and_a_range():
    def is_measured(annotation):
        return any(option is float for option in alternatives(annotation))

    lacking = {
        name
        for _, record in records_under(Scenario)
        for name, field in record.model_fields.items()
        if is_measured(field.annotation) and setting_quantity(record, name) is None
    }
    # Places are checked against the feed, and times as they are written.
    assert lacking == {"lat", "lon", "start", "end"}


@pytest.mark.parametrize(
    ("key", "value", "advice"),
    [
        ("tariff.price_per_kwh", "0,12", "write a plain number with a decimal point"),
        ("tariff.price_per_kwh", "12 ct", "plain number with a decimal point and no unit, here 0.12"),
        ("tariff.price_per_kwh", [["00:00", 0, 12]], "row of two, not 3; write a plain number with a decimal point"),
        ("depots.yard.grid_limit_kw", "1.5 MW", "no unit, here 1500"),
        ("depots.yard.grid_limit_kw", "1,500", "without a unit or thousands separators"),
        ("depots.yard.grid_limit_kw", "1500", "without quotes"),
        ("vehicles.solo.kwh_per_mile", 2, r"Units are metric.*write kwh_per_km = 1\.243"),
        ("weather.temperature_f", 23, "write temperature_c = -5"),
        ("depots.yard.existing_plugs", 10**9, "the limit is 1,000,000"),
        ("network.feed", "..\base\feed", r'Write paths with /, as in "\.\./base/feed"'),
    ],
)
def test_a_refused_setting_says_what_to_write(key, value, advice):
    with pytest.raises(InputError, match=advice):
        load_scenario(Scenario(), {key: value})

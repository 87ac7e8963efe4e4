"""The app's controls: what each shows for a scenario, and which scenario keys it sets."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, get_args

from ebusloop.report.words import number
from scenarios.base import DAY_S
from scenarios.config.equipment import Vehicle
from scenarios.config.planning import Strategy
from scenarios.config.resolved import toml_key
from scenarios.config.scenario import Scenario
from scenarios.errors import InputError
from scenarios.model.steps import mean_between

Value = float | str | None
Settings = dict[str, Any]
AS_GIVEN = "given"


@dataclass(frozen=True)
class Control:
    """A slider if it has a `span`, a drop-down if it has `choices`, else a number that may be left blank."""

    id: str
    label: str
    unit: str
    """`money` stands for the scenario's currency."""
    read: Callable[[Scenario], Value]
    write: Callable[[Scenario, Any], Settings]
    span: tuple[float, float, float] | None = None
    """Least, most and step."""
    choices: Mapping[str, str] | None = None
    only_for_planning: bool = False

    def unit_in(self, scenario: Scenario) -> str:
        return scenario.currency if self.unit == "money" else self.unit

    def text(self, scenario: Scenario, value: Value) -> str:
        if isinstance(value, str):
            return f"{self.label}: {(self.choices or {})[value]}"
        if value is None:
            return f"{self.label}: no limit"
        unit = self.unit_in(scenario)
        return f"{self.label}: {number(value)}{'' if unit.startswith('%') else ' '}{unit}"

    def fault(self, value: Value) -> str | None:
        if self.choices:
            return None if value in self.choices else f"{self.label} needs a choice."
        if self.span:
            return None if isinstance(value, int | float) else f"{self.label} needs a number."
        is_amount = value is None or (isinstance(value, int | float) and value >= 0)
        return None if is_amount else f"{self.label} needs a number of 0 or more, or a blank for no limit."


def _electric(scenario: Scenario) -> dict[str, Vehicle]:
    return {name: bus for name, bus in scenario.vehicles.items() if bus.is_electric} or scenario.vehicles


def _first_bus(scenario: Scenario) -> Vehicle:
    return next(iter(_electric(scenario).values()))


def _on_buses(scenario: Scenario, key: str, value: float) -> Settings:
    return {f"vehicles.{toml_key(name)}.{key}": value for name in _electric(scenario)}


def _road_chargers(scenario: Scenario) -> list[str]:
    if scenario.planning.strategy == "opportunity":
        return [scenario.opportunity.charger]
    return [rules.charger for rules in (scenario.terminals, *scenario.sites.values())]


def _depot_chargers(scenario: Scenario) -> list[str]:
    return [depot.charger for depot in scenario.depots.values()]


def _power(control_id: str, label: str, chargers: Callable[[Scenario], list[str]], most_kw: float) -> Control:
    return Control(
        control_id,
        label,
        "kW",
        lambda scenario: scenario.chargers[chargers(scenario)[0]].power_kw,
        lambda scenario, kw: {f"chargers.{toml_key(name)}.power_kw": kw for name in chargers(scenario)},
        (20, most_kw, 10),
    )


def _grid_limit_kw(scenario: Scenario) -> float | None:
    steps = next(iter(scenario.depots.values())).grid_limit_kw
    return max(kw for _, kw in steps) if steps else None


_TARIFF_SHAPES = {
    "flat": ((0, 1),),
    "night": ((0, 1), (360, 3), (1320, 1)),
    "midday": ((0, 3), (600, 1), (900, 3)),
    "evening": ((0, 1), (960, 3), (1260, 1)),
}
_TARIFFS = {
    AS_GIVEN: "as in the scenario",
    "flat": "one price all day",
    "night": "cheap nights (22–06)",
    "midday": "cheap middays (10–15)",
    "evening": "dear evenings (16–21)",
    "dearer": "every price up by half",
}


def _tariff(scenario: Scenario, choice: str) -> Settings:
    """Another shape keeps the day's mean price, so that it shows the effect of timing alone."""
    prices = scenario.tariff.price_per_kwh
    shape = _TARIFF_SHAPES.get(choice, prices)
    scale = 1.5 if choice == "dearer" else float(mean_between(prices, 0, DAY_S) / mean_between(shape, 0, DAY_S))
    return {"tariff.price_per_kwh": [[minute, round(scale * level, 4)] for minute, level in shape]}


_OUTAGES = {
    AS_GIVEN: "as in the scenario",
    "none": "none",
    "plug": "one busy charger, all day",
    "morning": "busiest site, 07–12",
    "site": "busiest site, all day",
    "night": "power cut, 23–03",
}


def _outage(scenario: Scenario, choice: str) -> Settings:
    outages: dict[str, Settings] = {"plug": {"plugs": [1]}, "morning": {"start": "07:00", "end": "12:00"}, "site": {}}
    return {
        "operations.outages": [{"site": "busiest", **outages[choice]}] if choice in outages else [],
        "operations.power_cuts": [{"start": "23:00", "end": "03:00"}] if choice == "night" else [],
    }


_STRATEGIES = {
    "auto": "cheapest mix",
    "depot": "depot charging only",
    "opportunity": "charging at stops",
    "slots": "booked charging slots",
    "extension": "extend today's chargers",
    "joint": "sites and buses together",
}

CONTROLS = (
    Control(
        "demand",
        "Passengers",
        "% of today",
        lambda scenario: round(100 * scenario.demand.scale, 6),
        lambda _, share: {"demand.scale": share / 100},
        (50, 250, 5),
    ),
    Control(
        "temperature",
        "Temperature",
        "°C",
        lambda scenario: scenario.weather.temperature_c,
        lambda _, degrees: {"weather.temperature_c": degrees},
        (-25, 40, 1),
    ),
    Control(
        "battery",
        "Battery",
        "kWh",
        lambda scenario: _first_bus(scenario).battery_kwh,
        lambda scenario, kwh: _on_buses(scenario, "battery_kwh", kwh),
        (100, 700, 10),
    ),
    Control(
        "health",
        "Battery health",
        "%",
        lambda scenario: round(100 * _first_bus(scenario).state_of_health, 6),
        lambda scenario, share: _on_buses(scenario, "state_of_health", share / 100),
        (60, 100, 1),
    ),
    _power("road-power", "On-route chargers", _road_chargers, 600),
    _power("depot-power", "Depot chargers", _depot_chargers, 300),
    Control("grid", "Depot grid limit", "kW", _grid_limit_kw, lambda _, kw: {"depots.*.grid_limit_kw": kw}),
    Control("tariff", "Tariff", "", lambda _: AS_GIVEN, _tariff, choices=_TARIFFS),
    Control("outage", "Outage", "", lambda _: AS_GIVEN, _outage, choices=_OUTAGES),
    Control(
        "budget",
        "On-route charger budget",
        "money",
        lambda scenario: scenario.planning.charger_budget,
        lambda _, amount: {"planning.charger_budget": amount},
        only_for_planning=True,
    ),
    Control(
        "strategy",
        "Strategy",
        "",
        lambda scenario: scenario.planning.strategy,
        lambda _, name: {"planning.strategy": name},
        choices={name: _STRATEGIES[name] for name in get_args(Strategy)},
        only_for_planning=True,
    ),
)


def moved(scenario: Scenario, values: Mapping[str, Value], planning: bool) -> list[tuple[Control, Value]]:
    """The controls that differ from the scenario and matter. The others leave its finer settings alone."""
    given = [(control, values[control.id]) for control in CONTROLS if control.id in values]
    if faults := [fault for control, value in given if (fault := control.fault(value))]:
        raise InputError(*faults)
    return [(c, value) for c, value in given if value != c.read(scenario) and (planning or not c.only_for_planning)]

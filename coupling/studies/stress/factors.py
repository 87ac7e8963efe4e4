"""The conditions that a stress test makes worse, each as a ladder of values that starts at today's."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

from coupling.studies.stress.record import FactorName
from scenarios.config.resolved import toml_key
from scenarios.config.scenario import Scenario
from scenarios.io.load import load_scenario
from scenarios.model.world import World


@dataclass(frozen=True)
class Factor:
    name: FactorName
    label: str
    key: str
    unit: Literal["×", "°C", "share"]
    step: float
    """From one value to the next worse one."""
    today: Callable[[Scenario], float]
    limit: Callable[[float], float]
    """The worst value to try, given today's."""

    def ladder(self, scenario: Scenario) -> list[float]:
        """Today's value, then each worse multiple of `step` as far as the limit."""
        today = self.today(scenario)
        first, last = (math.floor(value / self.step + 1e-9) for value in (today, self.limit(today)))
        return [today, *(round(count * self.step, 6) + 0.0 for count in range(first + 1, last + 1))]

    def applied(self, world: World, value: float) -> World:
        changes = {self.key: value}
        if self.name == "ageing":  # A battery that is older already stays as it is.
            vehicles = world.scenario.vehicles.items()
            changes = {f"vehicles.{toml_key(n)}.state_of_health": min(value, v.state_of_health) for n, v in vehicles}
        return under_conditions(world, changes)

    def show(self, value: float) -> str:
        return show_value(value, self.unit)


def show_value(value: float, unit: str) -> str:
    return {"×": f"×{value:g}", "°C": f"{value:g} °C", "share": f"{value:.0%}"}[unit]


def under_conditions(world: World, changes: dict[str, Any]) -> World:
    """`world` with other conditions. No file is read, as a worker on a cluster has none."""
    return replace(world, scenario=load_scenario(world.scenario, changes))


def _temperature_c(scenario: Scenario) -> float:
    return scenario.weather.temperature_c


def _health(scenario: Scenario) -> float:
    return max((bus.state_of_health for bus in scenario.vehicles.values() if bus.is_electric), default=1.0)


_TEMPERATURE = "weather.temperature_c"
FACTORS = {
    factor.name: factor
    for factor in (
        Factor("demand", "Demand", "demand.scale", "×", 0.05, lambda s: s.demand.scale, lambda today: 4 * (today or 1)),
        Factor("cold", "Cold", _TEMPERATURE, "°C", -1, _temperature_c, lambda today: max(-60, min(-30, today - 10))),
        Factor("heat", "Heat", _TEMPERATURE, "°C", 1, _temperature_c, lambda today: min(60, max(45, today + 10))),
        Factor("traffic", "Driving times", "traffic.scale", "×", 0.01, lambda s: s.traffic.scale, lambda x: 1.6 * x),
        Factor("ageing", "Battery health", "vehicles.*.state_of_health", "share", -0.01, _health, lambda x: x / 2),
    )
}

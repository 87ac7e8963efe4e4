"""The vehicle types that `convert` and `timetable` know without a scenario file."""

from collections.abc import Iterable
from typing import Any

from scenarios.config.equipment import Vehicle
from scenarios.model.world import World, build_world

BUILT_IN: dict[str, dict[str, Any]] = {
    "diesel": {"fuel": "diesel"},
    "articulated_diesel": {"fuel": "diesel", "capacity": 125, "diesel_l_per_km": 0.6, "cost": 400_000},
    "articulated": {"capacity": 125, "battery_kwh": 450, "kwh_per_km": 1.7, "kwh_per_min": 0.15, "cost": 780_000},
    "midi": {"capacity": 45, "battery_kwh": 200, "kwh_per_km": 0.8, "kwh_per_min": 0.07, "cost": 380_000},
}


def with_built_in(world: World, names: Iterable[str]) -> World:
    """The world with those of these types that are built in and that its scenario does not define."""
    scenario = world.scenario
    wanted = [name for name in names if name in BUILT_IN and name not in scenario.vehicles]
    added = {name: Vehicle(**{"cost": scenario.costs.diesel_bus_cost} | BUILT_IN[name]) for name in wanted}
    if not added:
        return world
    return build_world(scenario.model_copy(update={"vehicles": scenario.vehicles | added}), world.network)

"""The conditions that a stress test makes worse, each as a ladder of values that starts at today's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from coupling.studies.stress.record import FactorName, Unit
from scenarios.base import DAY_S
from scenarios.config.conditions import Surge
from scenarios.config.resolved import toml_key
from scenarios.io.demand import trips_on_routes
from scenarios.io.load import load_scenario
from scenarios.model.steps import clock
from scenarios.model.world import World

OF_PASSENGERS: tuple[FactorName, ...] = ("demand", "growth", "day_spread", "route_spread", "surges", "event")

_MOST_GROWTH = 8
_MOST_EVENT_FACTOR = 30
_MOST_SURGES_PER_ROUTE = 4
_EVENT_HOURS = 2


@dataclass(frozen=True)
class Factor:
    name: FactorName
    label: str
    key: str
    unit: Unit
    step: float
    """From one value to the next worse one."""
    today: float
    limit: float
    """The worst value to try."""
    meaning: str
    surges: tuple[Surge, ...] = ()
    """Where and when the value multiplies demand."""

    @cached_property
    def ladder(self) -> list[float]:
        """Today's value, then each worse multiple of `step` as far as the limit."""
        first, last = (math.floor(value / self.step + 1e-9) for value in (self.today, self.limit))
        return [self.today, *(round(count * self.step, 6) + 0.0 for count in range(first + 1, last + 1))]

    def value_at(self, step: float) -> float:
        return round(float(np.interp(step, range(len(self.ladder)), self.ladder)), 4)

    def applied(self, world: World, value: float) -> World:
        scenario = world.scenario
        changes: dict[str, Any] = {self.key: value}
        if self.name == "ageing":  # A battery that is older already stays as it is.
            vehicles = scenario.vehicles.items()
            changes = {f"vehicles.{toml_key(n)}.state_of_health": min(value, v.state_of_health) for n, v in vehicles}
        if self.surges:
            surges = (*scenario.demand.surges, *(surge.model_copy(update={"factor": value}) for surge in self.surges))
            demand = scenario.demand.model_copy(update={"surges": surges})
            return replace(world, scenario=scenario.model_copy(update={"demand": demand}))
        return under_conditions(world, changes)


def show_value(value: float, unit: Unit) -> str:
    return {
        "×": f"×{round(value, 2):g}",
        "°C": f"{round(value, 1) + 0.0:g} °C",
        "share": f"{round(100 * value, 1):g}%",
        "a day": f"{round(value, 1):g} a day",
    }[unit]


def under_conditions(world: World, changes: dict[str, Any]) -> World:
    """`world` with other conditions. No file is read, as a worker on a cluster has none."""
    return replace(world, scenario=load_scenario(world.scenario, changes))


def factors_for(world: World, routes: Sequence[str] = ()) -> dict[str, Factor]:
    """`routes` are those that grow. Default: the one with most passengers."""
    factors = [*_of_passengers(world, routes), *_of_operation(world)]
    return {factor.name: factor for factor in factors}


def _of_passengers(world: World, routes: Sequence[str]) -> list[Factor]:
    scale, spread = world.scenario.demand.scale, world.scenario.variability
    most_surges = spread.surges_per_day + _MOST_SURGES_PER_ROUTE * len(np.unique(world.network.trips.route))
    return [
        Factor("demand", "Demand", "demand.scale", "×", 0.05, scale, _MOST_GROWTH * (scale or 1), "All passengers"),
        _growth(world, routes),
        Factor(
            name="day_spread",
            label="Spread between days",
            key="variability.demand_day_cv",
            unit="share",
            step=0.01,
            today=spread.demand_day_cv,
            limit=1,
            meaning="The standard deviation of a day's demand, as a share of its mean",
        ),
        Factor(
            name="route_spread",
            label="Spread between routes",
            key="variability.demand_route_cv",
            unit="share",
            step=0.01,
            today=spread.demand_route_cv,
            limit=1,
            meaning="The standard deviation of one route's demand on a day, as a share of its mean",
        ),
        Factor(
            name="surges",
            label="Random surges",
            key="variability.surges_per_day",
            unit="a day",
            step=0.5,
            today=spread.surges_per_day,
            limit=most_surges,
            meaning=f"Surges to {spread.surge_factor:g} times a route's demand for {spread.surge_min:g} min",
        ),
        _event(world),
    ]


def _growth(world: World, routes: Sequence[str]) -> Factor:
    network = world.network
    trips_on_routes(network, tuple(routes), "--route")
    busiest = int(np.bincount(network.trips.route, network.sum_by_trip(world.nominal.ridership.boardings)).argmax())
    names = f"{'routes' if len(routes) > 1 else 'route'} {', '.join(routes) or network.routes.name[busiest]}"
    surge = Surge(routes=tuple(routes) or (network.routes.id[busiest],))
    meaning = f"Passengers of {names}"
    return Factor("growth", f"Growth on {names}", "demand.surges", "×", 0.05, 1, _MOST_GROWTH, meaning, (surge,))


def _event(world: World) -> Factor:
    """The scenario's own surges if it has any; else a crowd at the busiest stop, in its busiest hours."""
    network = world.network
    surges = world.scenario.demand.surges
    meaning = "Passengers in the scenario's own surges"
    if not surges:
        boardings = world.nominal.ridership.boardings
        stop = int(np.bincount(network.visits.stop, boardings).argmax())
        hours = (network.visits.departure_s // 3600).astype(np.int64)
        by_hour = np.bincount(hours, boardings * (network.visits.stop == stop), _EVENT_HOURS)
        start_min = 60 * min(int(np.convolve(by_hour, np.ones(_EVENT_HOURS), "valid").argmax()), 48 - _EVENT_HOURS)
        surges = (Surge(start=start_min, end=start_min + 60 * _EVENT_HOURS, stops=(network.stops.id[stop],)),)
        since, until = (clock(time_s % DAY_S) for time_s in surges[0].span_s)
        meaning = f"Passengers at {network.stops.name[stop]} from {since} to {until}"
    return Factor("event", "An event", "demand.surges", "×", 0.25, 1, _MOST_EVENT_FACTOR, meaning, surges)


def _of_operation(world: World) -> list[Factor]:
    scenario = world.scenario
    mean_c, traffic = scenario.weather.temperature_c, scenario.traffic.scale
    coldest_c = max(-60, min(-30, mean_c - 10))
    hottest_c = min(60, max(45, mean_c + 10))
    health = max((bus.state_of_health for bus in scenario.vehicles.values() if bus.is_electric), default=1.0)
    return [
        Factor("cold", "Cold", "weather.temperature_c", "°C", -1, mean_c, coldest_c, "Mean outside temperature"),
        Factor("heat", "Heat", "weather.temperature_c", "°C", 1, mean_c, hottest_c, "Mean outside temperature"),
        Factor("traffic", "Driving times", "traffic.scale", "×", 0.01, traffic, 1.6 * traffic, "All driving times"),
        Factor(
            "ageing",
            "Battery health",
            "vehicles.*.state_of_health",
            "share",
            -0.01,
            health,
            health / 2,
            "Battery capacity left",
        ),
    ]

"""Random instances to the paper's description, whose own passenger counts and times are not published."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from opt.papers.opportunity.problem import Problem

_SPEED_KMH = 22
_STOPS_A_ROUTE = 6


def generate(stops: int = 16, routes: int = 10, buses: int = 25, runs: int = 411, seed: int = 0) -> Problem:
    """Out-and-back routes over a grid of stops, with two peaks in demand and traffic. By default, the
    paper's size and parameters."""
    random = np.random.default_rng(seed)
    side = math.ceil(math.sqrt(stops))
    stop_km = np.array([divmod(stop, side) for stop in range(stops)]) * 1.2 + random.normal(0, 0.15, (stops, 2))
    lines = [_route(stop_km, random) for _ in range(routes)]
    popularity = random.uniform(4, 14, stops)
    days = [
        list(_visits(lines[bus % routes], (runs + bus) // buses, stop_km, popularity, random)) for bus in range(buses)
    ]
    return Problem.model_validate(
        {
            "battery_kwh": 300,
            "soc_min": 0.2,
            "soc_max": 0.9,
            "power_kw": 250,
            "board_s": 3.8,
            "alight_s": 1.6,
            "kwh_per_km": 1.2,
            "kwh_per_min": 0.1,
            "stop_cost": {str(stop + 1): int(random.integers(85, 175)) * 1000 for stop in range(stops)},
            "buses": [{"id": f"{bus % routes + 1}-{bus // routes + 1}", "visits": day} for bus, day in enumerate(days)],
        }
    )


def _route(stop_km: Any, random: np.random.Generator) -> list[int]:
    """A walk to one of the two nearest stops not yet served, and back the same way."""
    way = [int(random.integers(len(stop_km)))]
    while len(way) < min(_STOPS_A_ROUTE, len(stop_km)):
        nearest = np.argsort(np.linalg.norm(stop_km - stop_km[way[-1]], axis=1)).tolist()
        way.append(int(random.choice([stop for stop in nearest if stop not in way][:2])))
    return way + way[-2::-1]


def _visits(
    route: list[int], runs: int, stop_km: Any, popularity: Any, random: np.random.Generator
) -> Iterator[list[Any]]:
    for hour in np.linspace(6, 22, runs) + random.uniform(0, 0.8):
        rush = math.exp(-((hour - 8) ** 2) / 3) + math.exp(-((hour - 17.5) ** 2) / 4)
        aboard = 0
        for position, stop in enumerate(route):
            km = float(np.linalg.norm(stop_km[stop] - stop_km[route[max(position - 1, 0)]]))
            is_last = position == len(route) - 1
            alighting = aboard if is_last else int(random.binomial(aboard, 0.35))
            boarding = 0 if is_last else int(random.poisson(popularity[stop] * (0.6 + 1.6 * rush)))
            aboard += boarding - alighting
            minutes = km / _SPEED_KMH * 60 * (1 + 0.4 * rush)
            yield [str(stop + 1), round(km, 2), round(minutes, 2), boarding, alighting]

"""Passenger demand: from the user's counts, or else synthetic."""

from dataclasses import replace

import numpy as np

from scenarios.base import Bools
from scenarios.config.scenario import Scenario
from scenarios.demand.ridership import Ridership
from scenarios.demand.synthetic import synthetic_ridership
from scenarios.errors import InputError
from scenarios.network import Network

__all__ = ["Ridership", "expected_ridership", "trips_on_routes"]


def expected_ridership(scenario: Scenario, network: Network) -> Ridership:
    """Today's demand: `demand.scale` is not applied."""
    demand = scenario.demand
    ridership = synthetic_ridership(demand, network)
    boardings = ridership.boardings
    for route, factor in demand.route_factors.items():
        on_route = trips_on_routes(network, (route,), "demand.route_factors")
        boardings = boardings * np.where(on_route, factor, 1)[network.visit_trip]
    if demand.daily_boardings is not None and boardings.any():
        boardings = boardings * (demand.daily_boardings / boardings.sum())
    return replace(ridership, boardings=boardings)


def trips_on_routes(network: Network, routes: tuple[str, ...], key: str) -> Bools:
    """Which trips belong to these routes, or to any if none is named. `key` is the setting that names them."""
    if unknown := [name for name in routes if not network.routes.matching((name,)).any()]:
        raise InputError(f"{key}: no planned route has the route_id or short name {', '.join(map(repr, unknown))}.")
    return network.routes.matching(routes)[network.trips.route] | (not routes)

"""Passenger demand: from the user's counts, or else synthetic."""

from dataclasses import replace

import numpy as np

from scenarios.base import Bools
from scenarios.config.scenario import Scenario
from scenarios.errors import InputError
from scenarios.io.demand.moving import moved_ridership
from scenarios.io.demand.ridership import Ridership
from scenarios.io.demand.synthetic import synthetic_ridership
from scenarios.model.network import Network, Note
from scenarios.model.retimed import Retimed

__all__ = ["Ridership", "expected_ridership", "trips_on_routes"]


def expected_ridership(scenario: Scenario, network: Network) -> Ridership:
    """Today's demand: `demand.scale` is not applied."""
    if isinstance(network, Retimed):
        return moved_ridership(expected_ridership(scenario, network.today), network)
    demand = scenario.demand
    ridership = _from_best_source(scenario, network)
    boardings = ridership.boardings
    for route, factor in demand.route_factors.items():
        on_route = trips_on_routes(network, (route,), "demand.route_factors")
        boardings = boardings * np.where(on_route, factor, 1)[network.visit_trip]
    if demand.daily_boardings is not None and boardings.any():
        boardings = boardings * (demand.daily_boardings / boardings.sum())
    return replace(ridership, boardings=boardings)


def _from_best_source(scenario: Scenario, network: Network) -> Ridership:
    demand, feed = scenario.demand, scenario.network.feed
    if demand.table is None and feed is None:
        return synthetic_ridership(demand, network)
    from scenarios.io.demand.counted import counted_ridership
    from scenarios.io.demand.counts import holds_board_alight

    if demand.table is not None:
        return counted_ridership(demand.table, demand, network)
    notes = []
    try:
        if feed is not None and holds_board_alight(feed):
            return counted_ridership(feed, demand, network)
    except InputError as error:  # Nobody asked for these counts, so they must not make the feed unusable.
        notes.append(Note(kind="warning", text=f"The feed's passenger counts are not used. {error.faults[0]}"))
    synthetic = synthetic_ridership(demand, network)
    return replace(synthetic, notes=(*notes, *synthetic.notes))


def trips_on_routes(network: Network, routes: tuple[str, ...], key: str) -> Bools:
    """Which trips belong to these routes, or to any if none is named. `key` is the setting that names them."""
    if unknown := [name for name in routes if not network.routes.matching((name,)).any()]:
        raise InputError(f"{key}: no planned route has the route_id or short name {', '.join(map(repr, unknown))}.")
    return network.routes.matching(routes)[network.trips.route] | (not routes)

"""Demand for a feed that comes without counts."""

import numpy as np

from scenarios.base import Floats
from scenarios.config.conditions import Demand
from scenarios.io.demand.ridership import Calls, Ridership, flows_from_leaving, within_from_flows
from scenarios.model.network import Network, Note
from scenarios.model.steps import value_at

_TERMINAL_WEIGHT = 3
_SMALLEST_WEIGHT = 1e-6


def synthetic_ridership(demand: Demand, network: Network) -> Ridership:
    calls = Calls.of(network)
    total = demand.boardings_per_km * float(network.trip_km.sum())
    rate = f"{demand.boardings_per_km:g} boardings per km" if demand.daily_boardings is None else "boardings spread"
    text = (
        f"Passengers are synthetic: {rate} over all trips, with morning and evening peaks. Counts go in demand.table."
    )
    shares = boarding_shares(demand, network)
    within = within_from_flows(map(flows_from_leaving, leaving_by_distance(demand, network, calls)))
    return Ridership(calls, total * shares, within, (Note(kind="assumed", text=text),))


def boarding_shares(demand: Demand, network: Network) -> Floats:
    """Each visit's share of the day's boardings: by trip length and time of day, thinning towards a trip's end."""
    first, trip = network.trips.first_visit, network.visit_trip
    weights = 1.5 - (np.arange(len(trip)) - first[trip]) / np.diff(first)[trip]
    weights[first[:-1]] *= _TERMINAL_WEIGHT
    weights[first[1:] - 1] = 0
    weights *= (network.trip_km / network.sum_by_trip(weights))[trip] * busyness(demand, network)
    return np.asarray(weights / max(weights.sum(), 1e-300))


def busyness(demand: Demand, network: Network) -> Floats:
    """The profile at each visit. Never quite 0, so that a stop's count always has trips to go to."""
    return np.maximum(value_at(demand.profile, network.visits.departure_s), _SMALLEST_WEIGHT)


def leaving_by_distance(demand: Demand, network: Network, calls: Calls) -> list[Floats]:
    """For each pattern, the share of those on board who leave at each call, if rides are exponential."""
    return calls.by_pattern(-np.expm1(-network.visits.link_km[calls.visit] / demand.ride_km))

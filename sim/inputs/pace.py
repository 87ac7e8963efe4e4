"""How fast and how unevenly each trip is driven, so that its run time has the spread that the scenario asks for.

Measured run times already include the waits at timepoints, which take out much of the spread and add to the mean.
So a bus that is held drives faster than its timetable, and less evenly.
"""

import math
from typing import NamedTuple

import numpy as np

from scenarios.base import Floats, Ints
from scenarios.model.network import Network

# A trip that is held to its end can only be late, on average by this many of its standard deviations.
_HELD_EXCESS = 0.25
# Such a trip would reach its spread only by rare, huge delays. Its driving varies at most this many times as much.
_MOST_WIDENING = 2.0
_NORMAL = np.linspace(-3.5, 3.5, 15)
_WEIGHTS = np.exp(-(_NORMAL**2) / 2) / np.exp(-(_NORMAL**2) / 2).sum()
_ROUNDS = 8


class Pace(NamedTuple):
    """By trip: the factor on its driving times."""

    mean: Floats
    sigma: Floats
    """Its log spread."""
    response: Floats
    """The share of a change in that factor that shows in the run time, as timepoints and dwell take up the rest."""


def fit_pace(network: Network, hold_s: Floats, run_s: Floats, dwell_s: Floats, cv: float) -> Pace:
    """The arrays are by visit."""
    count, least_sigma = len(network.trips), math.sqrt(math.log1p(cv**2))
    pace, sigma = np.ones(count), np.full(count, least_sigma)
    if not cv:
        return Pace(pace, sigma, np.ones(count))
    fixed, driven = _binding_lines(network, hold_s, run_s, dwell_s)
    excess = _HELD_EXCESS * cv * (1 - driven[1] / np.maximum(driven[0], 1e-9))
    slowest = 1 + _short_waits_s(network, dwell_s) / np.maximum(network.sum_by_trip(run_s), 1)
    for _ in range(_ROUNDS):
        factors = pace * np.exp(np.outer(_NORMAL, sigma) - sigma**2 / 2)
        times = (fixed[:, None] + driven[:, None] * factors).max(axis=0)
        mean = _WEIGHTS @ times
        sd = np.sqrt(_WEIGHTS @ (times - mean) ** 2)
        slope = np.maximum((_WEIGHTS * _NORMAL) @ times / sigma, 0.2)  # Of the mean in log pace, by Stein's lemma.
        pace = np.clip(pace * np.exp(np.minimum((1 + excess - mean) / slope, 0.1)), 0.5, slowest)
        sigma = np.clip(sigma * np.sqrt(cv * mean / np.maximum(sd, 1e-9)), least_sigma, _MOST_WIDENING * least_sigma)
    return Pace(pace, sigma, slope)


def _short_waits_s(network: Network, dwell_s: Floats) -> Floats:
    """By trip. Some timetables give every stop a wait. That is running time; only the longest wait is slack."""
    waits_s = np.maximum(network.visits.departure_s - network.visits.arrival_s - dwell_s, 0)
    waits_s[network.trips.first_visit[:-1]] = waits_s[network.trips.first_visit[1:] - 1] = 0
    return np.asarray(network.sum_by_trip(waits_s) - np.maximum.reduceat(waits_s, network.trips.first_visit[:-1]))


def _binding_lines(network: Network, hold_s: Floats, run_s: Floats, dwell_s: Floats) -> tuple[Floats, Floats]:
    """A trip's time, as a share of the timetable's, is `fixed + driven * factor` from the last stop at which it waits.

    The rows are for its first stop, its last timepoint and its longest scheduled wait.
    """
    last, is_held = network.trips.first_visit[1:] - 1, np.isfinite(hold_s)
    waits_s = np.where(is_held, network.visits.departure_s - network.visits.arrival_s, -1)
    waits_s[network.trips.first_visit[:-1]] = 0
    stops = np.array(
        [network.trips.first_visit[:-1], _last_highest(network, 1.0 * is_held), _last_highest(network, waits_s)]
    )
    until_run_s, until_dwell_s = np.cumsum(run_s), np.cumsum(dwell_s)
    scheduled_s = np.maximum(network.end_s - network.start_s, 1)
    fixed_s = hold_s[stops] - network.start_s + until_dwell_s[last - 1] - until_dwell_s[stops]
    return np.maximum(fixed_s, 0) / scheduled_s, (until_run_s[last] - until_run_s[stops]) / scheduled_s


def _last_highest(network: Network, values: Floats) -> Ints:
    """Each trip's last visit with its highest value."""
    first = network.trips.first_visit[:-1]
    is_highest = values == np.maximum.reduceat(values, first)[network.visit_trip]
    return np.asarray(np.maximum.reduceat(np.where(is_highest, np.arange(len(values)), 0), first))

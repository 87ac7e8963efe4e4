"""Finds the duties of least reduced cost."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from opt.papers.joint.labelling import Tolls, cheapest_starts, extend_labels, price_arcs, trace_varied
from opt.papers.joint.network import Duty, Network
from scenarios.base import Floats, Ints

# Many unlike duties a round cut the number of rounds; near copies only slow the master down.
_DUTIES_PER_TRIP = 3


class Prices(NamedTuple):
    """The master's duals, as a duty meets them."""

    trip_reward: Floats
    bus_reward: float
    site_tolls: Floats
    """For charging at a site."""
    plug_tolls: Floats
    """For holding a plug, by site and step."""


def _tolls(network: Network, prices: Prices) -> Tolls:
    so_far = np.zeros((network.site_count, network.horizon + 1))
    np.cumsum(prices.plug_tolls, axis=1, out=so_far[:, 1:])
    starting = network.sites.price + prices.site_tolls[:, None]
    starts = np.arange(network.horizon if network.sliding_steps else 0)
    ends = np.minimum(starts + network.sliding_steps, network.horizon)
    sliding = np.ascontiguousarray(starting[:, starts] + so_far[:, ends] - so_far[:, starts])
    return Tolls(starting, so_far, sliding, cheapest_starts(sliding))


def find_duties(network: Network, prices: Prices, live: Ints, windows: Ints, below: float) -> tuple[float, list[Duty]]:
    """The least reduced cost of any duty on the `live` arcs, and varied duties that cost less than `below`.

    `windows` holds, for each trip, the first and the last step at which a charge after it may start.
    The cheapest duty comes first.
    """
    arcs, trips, heads = network.arcs, network.trip_count, network.arcs.head[live]
    rewards = np.append(prices.trip_reward, prices.bus_reward)
    costs, starts = price_arcs(arcs, live, _tolls(network, prices), windows, rewards)
    least, duties = math.inf, list[Duty]()
    for depot in range(network.depot_count):
        labels, fronts = extend_labels(arcs, live, costs, network.battery, trips, depot, float(network.resolution))
        ends = fronts[-2] + np.argsort(labels[fronts[-2] :, 1], kind="stable")
        if not len(ends):
            continue
        uses = np.zeros(trips + 1, dtype=np.int64)
        steps, stops = trace_varied(labels, ends[labels[ends, 1] < below], heads, uses, _DUTIES_PER_TRIP)
        path, times = live[steps].tolist(), starts[steps].tolist()
        found = [
            Duty(tuple(path[first:end][::-1]), tuple(times[first:end][::-1]))
            for first, end in pairwise([0, *stops.tolist()])
        ]
        duties = found + duties if labels[ends[0], 1] < least else duties + found
        least = min(least, float(labels[ends[0], 1]))
    return least, list(filter(network.fits_a_day, duties))

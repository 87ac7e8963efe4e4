"""The part of a wait that is spent before coming to the stop.

With a long headway people come for the timetable, so their wait at the stop can even fall as the service gets worse.
They still leave half a headway later than they would like, on average.
"""

import numpy as np

from scenarios.base import Floats
from scenarios.model.world import World
from sim.inputs.draws import mean_lead_s

_PAUSE_S = 7200
"""A longer gap is a pause in the service, which nobody waits out."""


def wait_at_home_s(world: World) -> Floats:
    """By visit: half the scheduled headway, less the time that people are at the stop before the bus is due."""
    network = world.network
    stop, time_s = network.visits.stop, network.visits.departure_s
    visits = np.delete(np.arange(len(stop)), network.trips.first_visit[1:] - 1)
    stops = len(network.stops.id)
    queue = (network.trips.route[network.visit_trip[visits]] * stops + stop[visits]) * stops + stop[visits + 1]
    order = np.lexsort((time_s[visits], queue))
    headway_s = np.diff(time_s[visits][order], prepend=0)
    counts = (np.diff(queue[order], prepend=-1) == 0) & (headway_s <= _PAUSE_S)
    headway_s = np.where(counts, headway_s, 0.0)
    at_home_s = np.zeros(len(stop))
    at_home_s[visits[order]] = headway_s / 2 - mean_lead_s(headway_s, 60 * world.scenario.demand.timed_headway_min)
    return np.maximum(at_home_s, 0)

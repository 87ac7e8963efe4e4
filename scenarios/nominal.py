"""The nominal day: the one that planners plan for, and that the simulator plays at `variability.scale = 0`."""

from dataclasses import dataclass

import numpy as np

from scenarios.base import Floats
from scenarios.config.scenario import Scenario
from scenarios.network import Network


@dataclass(frozen=True)
class NominalDay:
    """One value for each visit. Every trip starts and ends at its scheduled time."""

    boardings: Floats
    alightings: Floats
    load: Floats
    """Passengers on the link that leads to the visit."""
    arrival_s: Floats
    departure_s: Floats


def nominal_day(scenario: Scenario, network: Network) -> NominalDay:
    visits = network.visits
    nobody = np.zeros(len(visits.stop))
    return NominalDay(nobody, nobody, nobody, visits.arrival_s, visits.departure_s)

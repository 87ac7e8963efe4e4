"""What a day was like for its passengers, from its sums by route and hour."""

import numpy as np

from scenarios.base import Floats
from scenarios.config.planning import Reliability
from sim.kernel.records import SERVICE_SUMS
from sim.results.day import ServiceCriterion, Singles


def by_cell(service: Singles | Floats, name: str) -> Floats:
    """One of `SERVICE_SUMS`, for each route and hour."""
    return service[:, SERVICE_SUMS.index(name)].astype(np.float64)


def on_time_share(service: Singles | Floats) -> float:
    """Of the calls at timepoints. A day on which no bus ran has none on time."""
    return float(by_cell(service, "on_time").sum() / max(by_cell(service, "timepoints").sum(), 1))


def left_behind_share(service: Singles | Floats) -> float:
    """Of all who came to a stop, those whom a full bus passed."""
    passengers = by_cell(service, "boardings").sum() + by_cell(service, "unserved").sum()
    return float(by_cell(service, "left_behind").sum() / max(passengers, 1))


def missed_criteria(reliability: Reliability, service: Singles) -> tuple[ServiceCriterion, ...]:
    missed: list[ServiceCriterion] = []
    if reliability.left_behind is not None and left_behind_share(service) > reliability.left_behind:
        missed.append("left_behind")
    if reliability.on_time is not None and on_time_share(service) < reliability.on_time:
        missed.append("on_time")
    return tuple(missed)

"""Whether the fleet model's interval and station counts hold in simulation."""

from collections.abc import Mapping, Sequence

import numpy as np

from coupling.statistics import Interval, mean_interval
from coupling.studies.timetable.measures import Day
from coupling.studies.timetable.record import MOST_LATE_PCT, IntervalCheck, StationCheck
from coupling.studies.timetable.rotation import Station
from coupling.studies.timetable.service import Service

_MOST_STRETCH = 1.05
"""Buses that fall ever further behind run less often than the timetable says."""


def level(values: Sequence[float], most: float = np.inf) -> Interval:
    """The mean of amounts that cannot be negative, over the days that have one."""
    known = [value for value in values if not np.isnan(value)] or [0.0]
    found = mean_interval(known)
    if found.low is None or found.high is None:
        return found
    return Interval(mean=found.mean, low=max(found.low, 0.0), high=min(found.high, most))


def interval_check(service: Service, days: Sequence[Day], allowed_min: float) -> IntervalCheck:
    rotation, target = service.rotations[0], service.world.scenario.reliability.target
    simulated, late = level([day.headway_min for day in days]), level([day.late_pct for day in days], 100)
    assumed_min, bad_days = rotation.interval_s / 60, sum(day.is_bad for day in days)
    return IntervalCheck(
        today_min=rotation.line.interval_s / 60,
        assumed_min=assumed_min,
        allowed_min=allowed_min,
        full_cycle_min=max(rotation.cycle_s.values()) / 60 / rotation.buses,
        simulated_min=simulated,
        late_pct=late,
        bad_days=bad_days,
        holds=late.mean <= MOST_LATE_PCT
        and simulated.mean <= _MOST_STRETCH * assumed_min
        and bad_days <= (1 - target) * len(days) + 1e-9,
    )


def station_check(service: Service, stations: Mapping[str, Station], site: str, days: Sequence[Day]) -> StationCheck:
    found = [day.stations[site] for day in days]
    long_queues = level([day.long_queue_pct for day in found], 100)
    return StationCheck(
        site=site,
        name=service.world.site(site).name,
        chargers=stations[site].chargers,
        routes=tuple(rotation.line.name for rotation in service.rotations if site in rotation.sites),
        assumed_busy=stations[site].busy,
        simulated_busy=level([day.busy for day in found]),
        queued_pct=level([day.queued_pct for day in found], 100),
        long_queue_pct=long_queues,
        queue_min=level([day.queue_min for day in found]),
        longest_queue_min=max(day.longest_queue_min for day in found),
        holds=long_queues.mean <= MOST_LATE_PCT,
    )

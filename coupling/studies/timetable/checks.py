"""Whether a timetable's headways and numbers of chargers hold in simulation."""

from collections.abc import Sequence

import numpy as np

from coupling.statistics import Interval, mean_interval
from coupling.studies.timetable.measures import Day, gaps_at_stops_s
from coupling.studies.timetable.record import MOST_LATE_PCT, IntervalCheck, StationCheck
from coupling.studies.timetable.trial import Trial

_MOST_STRETCH = 1.05
"""Buses that fall ever further behind run less often than the timetable says."""


def level(values: Sequence[float], most: float = np.inf) -> Interval:
    """The mean of amounts that cannot be negative, over the days that have one."""
    known = [value for value in values if not np.isnan(value)] or [0.0]
    return mean_interval(known).within(0, most)


def interval_check(trial: Trial, route: int, days: Sequence[Day], allowed_min: float = 0) -> IntervalCheck:
    rotation = trial.service.studied[route].rotation
    found = [day.routes[route] for day in days]
    simulated = level([day.headway_min for day in found])
    late = level([day.late_pct for day in found], 100)
    assumed_min = rotation.interval_s / 60
    bad_days = sum(day.is_bad for day in found)
    return IntervalCheck(
        today_min=rotation.line.interval_s / 60,
        assumed_min=assumed_min,
        allowed_min=allowed_min,
        full_cycle_min=max(rotation.cycle_s.values()) / 60 / rotation.buses,
        simulated_min=simulated,
        late_pct=late,
        bad_days=bad_days,
        holds=late.mean <= MOST_LATE_PCT
        and simulated.mean <= _MOST_STRETCH * _scheduled_min(trial, route)
        and bad_days <= allowed_bad_days(trial, len(days)),
    )


def allowed_bad_days(trial: Trial, days: int) -> int:
    return int((1 - trial.service.world.scenario.reliability.target) * days + 1e-9)


def _scheduled_min(trial: Trial, route: int) -> float:
    """The mean time between buses at the stops in the peak. On a route with branches, it is above the headway."""
    service = trial.service
    network = service.world.network
    visits = np.flatnonzero((service.in_peak & (service.route == route))[network.visit_trip])
    gaps_s = gaps_at_stops_s(service.stop_key[visits], network.visits.departure_s[visits])
    return float(gaps_s.mean()) / 60 if len(gaps_s) else np.inf


def station_check(trial: Trial, site: str, days: Sequence[Day], assumed_busy: float = 0) -> StationCheck:
    found = [day.stations[site] for day in days]
    long_queues = level([day.long_queue_pct for day in found], 100)
    place = trial.service.world.site(site)
    return StationCheck(
        site=site,
        name=place.name,
        chargers=trial.chargers[site],
        routes=tuple(route.line.name for route in trial.service.routes if site in route.rotation.sites),
        assumed_busy=assumed_busy,
        simulated_busy=level([day.busy for day in found]),
        queued_pct=level([day.queued_pct for day in found], 100),
        long_queue_pct=long_queues,
        queue_min=level([day.queue_min for day in found]),
        longest_queue_min=max(day.longest_queue_min for day in found),
        holds=long_queues.mean <= MOST_LATE_PCT,
        room_for=place.rules.max_plugs,
    )

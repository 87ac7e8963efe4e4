"""What one simulated day says about the studied route. A figure that the day does not have is NaN."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from coupling.studies.timetable.plans import ChargeEachRound, Wish
from coupling.studies.timetable.service import Service
from scenarios.base import Bools, Floats, Ints
from scenarios.plan.plan import Plan
from sim.results.day import DayDetail, DayResult

_FULLEST_SHARE = 0.1
_HOURS = 72
_LEAST_WAIT_S = 1
_LEAST_CHARGE_S = 120
"""A bus with less time than this misses nothing if it finds no plug."""


class StationDay(NamedTuple):
    """In the peak, for all routes that charge there."""

    busy: float
    queued_pct: float
    long_queue_pct: float
    queue_min: float
    longest_queue_min: float


class Day(NamedTuple):
    measures: dict[str, float]
    """By key of `MEASURES`."""
    passengers: int
    by_hour: Floats
    """Rows for those carried, their total wait in seconds, and those left behind."""
    headway_min: float
    late_pct: float
    is_bad: bool
    stations: dict[str, StationDay]


class _Queued(NamedTuple):
    wish: Wish
    wait_s: float
    missed: bool


def _mean(values: Sequence[float] | Floats | Bools) -> float:
    return float(np.mean(values)) if len(values) else np.nan


def measure(service: Service, plan: Plan, result: DayResult, policy: ChargeEachRound) -> Day:
    assert result.detail is not None
    world, detail, rotation = service.world, result.detail, service.rotations[0]
    own_buses = len(set(service.position[service.studied].tolist()))  # They come first in the plan.
    people = detail.passengers.filter(pl.col("route").is_in(rotation.line.route_ids))
    by_hour = _by_hour(people)
    visits = detail.stop_visits
    trip = visits["trip_id"].replace_strict(world.network.trips.index, return_dtype=pl.Int64).to_numpy()
    visits, trip = visits.filter(service.studied[trip]), trip[service.studied[trip]]
    headway_s, headway_cv = _headways(service, visits, trip)
    queued = _queues(service, detail, policy)
    own_names = {bus.id for bus in plan.buses[:own_buses]}
    delays_s = result.trips.departure_delay_s[service.studied & service.in_peak]
    return Day(
        measures={
            "wait_min": by_hour[1].sum() / by_hour[0].sum() / 60 if by_hour[0].any() else np.nan,
            "left_behind": by_hour[2].sum(),
            "peak_load_pct": _peak_load_pct(service, plan, visits, trip),
            "headway_cv": headway_cv,
            "queue_min": _mean([each.wait_s for each in queued if each.wish.bus in own_names]) / 60,
            "lowest_soc_pct": _lowest_soc_pct(service, plan, result, own_buses),
        },
        passengers=len(people),
        by_hour=by_hour,
        headway_min=headway_s / 60,
        # A trip that was not run has no delay, and counts as late.
        late_pct=100 * _mean(~(delays_s <= 60 * world.scenario.reliability.late_min)),
        is_bad=any(failure.bus < own_buses and failure.kind != "overnight" for failure in result.failures),
        stations={site: _station_day(service, detail, queued, site) for site in rotation.sites},
    )


def _by_hour(people: pl.DataFrame) -> Floats:
    hour = np.clip(people["arrival_s"].to_numpy() // 3600, 0, _HOURS - 1).astype(np.int64)
    columns = (people["carried"], people["wait_s"].fill_null(0), people["left_behind"])
    return np.array([np.bincount(hour, column.cast(pl.Float64).to_numpy(), _HOURS) for column in columns], dtype=float)


def _peak_load_pct(service: Service, plan: Plan, visits: pl.DataFrame, trip: Ints) -> float:
    capacity = {bus.id: service.world.scenario.vehicles[bus.vehicle].capacity for bus in plan.buses}
    share = (
        visits["load"].to_numpy()
        / visits["bus"].replace_strict(capacity, default=np.inf, return_dtype=pl.Float64).to_numpy()
    )
    highest = np.zeros(len(service.studied))
    np.maximum.at(highest, trip, share)
    fullest = max(round(_FULLEST_SHARE * service.studied.sum()), 1)
    return 100 * float(np.sort(highest)[-fullest:].mean())


def _headways(service: Service, visits: pl.DataFrame, trip: Ints) -> tuple[float, float]:
    """The mean time between buses at the stops in the peak, and its standard deviation over that mean."""
    in_peak = service.in_peak[trip]
    call = (2 * visits["stop_index"].to_numpy() + service.leg[trip])[in_peak]
    time_s = visits["departure_s"].to_numpy()[in_peak]
    order = np.lexsort((time_s, call))
    gaps_s = np.diff(time_s[order])[np.diff(call[order]) == 0]
    return (float(gaps_s.mean()), float(gaps_s.std() / gaps_s.mean())) if gaps_s.any() else (np.nan, np.nan)


def _lowest_soc_pct(service: Service, plan: Plan, result: DayResult, own_buses: int) -> float:
    vehicles = [service.world.scenario.vehicles[bus.vehicle] for bus in plan.buses[:own_buses]]
    return min(
        (
            100 * (vehicle.floor_kwh + float(margin_kwh)) / vehicle.capacity_kwh
            for vehicle, margin_kwh in zip(vehicles, result.buses.lowest_margin_kwh, strict=False)
            if vehicle.is_electric
        ),
        default=np.nan,
    )


def _queues(service: Service, detail: DayDetail, policy: ChargeEachRound) -> list[_Queued]:
    """Each wish's wait: until the bus could start to connect, or else until it was due to leave."""
    world, starts_s = service.world, defaultdict(list)
    for bus, site, start_s in detail.sessions.select("bus", "site", "start_s").iter_rows():
        starts_s[bus, site].append(start_s)
    queued = []
    for wish in policy.wishes.values():
        connect_s = world.scenario.chargers[world.site(wish.site).charger].connect_s
        served_s = [
            time_s - connect_s for time_s in starts_s[wish.bus, wish.site] if wish.asked_s <= time_s <= wish.leave_s
        ]
        if served_s or wish.leave_s - wish.asked_s >= _LEAST_CHARGE_S + connect_s:
            wait_s = min(served_s, default=wish.leave_s) - wish.asked_s
            queued.append(_Queued(wish, wait_s if wait_s >= _LEAST_WAIT_S else 0.0, not served_s))
    return queued


def _station_day(service: Service, detail: DayDetail, queued: Sequence[_Queued], site: str) -> StationDay:
    world, rotation = service.world, service.rotations[0]
    # The peak's buses reach the chargers later than they set out.
    start_s, end_s = (time_s + rotation.line.run_s / 2 for time_s in rotation.line.peak_s)
    end_s = max(end_s, start_s + rotation.interval_s)
    charger, sessions = (
        world.scenario.chargers[world.site(site).charger],
        detail.sessions.filter(pl.col("site") == site),
    )
    since_s = np.clip(sessions["start_s"].to_numpy() - charger.connect_s, start_s, end_s)
    until_s = np.clip(sessions["end_s"].to_numpy() + charger.changeover_s, start_s, end_s)
    here = [each for each in queued if each.wish.site == site and start_s <= each.wish.asked_s <= end_s]
    waits_min = np.array([each.wait_s / 60 for each in here])
    is_long = (waits_min > world.scenario.reliability.late_min) | np.array([each.missed for each in here], dtype=bool)
    return StationDay(
        busy=float((until_s - since_s).sum() / (end_s - start_s)),
        queued_pct=100 * _mean(waits_min > 0),
        long_queue_pct=100 * _mean(is_long),
        queue_min=_mean(waits_min),
        longest_queue_min=float(waits_min.max(initial=0)),
    )

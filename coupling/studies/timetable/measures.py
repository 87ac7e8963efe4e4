"""What one simulated day says about the studied routes. A figure that the day does not have is NaN."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from coupling.studies.timetable.plans import ChargeEachRound, Lineup, Wish
from coupling.studies.timetable.routes import RouteService
from coupling.studies.timetable.service import Service
from scenarios.base import Bools, Floats, Ints
from scenarios.plan.plan import Plan
from sim.results.day import DayDetail, DayResult
from sim.results.service import by_cell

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


class Travel(NamedTuple):
    """What the passengers of some routes experience."""

    passengers: float
    wait_min: float
    """At the stop and at home."""
    at_home_min: float
    left_behind: float


class RouteDay(NamedTuple):
    travel: Travel
    headway_min: float
    late_pct: float
    is_bad: bool


class Day(NamedTuple):
    measures: dict[str, float]
    """By key of `MEASURES`."""
    travel: Travel
    by_hour: Floats
    """Rows for those carried, their total wait in seconds, and those left behind."""
    routes: list[RouteDay]
    """For each studied route."""
    stations: dict[str, StationDay]
    buses: int


class _Queued(NamedTuple):
    wish: Wish
    wait_s: float
    missed: bool


def _mean(values: Sequence[float] | Floats | Bools) -> float:
    known = np.asarray(values, dtype=float)
    known = known[~np.isnan(known)]
    return float(known.mean()) if len(known) else np.nan


def measure(service: Service, lineup: Lineup, result: DayResult) -> Day:
    assert result.detail is not None
    network, plan, visits = service.world.network, lineup.plan, result.detail.stop_visits
    studied = range(len(service.studied))
    own_buses = {bus for route in studied for bus in lineup.buses_of[route]}
    own_names = {plan.buses[bus].id for bus in own_buses}
    trip = visits["trip_id"].replace_strict(network.trips.index, return_dtype=pl.Int64).to_numpy()
    gaps_s = [_peak_gaps_s(service, visits, trip, route) for route in studied]
    queued = _queues(service, result.detail, lineup.policy)
    everyone = travel(service, result, studied)
    sites = dict.fromkeys(site for route in service.studied for site in route.rotation.sites)
    return Day(
        measures={
            "wait_min": everyone.wait_min,
            "left_behind": everyone.left_behind,
            "peak_load_pct": _peak_load_pct(service, plan, visits, trip),
            "headway_cv": _mean([gaps.std() / gaps.mean() for gaps in gaps_s if gaps.any()]),
            "queue_min": _mean([each.wait_s for each in queued if each.wish.bus in own_names]) / 60,
            "lowest_soc_pct": _lowest_soc_pct(service, plan, result, own_buses),
        },
        travel=everyone,
        by_hour=_by_hour(service, result),
        routes=[_route_day(service, result, route, lineup.buses_of[route], gaps_s[route]) for route in studied],
        stations={site: _station_day(service, result.detail, queued, site) for site in sites},
        buses=len(own_buses),
    )


def travel(service: Service, result: DayResult, routes: Sequence[int]) -> Travel:
    cells = np.isin(service.cells[0], routes)
    sums = result.service[cells]
    carried = by_cell(sums, "boardings")
    total = carried.sum() or np.nan
    at_home_min = float(carried @ service.at_home_s[cells] / total / 60)
    return Travel(
        passengers=float(carried.sum() + by_cell(sums, "unserved").sum()),
        wait_min=float(by_cell(sums, "wait_s").sum() / total / 60) + at_home_min,
        at_home_min=at_home_min,
        left_behind=float(by_cell(sums, "left_behind").sum()),
    )


def _route_day(service: Service, result: DayResult, route: int, buses: Collection[int], gaps_s: Floats) -> RouteDay:
    delays_s = result.trips.departure_delay_s[(service.route == route) & service.in_peak]
    return RouteDay(
        travel=travel(service, result, [route]),
        headway_min=_mean(gaps_s) / 60,
        # A trip that was not run has no delay, and counts as late.
        late_pct=100 * _mean(~(delays_s <= 60 * service.world.scenario.reliability.late_min)),
        is_bad=any(failure.bus in buses and failure.kind != "overnight" for failure in result.failures),
    )


def _by_hour(service: Service, result: DayResult) -> Floats:
    route, hour = service.cells
    carried = by_cell(result.service, "boardings")
    wait_s = by_cell(result.service, "wait_s") + carried * service.at_home_s
    columns = carried, wait_s, by_cell(result.service, "left_behind")
    is_studied = route < len(service.studied)
    return np.array([np.bincount(np.minimum(hour, _HOURS - 1), sums * is_studied, _HOURS) for sums in columns], float)


def _peak_load_pct(service: Service, plan: Plan, visits: pl.DataFrame, trip: Ints) -> float:
    capacity = {bus.id: service.world.scenario.vehicles[bus.vehicle].capacity for bus in plan.buses}
    places = visits["bus"].replace_strict(capacity, default=np.inf, return_dtype=pl.Float64).to_numpy()
    highest = np.zeros(len(service.route))
    np.maximum.at(highest, trip, visits["load"].to_numpy() / places)
    fullest = max(round(_FULLEST_SHARE * service.is_studied.sum()), 1)
    return 100 * float(np.sort(highest[service.is_studied])[-fullest:].mean())


def _peak_gaps_s(service: Service, visits: pl.DataFrame, trip: Ints, route: int) -> Floats:
    """The times between the route's buses at each of its stops."""
    counts = service.in_peak[trip] & (service.route[trip] == route)
    visit = service.world.network.trips.first_visit[trip] + visits["stop_index"].to_numpy()
    return gaps_at_stops_s(service.stop_key[visit[counts]], visits["departure_s"].to_numpy()[counts])


def gaps_at_stops_s(stop: Ints, time_s: Floats) -> Floats:
    order = np.lexsort((time_s, stop))
    return np.asarray(np.diff(time_s[order])[np.diff(stop[order]) == 0])


def _lowest_soc_pct(service: Service, plan: Plan, result: DayResult, buses: Collection[int]) -> float:
    vehicles = {bus: service.world.scenario.vehicles[plan.buses[bus].vehicle] for bus in buses}
    return min(
        (
            100 * (vehicle.floor_kwh + float(result.buses.lowest_margin_kwh[bus])) / vehicle.capacity_kwh
            for bus, vehicle in vehicles.items()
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
    """Queues count in the peak of any studied route that charges there; the chargers' use in that of the first."""
    world = service.world
    peaks_s = [_peak_at_chargers_s(route) for route in service.studied if site in route.rotation.sites]
    start_s, end_s = peaks_s[0]
    charger = world.scenario.chargers[world.site(site).charger]
    sessions = detail.sessions.filter(pl.col("site") == site)
    since_s = np.clip(sessions["start_s"].to_numpy() - charger.connect_s, start_s, end_s)
    until_s = np.clip(sessions["end_s"].to_numpy() + charger.changeover_s, start_s, end_s)
    here = [each for each in queued if each.wish.site == site]
    here = [each for each in here if any(first_s <= each.wish.asked_s <= last_s for first_s, last_s in peaks_s)]
    waits_min = np.array([each.wait_s / 60 for each in here])
    is_long = (waits_min > world.scenario.reliability.late_min) | np.array([each.missed for each in here], dtype=bool)
    return StationDay(
        busy=float((until_s - since_s).sum() / (end_s - start_s)),
        queued_pct=100 * _mean(waits_min > 0),
        long_queue_pct=100 * _mean(is_long),
        queue_min=_mean(waits_min),
        longest_queue_min=float(waits_min.max(initial=0)),
    )


def _peak_at_chargers_s(route: RouteService) -> tuple[float, float]:
    """The peak's buses reach the chargers later than they set out."""
    start_s, end_s = (time_s + route.line.run_s / 2 for time_s in route.line.peak_s)
    return start_s, max(end_s, start_s + route.rotation.interval_s)

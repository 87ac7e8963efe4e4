"""The timetable and the sites summed by half hour, each figure rounded in favour of the plan."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.base import DAY_S, Bools, Floats
from scenarios.config.sites import SiteRules
from scenarios.model.costs import by_minute
from scenarios.model.sites import Site
from scenarios.model.steps import breaks_s, value_at
from scenarios.model.world import World

PERIOD_S = 1800
PERIODS = DAY_S // PERIOD_S
EDGES_S: Floats = np.linspace(0, DAY_S, PERIODS + 1)


def by_period(each_minute: Floats) -> Floats:
    return each_minute.reshape(PERIODS, -1)


def hours_in_periods(start_s: Floats, end_s: Floats) -> Floats:
    """The hours that these spans spend in each period of a day that repeats."""

    def passed_s(times_s: Floats) -> Floats:
        """How much of each period lies before each time, in all."""
        days, rest_s = np.divmod(times_s, DAY_S)
        period = (rest_s // PERIOD_S).astype(np.int64)
        later = len(period) - np.cumsum(np.bincount(period, minlength=PERIODS))
        return np.asarray((days.sum() + later) * PERIOD_S + np.bincount(period, rest_s % PERIOD_S, PERIODS))

    return (passed_s(end_s) - passed_s(start_s)) / 3600


def under_way(world: World, trips: Bools, times_s: Floats) -> Floats:
    """How many of these trips run just after each time of day."""
    start_s, end_s = world.network.start_s[trips], world.network.end_s[trips]
    begun, ended = (np.searchsorted(np.sort(s % DAY_S), times_s % DAY_S, side="right") for s in (start_s, end_s))
    return np.asarray((end_s // DAY_S - start_s // DAY_S).sum() + begun - ended, dtype=float)


def lowest_prices(world: World) -> Floats:
    """Bills are worked out by the minute."""
    return np.asarray(by_period(by_minute(world.scenario.tariff.price_per_kwh)).min(axis=1))


@dataclass(frozen=True)
class Service:
    """What the trips take. Arrays are by period."""

    kwh: Floats
    """With the thriftiest electric bus that may run each trip."""
    diesel_kwh: Floats
    """The part of that which a diesel may run instead."""
    diesel_cost_per_kwh: float
    most_kwh_per_diesel: float
    """That one diesel can take over in a period."""
    diesel_only_cost: float
    hours: Floats
    dwell_hours: Floats
    longest_dwell_h: float


def service_of(world: World) -> Service:
    network, nominal, scenario = world.network, world.nominal, world.scenario
    trip = np.repeat(np.arange(len(network.trips)), np.diff(network.trips.first_visit))
    visit_kwh, diesel_cost = np.full(len(trip), np.inf), np.full(len(network.trips), np.inf)
    for name, bus in scenario.vehicles.items():
        if bus.is_electric:
            np.minimum(visit_kwh, world.visit_kwh[name], out=visit_kwh, where=world.allowed[name][trip])
        else:
            cost = network.trip_km * bus.diesel_l_per_km * scenario.costs.diesel_per_l
            np.minimum(diesel_cost, cost, out=diesel_cost, where=world.allowed[name])
    diesel_only = np.isinf(visit_kwh[network.trips.first_visit[:-1]])
    visit_kwh[diesel_only[trip]] = 0
    trip_kwh = network.sum_by_trip(visit_kwh)
    either = np.isfinite(diesel_cost) & (trip_kwh > 0)
    arrival_s, departure_s = (
        np.clip(times_s, network.start_s[trip], network.end_s[trip])
        for times_s in (nominal.arrival_s, nominal.departure_s)
    )
    # Energy counts when the bus reaches a stop. At a trip's last moment it still belongs to the time before.
    period = ((np.clip(arrival_s, network.start_s[trip] + 1e-3, network.end_s[trip] - 1e-3)) // PERIOD_S) % PERIODS
    period = period.astype(np.int64)
    whole_trips = 2 * trip_kwh[either].max(initial=0)  # One that runs into the period, and one that runs out.
    rate = (trip_kwh / np.maximum(network.end_s - network.start_s, 1e-3))[either].max(initial=0)
    return Service(
        kwh=np.bincount(period, visit_kwh, PERIODS).astype(float),
        diesel_kwh=np.bincount(period, visit_kwh * either[trip], PERIODS).astype(float),
        diesel_cost_per_kwh=float((diesel_cost[either] / trip_kwh[either]).min()) if either.any() else 0.0,
        most_kwh_per_diesel=float(whole_trips + rate * PERIOD_S),
        diesel_only_cost=float(diesel_cost[diesel_only].sum()),
        hours=hours_in_periods(network.start_s, network.end_s),
        dwell_hours=hours_in_periods(arrival_s, departure_s),
        longest_dwell_h=float((departure_s - arrival_s).max()) / 3600,
    )


@dataclass(frozen=True)
class Supply:
    """Several sites taken as one. Arrays are by period."""

    existing: dict[str, int]
    most_plugs: float
    headroom_kw: Floats
    solar_kw: Floats
    """Generation that the sites' other load leaves over."""
    below_peak_kw: Floats
    """What can be drawn without raising any site's billed peak."""


def _supply(world: World, sites: Sequence[Site]) -> Supply:
    rules: dict[str, tuple[SiteRules, Site]] = {site.key: (site.rules, site) for site in sites}
    existing, most_plugs = Counter[str](), 0.0
    headroom_kw, solar_kw, below_peak_kw = np.zeros((3, PERIODS))
    for key, count in Counter(site.key for site in sites).items():
        rule, site = rules[key]
        if rule.max_plugs == 0:
            continue
        existing.update({charger: count * plugs for charger, plugs in rule.existing.items()})
        most_plugs += math.inf if rule.max_plugs is None else count * rule.max_plugs
        edges_s = np.union1d(EDGES_S, breaks_s(site.headroom_kw))
        kw_s = value_at(site.headroom_kw, edges_s[:-1]) * np.diff(edges_s)
        headroom_kw += count * np.add.reduceat(kw_s, np.searchsorted(edges_s, EDGES_S[:-1])) / PERIOD_S
        others_kw = by_minute(rule.other_load_kw) - by_minute(rule.solar_kw)
        solar_kw += count * by_period(np.maximum(-others_kw, 0)).mean(axis=1)
        peak_kw = np.maximum(others_kw, 0).reshape(-1, world.scenario.tariff.billing_min).mean(axis=1).max()
        below_peak_kw += count * (peak_kw - by_period(others_kw).mean(axis=1))
    return Supply(dict(existing), most_plugs, headroom_kw, solar_kw, below_peak_kw)


def supplies_of(world: World) -> dict[str, Supply]:
    """At the depots, and away from them: at terminals, listed sites and every stop on the way."""
    passed = np.unique(world.network.visits.stop)
    sites = [*world.sites.values(), *map(world.site_of_stop, passed[world.places.of_stop[passed] < 0].tolist())]
    return {
        "depot": _supply(world, [site for site in sites if site.kind == "depot"]),
        "away": _supply(world, [site for site in sites if site.kind != "depot"]),
    }

"""A day's randomness, drawn beforehand. It is keyed by trip, stop and site, so that every plan meets the same day."""

import math
import zlib
from dataclasses import dataclass

import numpy as np

from scenarios.base import DAY_S, Bools, Floats, Ints
from scenarios.compiling import compiled
from scenarios.config.conditions import Variability
from scenarios.io.demand.ridership import stops_ridden
from scenarios.model.world import World
from sim.inputs.timetable import Timetable
from sim.kernel.records import GAVE_UP, PASSENGER, QUEUE, WAITING, Records
from sim.policy import Outage

_WEATHER, _TRAFFIC, _INCIDENTS, _TRACTION, _DEMAND, _RIDERS, _SURGES, _OUTAGES = range(8)

# People who come for the timetable are there this long before the bus, plus an exponential time with this mean.
_LEAST_LEAD_S, _MEAN_EXTRA_LEAD_S = 45.0, 150.0
# A trip is slow or fast as a whole (its driver), and in spells. This is the first one's share of the variance.
_WHOLE_TRIP_SHARE = 0.6


@dataclass(frozen=True)
class Draws:
    temperature_c: float
    run_s: Floats
    dwell_offset_s: Floats
    trip_factors: Floats
    passengers: Records
    queues: Records

    @property
    def hourly_c(self) -> Floats:
        """The temperature in each hour from midnight. The kernel repeats them, so one value stands for all day."""
        return np.array([self.temperature_c])

    def body_factors(self, vehicles: int) -> Floats:
        """By vehicle, spares last: the factor on its traction that lasts through the day."""
        return np.ones(vehicles)


def draw_day(world: World, timetable: Timetable, seed: int, day: int) -> Draws:
    scenario, network = world.scenario, world.network
    spread, weather = scenario.variability, scenario.weather
    temperature_sd_c = spread.scale_of("weather") * weather.temperature_sd_c
    temperature_c = weather.temperature_c + temperature_sd_c * _rng(seed, day, _WEATHER).normal()
    rng = _rng(seed, day, _TRACTION)
    traction = _lognormal(rng, spread.scale_of("energy") * spread.traction_day_cv, 1)
    traction = traction * _lognormal(rng, spread.scale_of("energy") * spread.traction_cv, len(network.trips))
    # Whole passengers cannot vary a little. Below scale 1, a share of the trips keeps its nominal ones instead.
    is_nominal = _rng(seed, day, _DEMAND).random(len(network.trips)) >= spread.scale_of("passengers") ** 2
    run_s, dwell_offset_s = timetable.run_s, np.zeros(len(timetable.run_s))
    if is_nominal.any():
        on_nominal = is_nominal[network.visit_trip]
        run_s = np.where(on_nominal, timetable.nominal_run_s, run_s)
        dwell_offset_s = np.where(on_nominal, timetable.nominal_dwell_offset_s, 0.0)
    run_s, deadhead = _draw_traffic(world, timetable, run_s, seed, day)
    passengers, queues = _draw_passengers(world, timetable, is_nominal, seed, day)
    return Draws(temperature_c, run_s, dwell_offset_s, np.column_stack([traction, deadhead]), passengers, queues)


def draw_outages(spread: Variability, site: str, plugs: int, seed: int, day: int) -> list[Outage]:
    """Random failures of a site's plugs and of its supply, including those left over from the days before."""
    scale = spread.scale_of("equipment")
    if not scale or not (spread.outages_per_plug_year or spread.power_cuts_per_site_year):
        return []
    rng = _rng(seed, day, _OUTAGES, zlib.crc32(site.encode()))
    outages = []
    for plug in (None, *range(1, plugs + 1)):
        per_year = spread.outages_per_plug_year if plug else spread.power_cuts_per_site_year
        mean_s = 3600 * (spread.outage_hours if plug else spread.power_cut_hours)
        first_s, last_s = -5 * mean_s, 2 * DAY_S
        for _ in range(rng.poisson(scale * per_year * (last_s - first_s) / (365 * DAY_S))):
            start_s = rng.uniform(first_s, last_s)
            outages.append(Outage(site, plug, start_s, start_s + rng.exponential(mean_s)))
    return outages


def mean_lead_s(headway_s: Floats, timed_headway_s: float) -> Floats:
    """How long before its bus is due the mean passenger comes to the stop, as `_place_riders` draws it."""
    timed_share = np.clip(headway_s / timed_headway_s - 1, 0, 1)
    extra_s = -_MEAN_EXTRA_LEAD_S * np.expm1(-np.maximum(headway_s - _LEAST_LEAD_S, 0) / _MEAN_EXTRA_LEAD_S)
    timed_lead_s = np.minimum(_LEAST_LEAD_S, headway_s) + extra_s
    return np.asarray(timed_share * timed_lead_s + (1 - timed_share) * headway_s / 2)


def _rng(seed: int, day: int, *stream: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64([seed % 2**64, day % 2**64, *stream]))


def _lognormal(rng: np.random.Generator, cv: float, count: int) -> Floats:
    """Factors with a mean of 1."""
    variance = math.log1p(cv**2)
    return np.exp(math.sqrt(variance) * rng.standard_normal(count) - variance / 2)


def _draw_traffic(world: World, timetable: Timetable, run_s: Floats, seed: int, day: int) -> tuple[Floats, Floats]:
    """Driving times by visit, and a factor by trip for the deadheads next to it."""
    spread, traffic, network = world.scenario.variability, world.scenario.traffic, world.network
    scale = spread.scale_of("traffic")
    rng = _rng(seed, day, _TRAFFIC)
    whole_day = float(_lognormal(rng, scale * spread.run_time_day_cv, 1)[0])
    deadhead = _lognormal(rng, scale * spread.run_time_cv, len(network.trips)) * whole_day * traffic.scale
    if not scale:
        return run_s, deadhead
    pace, sigma, response = timetable.pace
    memory_s = spread.run_time_memory_min * 60
    normals = rng.standard_normal(len(run_s)), rng.standard_normal(len(sigma))
    run_s = _vary_links(*normals, network.trips.first_visit, run_s, sigma, pace * whole_day ** (1 / response), memory_s)
    rng = _rng(seed, day, _INCIDENTS)
    total_km = timetable.km_until[-1]
    count = rng.poisson(scale * spread.incidents_per_1000_km * total_km / 1000)
    links = np.searchsorted(timetable.km_until, rng.uniform(0, total_km, count))
    np.add.at(run_s, links, rng.exponential(spread.incident_min * 60, count))
    return run_s, deadhead


@compiled
def _vary_links(
    by_visit: Floats, by_trip: Floats, first_visit: Ints, mean_s: Floats, sigma: Floats, pace: Floats, memory_s: float
) -> Floats:
    """Each link's log factor is the trip's own plus an autoregressive spell. `sigma` is that of the trip's total."""
    run_s = by_visit  # Each normal number is used before its place is written.
    for trip in range(len(sigma)):
        first, end = first_visit[trip] + 1, first_visit[trip + 1]
        spells = 1.0 / memory_s
        for visit in range(first, end):
            spells += mean_s[visit] / memory_s
        surviving = max(2 * (spells + math.expm1(-spells)) / spells**2, 0.1)  # Of a spell's variance, in the total.
        whole_sd = sigma[trip] * math.sqrt(_WHOLE_TRIP_SHARE)
        spell_sd = sigma[trip] * math.sqrt((1 - _WHOLE_TRIP_SHARE) / surviving)
        whole = whole_sd * by_trip[trip] - (whole_sd**2 + spell_sd**2) / 2
        spell, run_s[first - 1] = by_visit[first - 1], 0.0
        for visit in range(first, end):
            kept = memory_s / (memory_s + mean_s[visit])
            spell = kept * spell + math.sqrt(1 - kept * kept) * by_visit[visit]
            run_s[visit] = mean_s[visit] * pace[trip] * math.exp(whole + spell_sd * spell)
    return run_s


def _draw_passengers(
    world: World, timetable: Timetable, is_nominal: Bools, seed: int, day: int
) -> tuple[Records, Records]:
    network, nominal, spread = world.network, world.nominal, world.scenario.variability
    scale = spread.scale_of("passengers")
    rng = _rng(seed, day, _RIDERS)
    factor = _lognormal(rng, scale * spread.demand_day_cv, 1)
    factor = factor * _lognormal(rng, scale * spread.demand_route_cv, len(network.routes.id))
    factor = factor[network.trips.route] * _random_surges(world, seed, day)
    # A gamma factor on a trip's Poisson mean gives its boardings the wanted variance over mean.
    if excess := (spread.boardings_dispersion - 1) * max(scale, 1.0) ** 2:
        shape = np.maximum(timetable.trip_boardings / excess, 1e-9)
        factor = factor * np.where(is_nominal, 1, rng.standard_gamma(shape) / shape)
    counts = _count_riders(rng, timetable.boarding_order, factor, is_nominal)
    first_passenger = np.concatenate([[0], np.cumsum(counts)])
    passengers = np.empty(first_passenger[-1], PASSENGER)
    timed_s = world.scenario.demand.timed_headway_min * 60
    rides = nominal.ridership.within, nominal.rides
    _place_riders(
        rng.random((len(passengers), 2)), passengers, timetable.boarding_order, counts, is_nominal, *rides, timed_s
    )
    queues = np.empty(len(timetable.queue_start) - 1, QUEUE)
    bounds = first_passenger[timetable.queue_start]
    queues["last_bus_s"], queues["head"], queues["end"] = np.nan, bounds[:-1], bounds[1:]
    return passengers, queues


def _random_surges(world: World, seed: int, day: int) -> Floats:
    """By trip. A surge starts with a trip, so busy routes and hours get more of them."""
    network, spread = world.network, world.scenario.variability
    factor = np.ones(len(network.trips))
    if rate := spread.scale_of("passengers") * spread.surges_per_day:
        rng = _rng(seed, day, _SURGES)
        for trip in rng.integers(len(factor), size=rng.poisson(rate)):
            after_s = network.start_s - network.start_s[trip]
            hit = (
                (network.trips.route == network.trips.route[trip]) & (after_s >= 0) & (after_s < spread.surge_min * 60)
            )
            factor[hit] = spread.surge_factor
    return factor


def _count_riders(rng: np.random.Generator, boarding: Records, factor: Floats, is_nominal: Bools) -> Ints:
    factor = factor[boarding["trip"]]
    counts: Ints = np.asarray(rng.poisson(boarding["riders"] * factor))
    if is_nominal.any():
        rounded = (boarding["nominal_mean"] * factor + 0.999999 * rng.random(len(factor))).astype(np.int64)
        counts = np.where(is_nominal[boarding["trip"]], rounded, counts)
    return counts


@compiled
def _place_riders(
    quantiles: Floats,
    passengers: Records,
    boarding: Records,
    counts: Ints,
    is_nominal: Bools,
    within: Floats,
    nominal_rides: Ints,
    timed_headway_s: float,
) -> None:
    """Everyone arrives after the bus before, so ordering those of one visit orders the whole queue."""
    end = 0
    for row in range(len(boarding)):
        visit, first = boarding[row], end
        timed_share = min(max(visit.window_s / timed_headway_s - 1, 0.0), 1.0)
        for number in range(counts[row]):
            quantile = quantiles[end, 0]
            if quantile < timed_share:
                extra_s = -_MEAN_EXTRA_LEAD_S * math.log(1 - quantile / timed_share)
                lead_s = min(_LEAST_LEAD_S + extra_s, visit.window_s)
            else:
                lead_s = visit.window_s * (quantile - timed_share) / (1 - timed_share)
            place = end
            while place > first and passengers[place - 1].arrival_s > visit.due_s - lead_s:
                passengers[place].arrival_s = passengers[place - 1].arrival_s
                place -= 1
            passengers[place].arrival_s = visit.due_s - lead_s
            if is_nominal[visit.trip] and number < visit.nominal_riders:
                stops = nominal_rides[visit.first_rider + number]
            else:
                stops = stops_ridden(within, visit.first_choice, quantiles[end, 1])
            passenger = passengers[end]
            passenger.origin, passenger.destination, passenger.boarded = visit.visit, visit.visit + abs(stops), -1
            passenger.state, passenger.passed = (GAVE_UP if stops < 0 else WAITING), stops < 0
            end += 1

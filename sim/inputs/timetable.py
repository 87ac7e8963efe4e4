"""The world as the simulator needs it, whatever the plan: stops, queues of passengers and mean driving times."""

import weakref
from dataclasses import dataclass

import numpy as np

from scenarios.base import Bools, Floats, Ints
from scenarios.config.conditions import Demand
from scenarios.errors import InputError
from scenarios.io.demand import trips_on_routes
from scenarios.model import physics
from scenarios.model.network import Network
from scenarios.model.nominal import dwell_s, timeline
from scenarios.model.steps import value_at
from scenarios.model.world import World
from sim.inputs.pace import Pace, fit_pace
from sim.kernel.records import BOARDING, VISIT, Records

_FIRST_BUS_WINDOW_S = 1800


@dataclass(frozen=True)
class Timetable:
    """Arrays are by visit, unless they say otherwise."""

    visits: Records
    boarding_order: Records
    """The visits at which people board, by queue and then by time."""
    queue_start: Ints
    """Where each queue starts in that order, and where the last ends."""
    trip_boardings: Floats
    """Means by trip, with scripted surges."""
    km_until: Floats
    run_s: Floats
    """Mean driving time to the visit."""
    nominal_run_s: Floats
    nominal_dwell_offset_s: Floats
    """Negative where the nominal day cuts a dwell short."""
    pace: Pace
    link_kwh: Floats
    """By vehicle type and visit, for the empty bus."""
    traction_until_kwh: Floats
    """By vehicle type: nominal traction and load, summed from the network's first visit."""
    curves: Floats
    cells: int
    """A cell is a route in an hour."""


_CACHE: dict[int, Timetable] = {}


def timetable_of(world: World) -> Timetable:
    """Worked out once for as long as the world lives."""
    if id(world) not in _CACHE:
        _CACHE[id(world)] = _build(world)
        weakref.finalize(world, _CACHE.pop, id(world))
    return _CACHE[id(world)]


def service_cells(network: Network) -> tuple[Ints, Ints, Ints]:
    """Each cell's route and hour, and each visit's cell. Arriving at the last stop counts with the link before."""
    hour = (network.visits.departure_s // 3600).astype(np.int64)
    hour[network.trips.first_visit[1:] - 1] = hour[network.trips.first_visit[1:] - 2]
    hours = int(hour.max()) + 1
    cells, cell_of = np.unique(network.trips.route[network.visit_trip] * hours + hour, return_inverse=True)
    return cells // hours, cells % hours, cell_of


def _build(world: World) -> Timetable:
    network, nominal, scenario = world.network, world.nominal, world.scenario
    visits = np.zeros(len(network.visits.stop), VISIT)
    visits["cell"] = service_cells(network)[2]
    _describe_visits(world, visits)
    boarding_order, queue_start = _form_queues(world, visits)
    _add_demand(world, boarding_order, visits["queue"][boarding_order["visit"]])
    today = min(scenario.demand.scale, 1.0)
    allowed_s = _mean_dwell_s(
        scenario.demand, nominal.ridership.boardings * today, nominal.ridership.alightings * today
    )
    wanted_s = dwell_s(scenario.demand, nominal.boardings, nominal.alightings)
    vehicles = scenario.vehicles.values()
    link_kwh = np.array([physics.link_kwh(bus, network.visits.link_km, network.visits.link_rise_m) for bus in vehicles])
    load_kwh = np.array([physics.load_kwh(bus, nominal.load * network.visits.link_km) for bus in vehicles])
    arrival_s, departure_s = timeline(network, allowed_s)
    link_s, stood_s = _link_s(network, arrival_s, departure_s), np.minimum(allowed_s, departure_s - arrival_s)
    cv = scenario.variability.scale_of("traffic") * scenario.variability.run_time_cv
    return Timetable(
        visits=visits,
        boarding_order=boarding_order,
        queue_start=queue_start,
        trip_boardings=np.bincount(boarding_order["trip"], boarding_order["riders"]).astype(float),
        km_until=np.cumsum(network.visits.link_km),
        run_s=_driving_s(world, arrival_s, departure_s),
        nominal_run_s=_driving_s(world, nominal.arrival_s, nominal.departure_s),
        nominal_dwell_offset_s=np.minimum(nominal.departure_s - nominal.arrival_s - wanted_s, 0),
        pace=fit_pace(network, visits["hold_s"], link_s, stood_s, cv),
        link_kwh=link_kwh,
        traction_until_kwh=np.cumsum(link_kwh + load_kwh, axis=1),
        curves=_curves(world),
        cells=int(visits["cell"].max()) + 1,
    )


def _describe_visits(world: World, visits: Records) -> None:
    network, given = world.network, world.network.visits
    first, last = network.trips.first_visit[:-1], network.trips.first_visit[1:] - 1
    visits["km"], visits["stop"], visits["call"] = given.link_km, given.stop, world.nominal.ridership.calls.of_visit
    visits["scheduled_s"], visits["nominal_s"] = given.departure_s, world.nominal.departure_s
    visits["scheduled_s"][last] = network.end_s
    holds = _holding_points(network, world.scenario.operations.timepoint_spacing_min * 60)
    holds[first], holds[last] = True, False
    visits["hold_s"] = np.where(holds, given.departure_s, -np.inf)
    visits["timepoint"] = holds
    visits["timepoint"][last] = True


def _holding_points(network: Network, spacing_s: float) -> Bools:
    """Timepoints, the first in each span of `spacing_s` if that is given, and stops with a scheduled wait."""
    holds = network.visits.timepoint.copy()
    if spacing_s:
        rows = np.flatnonzero(holds)
        span = (network.visits.departure_s - network.start_s[network.visit_trip])[rows] // spacing_s
        holds[rows] = np.diff(span, prepend=0) > 0
    return holds | (network.visits.departure_s > network.visits.arrival_s)


def _form_queues(world: World, visits: Records) -> tuple[Records, Ints]:
    """People at a stop share a queue if they wait for the same route towards the same next stop."""
    network, stop = world.network, world.network.visits.stop
    due_s = world.nominal.arrival_s.copy()
    due_s[network.trips.first_visit[:-1]] = network.start_s
    rows = np.delete(np.arange(len(stop)), network.trips.first_visit[1:] - 1)
    stops = len(network.stops.id)
    line = (network.trips.route[network.visit_trip[rows]] * stops + stop[rows]) * stops + stop[rows + 1]
    ranks = np.lexsort((due_s[rows], line))
    order, opens = rows[ranks], np.diff(line[ranks], prepend=-1) != 0
    visits["queue"][order] = np.cumsum(opens) - 1
    visits["headway_s"][order] = np.where(opens, np.nan, np.abs(np.diff(visits["scheduled_s"][order], prepend=0)))
    boarding = np.zeros(len(order), BOARDING)
    boarding["visit"], boarding["trip"], boarding["due_s"] = order, network.visit_trip[order], due_s[order]
    boarding["window_s"] = np.where(opens, _FIRST_BUS_WINDOW_S, np.diff(due_s[order], prepend=0))
    return boarding, np.append(np.flatnonzero(opens), len(order))


def _add_demand(world: World, boarding: Records, queue: Ints) -> None:
    demand, nominal, order = world.scenario.demand, world.nominal, boarding["visit"]
    factor = demand.scale * _surge_factors(demand, world.network)[order]
    boarding["riders"] = _by_headway(nominal.ridership.boardings[order], boarding, queue, demand) * factor
    boarding["first_rider"], boarding["nominal_riders"] = (
        nominal.first_rider[order],
        np.diff(nominal.first_rider)[order],
    )
    # A copy of the world may have another `demand.scale` than its nominal day was made with.
    scaled = boarding["nominal_riders"] * factor / nominal.demand_scale if nominal.demand_scale else boarding["riders"]
    boarding["nominal_mean"] = scaled + 1e-9
    calls = nominal.ridership.calls
    boarding["first_choice"] = calls.first_choice[calls.of_visit[order]]


def _by_headway(riders: Floats, boarding: Records, queue: Ints, demand: Demand) -> Floats:
    """Where people arrive at random, a longer gap gathers more of them. Each stop keeps its total for the hour."""
    at_random = boarding["window_s"] <= demand.timed_headway_min * 60
    group = np.cumsum((np.diff(queue, prepend=-1) != 0) | (np.diff(boarding["due_s"] // 3600, prepend=-1) != 0))
    weights = riders * boarding["window_s"] * at_random
    total, weight = np.bincount(group, riders * at_random)[group], np.bincount(group, weights)[group]
    return np.where(at_random & (weight > 0), weights * total / np.maximum(weight, 1e-300), riders)


def _surge_factors(demand: Demand, network: Network) -> Floats:
    factors = np.ones(len(network.visits.stop))
    for surge in demand.surges:
        if unknown := [stop for stop in surge.stops if stop not in network.stops.index]:
            raise InputError(f"demand.surges: no planned trip calls at the stop_id {', '.join(map(repr, unknown))}.")
        hit = trips_on_routes(network, surge.routes, "demand.surges")[network.visit_trip]
        hit &= (surge.span_s[0] <= network.visits.departure_s) & (network.visits.departure_s < surge.span_s[1])
        if surge.stops:
            hit &= np.isin(network.visits.stop, [network.stops.index[stop] for stop in surge.stops])
        factors[hit] *= surge.factor
    return factors


def _mean_dwell_s(demand: Demand, boardings: Floats, alightings: Floats) -> Floats:
    """Close to the mean of `dwell_s` for Poisson counts with these means."""
    any_on, any_off = -np.expm1(-boardings), -np.expm1(-alightings)
    on_s, off_s = demand.board_s * boardings, demand.alight_s * alightings
    at_once_s = 0.9 * np.minimum(on_s * any_off, off_s * any_on)
    return np.asarray(on_s + off_s - at_once_s + demand.doors_s * -np.expm1(-boardings - alightings))


def _link_s(network: Network, arrival_s: Floats, departure_s: Floats) -> Floats:
    link_s = arrival_s - np.roll(departure_s, 1)
    link_s[network.trips.first_visit[:-1]] = 0
    return link_s


def _driving_s(world: World, arrival_s: Floats, departure_s: Floats) -> Floats:
    traffic, left_s = world.scenario.traffic, np.roll(departure_s, 1)
    run_s = _link_s(world.network, arrival_s, departure_s)
    if (measured_s := world.nominal.link_times.run_s) is not None:
        run_s = np.where(np.isnan(measured_s), run_s, measured_s)
    return np.asarray(run_s * traffic.scale * value_at(traffic.profile, left_s))


def _curves(world: World) -> Floats:
    curves = [physics.charging_curve(vehicle) for vehicle in world.scenario.vehicles.values()]
    table = np.zeros((len(curves), 2, max(len(curve.kw) for curve in curves)))
    for row, curve in enumerate(curves):
        table[row, :, : len(curve.kw)] = curve
    return table

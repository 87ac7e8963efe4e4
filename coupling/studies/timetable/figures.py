"""From simulated days to the rows of a timetable study's record."""

from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import fmean

import numpy as np

from coupling.statistics import Interval, paired_difference
from coupling.studies.timetable import record
from coupling.studies.timetable.checks import level
from coupling.studies.timetable.measures import Day
from coupling.studies.timetable.orders import Order, optimum, scores
from coupling.studies.timetable.routes import RouteService, in_peak, legs_of
from scenarios.model.steps import clock
from scenarios.model.world import World


def differences(days: Sequence[Day], others: Sequence[Day]) -> dict[str, Interval]:
    """Each measure on `days` less that on `others`, paired by day."""
    found = {
        key: _difference(*([day.measures[key] for day in each] for each in (days, others))) for key in record.MEASURES
    }
    return {key: difference for key, difference in found.items() if difference is not None}


def _difference(values: Sequence[float], others: Sequence[float]) -> Interval | None:
    known = ~np.isnan(np.subtract(values, others))
    return paired_difference(np.array(values)[known], np.array(others)[known]) if known.any() else None


def order_result(
    name: record.OrderName,
    sequences: Sequence[Sequence[Order]],
    days: Sequence[Day],
    balanced: Sequence[Day],
    same_as: record.OrderName | None,
) -> record.OrderResult:
    """`sequences` has each route's order: once, or for each day. The routes' MAX is their largest; SUM adds up."""
    scored = [[scores(order) for order in orders] for orders in sequences]
    measures = {
        key: level(values, 100 if key.endswith("_pct") else np.inf)
        for key in record.MEASURES
        if not np.isnan(values := [day.measures[key] for day in days]).all()
    }
    return record.OrderResult(
        name=name,
        sequence=max(sequences[0], key=lambda order: (len(set(order)), len(order))),
        max_deviation=fmean(max(route.max_deviation for route in routes) for routes in scored),
        sum_deviation=fmean(sum(route.sum_deviation for route in routes) for routes in scored),
        measures=measures,
        differences={} if name == "balanced" else differences(days, balanced),
        hours=tuple(_hours(days)),
        same_as=same_as,
        buses=days[0].buses,
        wait_at_home_min=level([day.travel.at_home_min for day in days]).mean,
    )


def _hours(days: Sequence[Day]) -> Iterator[record.Hour]:
    carried, wait_s, left_behind = np.sum([day.by_hour for day in days], axis=0)
    for hour in np.flatnonzero(carried + left_behind).tolist():
        wait_min = wait_s[hour] / carried[hour] / 60 if carried[hour] else None
        yield record.Hour(hour=hour, wait_min=wait_min, left_behind=left_behind[hour] / len(days))


def route_result(
    route: RouteService, number: int, interval: record.IntervalCheck, days: Sequence[Day], today: Sequence[Day]
) -> record.RouteResult:
    waits_min, todays_min = ([day.routes[number].travel.wait_min for day in each] for each in (days, today))
    todays_late = level([day.routes[number].late_pct for day in today])
    score, best = scores(route.order), optimum(route.mix)
    return record.RouteResult(
        route=route.line.name,
        mix=dict(route.rotation.mix),
        trips=len(route.departures),
        today_trips=len(route.line.trips),
        peak_s=route.line.peak_s,
        sequence=route.order,
        keeps_order=route.keeps_order,
        max_deviation=score.max_deviation,
        sum_deviation=score.sum_deviation,
        least_max_deviation=best.max_deviation,
        least_sum_deviation=best.sum_deviation,
        interval=interval.model_copy(update={"today_late_pct": todays_late.mean}),
        wait_min=level(waits_min).mean,
        today_wait_min=level(todays_min).mean,
        wait_change_min=_difference(waits_min, todays_min),
        left_behind=fmean(day.routes[number].travel.left_behind for day in days),
        today_left_behind=fmean(day.routes[number].travel.left_behind for day in today),
    )


def mix_rows(world: World, routes: Sequence[RouteService]) -> Iterator[record.MixRow]:
    """A type that several routes have is one row, with its longest cycle."""
    buses = {departure.bus: departure.vehicle for route in routes for departure in route.departures}
    counts = Counter(routes[0].rotation.mix) if len(routes) == 1 else Counter(buses.values())
    for name, count in sorted(counts.items()):
        vehicle = world.scenario.vehicles[name]
        rotations = [route.rotation for route in routes if name in route.rotation.mix]
        sites = dict.fromkeys(site for rotation in rotations for site in rotation.charge_s.get(name, ()))
        yield record.MixRow(
            vehicle_type=name,
            count=count,
            capacity=vehicle.capacity,
            electric=vehicle.is_electric,
            cycle_min=max(rotation.cycle_s[name] for rotation in rotations) / 60,
            charges_at=tuple(world.site(site).name for site in sites),
        )


def departure_rows(today: World, route: RouteService) -> Iterator[record.Departure]:
    network = today.network
    flags = zip(legs_of(route.line, route.departures), in_peak(route.line, route.departures), strict=True)
    for departure, (leg, is_in_peak) in zip(route.departures, flags, strict=True):
        yield record.Departure(
            time=clock(departure.start_s),
            start_s=departure.start_s,
            end_s=departure.end_s,
            origin=network.stops.name[network.first_stop[departure.like]],
            destination=network.stops.name[network.last_stop[departure.like]],
            direction=int(leg),
            bus=route.buses.index(departure.bus) + 1,
            vehicle_type=departure.vehicle,
            in_peak=bool(is_in_peak),
            route=route.line.name,
            trip_id=departure.trip_id,
            block=departure.bus,
            like_trip=network.trips.id[departure.like],
        )

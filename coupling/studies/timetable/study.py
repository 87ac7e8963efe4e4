"""The timetable study: a route's balanced order against other orders, on the same passengers and traffic."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np

from coupling.execution.pool import Pool
from coupling.statistics import paired_difference
from coupling.studies.timetable import orders, record
from coupling.studies.timetable.checks import interval_check, level, station_check
from coupling.studies.timetable.choice import choose
from coupling.studies.timetable.measures import Day
from coupling.studies.timetable.orders import Order
from coupling.studies.timetable.remarks import remarks
from coupling.studies.timetable.rotation import Rotation, rotation_of, sharing_with, stations_of
from coupling.studies.timetable.service import Service, build_service
from coupling.studies.timetable.trial import Trial
from opt.papers.timetable import max_deviation, sum_deviation
from opt.papers.timetable.problem import Objective
from scenarios.base import Progress, no_progress
from scenarios.errors import InputError
from scenarios.model.steps import clock
from scenarios.model.world import World

DEFAULT_DAYS = 100
_LONGER_INTERVALS = (1.05, 1.1, 1.15, 1.2, 1.3, 1.5)
_MORE_CHARGERS = (1, 2, 3)
_SCREENING_DAYS = 15


def study_timetable(
    world: World,
    pool: Pool,
    *,
    route: str | None = None,
    mix: Mapping[str, int] | None = None,
    order: Sequence[str] | None = None,
    objective: Objective = "max",
    interval_min: float | None = None,
    days: int = DEFAULT_DAYS,
    seed: int = 0,
    progress: Progress = no_progress,
) -> record.TimetableStudy:
    notes: list[str] = []
    instance, name = choose(world, route, mix, order, notes)
    rotation = _at_interval(rotation_of(instance, name), interval_min)
    compared = _orders(rotation, order, objective)
    service = build_service(instance.world, [rotation, *sharing_with(instance, rotation)])
    trial = Trial(service, stations_of(instance), objective, seed)
    found = {
        key: trial.run(pool, each, range(days), progress, f"Simulating the {key} order")
        for key, each in compared.items()
    }
    balanced = orders.balanced_order(rotation.mix, objective)
    remedies = _Remedies(instance.world, trial, pool, balanced, days, progress)
    results = tuple(_order_result(trial, key, compared[key], found[key], found["balanced"]) for key in compared)
    return record.TimetableStudy(
        name=world.name,
        route=name,
        objective=objective,
        days=days,
        seed=seed,
        peak_s=rotation.line.peak_s,
        late_min=world.scenario.reliability.late_min,
        passengers=fmean(day.passengers for day in found["balanced"]),
        mix=tuple(_mix_rows(instance.world, rotation)),
        departures=tuple(_departures(service, balanced)),
        orders=results,
        interval=remedies.interval(found["balanced"], instance.problem.routes[name].max_interval_min),
        stations=tuple(remedies.station(site, found["balanced"]) for site in rotation.sites),
        notes=(*notes, *remarks(world, instance.world, service, results)),
    )


def _at_interval(rotation: Rotation, interval_min: float | None) -> Rotation:
    line, buses = rotation.line, rotation.buses
    if len(line.departures_s) < 3:
        raise InputError(f"Route {line.name} has fewer than three departures a day, so it has no interval.")
    if interval_min is not None:
        if buses * interval_min * 60 < line.run_s:
            raise InputError(
                f"Route {line.name} takes {line.run_s / 60:.0f} min to go round, so an interval of "
                f"{interval_min:g} min "
                f"needs {math.ceil(line.run_s / 60 / interval_min)} buses. The mix has {buses}."
            )
        rotation = replace(rotation, interval_s=interval_min * 60)
    if rotation.interval_s > line.departures_s[-1] - line.departures_s[0]:
        raise InputError(
            f"An interval of {rotation.interval_s / 60:.0f} min is longer than the day of route {line.name}."
        )
    return rotation


def _orders(
    rotation: Rotation, own: Sequence[str] | None, objective: Objective
) -> dict[record.OrderName, Order | None]:
    """With a single type there is only one order."""
    compared: dict[record.OrderName, Order | None] = {"balanced": orders.balanced_order(rotation.mix, objective)}
    if len(rotation.mix) > 1:
        compared |= {"bunched": orders.bunched_order(rotation.mix), "random": None}
    if own:
        compared["own"] = orders.own_order(rotation.mix, own)
    return compared


def _order_result(
    trial: Trial, name: record.OrderName, order: Order | None, days: Sequence[Day], balanced: Sequence[Day]
) -> record.OrderResult:
    mix = trial.service.rotations[0].mix
    sequences = [order] if order else [orders.random_order(mix, trial.seed, day) for day in range(len(days))]
    measures, differences = {}, {}
    for key in record.MEASURES:
        values, base = (np.array([day.measures[key] for day in each]) for each in (days, balanced))
        if (known := ~np.isnan(values - base)).any():
            measures[key] = level(values.tolist(), 100 if key.endswith("_pct") else np.inf)
            if name != "balanced":
                differences[key] = paired_difference(values[known], base[known])
    carried, wait_s, left_behind = np.sum([day.by_hour for day in days], axis=0)
    return record.OrderResult(
        name=name,
        sequence=sequences[0],
        max_deviation=fmean(map(max_deviation, sequences)),
        sum_deviation=fmean(map(sum_deviation, sequences)),
        measures=measures,
        differences=differences,
        hours=tuple(
            record.Hour(
                hour=hour,
                wait_min=wait_s[hour] / carried[hour] / 60 if carried[hour] else None,
                left_behind=left_behind[hour] / len(days),
            )
            for hour in np.flatnonzero(carried + left_behind).tolist()
        ),
    )


class _Remedies:
    """Checks the fleet model's assumptions and, where one fails, looks for the least change that makes it hold."""

    def __init__(self, world: World, trial: Trial, pool: Pool, order: Order, days: int, progress: Progress) -> None:
        self.world, self.trial, self.pool, self.order, self.days, self.progress = (
            world,
            trial,
            pool,
            order,
            days,
            progress,
        )

    def _samples(self, trial: Trial, task: str) -> Iterator[list[Day]]:
        """A few days, to rule out what is hopeless, and then all."""
        few = trial.run(self.pool, self.order, range(min(self.days, _SCREENING_DAYS)), self.progress, task)
        yield few
        yield few + trial.run(self.pool, self.order, range(len(few), self.days), self.progress, task)

    def interval(self, days: Sequence[Day], allowed_min: float) -> record.IntervalCheck:
        rotation, *others = self.trial.service.rotations
        check = interval_check(self.trial.service, days, allowed_min)
        for minutes in (
            () if check.holds else sorted({math.ceil(check.assumed_min * f * 10) / 10 for f in _LONGER_INTERVALS})
        ):
            service = build_service(self.world, [replace(rotation, interval_s=60 * minutes), *others])
            samples = self._samples(replace(self.trial, service=service), f"Trying an interval of {minutes:g} min")
            few = interval_check(service, next(samples), allowed_min)
            is_hopeful = few.late_pct.mean <= 2 * record.MOST_LATE_PCT and few.bad_days <= _SCREENING_DAYS // 3
            if is_hopeful and interval_check(service, next(samples), allowed_min).holds:
                return check.model_copy(update={"holds_at_min": minutes})
        return check

    def station(self, site: str, days: Sequence[Day]) -> record.StationCheck:
        service, stations = self.trial.service, self.trial.stations
        check = station_check(service, stations, site, days)
        for chargers in () if check.holds else [check.chargers + more for more in _MORE_CHARGERS]:
            larger = {**stations, site: replace(stations[site], chargers=chargers)}
            samples = self._samples(replace(self.trial, stations=larger), f"Trying {chargers} chargers at {check.name}")
            is_hopeful = (
                station_check(service, larger, site, next(samples)).long_queue_pct.mean <= 2 * record.MOST_LATE_PCT
            )
            if is_hopeful and station_check(service, larger, site, next(samples)).holds:
                return check.model_copy(update={"holds_with": chargers})
        return check


def _mix_rows(world: World, rotation: Rotation) -> Iterator[record.MixRow]:
    for name, count in rotation.mix.items():
        vehicle = world.scenario.vehicles[name]
        yield record.MixRow(
            vehicle_type=name,
            count=count,
            capacity=vehicle.capacity,
            electric=vehicle.is_electric,
            cycle_min=rotation.cycle_s[name] / 60,
            charges_at=tuple(world.site(site).name for site in rotation.charge_s.get(name, ())),
        )


def _departures(service: Service, order: Order) -> Iterator[record.Departure]:
    network = service.world.network
    for trip in np.flatnonzero(service.studied).tolist():
        yield record.Departure(
            time=clock(network.start_s[trip]),
            start_s=network.start_s[trip],
            end_s=network.end_s[trip],
            origin=network.stops.name[network.first_stop[trip]],
            destination=network.stops.name[network.last_stop[trip]],
            direction=int(service.leg[trip]),
            bus=int(service.position[trip]) + 1,
            vehicle_type=order[service.position[trip]],
            in_peak=bool(service.in_peak[trip]),
        )

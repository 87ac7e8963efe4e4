"""Turns the MILP's values into the reported solution."""

from dataclasses import dataclass
from statistics import fmean

import numpy as np
import pyomo.environ as pyo

from opt.papers.depot.day import Day
from opt.papers.depot.milp import Formulation
from opt.papers.depot.plugs import TOLERANCE_MIN, gather, wrap_around
from opt.papers.depot.problem import DAYS_PER_YEAR, Problem, chargers_fed
from opt.papers.depot.solution import BusChoice, Charging, DepotSolution, Interval, Session, Stay
from opt.papers.points import interpolate
from opt.solver import Deadline
from scenarios.base import Floats, Ints


@dataclass(frozen=True)
class Decisions:
    rating: int
    """The position of the chosen connection."""
    charger_type: str
    batteries: list[str]
    stays: list[list[Stay]]
    charge_min: Floats
    """By bus and interval."""


def read_decisions(problem: Problem, day: Day, formulation: Formulation) -> Decisions:
    """Charging times are worked out anew from the curves, which drops any idle time on a plug."""
    model = formulation.model
    batteries = [name for (_, name), chosen in model.battery.items() if chosen.value > 0.5]
    rating = next(rating for rating, chosen in model.connection.items() if chosen.value > 0.5)
    stays = [_stays(problem, formulation, index, name) for index, name in enumerate(batteries)]
    charge_min = np.zeros((len(problem.buses), len(day.length_min)))
    for pair, minutes in model.charge_min.items():
        charge_min[pair] = max(minutes.value, 0.0)
    for (index, trip), inside in day.intervals.items():
        planned_min = charge_min[index, inside].sum()
        if planned_min > stays[index][trip].charge_min:
            charge_min[index, inside] *= stays[index][trip].charge_min / planned_min
    return Decisions(rating, formulation.charger_type, batteries, stays, charge_min)


def _stays(problem: Problem, formulation: Formulation, index: int, name: str) -> list[Stay]:
    bus = problem.buses[index]
    inverse = problem.batteries[name].minutes_from_empty(formulation.charger_type)
    leaving_kwh = [pyo.value(formulation.departure_kwh[index, trip]) for trip in range(len(bus.trips))]
    stays = []
    for trip, (arrive_min, depart_min) in enumerate(bus.stays):
        arrival_kwh = bus.trips[trip].arrival_kwh(name, leaving_kwh[trip])
        departure_kwh = max(leaving_kwh[(trip + 1) % len(bus.trips)], arrival_kwh)
        stays.append(
            Stay(
                bus=bus.id,
                trip=trip + 1,
                arrive_min=arrive_min,
                depart_min=depart_min,
                arrival_kwh=arrival_kwh,
                departure_kwh=departure_kwh,
                charge_min=interpolate(inverse, departure_kwh) - interpolate(inverse, arrival_kwh),
            )
        )
    return stays


def report(problem: Problem, day: Day, decisions: Decisions, deadline: Deadline) -> DepotSolution:
    """The full solution, as `feasible` and without a bound."""
    charger, connection = problem.charger_types[decisions.charger_type], problem.connections[decisions.rating]
    chargers = int(np.ceil((decisions.charge_min.sum(axis=0) / day.length_min).max() - 1e-6))
    fed = [chargers_fed(kw, charger.power_kw) for kw in day.supply_kw[decisions.rating]]
    usable = np.minimum(fed, chargers)
    charge_min = _within_capacity(day, gather(day, decisions.charge_min, usable, deadline), usable)
    buses = tuple(_bus_choice(problem, decisions, index) for index in range(len(problem.buses)))
    costs = {
        "connection": connection.annual_cost / DAYS_PER_YEAR,
        "chargers": charger.annual_cost_of(chargers) / DAYS_PER_YEAR,
        "wear": sum(bus.wear_cost for bus in buses),
        "energy": float(charge_min.sum(axis=0) @ day.price) * charger.power_kw / 60,
    }
    intervals = _intervals(day, charge_min, usable)
    available_min = float(usable @ day.length_min)
    return DepotSolution(
        status="feasible",
        objective=sum(costs.values()),
        connection_kw=connection.kw,
        charger_type=decisions.charger_type,
        chargers=chargers,
        costs=costs,
        unused_min=sum(interval.unused_min for interval in intervals),
        used_share=float(charge_min.sum()) / available_min if available_min else 0.0,
        buses=buses,
        stays=tuple(stay for stays in decisions.stays for stay in stays),
        intervals=intervals,
        charging=tuple(
            Charging(
                bus=buses[bus].bus,
                start_min=intervals[interval].start_min,
                end_min=intervals[interval].end_min,
                charge_min=charge_min[bus, interval],
            )
            for bus, interval in np.argwhere(charge_min > TOLERANCE_MIN).tolist()
        ),
        sessions=tuple(
            Session(plug=plug + 1, bus=buses[bus].bus, start_min=start_min, end_min=end_min)
            for plug, bus, start_min, end_min in wrap_around(day, charge_min, usable)
        ),
    )


def _within_capacity(day: Day, charge_min: Floats, usable: Ints) -> Floats:
    """Take out the solver's rounding, so that the last sliver of a charge never asks for one more plug."""
    charge_min = np.clip(charge_min, 0, day.length_min)
    return np.asarray(charge_min * np.minimum(1, usable * day.length_min / np.maximum(charge_min.sum(axis=0), 1e-12)))


def _bus_choice(problem: Problem, decisions: Decisions, index: int) -> BusChoice:
    bus, name = problem.buses[index], decisions.batteries[index]
    mean_kwh = fmean(stay.arrival_kwh for stay in decisions.stays[index])
    annual_wear = bus.cycles_per_year * interpolate(problem.batteries[name].wear_per_cycle, mean_kwh)
    return BusChoice(bus=bus.id, battery=name, mean_arrival_kwh=mean_kwh, wear_cost=annual_wear / DAYS_PER_YEAR)


def _intervals(day: Day, charge_min: Floats, usable: Ints) -> tuple[Interval, ...]:
    columns = (day.start_min, day.length_min, day.price, usable, charge_min.sum(axis=0))
    return tuple(
        Interval(
            start_min=start_min,
            end_min=start_min + length_min,
            price=price,
            usable_chargers=chargers,
            used_min=used_min,
            unused_min=max(chargers * length_min - used_min, 0.0),
        )
        for start_min, length_min, price, chargers, used_min in zip(
            *(column.tolist() for column in columns), strict=True
        )
    )

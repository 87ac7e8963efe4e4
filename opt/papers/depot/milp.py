"""The depot MILP for one charger type. Numbers in brackets are the equations in docs/models/depot.md."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from opt.papers.depot.day import Day, Options, Span, StayKey
from opt.papers.depot.piecewise import Quantity, Wish, add_piecewise_parts, piecewise, within
from opt.papers.depot.problem import DAYS_PER_YEAR, Bus, ChargerType, Problem, chargers_fed
from opt.solver import Model


@dataclass(frozen=True)
class Formulation:
    charger_type: str
    model: Model
    departure_kwh: dict[StayKey, Any]
    """With how much each trip starts, whichever battery is chosen."""


def formulate(problem: Problem, day: Day, charger_type: str, options: Options) -> Formulation:
    """The least daily cost with one of the problem's connections."""
    formulation = _charge_buses(problem, day, charger_type, options)
    choose_connection(formulation.model, problem, day, problem.charger_types[charger_type])
    daily_cost(formulation.model, problem, day, charger_type)
    return formulation


def formulate_least_connection(problem: Problem, day: Day, charger_type: str, options: Options) -> Model:
    """A diagnosis: the fewest kW with which the buses could be charged, whatever is on offer."""
    model = _charge_buses(problem, day, charger_type, options).model
    charger = problem.charger_types[charger_type]
    model.kw = pyo.Var(domain=pyo.NonNegativeReals)
    model.supply = pyo.ConstraintList()
    for regime, running in model.running.items():
        running.domain = pyo.NonNegativeIntegers
        running.setub(charger.max_chargers)
        model.supply.add(charger.power_kw * running <= float(day.grid_share[regime]) * model.kw)
    model.least_kw = pyo.Objective(expr=model.kw)
    return model


def _charge_buses(problem: Problem, day: Day, charger_type: str, options: Options) -> Formulation:
    model = pyo.ConcreteModel()
    add_piecewise_parts(model)
    choose_batteries(model, options)
    # With a negative price, a bus would gladly stay plugged in for longer than its curve allows.
    plugged_wish: Wish = "small" if day.price.min() >= 0 else "either"
    departure_kwh: dict[StayKey, Any] = defaultdict(float)
    needed_min: dict[StayKey, Any] = defaultdict(float)
    wear = []
    model.never_discharged = pyo.ConstraintList()
    for index, name in model.battery:
        bus, battery = problem.buses[index], problem.batteries[name]
        leaving, arriving = follow_energy(model, bus, name, options[index][name], model.battery[index, name])
        inverse = battery.minutes_from_empty(charger_type)
        for trip, (before, after) in enumerate(zip(arriving, [*leaving[1:], leaving[0]], strict=True)):
            departure_kwh[index, trip] += leaving[trip].value
            needed_min[index, trip] += piecewise(model, inverse, after, plugged_wish)
            needed_min[index, trip] -= piecewise(
                model, inverse, before, "large" if plugged_wish == "small" else "either"
            )
            if after.span[0] < before.span[1]:
                model.never_discharged.add(after.value >= before.value)
        wear.append(bus.cycles_per_year * piecewise(model, battery.wear_per_cycle, _mean(arriving), "small"))
    model.annual_wear = pyo.Expression(expr=sum(wear))
    spread_charging(model, day, needed_min)
    share_chargers(model, day)
    return Formulation(charger_type, model, departure_kwh)


def choose_batteries(model: Model, options: Options) -> None:
    """(29) Each bus gets one battery that suits the charger type."""
    pairs = [(index, name) for index, names in enumerate(options) for name in names]
    model.battery = pyo.Var(pairs, domain=pyo.Binary)
    model.one_battery = pyo.ConstraintList()
    for index, names in enumerate(options):
        model.one_battery.add(sum(model.battery[index, name] for name in names) == 1)


def follow_energy(
    model: Model, bus: Bus, battery: str, spans: list[Span], chosen: Any
) -> tuple[list[Quantity], list[Quantity]]:
    """(14), (21), (22) The energy at each departure and arrival, within the battery's limits."""
    leaving = [within(model, span, chosen) for span in spans]
    arriving = [
        Quantity(
            start.value - piecewise(model, trip.used_kwh(battery), start, "either"),
            (trip.arrival_kwh(battery, start.span[0]), trip.arrival_kwh(battery, start.span[1])),
            chosen,
        )
        for trip, start in zip(bus.trips, leaving, strict=True)
    ]
    return leaving, arriving


def _mean(parts: list[Quantity]) -> Quantity:
    low, high = (sum(part.span[end] for part in parts) / len(parts) for end in (0, 1))
    return Quantity(sum(part.value for part in parts) / len(parts), (low, high), parts[0].chosen)


def spread_charging(model: Model, day: Day, needed_min: dict[StayKey, Any]) -> None:
    """(18)-(20) A stay's charging time is spread over the intervals in which the bus is parked."""
    lengths_min = day.length_min.tolist()
    pairs = [(stay[0], interval) for stay, intervals in day.intervals.items() for interval in intervals]
    model.charge_min = pyo.Var(pairs, bounds=lambda _, bus, interval: (0, lengths_min[interval]))
    model.stay_charge = pyo.ConstraintList()
    for stay, intervals in day.intervals.items():
        row = sum(model.charge_min[stay[0], interval] for interval in intervals) == needed_min[stay]
        if row is not True:
            model.stay_charge.add(row)
    model.plugged = defaultdict(list)
    for (_, interval), minutes in model.charge_min.items():
        model.plugged[interval].append(minutes)


def share_chargers(model: Model, day: Day) -> None:
    """(25) In each interval all buses together get the minutes of the chargers that can run."""
    model.running = pyo.Var(sorted(set(day.regime.tolist())), domain=pyo.NonNegativeReals)
    model.charger_minutes = pyo.ConstraintList()
    for interval, minutes in model.plugged.items():
        running = model.running[int(day.regime[interval])]
        model.charger_minutes.add(sum(minutes) <= float(day.length_min[interval]) * running)


def choose_connection(model: Model, problem: Problem, day: Day, charger: ChargerType) -> None:
    """(26), (28) One connection, which limits the chargers built and, by what it supplies, those running.

    Chargers are counted for each connection apart, which gives a much better bound than one total.
    """
    ratings, power_kw = range(len(problem.connections)), charger.power_kw
    most = len(problem.buses) if charger.max_chargers is None else min(charger.max_chargers, len(problem.buses))
    model.connection = pyo.Var(ratings, domain=pyo.Binary)
    model.chargers = pyo.Var(domain=pyo.NonNegativeIntegers, bounds=(0, most))
    model.new_chargers = pyo.Var(domain=pyo.NonNegativeReals)
    model.built = pyo.Var(ratings, domain=pyo.NonNegativeReals)
    model.fed = pyo.Var(ratings, list(model.running), domain=pyo.NonNegativeReals)
    model.supply = pyo.ConstraintList()
    model.supply.add(sum(model.connection.values()) == 1)
    model.supply.add(sum(model.built.values()) == model.chargers)
    model.supply.add(model.new_chargers >= model.chargers - charger.existing)
    for rating, connection in enumerate(problem.connections):
        chosen = model.connection[rating]
        model.supply.add(model.built[rating] <= chargers_fed(connection.kw, power_kw) * chosen)
        for regime in model.running:
            model.supply.add(
                model.fed[rating, regime] <= chargers_fed(day.supply_kw[rating, regime], power_kw) * chosen
            )
            model.supply.add(model.fed[rating, regime] <= model.built[rating])
    for regime, running in model.running.items():
        model.supply.add(running <= sum(model.fed[rating, regime] for rating in ratings))


def daily_cost(model: Model, problem: Problem, day: Day, charger_type: str) -> None:
    """(13) Connection, chargers and wear by the day, and energy at the charger's rated power."""
    charger = problem.charger_types[charger_type]
    connection = sum(rating.annual_cost * model.connection[i] for i, rating in enumerate(problem.connections))
    annual = connection + charger.annual_cost * model.new_chargers + model.annual_wear
    per_minute = (day.price * charger.power_kw / 60).tolist()
    energy = sum(per_minute[interval] * minutes for (_, interval), minutes in model.charge_min.items())
    model.daily_cost = pyo.Objective(expr=annual / DAYS_PER_YEAR + energy)

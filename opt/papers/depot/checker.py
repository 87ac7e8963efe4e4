"""Replays a depot solution from its plug timetable alone, without a solver or the model's intervals."""

import math
from collections import defaultdict
from collections.abc import Iterator
from statistics import fmean

import numpy as np

from opt.papers.depot.problem import DAY_MIN, DAYS_PER_YEAR, Bus, Problem, chargers_fed
from opt.papers.depot.solution import DepotSolution, Session
from opt.papers.points import interpolate
from scenarios.model.steps import clock, mean_between

TOLERANCE = 1e-3
"""In minutes and in kWh."""


def check(problem: Problem, solution: DepotSolution) -> list[str]:
    """What is wrong with the solution; nothing if it is sound."""
    if faults := list(_check_choices(problem, solution)):
        return faults
    faults += _check_plugs(solution)
    faults += _check_supply(problem, solution)
    sessions = defaultdict(list)
    for session in solution.sessions:
        sessions[session.bus].append(session)
    annual_wear = 0.0
    for bus, choice in zip(problem.buses, solution.buses, strict=True):
        arrivals_kwh = _replay(problem, solution, bus, choice.battery, sessions[bus.id], faults)
        wear_per_cycle = problem.batteries[choice.battery].wear_per_cycle
        annual_wear += bus.cycles_per_year * interpolate(wear_per_cycle, fmean(arrivals_kwh))
    cost = _daily_cost(problem, solution, annual_wear)
    if solution.objective is None or not math.isclose(cost, solution.objective, rel_tol=1e-6, abs_tol=1e-3):
        faults.append(f"the daily cost is {cost:.4f}, not {solution.objective}")
    return faults


def _check_choices(problem: Problem, solution: DepotSolution) -> Iterator[str]:
    charger = problem.charger_types.get(solution.charger_type or "")
    if charger is None or solution.connection_kw not in [rating.kw for rating in problem.connections]:
        yield "the connection or the charger type is not on offer"
    elif (solution.chargers or 0) > chargers_fed(solution.connection_kw or 0, charger.power_kw):
        yield f"{solution.connection_kw:g} kW cannot carry {solution.chargers} chargers"
    elif charger.max_chargers is not None and (solution.chargers or 0) > charger.max_chargers:
        yield f"there is room for {charger.max_chargers} chargers, not {solution.chargers}"
    if [choice.bus for choice in solution.buses] != [bus.id for bus in problem.buses]:
        yield "the buses are not those of the problem"
        return
    for bus, choice in zip(problem.buses, solution.buses, strict=True):
        if choice.battery not in bus.batteries:
            yield f"bus {bus.id} cannot have the battery {choice.battery}"
        elif solution.charger_type not in problem.batteries[choice.battery].curves:
            yield f"the battery of bus {bus.id} cannot use {solution.charger_type}"


def _check_plugs(solution: DepotSolution) -> Iterator[str]:
    holders = defaultdict(list)
    for session in solution.sessions:
        if not 1 <= session.plug <= (solution.chargers or 0):
            yield f"plug {session.plug} does not exist"
        if session.end_min < session.start_min:
            yield f"a charge of bus {session.bus} ends before it starts"
        holders[f"plug {session.plug}"].append(session)
        holders[f"bus {session.bus}"].append(session)
    for holder, sessions in holders.items():
        sessions.sort(key=lambda session: session.start_min)
        starts_min = [session.start_min for session in sessions[1:]] + [sessions[0].start_min + DAY_MIN]
        for session, next_min in zip(sessions, starts_min, strict=True):
            if session.end_min > next_min + TOLERANCE:
                yield f"{holder} has two charges at {clock(next_min % DAY_MIN * 60)}"


def _check_supply(problem: Problem, solution: DepotSolution) -> Iterator[str]:
    power_kw = problem.charger_types[solution.charger_type or ""].power_kw
    ratings = [rating for rating in problem.connections if rating.kw == solution.connection_kw]
    start_min = np.array([session.start_min for session in solution.sessions])
    length_min = np.array([session.end_min for session in solution.sessions]) - start_min
    for minute in np.unique([*start_min, *problem.supply_changes_min]) + TOLERANCE:
        running = int(((minute - start_min) % DAY_MIN < length_min).sum())
        supply_kw = max(float(problem.supply_kw(rating, minute)) for rating in ratings)
        if running > chargers_fed(supply_kw, power_kw):
            yield f"{running} chargers run on {supply_kw:g} kW at {clock(minute * 60)}"


def _replay(
    problem: Problem, solution: DepotSolution, bus: Bus, name: str, sessions: list[Session], faults: list[str]
) -> list[float]:
    """Follow one bus through its day. Adds to `faults`, and returns the energy at each arrival."""
    battery, charger_type = problem.batteries[name], solution.charger_type or ""
    inverse = battery.minutes_from_empty(charger_type)
    reported = {stay.trip: stay for stay in solution.stays if stay.bus == bus.id}
    energy_kwh, arrivals_kwh, parked_charge_min = battery.max_kwh, [], 0.0
    for number, (trip, stay) in enumerate(zip(bus.trips, bus.stays, strict=True), start=1):
        energy_kwh = trip.arrival_kwh(name, energy_kwh)
        arrivals_kwh.append(energy_kwh)
        if (short_kwh := battery.min_kwh + trip.reserve_kwh - energy_kwh) > TOLERANCE:
            faults.append(f"bus {bus.id} is {short_kwh:.2f} kWh short on trip {number}")
        if number not in reported or abs(reported[number].arrival_kwh - energy_kwh) > TOLERANCE:
            faults.append(f"bus {bus.id} ends trip {number} with {energy_kwh:.2f} kWh, which is not reported")
        charge_min = sum(_overlap_min(session, *stay) for session in sessions)
        parked_charge_min += charge_min
        reached_min = interpolate(inverse, energy_kwh) + charge_min
        if reached_min > interpolate(inverse, battery.max_kwh) + TOLERANCE:
            faults.append(f"bus {bus.id} is charged beyond max_kwh after trip {number}")
        energy_kwh = interpolate(battery.curves[charger_type], reached_min)
    if energy_kwh < battery.max_kwh - TOLERANCE:
        faults.append(f"bus {bus.id} starts the next day {battery.max_kwh - energy_kwh:.2f} kWh short of full")
    if sum(session.end_min - session.start_min for session in sessions) > parked_charge_min + TOLERANCE:
        faults.append(f"bus {bus.id} is charged while it is away")
    return arrivals_kwh


def _overlap_min(session: Session, arrive_min: float, depart_min: float) -> float:
    start_min = arrive_min + (session.start_min - arrive_min) % DAY_MIN
    length_min = session.end_min - session.start_min
    return sum(
        max(0.0, min(start + length_min, depart_min) - max(start, arrive_min))
        for start in (start_min - DAY_MIN, start_min)
    )


def _daily_cost(problem: Problem, solution: DepotSolution, annual_wear: float) -> float:
    charger = problem.charger_types[solution.charger_type or ""]
    connection = min(rating.annual_cost for rating in problem.connections if rating.kw == solution.connection_kw)
    start_s = np.array([session.start_min * 60 for session in solution.sessions])
    end_s = np.array([session.end_min * 60 for session in solution.sessions])
    energy = charger.power_kw * float(mean_between(problem.tariff, start_s, end_s) @ (end_s - start_s)) / 3600
    return (connection + charger.annual_cost_of(solution.chargers or 0) + annual_wear) / DAYS_PER_YEAR + energy

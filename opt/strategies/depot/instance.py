"""A depot instance from a scenario: the buses of one depot, each with its day cut at its stays there."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from opt.charging.opportunities import opportunities_of
from opt.graph.design import DesignDay
from opt.papers.depot.day import battery_options, cut_day
from opt.papers.depot.problem import DAY_MIN, DAYS_PER_YEAR, Battery, Bus, ChargerType, Connection, Problem, Trip
from scenarios.config.scenario import Scenario
from scenarios.model.costs import bus_annual_cost, peak_annual_cost_per_kw, plug_annual_cost
from scenarios.model.physics import charging_curve, seconds_to_charge
from scenarios.model.sites import Site
from scenarios.model.sizing_costs import connection_annual_cost, daily_wear_cost
from scenarios.model.steps import breaks_s, value_at
from scenarios.plan.block import VehicleBlock

_MOST_SIZES = 60
_STEPS_MIN = ((60, 10), (150, 15), (math.inf, 30))
"""Up to so many buses, stays are rounded inwards to so many minutes. That keeps the intervals few."""


def charger_choices(scenario: Scenario, depot: Site) -> list[str]:
    return list(dict.fromkeys([depot.charger, depot.rules.charger, *scenario.sizing.chargers]))


def depot_problem(design: DesignDay, depot: Site, blocks: Sequence[VehicleBlock]) -> Problem:
    """Bus `i` has the id `str(i)` and runs `blocks[i]`. Its batteries are the vehicle types that may run its trips."""
    scenario = design.world.scenario
    names = charger_choices(scenario, depot)
    chargers = {name: _charger_type(scenario, depot, name) for name in names}
    step_min = next(step for most, step in _STEPS_MIN if len(blocks) <= most)
    exact = [_bus(design, str(index), block) for index, block in enumerate(blocks)]
    share_of_days = scenario.costs.days_per_year / DAYS_PER_YEAR
    problem = Problem(
        tariff=tuple((minute, price * share_of_days) for minute, price in scenario.tariff.price_per_kwh),
        connections=_connections(design, depot, [charger.power_kw for charger in chargers.values()], len(blocks)),
        charger_types=chargers,
        batteries={name: _battery(scenario, name, names) for name, bus in scenario.vehicles.items() if bus.is_electric},
        buses=tuple(_rounded(bus, step_min) for bus in exact),
    )
    options = battery_options(problem, cut_day(problem), depot.charger)
    buses = zip(blocks, options, problem.buses, exact, strict=True)
    kept = tuple(rounded if block.vehicle in usable else bus for block, usable, rounded, bus in buses)
    return problem.model_copy(update={"buses": kept})


def _charger_type(scenario: Scenario, depot: Site, name: str) -> ChargerType:
    charger = scenario.chargers[name]
    standing, most = depot.plug_range(name)
    return ChargerType(
        power_kw=charger.power_kw / charger.efficiency,
        annual_cost=plug_annual_cost(scenario, name),
        existing=standing,
        max_chargers=None if most == math.inf else int(most),
    )


def _connections(design: DesignDay, depot: Site, powers_kw: Sequence[float], buses: int) -> tuple[Connection, ...]:
    """One for each peak that whole chargers can make, at the demand charge plus the connection that carries it."""
    scenario = design.world.scenario
    rules = depot.rules
    headroom = design.headroom_kw(depot)
    times_s = np.unique(np.concatenate([breaks_s(table) for table in (headroom, rules.other_load_kw, rules.solar_kw)]))
    others_kw = value_at(rules.other_load_kw, times_s) - value_at(rules.solar_kw, times_s)
    headroom_kw = value_at(headroom, times_s)
    sizes_kw = set()
    for power_kw in powers_kw:
        most = int(np.clip(headroom_kw.max() / power_kw + 1e-9, 1, buses))
        counts = np.unique(np.geomspace(1, most, 3 * _MOST_SIZES).round()) if most > _MOST_SIZES else range(1, most + 1)
        sizes_kw |= {
            count * power_kw + max(base_kw, 0) for count in counts for base_kw in {min(others_kw), max(others_kw)}
        }
    return tuple(
        Connection(
            kw=kw,
            annual_cost=kw * peak_annual_cost_per_kw(scenario) + connection_annual_cost(scenario, kw),
            supply_kw=tuple(zip(times_s / 60, np.clip(kw - others_kw, 0, headroom_kw), strict=True)),
        )
        for kw in sorted({max(kw, others_kw.max()) for kw in sizes_kw})
    )


def _battery(scenario: Scenario, name: str, chargers: Sequence[str]) -> Battery:
    """The model prices a battery only by the cycle, so a cycle also bears a day's share of the bus."""
    vehicle = scenario.vehicles[name]
    curve = charging_curve(vehicle)
    bus_per_day = bus_annual_cost(scenario, name) / scenario.costs.days_per_year
    levels_kwh = sorted({0.0, *curve.upper_kwh})
    arrivals_kwh = [soc * vehicle.capacity_kwh for soc, _ in scenario.sizing.cycle_life]
    return Battery(
        min_kwh=vehicle.floor_kwh,
        max_kwh=vehicle.ceiling_kwh,
        cost=1,
        curves={
            charger: tuple(
                (seconds_to_charge(0.0, kwh, scenario.chargers[charger].power_kw, *curve) / 60, kwh)
                for kwh in levels_kwh
            )
            for charger in chargers
        },
        cycle_life=tuple(
            (kwh, 1 / max(bus_per_day + daily_wear_cost(scenario, name, kwh), 1e-9)) for kwh in arrivals_kwh
        ),
    )


def _bus(design: DesignDay, bus_id: str, block: VehicleBlock) -> Bus:
    world = design.world
    vehicles = world.scenario.vehicles
    trips = list(block.trips)
    usable = [name for name, bus in vehicles.items() if bus.is_electric and world.allowed[name][trips].all()]
    days = {name: opportunities_of(design, replace(block, vehicle=name)) for name in usable}
    stays = days[block.vehicle]
    floor_kwh = vehicles[block.vehicle].floor_kwh
    departures_min = [stays[-1].end_s / 60 - DAY_MIN, *(stay.end_s / 60 for stay in stays[:-1])]
    shift_min = DAY_MIN * (departures_min[0] < 0)
    return Bus(
        id=bus_id,
        batteries=tuple(usable),
        cycles_per_year=world.scenario.costs.days_per_year,
        trips=tuple(
            Trip(
                depart_min=depart_min + shift_min,
                arrive_min=stay.start_s / 60 + shift_min,
                kwh={name: day[number].used_kwh for name, day in days.items()}
                # A margin that the bus's own battery cannot carry is kept as far as it can be.
                | {block.vehicle: stay.used_kwh - max(floor_kwh - stay.least_kwh, 0.0)},
                reserve_kwh=max(stay.least_kwh - floor_kwh, 0.0),
            )
            for number, (depart_min, stay) in enumerate(zip(departures_min, stays, strict=True))
        ),
    )


def _rounded(bus: Bus, step_min: int) -> Bus:
    trips = tuple(
        trip.model_copy(
            update={
                "depart_min": math.floor(trip.depart_min / step_min) * step_min,
                "arrive_min": math.ceil(trip.arrive_min / step_min) * step_min,
            }
        )
        for trip in bus.trips
    )
    fits = all(trip.arrive_min <= following.depart_min for trip, following in pairwise(trips))
    return (
        bus.model_copy(update={"trips": trips})
        if fits and trips[-1].arrive_min <= trips[0].depart_min + DAY_MIN
        else bus
    )

"""Two costs that arise only if the scenario's `sizing` table prices them: depot connections and battery wear."""

from itertools import groupby
from statistics import fmean

import numpy as np

from scenarios.config.scenario import Scenario
from scenarios.plan.plan import Bus


def connection_annual_cost(scenario: Scenario, peak_kw: float) -> float:
    """The cheapest connection on offer that carries a depot's peak; the largest if none does."""
    offers = scenario.sizing.connections
    if not offers or peak_kw <= 0:
        return 0.0
    needed_kw = min(peak_kw - 0.1, max(offer.kw for offer in offers))
    return min(offer.annual_cost for offer in offers if offer.kw >= needed_kw)


def daily_wear_cost(scenario: Scenario, vehicle: str, mean_arrival_kwh: float) -> float:
    """The share of a battery's price that one day uses up."""
    bus, sizing = scenario.vehicles[vehicle], scenario.sizing
    socs, days = np.array(sizing.cycle_life).T
    share = float(np.interp(mean_arrival_kwh / bus.capacity_kwh, socs, 1 / days))
    return share * sizing.battery_cost_per_kwh * bus.battery_kwh


def wear_annual_cost(scenario: Scenario, bus: Bus) -> float:
    if not scenario.sizing.battery_cost_per_kwh or not scenario.vehicles[bus.vehicle].is_electric:
        return 0.0
    stays = groupby(bus.activities, lambda row: row.site == bus.depot)
    arrivals_kwh = [next(rows).end_kwh for at_depot, rows in stays if at_depot]
    return daily_wear_cost(scenario, bus.vehicle, fmean(arrivals_kwh or [0.0])) * scenario.costs.days_per_year

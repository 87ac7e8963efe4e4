"""What each site's energy, plugs and power cost, rounded in favour of the plan. Costs are per day.

Energy and power are counted as they leave the charger. A site has two resources, its plugs and its power, each with a
size in kW and a row for each period of the day. The mean power in a period stays within the size.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opt.graph.problem import charging_sites
from opt.graph.records import Records
from scenarios.base import DAY_S, Bools, Floats, Ints
from scenarios.model.costs import by_minute, peak_annual_cost_per_kw, plug_annual_cost
from scenarios.model.sites import Site
from scenarios.model.steps import breaks_s, value_at
from scenarios.model.world import World

MINUTES = DAY_S // 60
STEP_MIN = 15
"""A depot's timeline has a node this often."""
STEP_S = 60 * STEP_MIN
STEPS = MINUTES // STEP_MIN

RESOURCE = np.dtype([("period_min", "i8"), ("free_kw", "f8"), ("most_kw", "f8"), ("cost_per_kw", "f8")])


@dataclass(frozen=True)
class SiteSupply:
    """Arrays are by site, unless they say otherwise."""

    place: Ints
    is_depot: Bools
    plug_kw: Floats
    connect_s: Floats
    price: Floats
    """By site and minute, of a kWh. Infinite while the site is closed."""
    resources: Records
    """Each site's plugs, then each site's power."""
    solar_credit: float
    """What all the spare solar power could save."""

    @cached_property
    def resource_of_row(self) -> Ints:
        return np.repeat(np.arange(len(self.resources)), MINUTES // self.resources["period_min"])

    @cached_property
    def row_hours(self) -> Floats:
        return np.asarray(self.resources["period_min"][self.resource_of_row] / 60)

    @cached_property
    def rows(self) -> Ints:
        """By kind of resource, site and minute."""
        rows = np.repeat(np.arange(len(self.resource_of_row)), self.resources["period_min"][self.resource_of_row])
        return rows.reshape(2, len(self.place), MINUTES)

    def settle(self, rents: Floats) -> tuple[Floats, float]:
        """Rents for a kWh in each row at which no unlimited size pays, and the most that the sites gain from them."""
        resources = self.resources
        income = np.bincount(self.resource_of_row, rents * self.row_hours)
        is_limited = np.isfinite(resources["most_kw"])
        settled = np.where(is_limited, income, np.minimum(income, resources["cost_per_kw"]))
        bought_kw = np.where(is_limited, resources["most_kw"] - resources["free_kw"], 0)
        profit = settled @ resources["free_kw"] + np.maximum(settled - resources["cost_per_kw"], 0) @ bought_kw
        return rents * (settled / np.maximum(income, 1e-300))[self.resource_of_row], float(profit)


def site_supply(world: World, plug_period_min: int) -> SiteSupply:
    """Plugs at terminals are counted in periods of `plug_period_min`, which must divide a day."""
    scenario = world.scenario
    sites = charging_sites(world, None)
    chargers = [scenario.chargers[site.charger] for site in sites]
    tariff = by_minute(scenario.tariff.price_per_kwh)
    prices = []
    plugs = []
    power = []
    solar_credit = 0.0
    for site, charger in zip(sites, chargers, strict=True):
        headroom_kw = _most_headroom_kw(site)
        others_kw = by_minute(site.rules.other_load_kw) - by_minute(site.rules.solar_kw)
        prices.append(np.where(headroom_kw > 0, tariff / charger.efficiency, np.inf))
        plugs.append(_plugs(world, site, STEP_MIN if site.kind == "depot" else plug_period_min))
        power.append(_power(world, site, headroom_kw.max(), others_kw))
        solar_credit += float(np.maximum(-others_kw, 0) @ tariff) / 60
    return SiteSupply(
        place=np.array([site.place for site in sites]),
        is_depot=np.array([site.kind == "depot" for site in sites]),
        plug_kw=np.array([charger.power_kw for charger in chargers], dtype=float),
        connect_s=np.array([charger.connect_s for charger in chargers], dtype=float),
        price=np.array(prices),
        resources=np.array(plugs + power, RESOURCE),
        solar_credit=solar_credit,
    )


def _most_headroom_kw(site: Site) -> Floats:
    """In each minute."""
    starts_s = np.arange(MINUTES) * 60.0
    edges_s = np.union1d(starts_s, breaks_s(site.headroom_kw))
    return np.asarray(np.maximum.reduceat(value_at(site.headroom_kw, edges_s), np.searchsorted(edges_s, starts_s)))


def _plugs(world: World, site: Site, period_min: int) -> tuple[int, float, float, float]:
    scenario = world.scenario
    plug_kw = scenario.chargers[site.charger].power_kw
    standing, most = site.plug_range(site.charger)
    cost = plug_annual_cost(scenario, site.charger) / scenario.costs.days_per_year
    return period_min, standing * plug_kw, most * plug_kw, cost / plug_kw


def _power(world: World, site: Site, headroom_kw: float, others_kw: Floats) -> tuple[int, float, float, float]:
    """Power is free as far as it may fit under the other load's peak."""
    scenario = world.scenario
    billing_min = scenario.tariff.billing_min
    efficiency = scenario.chargers[site.charger].efficiency
    billed_kw = np.maximum(others_kw, 0).reshape(-1, billing_min).mean(axis=1).max()
    free_kw = min(billed_kw - others_kw.min(), headroom_kw)
    cost = peak_annual_cost_per_kw(scenario) / scenario.costs.days_per_year
    return math.lcm(billing_min, STEP_MIN), free_kw * efficiency, headroom_kw * efficiency, cost / efficiency

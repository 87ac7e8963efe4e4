"""The buses and plugs that can be bought: what they cost, and how many there can be."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from opt.auto.arrays import MOST_UNITS, TICK_S, TICKS
from opt.graph.design import DesignDay
from scenarios.base import Bools, Floats, Ints
from scenarios.model.costs import bus_annual_cost, peak_annual_cost_per_kw, plug_annual_cost, site_annual_cost
from scenarios.model.sites import Site
from scenarios.model.steps import value_at

Pool = tuple[str, str]
"""A vehicle type and a depot."""

Owned = Mapping[Pool | str, int]
"""Numbers that are given: buses by pool, and plugs by site id."""

_BILLED_SHARE = 0.6  # Of a terminal plug's power: layovers are shorter than a billing period.


@dataclass(frozen=True)
class Resources:
    """Pools, then sites. Costs are per day."""

    pools: tuple[Pool, ...]
    sites: tuple[Site, ...]
    unit_cost: Floats
    opening_cost: Floats
    free: Ints
    most: Ints
    allowed: Ints
    """By resource and tick, how many units the grid connection can feed."""
    unit_price: Floats
    opening_price: Floats
    """With `unit_price`, what counts against the charger budget."""
    shared_limits: tuple[tuple[tuple[int, ...], int], ...]
    """Pools that share a depot, and how many buses it holds."""
    budget: float

    @property
    def keys(self) -> list[Pool | str]:
        return [*self.pools, *(site.id for site in self.sites)]

    @property
    def scale(self) -> float:
        """The cost of the cheapest bus, by which the search judges what is much and what is little."""
        return max(float(self.unit_cost[: len(self.pools)].min()), 10.0)

    def cost(self, capacity: Ints) -> float:
        new = np.maximum(capacity - self.free, 0)
        return float(new @ self.unit_cost + (new > 0) @ self.opening_cost)

    def overfull(self, capacity: Ints) -> Bools:
        """The resources that are over their own limit or their depot's."""
        is_over = capacity > self.most
        for pools, most in self.shared_limits:
            is_over[list(pools)] |= capacity[list(pools)].sum() > most
        return is_over

    def permits(self, capacity: Ints) -> bool:
        new = np.maximum(capacity - self.free, 0)
        spent = new @ self.unit_price + (new > 0) @ self.opening_price
        return bool(spent <= self.budget and not self.overfull(capacity).any())

    def owning(self, owned: Owned) -> "Resources":
        """These units cost nothing, and no more of their kind can be had."""
        given = np.array([owned.get(key, -1) for key in self.keys])
        free, most = (np.where(given >= 0, given, units) for units in (self.free, self.most))
        return replace(self, free=free, most=most)


def plug_supply(design: DesignDay, site: Site) -> tuple[Floats, Ints]:
    """By tick, what one plug gives and how many can give it at once."""
    charger, starts_s = design.world.scenario.chargers[site.charger], np.arange(TICKS) * TICK_S
    headroom = design.headroom_kw(site)
    least_kw = np.minimum(value_at(headroom, starts_s), value_at(headroom, starts_s + TICK_S - 0.01))
    supply_kw = least_kw * charger.efficiency
    count = np.maximum(np.minimum(supply_kw / charger.power_kw + 1e-9, MOST_UNITS).astype(np.int64), supply_kw > 0)
    return np.minimum(supply_kw, design.plug_kw(site, site.charger)), count


def build_resources(design: DesignDay, sites: Sequence[Site]) -> Resources:
    scenario = design.world.scenario
    pools = tuple((vehicle, depot) for vehicle in scenario.vehicles for depot in scenario.depots)
    allowed = np.full((len(pools) + len(sites), TICKS), MOST_UNITS)
    rows: list[tuple[float, ...]] = [(bus_annual_cost(scenario, bus), 0, 0, MOST_UNITS, 0, 0) for bus, _ in pools]
    for resource, site in enumerate(sites, len(pools)):
        charger, existing = scenario.chargers[site.charger], site.rules.existing
        plug_kw, allowed[resource] = plug_supply(design, site)
        billed_kw = _BILLED_SHARE * plug_kw.max() / charger.efficiency
        plug_cost = plug_annual_cost(scenario, site.charger) + billed_kw * peak_annual_cost_per_kw(scenario)
        free = min(existing.get(site.charger, 0), MOST_UNITS)
        space = MOST_UNITS if site.rules.max_plugs is None else site.rules.max_plugs - sum(existing.values()) + free
        most = max(free, min(space, allowed[resource].max()))
        rows.append((plug_cost, site_annual_cost(scenario, site), free, most, charger.cost, site.rules.cost))
    unit_cost, opening_cost, free_units, most_units, unit_price, opening_price = np.array(rows, dtype=float).T
    shared = tuple(
        (tuple(pool for pool, (_, home) in enumerate(pools) if home == name), depot.max_buses)
        for name, depot in scenario.depots.items()
        if depot.max_buses is not None
    )
    days, budget = scenario.costs.days_per_year, scenario.planning.charger_budget
    return Resources(
        pools=pools,
        sites=tuple(sites),
        unit_cost=np.maximum(unit_cost / days, 0.01),
        opening_cost=opening_cost / days,
        free=free_units.astype(np.int64),
        most=most_units.astype(np.int64),
        allowed=allowed,
        unit_price=unit_price,
        opening_price=opening_price,
        shared_limits=shared,
        budget=np.inf if budget is None else budget,
    )

"""The buses, plugs and power that can be bought: what they cost, and how much of each there can be."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from opt.graph.design import DesignDay
from opt.graph.problem import plug_supply
from opt.graph.records import DEPOT_STEP_S, TICKS, Records
from opt.search.rows import RESOURCE
from scenarios.base import DAY_S, Floats, Ints
from scenarios.model.costs import (
    bus_annual_cost,
    by_minute,
    peak_annual_cost_per_kw,
    plug_annual_cost,
    site_annual_cost,
)
from scenarios.model.sites import Site

UNLIMITED = 30_000
_UNLIMITED_KW = 1e9
TERMINAL_PERIOD_S = 120
"""The master problem counts the plugs of a terminal in periods of this length."""


@dataclass(frozen=True)
class Hardware:
    """Costs are per day."""

    sites: tuple[Site, ...]
    depots: int
    """They come first among the sites."""
    resources: Records
    """Each site's plugs, then each site's power. `least` is what is there without paying."""
    limit: Floats
    other_load: Floats
    """By row. Solar power counts as negative load."""
    plug_kw: Floats
    fed_plugs: Ints
    """By site and tick: what one plug gives, and how many the grid connection can feed at once."""
    opening_cost: Floats
    plug_price: Floats
    opening_price: Floats
    """With `plug_price`, what a site counts against the budget."""
    budget: float
    bus_cost: Floats
    """By subfleet."""
    fleet_counts: Floats
    """The limits on numbers of buses: which subfleets each counts."""
    most_buses: Floats

    @property
    def plugs(self) -> Records:
        return self.resources[: len(self.sites)]

    def rows_of(self, resource: int) -> slice:
        first, count = self.resources[resource][["first_row", "rows"]].tolist()
        return slice(first, first + count)

    def plug_costs(self, plugs: Floats) -> Floats:
        """By site."""
        new = np.maximum(plugs - self.plugs["least"], 0)
        return np.asarray(new * self.plugs["unit_cost"] + (new > 0) * self.opening_cost)

    def spending(self, plugs: Floats) -> float:
        """What these plugs count against the budget."""
        new = np.maximum(plugs - self.plugs["least"], 0)
        return float(new @ self.plug_price + (new > 0) @ self.opening_price)


def build_hardware(
    design: DesignDay,
    sites: Sequence[Site],
    given_plugs: Mapping[str, int],
    depot_share: float = 1.0,
    terminal_period_s: int = TERMINAL_PERIOD_S,
) -> Hardware:
    """A site with `given_plugs` has just those, for nothing. Only `depot_share` of a depot's limits is planned."""
    scenario = design.world.scenario
    days = scenario.costs.days_per_year
    resources = np.zeros(2 * len(sites), RESOURCE)
    plug_kw = np.zeros((len(sites), TICKS))
    fed_plugs = np.zeros((len(sites), TICKS), dtype=np.int64)
    plug_limits = []
    power_limits = []
    other_loads = []
    for index, site in enumerate(sites):
        name = design.charger_at(site)
        charger = scenario.chargers[name]
        is_depot = site.kind == "depot"
        share = depot_share if is_depot else 1.0
        plug_kw[index], supply_kw = plug_supply(design, site)
        plug_kw[index] = np.minimum(plug_kw[index], share * supply_kw)
        # A depot shares out its power. Elsewhere a plug needs all of its own, unless it is the only one.
        whole_plugs = np.minimum(supply_kw / charger.power_kw + 1e-9, UNLIMITED).astype(np.int64)
        fed_plugs[index] = UNLIMITED if is_depot else np.maximum(whole_plugs, supply_kw > 0)

        plugs = resources[index]
        standing, most = (given_plugs[site.id],) * 2 if site.id in given_plugs else site.plug_range(name)
        plugs["period_s"] = DEPOT_STEP_S if is_depot else terminal_period_s
        plugs["unit_cost"] = plug_annual_cost(scenario, name) / days
        plugs["least"] = min(standing, UNLIMITED)
        plugs["most"] = max(plugs["least"], min(most, fed_plugs[index].max()))
        plugs["use_per_bus"] = 1.0
        if not is_depot:
            # Booking whole slots holds a plug about half a slot longer at each end.
            plugs["before_s"] = charger.connect_s + design.slot_s / 2
            plugs["after_s"] = design.turnover_s(site, name) - charger.connect_s + design.slot_s / 2
        most_plugs = np.minimum(fed_plugs[index], share * plugs["most"])
        plug_limits.append(_period_means(most_plugs, plugs["period_s"]))

        power = resources[len(sites) + index]
        power["period_s"] = scenario.tariff.billing_min * 60
        other_kw = _period_means(
            by_minute(site.rules.other_load_kw) - by_minute(site.rules.solar_kw), power["period_s"]
        )
        power["unit_cost"] = peak_annual_cost_per_kw(scenario) / days
        power["least"] = max(other_kw.max(), 0.0)
        power["most"] = _UNLIMITED_KW
        power["use_per_bus"] = max(plug_kw[index].max(), 1.0)
        power["efficiency"] = charger.efficiency
        headroom_kw = np.minimum(share * supply_kw / charger.efficiency, _UNLIMITED_KW)
        power_limits.append(_period_means(headroom_kw, power["period_s"]) + other_kw)
        other_loads.append(other_kw)
    resources["rows"] = DAY_S // resources["period_s"]
    resources["first_row"] = np.cumsum(resources["rows"]) - resources["rows"]
    resources["size"] = resources["least"]
    is_terminal = np.array([site.kind != "depot" for site in sites])
    budget = scenario.planning.charger_budget
    fleet_counts, most_buses = _fleet_limits(design)
    return Hardware(
        sites=tuple(sites),
        depots=len(scenario.depots),
        resources=resources,
        limit=np.concatenate([*plug_limits, *power_limits]),
        other_load=np.concatenate([*map(np.zeros_like, plug_limits), *other_loads]),
        plug_kw=plug_kw,
        fed_plugs=fed_plugs,
        opening_cost=np.array([site_annual_cost(scenario, site) / days for site in sites]),
        plug_price=is_terminal * [scenario.chargers[design.charger_at(site)].cost for site in sites],
        opening_price=is_terminal * [site.rules.cost for site in sites],
        budget=np.inf if budget is None else budget,
        bus_cost=np.array(
            [bus_annual_cost(scenario, each.vehicle) / days * (each.owned is None) for each in design.subfleets]
        ),
        fleet_counts=fleet_counts,
        most_buses=most_buses,
    )


def _period_means(values: Floats, period_s: float) -> Floats:
    return np.asarray(values.reshape(int(DAY_S // period_s), -1).mean(axis=1))


def _fleet_limits(design: DesignDay) -> tuple[Floats, Floats]:
    subfleets = design.subfleets
    limits: list[tuple[Floats, int]] = []
    for index, subfleet in enumerate(subfleets):
        if subfleet.owned is not None:
            limits.append((np.eye(len(subfleets))[index], subfleet.owned))
    for name, depot in design.world.scenario.depots.items():
        if depot.max_buses is not None and any(each.depot == name for each in subfleets):
            limits.append((np.array([float(each.depot == name) for each in subfleets]), depot.max_buses))
    fleet_counts = np.array([counts for counts, _ in limits]).reshape(len(limits), len(subfleets))
    return fleet_counts, np.array([most for _, most in limits], dtype=float)

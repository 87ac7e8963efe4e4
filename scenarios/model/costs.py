"""Annual cost, worked out the same way for every strategy."""

from collections.abc import Sequence

import numpy as np

from scenarios.base import DAY_S, Floats
from scenarios.config.scenario import Scenario
from scenarios.model.sites import Site
from scenarios.model.sizing_costs import connection_annual_cost, wear_annual_cost
from scenarios.model.steps import Steps, mean_between
from scenarios.model.world import World
from scenarios.plan.plan import Bus, PlanSite
from scenarios.plan.power import planned_kw


def bus_annual_cost(scenario: Scenario, vehicle: str) -> float:
    bus = scenario.vehicles[vehicle]
    return scenario.costs.annual(bus.cost, bus.lifetime_years) + bus.annual_upkeep


def plug_annual_cost(scenario: Scenario, charger: str) -> float:
    plug = scenario.chargers[charger]
    return scenario.costs.annual(plug.cost, plug.lifetime_years) + plug.annual_upkeep


def site_annual_cost(scenario: Scenario, site: Site) -> float:
    """Paid once any new plug is built there."""
    return scenario.costs.annual(site.rules.cost, site.rules.lifetime_years)


def peak_annual_cost_per_kw(scenario: Scenario) -> float:
    return 12 * scenario.tariff.demand_charge_per_kw_month


def by_minute(table: Steps) -> Floats:
    """A step table's mean in each minute of the day."""
    starts_s = np.arange(0, DAY_S, 60)
    return mean_between(table, starts_s, starts_s + 60)


def electricity_costs(scenario: Scenario, site: Site, charging_kw: Steps) -> tuple[float, float]:
    """What charging adds to a site's yearly bill for energy, and for its peak."""
    without_kw, with_kw = _metered_kw(site), _metered_kw(site, by_minute(charging_kw))
    daily = float(np.dot(with_kw - without_kw, by_minute(scenario.tariff.price_per_kwh))) / 60
    return daily * scenario.costs.days_per_year, added_peak_cost(scenario, site, _billed_peak_kw(scenario, with_kw))


def added_peak_cost(scenario: Scenario, site: Site, billed_peak_kw: float) -> float:
    """A year's demand charge at this peak, beyond what the site would pay without buses."""
    return (billed_peak_kw - _billed_peak_kw(scenario, _metered_kw(site))) * peak_annual_cost_per_kw(scenario)


def _metered_kw(site: Site, charging_kw: Floats | float = 0.0) -> Floats:
    return np.maximum(by_minute(site.rules.other_load_kw) - by_minute(site.rules.solar_kw) + charging_kw, 0)


def _billed_peak_kw(scenario: Scenario, minutes_kw: Floats) -> float:
    return float(minutes_kw.reshape(-1, scenario.tariff.billing_min).mean(axis=1).max())


def annual_costs(world: World, sites: Sequence[PlanSite], buses: Sequence[Bus]) -> dict[str, float]:
    scenario = world.scenario
    days = scenario.costs.days_per_year
    drawn = planned_kw(world, sites, buses)
    bills = [electricity_costs(scenario, world.site(site), kw) for site, kw in drawn.items()]
    deadhead_km = sum(row.km for bus in buses for row in bus.activities if row.kind == "deadhead")
    diesel_l = sum(
        row.km * vehicle.diesel_l_per_km
        for bus in buses
        if not (vehicle := scenario.vehicles[bus.vehicle]).is_electric
        for row in bus.activities
    )
    fleet = sum(bus_annual_cost(scenario, bus.vehicle) for bus in buses)
    always = {
        "buses": fleet,
        "chargers": sum(
            plugs.new * plug_annual_cost(scenario, plugs.charger) for site in sites for plugs in site.plugs
        ),
        "energy": sum(energy for energy, _ in bills),
        "demand_charge": sum(peak for _, peak in bills),
        "deadhead": deadhead_km * scenario.costs.deadhead_per_km * days,
    }
    if_any = {
        "sites": sum(
            site_annual_cost(scenario, world.site(site.id)) for site in sites if any(p.new for p in site.plugs)
        ),
        "spare_buses": scenario.operations.spare_buses * fleet / max(len(buses), 1),
        "diesel": diesel_l * scenario.costs.diesel_per_l * days,
        "wear": sum(wear_annual_cost(scenario, bus) for bus in buses),
        "connection": sum(
            connection_annual_cost(scenario, float((by_minute(drawn[name]) + by_minute(depot.other_load_kw)).max()))
            for name, depot in scenario.depots.items()
            if name in drawn
        ),
    }
    items = always | {item: cost for item, cost in if_any.items() if cost}
    return {item: round(float(cost), 2) for item, cost in items.items()}

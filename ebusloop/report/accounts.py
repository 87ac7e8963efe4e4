"""What a plan has to buy, and its year beside the same service run on diesel."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ebusloop.record import PlanRecord
from ebusloop.report.words import count, number
from scenarios.config.scenario import Scenario
from scenarios.model.costs import added_peak_cost, by_minute
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from scenarios.plan.power import planned_kw

_NOTABLE_SHARE = 0.005


@dataclass(frozen=True)
class Purchase:
    kind: Literal["bus", "charger", "site"]
    name: str
    detail: str
    amount: int
    cost: float


def purchases(world: World, plan: Plan) -> list[Purchase]:
    return [*_buses(world.scenario, plan), *_chargers(world.scenario, plan), *_site_works(world, plan)]


def _buses(scenario: Scenario, plan: Plan) -> list[Purchase]:
    bought = []
    for name, amount in Counter(bus.vehicle for bus in plan.buses).items():
        vehicle = scenario.vehicles[name]
        label = "Electric buses" if vehicle.is_electric else "Diesel buses"
        battery = f"{number(vehicle.battery_kwh)} kWh, " if vehicle.is_electric else ""
        detail = f"{name}: {battery}{count(vehicle.capacity, 'place')}"
        bought.append(Purchase("bus", label, detail, amount, amount * vehicle.cost))
    if spares := scenario.operations.spare_buses:
        mean_cost = sum(item.cost for item in bought) / len(plan.buses)
        bought.append(Purchase("bus", "Spare buses", "Standing by", spares, spares * mean_cost))
    return bought


def _chargers(scenario: Scenario, plan: Plan) -> list[Purchase]:
    bought = []
    for name, charger in scenario.chargers.items():
        new = {site: plugs.new for site in plan.sites for plugs in site.plugs if plugs.charger == name and plugs.new}
        if amount := sum(new.values()):
            where = (
                ", ".join(f"{site.name} ({n})" for site, n in new.items()) if len(new) <= 3 else count(len(new), "site")
            )
            label = f"{number(charger.power_kw)} kW chargers ({name})"
            bought.append(Purchase("charger", label, f"At {where}", amount, amount * charger.cost))
    return bought


def _site_works(world: World, plan: Plan) -> list[Purchase]:
    built = [world.site(site.id).rules.cost for site in plan.sites if any(plugs.new for plugs in site.plugs)]
    costs = [cost for cost in built if cost]
    return [Purchase("site", "Site works", "Building and grid connection", len(costs), sum(costs))] if costs else []


@dataclass(frozen=True)
class Year:
    """A year of nominal days. The diesel fleet drives the same kilometres."""

    service_km: float
    co2_t: float
    diesel_buses: int
    diesel_costs: dict[str, float]
    """By the items of `Plan.costs`."""
    diesel_co2_t: float


def year_of(world: World, plan: Plan) -> Year:
    scenario, costs, days = world.scenario, world.scenario.costs, world.scenario.costs.days_per_year
    litres = {True: 0.0, False: 0.0}
    bus_cost = 0.0
    for bus in plan.buses:
        vehicle = scenario.vehicles[bus.vehicle]
        litres[vehicle.is_electric] += days * vehicle.diesel_l_per_km * sum(row.km for row in bus.activities)
        price = costs.diesel_bus_cost if vehicle.is_electric else vehicle.cost
        bus_cost += (costs.annual(price, vehicle.lifetime_years) + vehicle.annual_upkeep) / len(plan.buses)
    kg_per_kwh = by_minute(scenario.tariff.co2_kg_per_kwh)
    draws = planned_kw(world, plan.sites, plan.buses).values()
    grid_kg = days * sum(float(np.dot(by_minute(kw), kg_per_kwh)) / 60 for kw in draws)
    diesel_buses = _most_on_the_road(world, plan) + scenario.operations.spare_buses
    return Year(
        service_km=days * float(world.network.trip_km.sum()),
        co2_t=(grid_kg + litres[False] * costs.diesel_co2_kg_per_l) / 1000,
        diesel_buses=diesel_buses,
        diesel_costs={
            "buses": diesel_buses * bus_cost,
            "diesel": sum(litres.values()) * costs.diesel_per_l,
            "deadhead": plan.costs.get("deadhead", 0),
        },
        diesel_co2_t=sum(litres.values()) * costs.diesel_co2_kg_per_l / 1000,
    )


def unplanned_cost(result: PlanRecord) -> float:
    """What the simulated days add to the plan's yearly bill for energy and peak power. Negative if they save."""
    if (sites := result.tables.get("sites")) is None:
        return 0.0
    world, costs = result.world, result.plan.costs
    simulated: float = sum(
        world.scenario.costs.days_per_year * daily_cost + added_peak_cost(world.scenario, world.site(site), peak_kw)
        for site, daily_cost, peak_kw in sites.select("site", "energy_cost", "monthly_peak_kw").rows()
    )
    return simulated - costs.get("energy", 0) - costs.get("demand_charge", 0)


def notable_unplanned_cost(result: PlanRecord) -> float | None:
    extra = unplanned_cost(result)
    return extra if extra > _NOTABLE_SHARE * result.plan.annual_cost else None


def _most_on_the_road(world: World, plan: Plan) -> int:
    """A diesel fleet needs no buses that only stand in the depot to charge."""
    rows = [
        row
        for bus in plan.buses
        for row in bus.activities
        if row.kind in ("trip", "deadhead") or row.site not in world.scenario.depots
    ]
    starts_s, ends_s = np.sort([row.start_s for row in rows]), np.sort([row.end_s for row in rows])
    under_way = np.arange(1, len(rows) + 1) - np.searchsorted(ends_s, starts_s, side="right")
    return min(int(under_way.max()), len(plan.buses))

"""The blocks of `summary.json` that describe a network and a plan."""

from collections import Counter
from typing import Any

import ebusloop
from scenarios.model.network import Network
from scenarios.plan.plan import Plan

FORMAT_VERSION = 1


def heading(command: str) -> dict[str, Any]:
    """What every summary starts with."""
    return {"format_version": FORMAT_VERSION, "ebusloop_version": ebusloop.__version__, "command": command}


def network_summary(network: Network) -> dict[str, Any]:
    return {
        "name": network.name,
        "date": network.date.isoformat(),
        "routes": len(set(network.trips.route.tolist())),
        "trips": len(network.trips),
        "stops": len(network.stops.id),
        "service_km": round(float(network.trip_km.sum()), 1),
    }


def plan_summary(plan: Plan) -> dict[str, Any]:
    chargers: Counter[str] = Counter(charger for site in plan.sites for charger in site.plug_chargers)
    deadhead_km = sum(row.km for bus in plan.buses for row in bus.activities if row.kind == "deadhead")
    return {
        "strategy": plan.strategy,
        "status": plan.status,
        "gap": plan.gap,
        "lower_bound": plan.lower_bound,
        "buses": len(plan.buses),
        "buses_by_type": dict(Counter(bus.vehicle for bus in plan.buses)),
        "chargers": plan.chargers,
        "chargers_by_type": dict(chargers),
        "new_chargers": sum(plugs.new for site in plan.sites for plugs in site.plugs),
        "charging_sites": sum(bool(site.plugs) for site in plan.sites),
        "deadhead_km": round(deadhead_km, 1),
        "currency": plan.currency,
        "annual_cost": round(plan.annual_cost, 2),
        "costs": plan.costs,
        "notes": list(plan.notes),
    }

"""The relaxed connection network as arrays, each figure rounded in favour of the plan. Costs are per day."""

from typing import NamedTuple

import numpy as np

from opt.bound.empty_running import shortest_ways
from opt.bound.sites import SiteSupply
from opt.graph.problem import kept_links, previous_of
from opt.graph.records import Records
from scenarios.base import Floats
from scenarios.model.costs import bus_annual_cost
from scenarios.model.physics import traction_kwh
from scenarios.model.world import World

_TOLERANCE_KWH = 0.02  # The verifier's, at the floor and at the ceiling.

TRIP = np.dtype(
    [("start_s", "f8"), ("end_s", "f8")]
    + [(name, "i8") for name in ("origin", "destination", "kept_next", "kept_previous", "operator_next")]
)
BUS = np.dtype([(name, "f8") for name in ("cost", "usable_kwh", "cost_per_km", "kwh_per_km", "auxiliary_kw", "kw")])
"""A vehicle type. `kw` is the most that it can draw at any terminal."""


class Network(NamedTuple):
    trips: Records
    buses: Records
    trip_kwh: Floats
    """By vehicle type and trip. Infinite if the type may not run the trip, or has too small a battery for it."""
    fuel_cost: Floats
    km: Floats
    seconds: Floats
    """With `km`, the shortest ways between places. The last place stands for whichever depot is nearest."""
    terminals: Records
    """Those that can have a plug: their `place`, and which `site` of the supply they are."""
    connect_s: float
    min_layover_s: float


def build_network(world: World, supply: SiteSupply) -> Network:
    scenario = world.scenario
    away = np.flatnonzero(~supply.is_depot)
    terminals = np.zeros(len(away), [("place", "i8"), ("site", "i8")])
    terminals["place"] = supply.place[away]
    terminals["site"] = away
    buses = _buses(world, supply.plug_kw[away].max(initial=0))
    trip_kwh = np.array([np.where(world.allowed[name], world.trip_kwh[name], np.inf) for name in scenario.vehicles])
    trip_kwh[trip_kwh >= buses["usable_kwh"][:, None]] = np.inf
    fuel_cost_per_km = buses["cost_per_km"] - scenario.costs.deadhead_per_km
    return Network(
        trips=_trips(world),
        buses=buses,
        trip_kwh=trip_kwh,
        fuel_cost=np.outer(fuel_cost_per_km, world.network.trip_km),
        km=_with_nearest_depot(world, world.places.deadhead_km),
        seconds=_with_nearest_depot(world, world.places.deadhead_s),
        terminals=terminals,
        connect_s=float(min(supply.connect_s[away], default=0.0)),
        min_layover_s=60.0 * scenario.planning.min_layover_min,
    )


def _trips(world: World) -> Records:
    trips = np.zeros(len(world.network.trips), TRIP)
    trips["start_s"] = world.network.start_s
    trips["end_s"] = world.network.end_s
    trips["origin"] = world.start_place
    trips["destination"] = world.end_place
    trips["kept_next"] = kept_links(world)
    trips["kept_previous"] = previous_of(trips["kept_next"])
    trips["operator_next"] = world.operator_next
    return trips


def _buses(world: World, terminal_kw: float) -> Records:
    costs = world.scenario.costs
    buses = np.zeros(len(world.scenario.vehicles), BUS)
    for bus, (name, vehicle) in zip(buses, world.scenario.vehicles.items(), strict=True):
        bus["cost"] = bus_annual_cost(world.scenario, name) / costs.days_per_year
        bus["usable_kwh"] = vehicle.usable_kwh * vehicle.is_electric + _TOLERANCE_KWH
        bus["cost_per_km"] = costs.deadhead_per_km
        if vehicle.is_electric:
            bus["kwh_per_km"] = traction_kwh(vehicle, 1.0)
            bus["auxiliary_kw"] = world.auxiliary_kw[name]
            bus["kw"] = min(terminal_kw, max(kw for _, kw in vehicle.charging_curve) + world.auxiliary_kw[name])
        else:
            bus["cost_per_km"] += costs.diesel_per_l * vehicle.diesel_l_per_km
    return buses


def _with_nearest_depot(world: World, deadheads: Floats) -> Floats:
    depots = [world.site(depot).place for depot in world.scenario.depots]
    ways = np.pad(shortest_ways(deadheads), (0, 1))
    ways[-1] = ways[depots].min(axis=0)
    ways[:, -1] = ways[:, depots].min(axis=1)
    return ways

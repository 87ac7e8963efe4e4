"""GeoJSON (RFC 7946) of the plan's sites and of the routes."""

import json
from collections import Counter
from typing import Any

import numpy as np

from ebusloop.results.folder import Content
from ebusloop.results.result import Result
from scenarios.model.costs import by_minute
from scenarios.model.network import Network
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from scenarios.plan.power import planned_kw

_Feature = dict[str, Any]


def files(result: Result) -> dict[str, Content]:
    world, plan = result.world, result.plan
    layers = {"sites.geojson": _sites(world, plan), "routes.geojson": _routes(world, plan)}
    return {
        name: json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False) + "\n"
        for name, features in layers.items()
    }


def _feature(geometry: str, coordinates: list[Any], **properties: Any) -> _Feature:
    return {"type": "Feature", "geometry": {"type": geometry, "coordinates": coordinates}, "properties": properties}


def _sites(world: World, plan: Plan) -> list[_Feature]:
    drawn_kw = planned_kw(world, plan.sites, plan.buses)
    based = Counter(bus.depot for bus in plan.buses)
    features = []
    for site in plan.sites:
        kw = drawn_kw.get(site.id, ((0.0, 0.0),))
        features.append(
            _feature(
                "Point",
                [round(site.lon, 6), round(site.lat, 6)],
                site=site.id,
                name=site.name,
                kind=site.kind,
                plugs=len(site.plug_chargers),
                new_plugs=sum(plugs.new for plugs in site.plugs),
                chargers=", ".join(f"{plugs.count} × {plugs.charger}" for plugs in site.plugs),
                installed_kw=sum(world.scenario.chargers[name].power_kw for name in site.plug_chargers),
                peak_kw=round(max(level for _, level in kw), 1),
                daily_kwh=round(float(by_minute(kw).sum()) / 60, 1),
                buses_based=based[site.id],
            )
        )
    return features


def _routes(world: World, plan: Plan) -> list[_Feature]:
    """One feature a route, with a line for each of its stop patterns."""
    network = world.network
    bus_of = {trip_id: bus for bus in plan.buses for trip_id in bus.trip_ids}
    features = []
    for route in np.unique(network.trips.route).tolist():
        trips = np.flatnonzero(network.trips.route == route)
        _, firsts = np.unique(network.trips.pattern[trips], return_index=True)
        buses = {bus.id: bus.vehicle for trip in trips if (bus := bus_of.get(network.trips.id[trip]))}
        features.append(
            _feature(
                "MultiLineString",
                [_line(network, int(trip)) for trip in trips[firsts]],
                route_id=network.routes.id[route],
                name=network.routes.name[route],
                long_name=network.routes.long_name[route],
                trips=len(trips),
                service_km=round(float(network.trip_km[trips].sum()), 1),
                buses=len(buses),
                vehicles=", ".join(sorted(set(buses.values()))),
            )
        )
    return features


def _line(network: Network, trip: int) -> list[list[float]]:
    """The trip's shape, else its stops, longitude first."""
    points = network.paths.get(int(network.trips.pattern[trip]))
    if points is None or len(points) < 2:
        stops = network.visits.stop[network.visits_of(trip)]
        points = np.column_stack([network.stops.lat[stops], network.stops.lon[stops]])
    return [[round(lon, 6), round(lat, 6)] for lat, lon in points.tolist()]

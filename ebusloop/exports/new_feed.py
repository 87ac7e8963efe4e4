"""The tables of a GTFS feed for a timetable that has none: one from a table of trips, or from `timetable`."""

import datetime

import numpy as np
import polars as pl

from scenarios.io.gtfs.times import clock_text
from scenarios.model.network import Network
from scenarios.model.retimed import Retimed
from scenarios.model.tabled import TabledNetwork
from scenarios.model.world import World
from scenarios.plan.plan import Plan

_SERVICE_ID = "planned"
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_BUS = 3
_PLACEHOLDER_URL = "https://example.org"
"""GTFS requires an agency's address, which we do not know."""


def new_feed(world: World, plan: Plan) -> dict[str, pl.DataFrame]:
    """The service runs on the planned date only. Each trip has its bus as `block_id`, and its `vehicle_type`."""
    network = world.network
    agency = {"agency_id": "1", "agency_name": world.name, "agency_url": _PLACEHOLDER_URL}
    return {
        "agency": pl.DataFrame(agency | {"agency_timezone": network.timezone}),
        "calendar": _calendar(network.date),
        "stops": _stops(network),
        "routes": _routes(network),
        "trips": _trips(network, plan),
        "stop_times": _stop_times(network),
        "shapes": _shapes(network),
    }


def is_sketch(network: Network) -> bool:
    """Whether the stops' positions are made up."""
    source = network.today if isinstance(network, Retimed) else network
    return isinstance(source, TabledNetwork) and source.is_sketch


def _calendar(date: datetime.date) -> pl.DataFrame:
    days = {name: int(number == date.weekday()) for number, name in enumerate(_WEEKDAYS)}
    return pl.DataFrame(
        {"service_id": _SERVICE_ID, **days, "start_date": f"{date:%Y%m%d}", "end_date": f"{date:%Y%m%d}"}
    )


def _stops(network: Network) -> pl.DataFrame:
    stops = network.stops
    columns = {"stop_id": stops.id, "stop_code": stops.code, "stop_name": stops.name}
    table = pl.DataFrame(columns | {"stop_lat": stops.lat, "stop_lon": stops.lon})[np.unique(network.visits.stop)]
    table = table.with_columns(pl.col("stop_code").replace("", None))
    if is_sketch(network):
        return table.with_columns(stop_desc=pl.lit("The position is a sketch. Replace it before publishing."))
    return table


def _routes(network: Network) -> pl.DataFrame:
    routes = network.routes
    table = pl.DataFrame({"route_id": routes.id, "route_short_name": routes.name, "route_long_name": routes.long_name})
    return table[np.unique(network.trips.route)].with_columns(
        pl.col("route_long_name").replace("", None), agency_id=pl.lit("1"), route_type=_BUS
    )


def _trips(network: Network, plan: Plan) -> pl.DataFrame:
    trips = network.trips
    bus_of = {trip_id: bus for bus in plan.buses for trip_id in bus.trip_ids}
    return pl.DataFrame(
        {
            "route_id": pl.Series(network.routes.id).gather(trips.route),
            "service_id": _SERVICE_ID,
            "trip_id": trips.id,
            "direction_id": pl.Series(trips.direction).replace(-1, None),
            "block_id": [bus_of[trip_id].id for trip_id in trips.id],
            "shape_id": trips.pattern + 1,
            "vehicle_type": [bus_of[trip_id].vehicle for trip_id in trips.id],
        }
    )


def _stop_times(network: Network) -> pl.DataFrame:
    visits, trip = network.visits, network.visit_trip
    first = network.trips.first_visit[trip]
    until_km = np.cumsum(visits.link_km)
    table = pl.DataFrame(
        {
            "trip_id": pl.Series(network.trips.id).gather(trip),
            "arrival_time": visits.arrival_s.round(),
            "departure_time": visits.departure_s.round(),
            "stop_id": pl.Series(network.stops.id).gather(visits.stop),
            "stop_sequence": np.arange(len(trip)) - first + 1,
            "shape_dist_traveled": (until_km - until_km[first]).round(3),
            "timepoint": visits.timepoint.astype(np.int64),
        }
    )
    return table.with_columns(clock_text(pl.col(name)).alias(name) for name in ("arrival_time", "departure_time"))


def _shapes(network: Network) -> pl.DataFrame:
    """Each pattern's path, or else straight lines between its stops."""
    shapes = []
    patterns, trips = np.unique(network.trips.pattern, return_index=True)
    for pattern, trip in zip(patterns.tolist(), trips.tolist(), strict=True):
        stops = network.visits.stop[network.visits_of(trip)]
        points = network.paths.get(pattern, np.column_stack([network.stops.lat[stops], network.stops.lon[stops]]))
        columns = {"shape_id": pattern + 1, "shape_pt_lat": points[:, 0], "shape_pt_lon": points[:, 1]}
        shapes.append(pl.DataFrame(columns | {"shape_pt_sequence": np.arange(1, len(points) + 1)}))
    return pl.concat(shapes)

"""Small worlds that can be checked by hand. Stops lie on the equator, so that distances are plain."""

import datetime
import math

import numpy as np

from scenarios.config.scenario import Scenario
from scenarios.model.geometry import EARTH_RADIUS_KM
from scenarios.model.network import Network, Routes, Stops, Trips, Visits
from scenarios.model.world import build_world

DEGREES_PER_KM = 180 / (math.pi * EARTH_RADIUS_KM)


def trip(trip_id, start_min, minutes, km, stops="AA", route="1", block=""):
    """A trip whose time and distance are spread evenly over `stops`."""
    return dict(id=trip_id, start_min=start_min, minutes=minutes, km=km, stops=stops, route=route, block=block)


def make_network(trips, stop_km=None):
    """`stop_km` places each stop east of 0,0; by default A is at 0, B at 10, C at 20 and so on."""
    trips = sorted(trips, key=lambda t: (t["start_min"], t["id"]))
    names = sorted({stop for t in trips for stop in t["stops"]})
    east_km = [(stop_km or {}).get(name, 10 * (ord(name[0]) - ord("A"))) for name in names]
    routes = tuple(sorted({t["route"] for t in trips}))
    patterns = list(dict.fromkeys((t["route"], tuple(t["stops"])) for t in trips))
    times_s = np.concatenate([60 * (t["start_min"] + np.linspace(0, t["minutes"], len(t["stops"]))) for t in trips])
    link_km = np.concatenate([[0] + [t["km"] / (len(t["stops"]) - 1)] * (len(t["stops"]) - 1) for t in trips])
    ids, blank = tuple(names), ("",) * len(names)
    return Network(
        name="Test town",
        date=datetime.date(2026, 3, 2),
        stops=Stops(ids, ids, ids, blank, np.zeros(len(names)), np.array(east_km) * DEGREES_PER_KM),
        routes=Routes(routes, routes, routes),
        trips=Trips(
            id=tuple(t["id"] for t in trips),
            block=tuple(t["block"] for t in trips),
            route=np.array([routes.index(t["route"]) for t in trips]),
            direction=np.full(len(trips), -1),
            pattern=np.array([patterns.index((t["route"], tuple(t["stops"]))) for t in trips]),
            first_visit=np.cumsum([0] + [len(t["stops"]) for t in trips]),
        ),
        visits=Visits(
            stop=np.array([names.index(stop) for t in trips for stop in t["stops"]]),
            arrival_s=times_s,
            departure_s=times_s,
            link_km=link_km.astype(float),
            link_rise_m=np.zeros(len(times_s)),
            timepoint=np.ones(len(times_s), dtype=bool),
        ),
    )


def merged(base, changes):
    result = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = merged(base[key], value) if both_tables else value
    return result


# 1 kWh/km and nothing else, no passengers, no losses or connect times, the depot at A, deadheads at 1 km a minute.
PLAIN = {
    "vehicles": {"standard": {"kwh_per_km": 1, "kwh_per_min": 0, "charging_curve": [[0, 1000]]}},
    "chargers": {name: {"efficiency": 1, "connect_s": 0, "changeover_s": 0} for name in ("depot", "pantograph")},
    "depots": {"depot": {"lat": 0, "lon": 0}},
    "deadhead": {"speed_kmh": 60.0001, "detour_factor": 1},
    "demand": {"scale": 0},
}


def make_world(trips, stop_km=None, base=PLAIN, **tables):
    """A world on `base` (pass {} for the product's defaults), with scenario tables merged in."""
    return build_world(Scenario.model_validate(merged(base, tables)), make_network(trips, stop_km))

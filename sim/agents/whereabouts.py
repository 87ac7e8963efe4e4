"""Where a bus is and what it has at this moment, also between two of its events. Reading changes nothing."""

import math
from typing import Literal

from sim.engine import Engine
from sim.kernel.records import NOBODY, STOP
from sim.kernel.signals import CHARGING, REACHING_STOP

Activity = Literal["parked", "trip", "deadhead", "wait", "queue", "charge"]


def activity(engine: Engine, row: int) -> Activity:
    """A bus that charges at a stop is on its trip."""
    buses = engine.buses
    legs = engine.legs
    leg = buses.leg[row]
    if _is_yet_to_start(engine, row):
        return "parked"
    if not legs.done[leg]:
        return "trip" if legs.trip[leg] >= 0 else "deadhead"
    if legs.kind[leg] == STOP:
        return "trip"
    if buses.event[row] == CHARGING:
        return "charge"
    if buses.is_queueing[row]:
        return "queue"
    return "parked" if legs.at_depot[leg] else "wait"


def level_kwh(engine: Engine, row: int) -> float:
    buses = engine.buses
    leg = buses.leg[row]
    if _is_yet_to_start(engine, row):
        return float(buses.level_kwh[row])
    if engine.legs.done[leg]:
        return engine.standing_kwh(row)
    traction_kwh = engine.legs.traction_kwh[leg]
    if buses.event[row] == REACHING_STOP:
        visit = buses.visit[row]
        load_kwh = buses.passenger_kwh_per_km[row] * buses.load[row] * engine.state.visits["km"][visit]
        traction_kwh = engine.state.link_kwh[buses.vehicle[row], visit] + load_kwh
    auxiliary_kwh = buses.auxiliary_kw[row] * (engine.clock.now_s[0] - buses.since_s[row]) / 3600
    driven_kwh = _share_driven(engine, row) * traction_kwh * buses.traction_factor[row]
    return float(buses.level_kwh[row] - driven_kwh - auxiliary_kwh)


def position(engine: Engine, row: int) -> tuple[float, float]:
    """Latitude and longitude, on a straight line between two stops or places."""
    buses = engine.buses
    legs = engine.legs
    leg = buses.leg[row]
    if leg == NOBODY:
        return _end_of(engine, buses.first_leg[0])
    if legs.done[leg] or _is_yet_to_start(engine, row):
        return _end_of(engine, leg)
    if buses.event[row] == REACHING_STOP:
        start = _at_visit(engine, buses.visit[row] - 1)
        end = _at_visit(engine, buses.visit[row])
    else:
        start = _end_of(engine, legs.previous[leg])
        end = _end_of(engine, leg)
    share = _share_driven(engine, row)
    return start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1])


def _is_yet_to_start(engine: Engine, row: int) -> bool:
    leg = engine.buses.leg[row]
    return bool(leg == NOBODY or (engine.legs.previous[leg] == NOBODY and not engine.legs.done[leg]))


def _share_driven(engine: Engine, row: int) -> float:
    """Of the link or the deadhead that the bus is on. It is 0 while the bus dwells at a stop."""
    state = engine.state
    arrival_s = state.events["time_s"][state.places[row]]
    driving_s = arrival_s - engine.buses.since_s[row]
    if engine.buses.event[row] == REACHING_STOP:
        driving_s = state.run_s[engine.buses.visit[row]]
    if not 0 < driving_s < math.inf:
        return 0.0
    return float(max(1 - (arrival_s - engine.clock.now_s[0]) / driving_s, 0.0))


def _end_of(engine: Engine, leg: int) -> tuple[float, float]:
    if engine.legs.trip[leg] >= 0:
        return _at_visit(engine, engine.legs.last_visit[leg])
    site = engine.world.site(engine.site_id(leg))
    return site.lat, site.lon


def _at_visit(engine: Engine, visit: int) -> tuple[float, float]:
    network = engine.world.network
    stop = network.visits.stop[visit]
    return float(network.stops.lat[stop]), float(network.stops.lon[stop])

"""The full record of a day, as tables."""

from collections import defaultdict
from collections.abc import Iterator
from operator import itemgetter
from typing import Any

import numpy as np
import polars as pl

from sim.agents.bus import Session
from sim.agents.model import DayModel
from sim.engine import MINUTES
from sim.kernel.records import CARRIED
from sim.results.day import DayDetail

_TEXT, _NUMBER, _INTEGER = pl.String(), pl.Float64(), pl.Int64()
_TIMES = {"start_s": _NUMBER, "end_s": _NUMBER}
_LEVELS = {"start_kwh": _NUMBER, "end_kwh": _NUMBER}
_PLACE = {"site": _TEXT, "plug": _INTEGER}
_ACTIVITIES = {
    **dict.fromkeys(("bus", "kind", "trip_id"), _TEXT),
    **_PLACE,
    **_TIMES,
    "km": _NUMBER,
    **_LEVELS,
    "floor_kwh": _NUMBER,
}
_STOP_CHARGES = {"bus": _TEXT, "trip_id": _TEXT, "stop_index": _INTEGER, **_PLACE, **_TIMES, **_LEVELS}
_QUEUEING = {"claim": _TEXT, "asked_s": _NUMBER, "plugged_s": _NUMBER}
_SESSIONS = {"bus": _TEXT, **_PLACE, **_QUEUEING, **_TIMES, **_LEVELS, "delivered_kwh": _NUMBER}
_START = list(_ACTIVITIES).index("start_s")
_LEAST_ROW_S = 1e-3

_Row = tuple[Any, ...]


def day_detail(model: DayModel) -> DayDetail:
    writer = _Writer(model)
    return DayDetail(
        activities=pl.DataFrame(writer.activities(), _ACTIVITIES, orient="row"),
        stop_charges=pl.DataFrame(list(writer.stop_charges()), _STOP_CHARGES, orient="row"),
        sessions=pl.DataFrame(list(writer.sessions()), _SESSIONS, orient="row").sort("start_s", maintain_order=True),
        site_power=_site_power(model),
        stop_visits=_stop_visits(model, writer.names),
        passengers=_passengers(model),
    )


class _Writer:
    """Rows go to the vehicle that did the work, whichever block it ran."""

    def __init__(self, model: DayModel) -> None:
        self.model, self.engine, self.legs = model, model.engine, model.engine.legs
        self.names = [bus.id for bus in model.bus_agents]
        self.by_leg: dict[int, list[Session]] = defaultdict(list)
        for session in model.sessions or ():
            self.by_leg[session.leg].append(session)

    def activities(self) -> list[_Row]:
        legs, buses = self.legs, self.engine.buses
        rows: dict[int, list[_Row]] = {body: [] for body in range(len(self.names))}
        for body, relief in enumerate(self.model.dispatcher.reliefs, len(self.model.plan.buses)):
            leg, places = relief.leg, self.model.world.places
            km = places.deadhead_km[legs.place[leg], legs.place[buses.last_leg[relief.block]]]
            times_s, full_kwh = (legs.left_s[leg] - legs.home_s[leg], legs.left_s[leg]), buses.ceiling_kwh[relief.block]
            row = "deadhead", None, self.engine.site_id(leg), None, *times_s, km, full_kwh, full_kwh - relief.used_kwh
            rows[body].append((self.names[body], *row, buses.floor_kwh[relief.block]))
        for block in range(len(self.model.plan.buses) + len(self.model.dispatcher.reliefs)):
            leg = opening = buses.first_leg[block]
            while leg >= 0:
                opening = leg if legs.opens_trip[leg] else opening
                body = legs.body[leg]
                rows[body] += [(self.names[body], *row, buses.floor_kwh[block]) for row in self._rows(leg, opening)]
                leg = legs.following[leg]
        return [row for own in rows.values() for row in sorted(own, key=itemgetter(_START, _START + 1))]

    def _rows(self, leg: int, opening: int) -> Iterator[_Row]:
        legs, network, site = self.legs, self.model.world.network, self.engine.site_id(leg)
        time_s, level_kwh, trip = legs.end_s[leg], legs.end_kwh[leg], legs.trip[leg]
        if legs.closes_trip[leg]:
            span = legs.start_s[opening], time_s, round(float(network.trip_km[trip]), 4), legs.start_kwh[opening]
            yield "trip", network.trips.id[trip], None, None, *span, level_kwh
        elif trip >= 0:
            return
        elif legs.drive_s[leg] > _LEAST_ROW_S or legs.km[leg]:
            yield "deadhead", None, site, None, legs.start_s[leg], time_s, legs.km[leg], legs.start_kwh[leg], level_kwh
        for session in self.by_leg.get(leg, ()):
            if session.start_s > time_s + _LEAST_ROW_S:
                yield "wait", None, site, None, time_s, session.start_s, 0, level_kwh, session.start_kwh
                time_s, level_kwh = session.start_s, session.start_kwh
            yield "charge", None, site, session.plug, time_s, session.end_s, 0, level_kwh, session.end_kwh
            time_s, level_kwh = session.end_s, session.end_kwh
        if legs.following[leg] >= 0 and legs.left_s[leg] > time_s + _LEAST_ROW_S:
            yield "wait", None, site, None, time_s, legs.left_s[leg], 0, level_kwh, legs.left_kwh[leg]

    def stop_charges(self) -> Iterator[_Row]:
        legs, trips = self.legs, self.model.world.network.trips
        for leg, sessions in sorted(self.by_leg.items()):
            if (trip := legs.trip[leg]) >= 0 and not legs.closes_trip[leg]:
                stop = self.names[legs.body[leg]], trips.id[trip], legs.last_visit[leg] - int(trips.first_visit[trip])
                for one in sessions:
                    yield *stop, self.engine.site_id(leg), one.plug, one.start_s, one.end_s, one.start_kwh, one.end_kwh

    def sessions(self) -> Iterator[_Row]:
        for leg, *values in self.model.sessions or ():
            yield self.names[self.legs.body[leg]], self.engine.site_id(leg), *values


def _site_power(model: DayModel) -> pl.DataFrame:
    engine, minutes = model.engine, np.arange(MINUTES)
    charging_kw, battery_kw = 60 * engine.state.meters
    columns = {
        "site": np.repeat([site.id for site in model.plan.sites], MINUTES),
        "time_s": np.tile(60.0 * minutes, len(charging_kw)),
        "charging_kw": charging_kw.ravel(),
        "battery_kw": battery_kw.ravel(),
        "meter_kw": (charging_kw - battery_kw + engine.others_kw).ravel(),
    }
    return pl.DataFrame(columns).filter((pl.col("charging_kw") != 0) | (pl.col("battery_kw") != 0))


def _stop_visits(model: DayModel, names: list[str]) -> pl.DataFrame:
    network, state = model.world.network, model.engine.state
    body, run = np.zeros(len(network.trips), int), state.legs[state.legs["done"] & state.legs["opens_trip"]]
    body[run["trip"]] = run["body"]
    made = np.flatnonzero(~np.isnan(state.visit_log["arrival_s"]))
    trip, log = network.visit_trip[made], state.visit_log[made]
    columns = {
        "bus": pl.Series(names).gather(body[trip]),
        "trip_id": pl.Series(network.trips.id).gather(trip),
        "stop_index": made - network.trips.first_visit[trip],
        "stop_id": pl.Series(network.stops.id).gather(network.visits.stop[made]),
        "scheduled_s": state.visits["scheduled_s"][made],
    }
    return pl.DataFrame(columns | {name: log[name].copy() for name in log.dtype.names or ()})


def _passengers(model: DayModel) -> pl.DataFrame:
    network, state = model.world.network, model.engine.state
    people, stop_ids = state.passengers, pl.Series(network.stops.id)
    table = pl.DataFrame(
        {
            "route": pl.Series(network.routes.id).gather(network.trips.route[network.visit_trip[people["origin"]]]),
            "arrival_s": people["arrival_s"].copy(),
            "origin": stop_ids.gather(network.visits.stop[people["origin"]]),
            "destination": stop_ids.gather(network.visits.stop[people["destination"]]),
            "carried": people["state"] == CARRIED,
            "left_behind": people["passed"].copy(),
            "trip_id": pl.Series(network.trips.id).gather(network.visit_trip[people["boarded"]]),
            "wait_s": np.maximum(state.visit_log["arrival_s"][people["boarded"]] - people["arrival_s"], 0),
        }
    )
    return table.with_columns(pl.when("carried").then(pl.col("trip_id", "wait_s")))

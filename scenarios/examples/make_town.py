"""Generates the GTFS feed of Aldermere, an invented town: `python -m scenarios.examples.make_town`.

The timetable is made as a diesel operator would make it, with no thought of batteries: clock-face headways, slower
running in the peaks, a recovery time at each end, and each departure taken by the bus that has waited longest.

`town/plan.json`, which the workshop app starts from, is the plan of `ebusloop run --set loop.baseline=false`,
without its `margins`.
"""

import io
import math
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from scenarios.base import Floats
from scenarios.io.tables.atomic import write_atomic
from scenarios.model.geometry import EARTH_RADIUS_KM

Row = dict[str, Any]
Point = tuple[float, float]
"""Kilometres east and north of Central Station."""

CENTRE_LAT, CENTRE_LON = 51.62, 9.18
LANDMARKS: dict[str, Point] = {
    "Central Station": (0, 0),
    "Market Square": (0.1, 0.8),
    "Mill Bridge": (-0.6, 2.4),
    "Orchard Lane": (-0.3, 4.1),
    "Northfield": (-1.0, 5.8),
    "Town Hall": (0.5, -0.9),
    "Stadium": (0.3, -3.0),
    "Southmoor": (1.4, -5.4),
    "Tannery Row": (-1.8, 0.2),
    "Linden Park": (-3.9, 1.1),
    "Westbrook": (-5.9, 0.7),
    "Museum": (1.5, 0.5),
    "Science Park": (3.4, 0.9),
    "University": (4.9, 2.1),
    "Canal Street": (2.0, -1.5),
    "Hospital": (3.8, -3.3),
    "Quarry Road": (-2.4, 3.0),
    "Highcliff": (-3.9, 4.8),
    "Grammar School": (1.6, 2.3),
    "Gasworks": (-1.5, -1.6),
    "Retail Park": (-3.2, -2.7),
    "Ferry Works": (-5.2, -4.3),
    "Ash Cross": (7.4, -0.6),
    "Little Eastwick": (10.2, -2.4),
    "Eastwick": (13.1, -2.0),
}


@dataclass(frozen=True)
class Route:
    name: str
    via: str
    speed_kmh: float
    """Between the peaks, stops included."""
    stop_spacing_km: float
    headways_min: tuple[int, int, int]
    """In the peaks, between them, and early and late."""
    hours: tuple[float, float]

    @property
    def landmarks(self) -> list[str]:
        return self.via.split(" - ")


ROUTES = (
    Route(
        "1",
        "Northfield - Orchard Lane - Mill Bridge - Market Square - Central Station - Town Hall - Stadium - Southmoor",
        *(20, 0.45, (15, 20, 30), (5.25, 23.5)),
    ),
    Route(
        "2",
        "Westbrook - Linden Park - Tannery Row - Central Station - Museum - Science Park - University",
        *(20, 0.45, (15, 20, 30), (5.5, 23.25)),
    ),
    Route("3", "Central Station - Town Hall - Canal Street - Hospital", 18, 0.4, (15, 20, 30), (5.5, 22.5)),
    Route("4", "Central Station - Market Square - Quarry Road - Highcliff", 19, 0.45, (30, 30, 60), (6, 22)),
    Route(
        "5",
        "Central Station - Museum - Grammar School - Mill Bridge - Tannery Row - Gasworks - Central Station",
        *(18, 0.4, (20, 30, 60), (6.25, 20.5)),
    ),
    Route("6", "Central Station - Gasworks - Retail Park - Ferry Works", 22, 0.55, (20, 30, 60), (5.25, 21.5)),
    Route("X7", "Central Station - Museum - Ash Cross - Little Eastwick - Eastwick", 33, 1.5, (30, 60, 60), (6, 21)),
)
CORNERS = (
    ((0, 0), (0.38, 0.17), (0.55, -0.08), (1, 0)),
    ((0, 0), (0.15, 0.2), (0.7, 0.26), (1, 0)),
    ((0, 0), (0.3, -0.06), (0.42, 0.16), (0.86, 0.17), (1, 0)),
)
"""The shapes of streets: how far along and how far aside each corner lies, as shares of the straight line."""
STREET_WORDS = (
    "Abbey Birch Chapel Dyers Elm Forge Garden Hazel Kiln Larch Meadow Oak Priory Rowan Spring Weavers Willow"
)
STREET_KINDS = "Street Road Avenue Close Green Way Corner Rise"
PEAKS_H = ((6.5, 9.0), (15.0, 18.0))
DAYTIME_H = (6.5, 19.5)
WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
SERVICES = {"weekday": WEEK[:5], "weekend": WEEK[5:]}


def elevation_m(point: Point) -> float:
    """A river valley, with Highcliff on the hill to the north-west."""
    return 60 + 2.5 * abs(point[1]) + 110 * math.exp(-(math.dist(point, (-4.2, 5.2)) ** 2) / 7)


def lat_lon(point: Point) -> tuple[float, float]:
    degrees_per_km = 180 / (math.pi * EARTH_RADIUS_KM)
    east_degrees = point[0] * degrees_per_km / math.cos(math.radians(CENTRE_LAT))
    return round(CENTRE_LAT + point[1] * degrees_per_km, 5), round(CENTRE_LON + east_degrees, 5)


def street(start: str, end: str) -> Floats:
    """The corners of the street between two landmarks; the same street in both directions."""
    if start > end:
        return street(end, start)[::-1]
    origin, step = np.array(LANDMARKS[start]), np.subtract(LANDMARKS[end], LANDMARKS[start])
    ahead, aside = np.array(CORNERS[len(start + end) % len(CORNERS)]).T
    return np.asarray(origin + np.outer(ahead, step) + np.outer(aside * (-1) ** len(start), [-step[1], step[0]]))


def distances_km(points: Floats) -> Floats:
    return np.concatenate([[0], np.cumsum(np.hypot(*np.diff(points, axis=0).T))])


class Town:
    """Collects the rows of each table."""

    def __init__(self) -> None:
        self.stop_ids: dict[tuple[float, float], str] = {}
        self.street_names = (f"{word} {kind}" for kind in STREET_KINDS.split() for word in STREET_WORDS.split())
        self.tables: dict[str, list[Row]] = {name: [] for name in ("routes", "stops", "shapes", "trips", "stop_times")}
        for name, point in LANDMARKS.items():
            self.add_stop(name, point, name.lower().replace(" ", "-"))

    def add_stop(self, name: str, point: Point, stop_id: str | None = None) -> None:
        code, (lat, lon) = f"{len(self.stop_ids) + 1:04d}", lat_lon(point)
        self.stop_ids[lat, lon] = stop_id or code
        row = dict(stop_id=stop_id or code, stop_code=code, stop_name=name, stop_lat=lat, stop_lon=lon)
        self.tables["stops"].append(row | dict(stop_elevation=round(elevation_m(point))))

    def stop_at(self, point: Point) -> str:
        """The stop there, made on first use. It serves both directions."""
        if lat_lon(point) not in self.stop_ids:
            self.add_stop(next(self.street_names), point)
        return self.stop_ids[lat_lon(point)]

    def lay_out(self, route: Route, direction: int) -> list[tuple[str, float, bool]]:
        """Adds the shape, and returns each call: its stop, its km from the start, and whether it is a landmark."""
        landmarks = route.landmarks[::-1] if direction else route.landmarks
        calls, points = [(self.stop_at(LANDMARKS[landmarks[0]]), 0.0, True)], [LANDMARKS[landmarks[0]]]
        for start, end in pairwise(landmarks):
            line, start_km = street(start, end), calls[-1][1]
            along_km = distances_km(line)
            links = max(1, round(along_km[-1] / route.stop_spacing_km))
            for link in range(1, links):
                at_km = along_km[-1] * link / links
                east, north = (float(np.interp(at_km, along_km, axis)) for axis in line.T)
                calls.append((self.stop_at((east, north)), start_km + at_km, False))
            calls.append((self.stop_at(LANDMARKS[end]), start_km + along_km[-1], True))
            points += [(east, north) for east, north in line[1:].tolist()]
        self.tables["shapes"] += [
            dict(shape_id=f"{route.name}-{direction}", shape_pt_lat=lat, shape_pt_lon=lon, shape_pt_sequence=number)
            for number, (lat, lon) in enumerate(map(lat_lon, points), 1)
        ]
        return calls

    def add_route(self, route: Route) -> None:
        first, *_, last = route.landmarks
        long_name = "Town circle" if first == last else f"{first} - {last}"
        names = dict(route_short_name=route.name, route_long_name=long_name)
        self.tables["routes"].append(dict(route_id=route.name, agency_id="AT", **names, route_type=3))
        calls = [self.lay_out(route, direction) for direction in range(1 if first == last else 2)]
        for service in SERVICES:
            for block, direction, start_min, minutes in timetable(route, service, calls[0][-1][1], len(calls)):
                trip_id = f"{service}-{route.name}{'ab'[direction]}-{start_min // 60:02d}{start_min % 60:02d}"
                trip = dict(route_id=route.name, service_id=service, trip_id=trip_id, direction_id=direction)
                links = dict(block_id=f"{service}-{route.name}-{block}", shape_id=f"{route.name}-{direction}")
                self.tables["trips"].append(trip | links)
                self.tables["stop_times"] += stop_times(trip_id, calls[direction], start_min, minutes)


def period(minute: float, service: str) -> int:
    """An index into `Route.headways_min`."""
    if service == "weekday" and any(start <= minute / 60 < end for start, end in PEAKS_H):
        return 0
    return 1 if service == "weekday" and DAYTIME_H[0] <= minute / 60 < DAYTIME_H[1] else 2


def timetable(route: Route, service: str, km: float, directions: int) -> Iterator[tuple[int, int, int, int]]:
    """Rows of (block, direction, start, minutes). Each bus runs out and back, and recovers at both ends."""
    ready_min: dict[int, int] = {}
    start_min = round(60 * (route.hours[0] + 1.5 * (service == "weekend")))
    while start_min <= 60 * route.hours[1]:
        waiting = [block for block, minute in ready_min.items() if minute <= start_min]
        # A bus that has stood for over half an hour has gone back to the depot, and is called on last.
        block = min(waiting, key=lambda b: (start_min - ready_min[b] > 30, ready_min[b]), default=len(ready_min) + 1)
        minute = start_min
        for direction in range(directions):
            minutes = round(60 * km / route.speed_kmh * (1.12, 1.0, 0.9)[period(minute, service)])
            yield block, direction, minute, minutes
            minute += minutes + max(5, round(0.15 * minutes))
        ready_min[block] = minute
        start_min += route.headways_min[period(start_min, service)]


def stop_times(trip_id: str, calls: list[tuple[str, float, bool]], start_min: int, minutes: int) -> Iterator[Row]:
    for number, (stop_id, km, is_landmark) in enumerate(calls, 1):
        seconds = round(60 * (start_min + minutes * km / calls[-1][1]))
        time = f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"
        call = dict(trip_id=trip_id, arrival_time=time, departure_time=time, stop_id=stop_id, stop_sequence=number)
        yield call | dict(timepoint=int(is_landmark))


def feed_files() -> dict[str, str]:
    town = Town()
    for route in ROUTES:
        town.add_route(route)
    agency = dict(agency_id="AT", agency_name="Aldermere Transit", agency_url="https://example.org")
    year = dict(start_date="20260105", end_date="20261227")
    tables: dict[str, list[Row]] = town.tables | {
        "agency": [agency | dict(agency_timezone="Europe/Berlin")],
        "calendar": [
            dict(service_id=name, **{d: int(d in days) for d in WEEK}) | year for name, days in SERVICES.items()
        ],
    }
    return {f"{name}.txt": pl.DataFrame(rows).write_csv() for name, rows in sorted(tables.items())}


def main() -> None:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, text in feed_files().items():
            archive.writestr(zipfile.ZipInfo(name, (2026, 1, 1, 0, 0, 0)), text, zipfile.ZIP_DEFLATED, 9)
    write_atomic(Path(__file__).parent / "town" / "gtfs.zip", packed.getvalue())


if __name__ == "__main__":
    main()

"""One service day's timetable, as columns. Rows refer to each other by position."""

import datetime
import hashlib
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Literal

import numpy as np

from scenarios.base import Bools, Floats, Frozen, Ints

NoteKind = Literal["dropped", "repaired", "assumed", "warning"]


class Note(Frozen):
    """Something that was dropped, repaired or assumed while reading, in a planner's words."""

    kind: NoteKind
    text: str
    count: int | None = None


@dataclass(frozen=True)
class Finding:
    """The things in a feed that a note is about."""

    note: Note
    title: str
    """The note without its examples and advice."""
    key: str
    """The column that `ids` are from, such as `trip_id`; or ""."""
    ids: tuple[str, ...]
    file: str = ""
    rows: tuple[int | None, ...] = ()
    """With `file`, the row of each id."""
    stop_ids: tuple[str, ...] = ()
    """The stops of those rows, if they are calls."""


@dataclass(frozen=True)
class Stops:
    """The stops that the day's trips call at."""

    id: tuple[str, ...]
    code: tuple[str, ...]
    name: tuple[str, ...]
    parent: tuple[str, ...]
    """The `parent_station`, or ""."""
    lat: Floats
    lon: Floats

    @cached_property
    def index(self) -> dict[str, int]:
        return {stop_id: row for row, stop_id in enumerate(self.id)}


@dataclass(frozen=True)
class Routes:
    id: tuple[str, ...]
    name: tuple[str, ...]
    """The short name, else the long name, else the id."""
    long_name: tuple[str, ...]

    def matching(self, names: tuple[str, ...]) -> Bools:
        """Which routes have one of these ids or short names."""
        return np.array([id_ in names or name in names for id_, name in zip(self.id, self.name, strict=True)])


@dataclass(frozen=True)
class Trips:
    """In order of start time, then id."""

    id: tuple[str, ...]
    block: tuple[str, ...]
    """The operator's `block_id`, or ""."""
    route: Ints
    direction: Ints
    """0, 1, or -1 if not given."""
    pattern: Ints
    """Equal for trips of one route that call at the same stops in the same order; numbered from 0."""
    first_visit: Ints
    """Trip `t` has the visits `first_visit[t]:first_visit[t + 1]`, at least two."""

    def __len__(self) -> int:
        return len(self.id)

    @cached_property
    def index(self) -> dict[str, int]:
        return {trip_id: row for row, trip_id in enumerate(self.id)}


@dataclass(frozen=True)
class Visits:
    """Each call of a trip at a stop. Times never fall along a trip. A link leads to its visit."""

    stop: Ints
    arrival_s: Floats
    departure_s: Floats
    link_km: Floats
    link_rise_m: Floats
    """Elevation gained (negative: lost); 0 where the feed has no elevations."""
    timepoint: Bools
    """The feed gives the time and does not mark it as approximate."""


@dataclass(frozen=True)
class Network:
    name: str
    date: datetime.date
    stops: Stops
    routes: Routes
    trips: Trips
    visits: Visits
    timezone: str = "UTC"
    """A name for `zone_called`; UTC if the input gives none."""
    paths: dict[int, Floats] = field(default_factory=dict)
    """Rows of (lat, lon) for each pattern that has a shape."""
    notes: tuple[Note, ...] = ()
    findings: tuple[Finding, ...] = ()
    links: tuple[tuple[str, str], ...] = ()
    """Pairs of trip ids that one bus must run one after the other: GTFS linked trips."""

    @cached_property
    def visit_trip(self) -> Ints:
        return np.repeat(np.arange(len(self.trips)), np.diff(self.trips.first_visit))

    @cached_property
    def start_s(self) -> Floats:
        return self.visits.departure_s[self.trips.first_visit[:-1]]

    @cached_property
    def end_s(self) -> Floats:
        return self.visits.arrival_s[self.trips.first_visit[1:] - 1]

    @cached_property
    def first_stop(self) -> Ints:
        return self.visits.stop[self.trips.first_visit[:-1]]

    @cached_property
    def last_stop(self) -> Ints:
        return self.visits.stop[self.trips.first_visit[1:] - 1]

    @cached_property
    def trip_km(self) -> Floats:
        return self.sum_by_trip(self.visits.link_km)

    @cached_property
    def next_in_block(self) -> Ints:
        """The operator's next trip for the same bus, or -1. A trip that overlaps is not a next trip."""
        following = np.full(len(self.trips), -1)
        open_ends: dict[str, list[int]] = {}
        for trip, block in enumerate(self.trips.block):
            if block:
                ends = open_ends.setdefault(block, [])
                if over := [earlier for earlier in ends if self.end_s[earlier] <= self.start_s[trip]]:
                    following[over[-1]] = trip
                    ends.remove(over[-1])
                ends.append(trip)
        return following

    @cached_property
    def linked_next(self) -> Ints:
        """The trip that must follow on the same bus, or -1. Of links that branch or merge, the first counts."""
        following = np.full(len(self.trips), -1)
        followers = set()
        for trip_id, next_id in self.links:
            trip = self.trips.index.get(trip_id, -1)
            later = self.trips.index.get(next_id, -1)
            is_in_order = 0 <= trip < later and self.end_s[trip] <= self.start_s[later]
            if is_in_order and following[trip] < 0 and later not in followers:
                following[trip] = later
                followers.add(later)
        return following

    @cached_property
    def digest(self) -> str:
        """Identifies the day's trips and their times, to tell whether a plan was made for them."""
        rows = zip(self.trips.id, self.start_s.tolist(), self.end_s.tolist(), strict=True)
        lines = sorted(f"{trip_id}\t{start_s:.0f}\t{end_s:.0f}" for trip_id, start_s, end_s in rows)
        return hashlib.sha256("\n".join(lines).encode()).hexdigest()[:16]

    def is_like(self, other: "Network") -> bool:
        """Whether a plan for one is a plan for the other: they differ at most in their notes and drawn paths."""
        pairs = ((self.stops, other.stops), (self.trips, other.trips), (self.visits, other.visits))
        return self.links == other.links and all(
            np.array_equal(getattr(ours, column.name), getattr(theirs, column.name))
            for ours, theirs in pairs
            for column in fields(ours)
        )

    def sum_by_trip(self, per_visit: Floats) -> Floats:
        return np.asarray(np.add.reduceat(per_visit, self.trips.first_visit[:-1]))

    def visits_of(self, trip: int) -> slice:
        return slice(int(self.trips.first_visit[trip]), int(self.trips.first_visit[trip + 1]))

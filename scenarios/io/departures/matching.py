"""Finds the trip of today that each row of a timetable is like: its route, its direction and its stops."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from scenarios.base import Ints
from scenarios.errors import InputError
from scenarios.io.departures.rows import Row
from scenarios.io.tables.names import loosely
from scenarios.io.tables.tables import some_of
from scenarios.model.lines import Line
from scenarios.model.network import Note
from scenarios.model.retimed import Departure
from scenarios.model.steps import clock
from scenarios.model.world import World

_FAULTS_SHOWN = 5


@dataclass(frozen=True)
class _Variant:
    """Today's trips of one line that call at the same stops."""

    line: Line
    leg: int
    trips: Ints
    stops: tuple[str, ...]
    origins: frozenset[str]
    """What its first stop may be called."""
    destinations: frozenset[str]

    def has_ends_of(self, row: Row) -> bool:
        ends = (row.origin, self.origins), (row.destination, self.destinations)
        return all(name is None or loosely(name) in names for name, names in ends)


def matched(
    rows: Sequence[Row], today: World, lines: Mapping[str, Line], default: Line | None, notes: list[Note]
) -> list[Departure]:
    variants = {name: _variants(today, line) for name, line in lines.items()}
    found: list[tuple[Row, _Variant]] = []
    faults: list[str] = []
    for row, names in _with_lines(rows, lines, default, notes):
        try:
            found.append((row, _variant_for(row, [each for name in names for each in variants[name]], today)))
        except InputError as error:
            faults += error.faults
    if faults:
        more = [f"{len(faults) - _FAULTS_SHOWN:,} more rows like these."] * (len(faults) > _FAULTS_SHOWN)
        raise InputError(*faults[:_FAULTS_SHOWN], *more)
    if other_stops := sum(bool(row.stops) and row.stops != variant.stops for row, variant in found):
        text = (
            "Trips of the given timetable with other stops than any of today's: they take today's between their ends."
        )
        notes.append(Note(kind="assumed", count=other_stops, text=text))
    found.sort(key=lambda pair: (pair[0].start_s, pair[1].leg))
    departures = [
        _departure(row, variant, trip_id, today)
        for (row, variant), trip_id in zip(found, _trip_ids(found), strict=True)
    ]
    return _with_buses_told_apart(departures, found)


def _with_lines(
    rows: Sequence[Row], lines: Mapping[str, Line], default: Line | None, notes: list[Note]
) -> list[tuple[Row, list[str]]]:
    """Each row with the lines that it could be on. A feed's rows for other routes than the scenario's are left out."""
    called: dict[str, list[str]] = defaultdict(list)
    for line in lines.values():
        for name in {loosely(name) for name in (line.name, *line.aliases)}:
            called[name].append(line.name)
    called |= {name: [name] for name in lines}
    unnamed = [default.name] if default else list(lines)
    named = [
        (row, called.get(row.route) or called.get(loosely(row.route), []) if row.route else unnamed) for row in rows
    ]
    strangers = [row for row, names in named if not names]
    if strangers and (len(strangers) == len(rows) or not strangers[0].stops):
        raise InputError(
            f"{strangers[0].where}: the scenario has no route {strangers[0].route!r}, only {some_of(list(lines))}. "
            "INPUT must be the feed or scenario that the timetable is for."
        )
    if strangers:
        routes = some_of(sorted({str(row.route) for row in strangers}))
        text = f"Trips of the given timetable on routes that the scenario does not have ({routes})."
        notes.append(Note(kind="dropped", count=len(strangers), text=text))
    return [(row, names) for row, names in named if names]


def _variants(today: World, line: Line) -> list[_Variant]:
    """The likeliest first: each direction's main variant, then the others by their number of trips."""
    network = today.network
    variants = []
    for number, leg in enumerate(line.legs):
        patterns = network.trips.pattern[leg.trips]
        for pattern in np.unique(patterns).tolist():
            trips = leg.trips[patterns == pattern]
            stops = network.visits.stop[network.visits_of(int(trips[0]))].tolist()
            stop_ids = tuple(network.stops.id[stop] for stop in stops)
            variants.append(_Variant(line, number, trips, stop_ids, _names(today, stops[0]), _names(today, stops[-1])))
    return sorted(variants, key=lambda each: (line.legs[each.leg].trip not in each.trips, each.leg, -len(each.trips)))


def _names(today: World, stop: int) -> frozenset[str]:
    stops, places = today.network.stops, today.places
    place = places.of_stop[stop]
    names = stops.id[stop], stops.code[stop], stops.name[stop], stops.parent[stop], places.id[place], places.name[place]
    return frozenset(loosely(name) for name in names if name)


def _variant_for(row: Row, variants: Sequence[_Variant], today: World) -> _Variant:
    fitting = [variant for variant in variants if variant.has_ends_of(row)]
    if not fitting:
        ways = some_of(list(dict.fromkeys(_way(variant, today) for variant in variants)))
        ends = " ".join(f"{word} {name!r}" for word, name in (("from", row.origin), ("to", row.destination)) if name)
        raise InputError(f"{row.where}: no trip of today runs {ends}. They run {ways}.")
    if row.direction not in (None, "0", "1") and row.origin is None and row.destination is None:
        raise InputError(f"{row.where}: the direction {row.direction!r} is not 0 or 1. Or give the stop under `from`.")
    like = today.network.trips.index.get(row.like_trip or "", -1)
    fitting = _narrowed(fitting, (variant.stops == row.stops for variant in fitting))
    fitting = _narrowed(fitting, (str(variant.leg) == row.direction for variant in fitting))
    fitting = _narrowed(fitting, (like in variant.trips for variant in fitting))
    if len(names := sorted({variant.line.name for variant in fitting})) > 1:
        raise InputError(
            f"{row.where}: it could be on any of the routes {some_of(names)}. Add a column `route`, or give --route."
        )
    return fitting[0]


def _narrowed(variants: list[_Variant], fits: Iterable[bool]) -> list[_Variant]:
    return [variant for variant, does_fit in zip(variants, fits, strict=True) if does_fit] or variants


def _way(variant: _Variant, today: World) -> str:
    stops = today.network.stops
    return f"{stops.name[stops.index[variant.stops[0]]]} to {stops.name[stops.index[variant.stops[-1]]]}"


def _trip_ids(found: Sequence[tuple[Row, _Variant]]) -> list[str]:
    """The rows' own, if each has one of its own."""
    given = [row.trip_id for row, _ in found if row.trip_id]
    if len(set(given)) == len(found):
        return given
    counts: Counter[str] = Counter()
    ids = []
    for _, variant in found:
        counts[variant.line.name] += 1
        ids.append(f"{variant.line.name}-{counts[variant.line.name]:04d}")
    return ids


def _departure(row: Row, variant: _Variant, trip_id: str, today: World) -> Departure:
    """It is like the trip that it names; else like the nearest in time of those that take most nearly as long."""
    network, trips = today.network, variant.trips
    runs_s = network.end_s[trips] - network.start_s[trips]
    misfit_s = np.zeros(len(trips)) if row.run_s is None else np.abs(runs_s - row.run_s)
    like = network.trips.index.get(row.like_trip or "", -1)
    if like not in trips:
        like = int(trips[np.lexsort((np.abs(network.start_s[trips] - row.start_s), misfit_s))[0]])
    run_s = float(network.end_s[like] - network.start_s[like]) if row.run_s is None else row.run_s
    return Departure(trip_id, like, row.start_s, row.start_s + run_s, row.bus or "", row.vehicle or "")


def _with_buses_told_apart(departures: list[Departure], found: Sequence[tuple[Row, _Variant]]) -> list[Departure]:
    """Where each route numbers its own buses, bus 1 of route 7 is `7/1`."""
    if _first_overlap(departures) is None:
        return departures
    by_route = [
        departure._replace(bus=departure.bus and f"{variant.line.name}/{departure.bus}")
        for departure, (_, variant) in zip(departures, found, strict=True)
    ]
    if (overlap := _first_overlap(by_route)) is not None:
        earlier, later = overlap
        raise InputError(
            f"{found[later][0].where}: bus {found[later][0].bus} leaves at {clock(departures[later].start_s)}, but its "
            f"trip of {clock(departures[earlier].start_s)} arrives only at {clock(departures[earlier].end_s)}."
        )
    return by_route


def _first_overlap(departures: Sequence[Departure]) -> tuple[int, int] | None:
    by_bus = defaultdict(list)
    for number, departure in enumerate(departures):
        if departure.bus:
            by_bus[departure.bus].append(number)
    pairs = (pair for numbers in by_bus.values() for pair in pairwise(numbers))
    return next(((one, later) for one, later in pairs if departures[later].start_s < departures[one].end_s), None)

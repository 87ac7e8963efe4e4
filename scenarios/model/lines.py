"""Routes as the fleet and timetable models see them: each a round that its own buses drive again and again."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from scenarios.base import Floats, Ints
from scenarios.config.validation import suggestion
from scenarios.errors import InputError
from scenarios.model.world import World

_NEAR_KM = 1.5
_LEAST_PEAK_S = 7200
_LEAST_WAY_BACK_SHARE = 0.2
"""A loop counts as run in both directions if the second has this share of the first's trips."""


@dataclass(frozen=True)
class Leg:
    """One direction of a line."""

    trip: int
    """The slowest trip of its main variant in the peak."""
    trips: Ints
    """All that run this way, in any variant."""
    onward_km: float
    onward_s: float
    """With `onward_km`, the drive from its end to the start of the next leg."""


@dataclass(frozen=True)
class Line:
    """A route, with the feed's other routes that are only its way back or its variants."""

    name: str
    aliases: frozenset[str]
    route_ids: tuple[str, ...]
    trips: Ints
    legs: tuple[Leg, ...]
    departures_s: Floats
    """Of the first leg."""
    peak_s: tuple[float, float]
    """The first and the last of those departures in its busiest hours."""
    run_s: float
    """Once around without layover."""
    cycle_s: float
    """Once around with today's layovers, in the peak."""
    buses: int

    @property
    def interval_s(self) -> float:
        return self.cycle_s / self.buses


def find_lines(world: World) -> dict[str, Line]:
    """By name. Every trip belongs to exactly one."""
    routes = world.network.routes
    groups = _paired(world, _variants_together(world))
    names = ["+".join(sorted({routes.name[route] for route in group})) for group in groups]
    lines = [
        _line(world, name if names.count(name) == 1 else f"{name} ({routes.id[group[0]]})", group)
        for name, group in zip(names, groups, strict=True)
    ]
    return {line.name: line for line in lines}


def line_named(lines: dict[str, Line], name: str, key: str) -> Line:
    """By its own name, or by the id or short name of one of its routes. `key` is where the user wrote it."""
    found = [lines[name]] if name in lines else [line for line in lines.values() if name in line.aliases]
    if len(found) > 1:
        raise InputError(f"{key}: {name!r} could be any of {', '.join(repr(line.name) for line in found)}.")
    if not found:
        known = f" The routes are {', '.join(lines)}." if len(lines) <= 30 else suggestion(name, lines)
        raise InputError(f"{key}: no planned route has the route_id or short name {name!r}.{known}")
    return found[0]


def trip_sides(lines: Mapping[str, Line]) -> Ints:
    """For each trip, a number for its line and direction."""
    legs = [leg for line in lines.values() for leg in line.legs]
    sides = np.empty(sum(len(leg.trips) for leg in legs), dtype=np.int64)
    for side, leg in enumerate(legs):
        sides[leg.trips] = side
    return sides


def nearest_alike(world: World, leg: Leg, time_s: float) -> int:
    """The trip of the leg's main variant that starts nearest to this time."""
    patterns = world.network.trips.pattern
    alike = leg.trips[patterns[leg.trips] == patterns[leg.trip]]
    return int(alike[np.argmin(np.abs(world.network.start_s[alike] - time_s))])


def _trips_of(world: World, routes: Sequence[int]) -> Ints:
    return np.flatnonzero(np.isin(world.network.trips.route, routes))


def _main_trip(world: World, trips: Ints) -> int:
    """A trip of the variant that covers the most km in the day."""
    patterns = world.network.trips.pattern[trips]
    return int(trips[np.argmax(patterns == np.bincount(patterns, world.network.trip_km[trips] + 1e-6).argmax())])


def _ends_apart_km(world: World, trips: Ints | int, other: int, reverse: bool = False) -> Floats:
    km, ends = world.places.deadhead_km, (world.start_place[other], world.end_place[other])
    return np.asarray(km[world.start_place[trips], ends[reverse]] + km[world.end_place[trips], ends[not reverse]])


def _variants_together(world: World) -> list[list[int]]:
    """Routes of one short name that share a terminal. Some feeds have a route for each direction."""
    network, km = world.network, world.places.deadhead_km
    groups: dict[str, list[tuple[list[int], set[int]]]] = defaultdict(list)
    for route in np.unique(network.trips.route).tolist():
        trips = _trips_of(world, [route])
        ends = {*world.start_place[trips].tolist(), *world.end_place[trips].tolist()}
        for routes, known in groups[network.routes.name[route]]:
            if km[np.ix_(list(ends), list(known))].min() <= _NEAR_KM:
                routes.append(route)
                known |= ends
                break
        else:
            groups[network.routes.name[route]].append(([route], ends))
    return [routes for named in groups.values() for routes, _ in named]


def _paired(world: World, groups: list[list[int]]) -> list[list[int]]:
    """Joins one-way routes, such as 2A and 2B, that are each other's way back and run about as often."""
    one_way = {}
    for index, group in enumerate(groups):
        sides = _sides(world, _trips_of(world, group))
        if len(sides) == 1 and not _is_loop(world, main := _main_trip(world, sides[0])):
            one_way[index] = main, len(sides[0])
    pairs = []
    for (index, (trip, count)), (other, (back, back_count)) in combinations(one_way.items(), 2):
        apart_km = float(_ends_apart_km(world, trip, back, reverse=True))
        if apart_km <= _NEAR_KM and max(count, back_count) <= 1.5 * min(count, back_count):
            pairs.append((apart_km + abs(world.network.trip_km[trip] - world.network.trip_km[back]), index, other))
    joined = dict(enumerate(groups))
    for _, index, other in sorted(pairs):
        if index in one_way and other in one_way:
            joined[index] = joined[index] + joined.pop(other)
            del one_way[index], one_way[other]
    return list(joined.values())


def _is_loop(world: World, trip: int) -> bool:
    apart_km = world.places.deadhead_km[world.end_place[trip], world.start_place[trip]]
    return bool(apart_km <= min(_NEAR_KM, world.network.trip_km[trip] / 4))


def _sides(world: World, trips: Ints) -> list[Ints]:
    """The trips in each direction; the one that is listed as direction 0, or else starts earlier, comes first."""
    main, direction = _main_trip(world, trips), world.network.trips.direction
    if _is_loop(world, main):
        is_back = direction[trips] != direction[main]
        is_back &= is_back.sum() >= _LEAST_WAY_BACK_SHARE * (~is_back).sum()
    else:
        is_back = _ends_apart_km(world, trips, main, reverse=True) < _ends_apart_km(world, trips, main)
    sides = [side for side in (trips[~is_back], trips[is_back]) if len(side)]
    return sorted(sides, key=lambda side: (direction[_main_trip(world, side)], side[0]))


def _line(world: World, name: str, routes: list[int]) -> Line:
    network, trips = world.network, _trips_of(world, routes)
    sides = _sides(world, trips)
    mains = [_main_trip(world, side) for side in sides]
    whole = sides[0][network.trip_km[sides[0]] >= network.trip_km[mains[0]] / 2]
    departures_s = network.start_s[whole]
    rough_run_s = float(sum(network.end_s[main] - network.start_s[main] for main in mains))
    peak = _peak(world, whole, rough_run_s)
    peak_s = float(departures_s[peak][0]), float(departures_s[peak][-1])
    legs = tuple(
        _leg(world, side, main, following, (peak_s[0], peak_s[1] + rough_run_s * number / 2))
        for number, (side, main, following) in enumerate(zip(sides, mains, np.roll(mains, -1).tolist(), strict=True))
    )
    run_s = max(sum(float(network.end_s[leg.trip] - network.start_s[leg.trip]) + leg.onward_s for leg in legs), 60.0)
    least_cycle_s = run_s + 60 * world.scenario.planning.min_layover_min * len(legs)
    in_one_round = np.searchsorted(departures_s, departures_s[peak] + least_cycle_s) - np.arange(len(whole))[peak]
    buses = max(int(in_one_round.max()), _most_at_once(network.start_s[trips], network.end_s[trips]))
    interval_s = (peak_s[1] - peak_s[0]) / max(len(in_one_round) - 1, 1)
    cycle_s = max(buses * interval_s, least_cycle_s)
    route_ids = tuple(network.routes.id[route] for route in routes)
    aliases = frozenset((*route_ids, *(network.routes.name[route] for route in routes)))
    return Line(name, aliases, route_ids, trips, legs, departures_s, peak_s, run_s, cycle_s, buses)


def _peak(world: World, trips: Ints, run_s: float) -> slice:
    """The densest run of departures that lasts two hours and a round; among equals, the one with most passengers."""
    times_s = world.network.start_s[trips]
    if (given := world.scenario.conversion.peak) is not None:
        first, end = np.searchsorted(times_s, [given[0] * 60, given[1] * 60 + 1]).tolist()
        if end - first > 1:
            return slice(first, end)
    gaps = int((np.searchsorted(times_s, times_s + max(_LEAST_PEAK_S, run_s)) - np.arange(len(times_s))).max())
    gaps = min(gaps, len(times_s) - 1)
    spans_s = times_s[gaps:] - times_s[: len(times_s) - gaps]
    boardings = world.network.sum_by_trip(world.nominal.ridership.boardings)[trips]
    riders = np.convolve(boardings, np.ones(gaps + 1), "valid").round(6)
    first = int(np.argmax(np.where(spans_s <= 1.02 * spans_s.min(), riders, -1)))
    return slice(first, first + gaps + 1)


def _leg(world: World, side: Ints, main: int, following: int, span_s: tuple[float, float]) -> Leg:
    network = world.network
    alike = side[network.trips.pattern[side] == network.trips.pattern[main]]
    outside_s = np.maximum(np.maximum(span_s[0] - network.start_s[alike], network.start_s[alike] - span_s[1]), 0)
    nearest = alike[outside_s == outside_s.min()]
    between = world.end_place[main], world.start_place[following]
    slowest = int(nearest[np.argmax(network.end_s[nearest] - network.start_s[nearest])])
    return Leg(slowest, side, float(world.places.deadhead_km[between]), float(world.places.deadhead_s[between]))


def _most_at_once(start_s: Floats, end_s: Floats) -> int:
    return int((np.arange(1, len(start_s) + 1) - np.searchsorted(np.sort(end_s), start_s, side="right")).max())

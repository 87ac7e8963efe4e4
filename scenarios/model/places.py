"""The places that buses deadhead between: terminals, depots and listed sites."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from scenarios.base import Floats, Ints
from scenarios.config.scenario import STOP_PREFIX, Scenario
from scenarios.config.sites import LocatedSite
from scenarios.config.validation import suggestion
from scenarios.errors import InputError
from scenarios.io.deadheads import with_known_deadheads
from scenarios.io.simba import Schedule
from scenarios.model.geometry import cartesian_km, great_circle_km
from scenarios.model.network import Network, Note

# Beyond this, stops are separate places whatever the feed's stations or blocks suggest.
_SAME_STATION_KM = 0.5
_FARTHEST_SITE_KM = 200


@dataclass(frozen=True)
class Places:
    """A place's id is that of the site there: a depot's or listed site's name, else `stop:<stop_id>`."""

    id: tuple[str, ...]
    name: tuple[str, ...]
    lat: Floats
    lon: Floats
    of_stop: Ints
    """The place of each stop; -1 for a stop at which no trip starts or ends and no site is listed."""
    deadhead_km: Floats
    """From the row's place to the column's."""
    deadhead_s: Floats
    notes: tuple[Note, ...] = ()


def find_places(scenario: Scenario, network: Network) -> Places:
    stops, radius_km = network.stops, scenario.network.terminal_radius_m / 1000
    if isinstance(network, Schedule):  # Its positions are a sketch, so nearness means nothing.
        of_stop, leaders = np.arange(len(stops.id)), list(range(len(stops.id)))
    else:
        of_stop, leaders = _cluster_terminals(network, radius_km)
    rows = [(STOP_PREFIX + stops.id[s], stops.name[s], float(stops.lat[s]), float(stops.lon[s])) for s in leaders]
    for site_id, site in scenario.sites.items():
        lat, lon = _location(f"sites.{site_id}", site, network)
        place = _place_near(site, lat, lon, rows, of_stop, network, radius_km)
        if place is None:
            place = len(rows)
            rows.append((site_id, site.name or site_id, lat, lon))
        elif not rows[place][0].startswith(STOP_PREFIX):
            raise InputError(f"sites.{site_id} and sites.{rows[place][0]} are the same place; keep one of them.")
        else:
            rows[place] = (site_id, site.name or rows[place][1], *rows[place][2:])
        if site.stop is not None:
            of_stop[stops.index[site.stop]] = place
    notes = []
    for depot_id, depot in scenario.depots.items():
        lat, lon = _location(f"depots.{depot_id}", depot, network) if depot.is_located else _centre(network)
        rows.append((depot_id, depot.name or depot_id.capitalize(), lat, lon))
        if not depot.is_located:
            text = f"The depot is at the centre of the trip ends ({lat:.4f}, {lon:.4f}), as GTFS has no depots."
            notes.append(Note(kind="assumed", text=text))

    ids, names, lats, lons = zip(*rows, strict=True)
    all_lat, all_lon = np.array(lats), np.array(lons)
    straight_km = great_circle_km(all_lat[:, None], all_lon[:, None], all_lat, all_lon)
    km = straight_km * scenario.deadhead.detour_factor
    if isinstance(network, Schedule):
        at = [*leaders, *(stops.index.get(depot.stop or "", 0) for depot in scenario.depots.values())]
        km = network.stop_km[np.ix_(at, at)]
    seconds = np.ceil(km / scenario.deadhead.speed_kmh * 3600)
    if scenario.deadhead.matrix is not None:
        known = place_names(network, ids, names, of_stop)
        mapped_km = None if isinstance(network, Schedule) else straight_km
        km, seconds, remarks = with_known_deadheads(
            scenario.deadhead.matrix, scenario.deadhead.speed_kmh, known, km, seconds, mapped_km
        )
        notes += remarks
    return Places(ids, names, all_lat, all_lon, of_stop, km, seconds, tuple(notes))


def place_names(network: Network, ids: Sequence[str], names: Sequence[str], of_stop: Ints) -> dict[str, int]:
    """Whatever a user's table may call each place; -1 for a name that fits several. Ids win over names."""
    stops, at_places = network.stops, np.flatnonzero(of_stop >= 0).tolist()
    spellings = (stops.parent, stops.name, stops.code, stops.id, [STOP_PREFIX + stop_id for stop_id in stops.id])
    kinds = [[(texts[stop], int(of_stop[stop])) for stop in at_places] for texts in spellings]
    kinds.insert(2, [(name, place) for place, name in enumerate(names)])
    known: dict[str, int] = {}
    for pairs in [*kinds, [(site_id, place) for place, site_id in enumerate(ids)]]:
        places: dict[str, int] = {}
        for name, place in pairs:
            places[name] = place if places.get(name, place) == place else -1
        known |= places
    known.pop("", None)
    return known


def _cluster_terminals(network: Network, radius_km: float) -> tuple[Ints, list[int]]:
    """Busiest first, each trip end takes in its neighbours. Unlike chaining, that keeps terminals small."""
    stops = network.stops
    ends, uses = np.unique(np.concatenate([network.first_stop, network.last_stop]), return_counts=True)
    points = cartesian_km(stops.lat[ends], stops.lon[ends])
    tree = KDTree(points)
    through = _run_through_pairs(network)
    of_stop = np.full(len(stops.id), -1)
    leaders: list[int] = []
    for row in sorted(range(len(ends)), key=lambda row: (-uses[row], stops.id[ends[row]])):
        leader = int(ends[row])
        if of_stop[leader] >= 0:
            continue
        for near in tree.query_ball_point(points[row], max(radius_km, _SAME_STATION_KM)):
            stop = int(ends[near])
            same_station = stops.parent[leader] != "" and stops.parent[stop] == stops.parent[leader]
            close = np.linalg.norm(points[near] - points[row]) <= radius_km
            if of_stop[stop] < 0 and (close or same_station or frozenset((stop, leader)) in through):
                of_stop[stop] = len(leaders)
        leaders.append(leader)
    return of_stop, leaders


def _run_through_pairs(network: Network) -> set[frozenset[int]]:
    """Stops between which the operator's blocks allow no time to drive."""
    return {
        frozenset((int(network.last_stop[trip]), int(network.first_stop[following])))
        for trip, following in enumerate(network.next_in_block.tolist())
        if following >= 0 and network.start_s[following] - network.end_s[trip] < 60
    }


def _location(key: str, site: LocatedSite, network: Network) -> tuple[float, float]:
    stops = network.stops
    if site.lat is not None and site.lon is not None:
        if isinstance(network, Schedule):
            raise InputError(f"{key}: a SimBA schedule has no coordinates; give `stop`, the name of a station.")
        distance_km = float(great_circle_km(site.lat, site.lon, stops.lat, stops.lon).min())
        if distance_km > _FARTHEST_SITE_KM:
            raise InputError(f"{key} is {distance_km:,.0f} km from the nearest stop. Are lat and lon swapped?")
        return site.lat, site.lon
    if site.stop not in stops.index:
        named = [id_ for id_, *texts in zip(stops.id, stops.code, stops.name, strict=True) if site.stop in texts]
        hint = f" The stop of that name or code has {named[0]!r}." if named else suggestion(site.stop or "", stops.id)
        raise InputError(f"{key}.stop: no planned trip calls at a stop with the stop_id {site.stop!r}.{hint}")
    return float(stops.lat[stops.index[site.stop]]), float(stops.lon[stops.index[site.stop]])


def _place_near(
    site: LocatedSite,
    lat: float,
    lon: float,
    rows: list[tuple[str, str, float, float]],
    of_stop: Ints,
    network: Network,
    radius_km: float,
) -> int | None:
    if site.stop is not None and (place := int(of_stop[network.stops.index[site.stop]])) >= 0:
        return place
    distance_km = great_circle_km(lat, lon, [row[2] for row in rows], [row[3] for row in rows])
    return int(distance_km.argmin()) if distance_km.min() <= radius_km else None


def _centre(network: Network) -> tuple[float, float]:
    ends = np.concatenate([network.first_stop, network.last_stop])
    x, y, z = cartesian_km(network.stops.lat[ends], network.stops.lon[ends]).mean(axis=0)
    return float(np.degrees(np.arctan2(z, np.hypot(x, y)))), float(np.degrees(np.arctan2(y, x)))

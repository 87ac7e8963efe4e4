"""The places that buses deadhead between: terminals, depots and listed sites."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from scenarios.base import Floats, Ints
from scenarios.config.scenario import STOP_PREFIX, Scenario
from scenarios.config.sites import LocatedSite
from scenarios.config.validation import suggestion
from scenarios.errors import InputError
from scenarios.io.deadheads import with_known_deadheads
from scenarios.model.geometry import cartesian_km, great_circle_km
from scenarios.model.network import Network, Note
from scenarios.model.retimed import Retimed
from scenarios.model.tabled import TabledNetwork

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


class _Spot(NamedTuple):
    """A place while it is being found."""

    id: str
    name: str
    lat: float
    lon: float
    stop: int | None
    """The stop that it is at."""


def find_places(scenario: Scenario, network: Network) -> Places:
    if isinstance(network, Retimed):
        return find_places(scenario, network.today)
    stops = network.stops
    if isinstance(network, TabledNetwork):
        # Nearness on a sketch means nothing.
        radius_km = -1.0 if network.is_sketch else scenario.network.terminal_radius_m / 1000
        leaders = np.union1d(network.first_stop, network.last_stop).tolist()
        of_stop = np.full(len(stops.id), -1)
        of_stop[leaders] = np.arange(len(leaders))
    else:
        radius_km = scenario.network.terminal_radius_m / 1000
        of_stop, leaders = _cluster_terminals(network, radius_km)
    spots = [_Spot(STOP_PREFIX + stops.id[s], stops.name[s], stops.lat[s], stops.lon[s], s) for s in leaders]
    _add_sites(scenario, network, spots, of_stop, radius_km)
    notes: list[Note] = []
    spots += [_depot(depot_id, depot, network, notes) for depot_id, depot in scenario.depots.items()]
    ids = tuple(spot.id for spot in spots)
    names = tuple(spot.name for spot in spots)
    lat, lon = np.array([(spot.lat, spot.lon) for spot in spots]).T
    straight_km = great_circle_km(lat[:, None], lon[:, None], lat, lon)
    km, seconds = _deadheads(scenario, network, spots, straight_km)
    if scenario.deadhead.matrix is not None:
        known = place_names(network, ids, names, of_stop)
        mapped_km = None if isinstance(network, TabledNetwork) and network.is_sketch else straight_km
        km, seconds, remarks = with_known_deadheads(
            scenario.deadhead.matrix, scenario.deadhead.speed_kmh, known, km, seconds, mapped_km
        )
        notes += remarks
    return Places(ids, names, lat, lon, of_stop, km, seconds, tuple(notes))


def _add_sites(scenario: Scenario, network: Network, spots: list[_Spot], of_stop: Ints, radius_km: float) -> None:
    """A listed site takes over the terminal that it is at, or else is a further place."""
    for site_id, site in scenario.sites.items():
        lat, lon = _location(f"sites.{site_id}", site, network)
        stop = None if site.stop is None else network.stops.index[site.stop]
        place = _place_near(site, lat, lon, spots, of_stop, network, radius_km)
        if place is None:
            place = len(spots)
            spots.append(_Spot(site_id, site.name or site_id, lat, lon, stop))
        elif not spots[place].id.startswith(STOP_PREFIX):
            raise InputError(f"sites.{site_id} and sites.{spots[place].id} are the same place; keep one of them.")
        else:
            spots[place] = spots[place]._replace(id=site_id, name=site.name or spots[place].name)
        if stop is not None:
            of_stop[stop] = place


def _depot(depot_id: str, depot: LocatedSite, network: Network, notes: list[Note]) -> _Spot:
    stops = network.stops
    name = depot.name or depot_id.capitalize()
    if depot.is_located:
        lat, lon = _location(f"depots.{depot_id}", depot, network)
        return _Spot(depot_id, name, lat, lon, None if depot.stop is None else stops.index[depot.stop])
    if isinstance(network, TabledNetwork):
        stop, why = _likely_depot(network)
        text = f"The depot is at {stops.name[stop]}, {why}. Set depots.{depot_id}.stop for another place."
        notes.append(Note(kind="assumed", text=text))
        return _Spot(depot_id, name, stops.lat[stop], stops.lon[stop], stop)
    lat, lon = _centre(network)
    text = f"The depot is at the centre of the trip ends ({lat:.4f}, {lon:.4f}), as GTFS has no depots."
    notes.append(Note(kind="assumed", text=text))
    return _Spot(depot_id, name, lat, lon, None)


def _likely_depot(network: TabledNetwork) -> tuple[int, str]:
    stops = network.stops
    busiest = int(np.bincount(np.concatenate([network.first_stop, network.last_stop])).argmax())
    if not network.without_trips:
        return busiest, "the busiest terminal"
    unused = [stops.index[stop_id] for stop_id in network.without_trips]
    apart_km = great_circle_km(stops.lat[busiest], stops.lon[busiest], stops.lat[unused], stops.lon[unused])
    return unused[int(apart_km.argmin())], "which the tables name although no trip calls there"


def _deadheads(
    scenario: Scenario, network: Network, spots: Sequence[_Spot], straight_km: Floats
) -> tuple[Floats, Floats]:
    """The km and seconds between places: a table's own where it has them, else estimated from the positions."""
    km = straight_km * scenario.deadhead.detour_factor
    given_s = np.full(km.shape, np.nan)
    if isinstance(network, TabledNetwork):
        at_stops = [place for place, spot in enumerate(spots) if spot.stop is not None]
        stops = np.array([spots[place].stop for place in at_stops])
        between, between_stops = np.ix_(at_stops, at_stops), np.ix_(stops, stops)
        km[between] = np.where(np.isnan(network.stop_km[between_stops]), km[between], network.stop_km[between_stops])
        if network.stop_s is not None:
            given_s[between] = network.stop_s[between_stops]
    return km, np.ceil(np.where(np.isnan(given_s), km / scenario.deadhead.speed_kmh * 3600, given_s))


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
        if isinstance(network, TabledNetwork) and network.is_sketch:
            raise InputError(f"{key}: the timetable has no coordinates; give `stop`, the name of one of its stops.")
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
    spots: Sequence[_Spot],
    of_stop: Ints,
    network: Network,
    radius_km: float,
) -> int | None:
    if site.stop is not None and (place := int(of_stop[network.stops.index[site.stop]])) >= 0:
        return place
    distance_km = great_circle_km(lat, lon, [spot.lat for spot in spots], [spot.lon for spot in spots])
    return int(distance_km.argmin()) if distance_km.min() <= radius_km else None


def _centre(network: Network) -> tuple[float, float]:
    ends = np.concatenate([network.first_stop, network.last_stop])
    x, y, z = cartesian_km(network.stops.lat[ends], network.stops.lon[ends]).mean(axis=0)
    return float(np.degrees(np.arctan2(z, np.hypot(x, y)))), float(np.degrees(np.arctan2(y, x)))

"""Origin-destination counts: the rides that make up each journey, and the calls between which they can be made."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from scenarios.base import Floats, Ints
from scenarios.io.demand.ridership import Calls
from scenarios.model.geometry import EARTH_RADIUS_KM
from scenarios.model.network import Network

ENDS = ("origin", "destination")
_WALK_KM = 0.25
# In choosing a way, boarding a bus and walking to another stop count as riding this far.
_BOARDING_KM, _WALKING_KM = 10.0, 6.0


def direct_rides(network: Network, calls: Calls, group_of_stop: Ints) -> pl.DataFrame:
    """`origin`, `destination`, `call`, `to_call` and `km`: on each pattern, the shortest ride between two stops."""
    stop, km_until = group_of_stop[network.visits.stop[calls.visit]], np.cumsum(network.visits.link_km[calls.visit])
    choices = np.diff(calls.first_choice)
    call = np.repeat(np.arange(len(stop)), choices)
    to_call = call + 1 + np.arange(len(call)) - calls.first_choice[call]
    rides = pl.DataFrame(
        {
            "origin": stop[call],
            "destination": stop[to_call],
            "call": call,
            "to_call": to_call,
            "km": km_until[to_call] - km_until[call],
            "pattern": np.searchsorted(calls.first, call, side="right"),
        }
    )
    return rides.sort("km", "call", "to_call").unique([*ENDS, "pattern"], keep="first", maintain_order=True)


def with_changes(journeys: pl.DataFrame, rides: pl.DataFrame, network: Network, group_of_stop: Ints) -> pl.DataFrame:
    """A row for each ride of the journeys that no single bus makes, by the fewest changes and then the shortest way."""
    links = pl.concat([_walks(network, group_of_stop), rides.select(*ENDS, cost=pl.col("km") + _BOARDING_KM)])
    links = links.group_by(ENDS).agg(pl.col("cost").min())
    size = len(group_of_stop)
    graph = csr_array((links["cost"].to_numpy(), (links["origin"], links["destination"])), shape=(size, size))
    legs = pl.DataFrame(
        list(_legs(graph, journeys.select(ENDS).unique().sort(ENDS))),
        schema=dict.fromkeys((*ENDS, "board", "alight"), pl.Int64),
        orient="row",
    ).join(links.filter(pl.col("cost") >= _BOARDING_KM), left_on=["board", "alight"], right_on=ENDS, how="semi")
    found = journeys.join(legs.sort(legs.columns), on=ENDS, maintain_order="left_right")
    return found.with_columns(origin="board", destination="alight").select(journeys.columns)


def _walks(network: Network, group_of_stop: Ints) -> pl.DataFrame:
    lat, lon = np.radians(network.stops.lat), np.radians(network.stops.lon)
    points: Floats = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    near = group_of_stop[KDTree(points).query_pairs(_WALK_KM / EARTH_RADIUS_KM, output_type="ndarray")]
    walks = pl.DataFrame({"origin": near.ravel(), "destination": near[:, ::-1].ravel()})
    return walks.with_columns(cost=pl.lit(_WALKING_KM, pl.Float64))


def _legs(graph: "csr_array[np.float64]", pairs: pl.DataFrame) -> Iterator[tuple[int, int, int, int]]:
    for origin, destinations in pairs.group_by("origin", maintain_order=True).agg("destination").rows():
        before = np.ravel(dijkstra(graph, indices=origin, return_predecessors=True)[1]).tolist()
        for destination in destinations:
            stop = destination
            while before[stop] >= 0:
                yield origin, destination, before[stop], stop
                stop = before[stop]


def flows_by_pattern(placed: pl.DataFrame, calls: Calls) -> Iterator[Floats]:
    call, to_call = placed["call"].to_numpy(), placed["to_call"].to_numpy()
    choices = np.bincount(calls.first_choice[call] + to_call - call - 1, placed["amount"], calls.first_choice[-1])
    for first, end in zip(calls.first[:-1], calls.first[1:], strict=True):
        flow = np.zeros((end - first, end - first))
        flow[np.triu_indices(end - first, 1)] = choices[calls.first_choice[first] : calls.first_choice[end]]
        yield flow

"""Linked trips: pairs in transfers.txt that one vehicle must run."""

from dataclasses import replace

import polars as pl

from scenarios.errors import InputError
from scenarios.io.gtfs.feed import Feed
from scenarios.io.gtfs.ids import match_ids
from scenarios.io.tables.tables import Column, parse_table
from scenarios.model.network import Network, Note

# With 4 passengers may stay on board, and with 5 they must alight. Both keep the vehicle.
_LINKING_TYPES = (4, 5)
_COLUMNS = [
    Column("transfer_type", "integer", "nothing", lenient=True),
    Column("from_trip_id", need="nothing"),
    Column("to_trip_id", need="nothing"),
]


def with_linked_trips(feed: Feed, network: Network, trip_ids: pl.Series) -> Network:
    """The network with the links between trips that both run on its day. Those that no bus can keep get a note.

    `trip_ids` are all those of the feed, by which a respelled one is matched.
    """
    index = network.trips.index
    listed = _listed_links(feed)
    named = {trip_id for pair in listed for trip_id in pair if trip_id}
    spelled = match_ids(named, trip_ids).respelled if named else {}
    listed = [(spelled.get(first, first), spelled.get(second, second)) for first, second in listed]
    pairs = {pair for pair in listed if pair[0] in index and pair[1] in index}
    if not pairs:
        return network
    shortest_wait_first = sorted(
        pairs, key=lambda pair: (network.start_s[index[pair[1]]] - network.end_s[index[pair[0]]], pair)
    )
    network = replace(network, links=tuple(shortest_wait_first))
    dropped = (first for first, second in pairs if network.linked_next[index[first]] != index[second])
    feed.note("dropped", "Links in transfers.txt that branch, merge or lead back in time, from trips", dropped)
    return network


def _listed_links(feed: Feed) -> list[tuple[str, str]]:
    try:
        if (data := feed.content("transfers")) is None:
            return []
        table = parse_table(data, feed.members["transfers"], _COLUMNS, code_page=feed.code_page)
    except InputError as error:
        feed.notes.append(Note(kind="warning", text=f"No trips are linked, as transfers.txt is unreadable: {error}"))
        return []
    rows = table.frame.filter(pl.col("transfer_type").is_in(_LINKING_TYPES))
    return list(rows.select("from_trip_id", "to_trip_id").iter_rows())

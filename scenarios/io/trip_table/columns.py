"""The columns of trip tables and tables of departures, and the headers that they go by."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from scenarios.errors import InputError
from scenarios.io.tables import headers
from scenarios.io.tables.columns import Column, plain
from scenarios.io.tables.table_set import TableSet
from scenarios.io.tables.tables import Table
from scenarios.units.quantities import DISTANCE, MINUTES


def _headers(*groups: str) -> tuple[str, ...]:
    """English first, then German, Dutch, French and Spanish."""
    return tuple(header.strip() for group in groups for header in group.split(","))


_RUNNING_TIMES = (
    *headers.MINUTES,
    *_headers("trip time min, fahrzeit min, reistijd min, rijtijd min, durée min, duración min"),
)
_DISTANCES = _headers("trip distance, trip length, entfernung, länge, afstand, longueur, distancia")

ROUTE = Column(
    "route",
    need="nothing",
    aliases=(*headers.ROUTE, *_headers("linie, lijn, buslijn, ligne, línea")),
    is_key=True,
)
FROM = Column(
    "from",
    aliases=headers.ORIGIN
    + _headers(
        "start stop, first stop, start location, departure stop, start place",
        "von, startort, van, startlocatie, origine, origen, start",
    ),
    is_key=True,
)
TO = Column(
    "to",
    aliases=headers.DESTINATION
    + _headers(
        "end stop, last stop, end location, arrival stop, end place",
        "nach, ziel, zielort, naar, eindlocatie, destino, end",
    ),
    is_key=True,
)
DEPARTURE = Column(
    "departure",
    "time",
    aliases=_headers(
        "departure time, start time, departs, depart, leaves, dep, time",
        "abfahrt, abfahrtszeit, vertrek, vertrektijd, départ, heure de départ, salida, start",
    ),
)
ARRIVAL = Column(
    "arrival",
    "time",
    "nothing",
    _headers(
        "arrival time, end time, arrives, arrive, arr",
        "ankunft, ankunftszeit, aankomst, aankomsttijd, arrivée, heure d'arrivée, llegada, end",
    ),
)
# Of a shortest and a longest running time, a timetable must allow for the longest.
RUN_MINUTES = Column(
    "minutes",
    "number",
    "nothing",
    headers.phrases(("max", "maximum", ""), _RUNNING_TIMES),
    at_least=0,
    at_most=1440,
    quantity=MINUTES,
)
KM = Column("km", "number", "nothing", headers.KM + headers.phrases(_DISTANCES, ("km",)), 0, 2000, quantity=DISTANCE)
TRIP_ID = Column("trip_id", need="nothing", aliases=headers.TRIP)
BLOCK = Column("block", need="nothing", aliases=("block id", *headers.BUS, "umlauf", "omloop"))
DIRECTION = Column("direction", need="nothing", aliases=headers.DIRECTION)
STOP = Column("stop", aliases=(*headers.SITE, "name", "place"), is_key=True)
LAT = Column("lat", "number", aliases=("latitude", "stop lat"), at_least=-90, at_most=90)
LON = Column("lon", "number", aliases=("longitude", "lng", "stop lon"), at_least=-180, at_most=180)


def optional(column: Column) -> Column:
    return replace(column, need="nothing")


class MappedTables:
    """The tables of a file, whose headers the user may name under `network.columns`."""

    def __init__(self, tables: TableSet, mapping: Mapping[str, str]) -> None:
        if len({plain(header) for header in mapping.values()}) < len(mapping):
            raise InputError("network.columns gives one header for two columns.")
        self.tables = tables
        self._mapping = mapping

    def present(self, name: str, columns: Sequence[Column]) -> set[str]:
        """Which of the columns a table has."""
        found = self.tables.has_columns(name, [self._mapped(column) for column in columns])
        return {column.name for column in columns if self._mapped(column).name in found}

    def read(self, name: str, columns: Sequence[Column]) -> Table:
        ours = {self._mapped(column).name: column.name for column in columns}
        table = self.tables.read(name, [self._mapped(column) for column in columns])
        if table.frame.is_empty():
            raise InputError(f"{table.source} has no rows under its header.")
        return replace(table, frame=table.frame.rename(ours), present=frozenset(map(ours.__getitem__, table.present)))

    def _mapped(self, column: Column) -> Column:
        """Our own headers stay valid, as the sheets of one workbook may differ."""
        if column.name not in self._mapping:
            return column
        return replace(column, name=self._mapping[column.name], aliases=(column.name, *column.aliases))

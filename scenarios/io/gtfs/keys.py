"""The references between a feed's tables, made to hold. Tables are text, as `read_raw` gives them."""

from typing import NamedTuple

import polars as pl

from scenarios.io.gtfs.ids import match_ids
from scenarios.io.tables.tables import some_of
from scenarios.model.network import Note

Tables = dict[str, pl.DataFrame]


class Reference(NamedTuple):
    table: str
    column: str
    key: str
    """The kind of id that it holds: one of `_DEFINED_IN`."""
    is_dispensable: bool = False
    """The row still means something with this cell blank."""
    about: str | None = None
    """In translations.txt, the `table_name` of the rows meant."""

    @property
    def applies(self) -> pl.Expr:
        is_given = pl.col(self.column).is_not_null()
        return is_given & pl.col("table_name").eq_missing(self.about) if self.about else is_given

    def is_in(self, tables: Tables) -> bool:
        needed = {self.column, "table_name"} if self.about else {self.column}
        return self.table in tables and needed <= set(tables[self.table].columns)


_DEFINED_IN = {
    "agency_id": ("agency",),
    "route_id": ("routes",),
    "service_id": ("calendar", "calendar_dates"),
    "shape_id": ("shapes",),
    "stop_id": ("stops",),
    "trip_id": ("trips",),
    "fare_id": ("fare_attributes",),
}
_TRANSLATED = {
    "agency": "agency_id",
    "routes": "route_id",
    "stops": "stop_id",
    "trips": "trip_id",
    "stop_times": "trip_id",
}
_OF_GTFS_RIDE = ("board_alight", "rider_trip", "ridership", "trip_capacity")
# A table comes before those that refer to it, so that dropping a row drops what depends on it.
REFERENCES = (
    Reference("routes", "agency_id", "agency_id", is_dispensable=True),
    Reference("stops", "parent_station", "stop_id", is_dispensable=True),
    Reference("trips", "route_id", "route_id"),
    Reference("trips", "service_id", "service_id"),
    Reference("trips", "shape_id", "shape_id", is_dispensable=True),
    Reference("stop_times", "trip_id", "trip_id"),
    Reference("stop_times", "stop_id", "stop_id"),
    Reference("frequencies", "trip_id", "trip_id"),
    *(
        Reference("transfers", f"{end}_{key}", key)
        for end in ("from", "to")
        for key in ("stop_id", "route_id", "trip_id")
    ),
    *(Reference("attributions", key, key) for key in ("agency_id", "route_id", "trip_id")),
    *(Reference("translations", "record_id", key, about=table) for table, key in _TRANSLATED.items()),
    *(Reference("pathways", f"{end}_stop_id", "stop_id") for end in ("from", "to")),
    Reference("fare_attributes", "agency_id", "agency_id", is_dispensable=True),
    Reference("fare_rules", "fare_id", "fare_id"),
    Reference("fare_rules", "route_id", "route_id"),
    Reference("stop_areas", "stop_id", "stop_id"),
    Reference("route_networks", "route_id", "route_id"),
    *(Reference(table, "trip_id", "trip_id") for table in (*_OF_GTFS_RIDE, "run_events")),
)


def ids_in(tables: Tables, key: str) -> pl.Series:
    columns = (tables[name][key] for name in _DEFINED_IN[key] if name in tables and key in tables[name].columns)
    return pl.concat([pl.Series(key, dtype=pl.String), *columns]).drop_nulls().unique()


def with_ids_spelled_alike(tables: Tables, notes: list[Note]) -> Tables:
    """Each id is defined once, and references to it are matched as the reader matches them."""
    tables = dict(tables)
    for name, key in (("routes", "route_id"), ("stops", "stop_id"), ("trips", "trip_id")):
        is_first = tables[name][key].is_first_distinct()
        _note(notes, f"Rows of {name}.txt that repeat a {key}, left out", tables[name][key].filter(~is_first))
        tables[name] = tables[name].filter(is_first)
    for reference in (reference for reference in REFERENCES if reference.is_in(tables)):
        table = tables[reference.table]
        column = pl.col(reference.column)
        given = table.filter(reference.applies)[reference.column].unique()
        if respelled := match_ids(given, ids_in(tables, reference.key)).respelled:
            matched = pl.when(reference.applies).then(column.replace(respelled)).otherwise(column)
            tables[reference.table] = table.with_columns(matched)
    return tables


def without_dangling_keys(tables: Tables, notes: list[Note]) -> Tables:
    tables = dict(tables)
    for reference in (reference for reference in REFERENCES if reference.is_in(tables)):
        table = tables[reference.table]
        column = pl.col(reference.column)
        dangles = reference.applies & ~column.is_in(ids_in(tables, reference.key).implode())
        fate = "left blank" if reference.is_dispensable else "left out with their rows"
        text = f"Values of {reference.column} in {reference.table}.txt that the written feed does not have, {fate}"
        _note(notes, text, table.filter(dangles)[reference.column])
        blanked = pl.when(~dangles).then(column).alias(reference.column)
        tables[reference.table] = table.with_columns(blanked) if reference.is_dispensable else table.filter(~dangles)
    return tables


def _note(notes: list[Note], text: str, ids: pl.Series) -> None:
    if len(ids):
        notes.append(
            Note(kind="dropped", count=len(ids), text=f"{text} ({some_of(ids.unique().sort().to_list(), 3)}).")
        )

"""A trip table's distances and running times: for its trips, and for deadheads between its stops."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from scenarios.base import Floats
from scenarios.errors import InputError
from scenarios.io.tables.tables import Table
from scenarios.model.network import Note
from scenarios.model.tabled import distances_along_km

_MEASURES = ("km", "minutes")


def check_distances(table: Table) -> None:
    rows = table.frame
    key = ("route", "from", "to")
    faults = [
        table.fault(row, name, f"an earlier row gives another value from {origin} to {destination}")
        for name in _MEASURES
        for row, origin, destination in rows.filter(pl.col(name) != pl.col(name).drop_nulls().first().over(key))
        .select("row", "from", "to")
        .head(5)
        .rows()
    ]
    if faults:
        raise InputError(*faults)


def with_distances(trips: pl.DataFrame, distances: pl.DataFrame, notes: list[Note]) -> pl.DataFrame:
    """Fills a trip's blank `km` and `minutes` from the row for its route, else from the likeliest other row."""
    reverse = distances.rename({"from": "to", "to": "from"})
    is_routed = pl.col("route").is_not_null()
    # Rows without a route are deadheads if others have one, and then a deadhead may be shorter than the route.
    deadheads = "Trips whose route has no row in the distances: they take the row without a route."
    way_back = "Trips that the distances give only in the other direction."
    choices = (
        (distances.filter(is_routed), ["route", "from", "to"], None),
        (reverse.filter(is_routed), ["route", "from", "to"], way_back),
        (distances.filter(~is_routed), ["from", "to"], deadheads if distances.select(is_routed.any()).item() else None),
        (reverse.filter(~is_routed), ["from", "to"], way_back),
    )
    for rows, key, remark in choices:
        known = rows.group_by(key).agg(pl.col(_MEASURES).drop_nulls().first())
        joined = trips.join(known, on=key, how="left", suffix="_known", maintain_order="left")
        is_filled = pl.any_horizontal(pl.col(n).is_null() & pl.col(f"{n}_known").is_not_null() for n in _MEASURES)
        if remark and (count := joined.filter(is_filled).height):
            notes.append(Note(kind="assumed", count=count, text=remark))
        trips = joined.with_columns(pl.coalesce(name, f"{name}_known") for name in _MEASURES).select(trips.columns)
    return trips


def deadheads(
    trips: pl.DataFrame, distances: pl.DataFrame, index: Mapping[str, int], has_positions: bool
) -> tuple[Floats, Floats]:
    """Kilometres and seconds from each stop to each; NaN where the tables do not tell.

    A row without a route holds both ways, unless the way back is listed. Without positions, the other deadheads take
    the shortest way along all rows and trips.
    """
    given = distances.filter(pl.col("route").is_null())
    km = _both_ways(given, "km", index)
    seconds = 60 * _both_ways(given, "minutes", index)
    if not has_positions:
        rows = pl.concat(table.select("from", "to", "km") for table in (trips, distances)).drop_nulls()
        ends = rows.select(pl.col("from", "to").replace_strict(index)).to_numpy()
        km = np.where(np.isnan(km), distances_along_km(len(index), ends, rows["km"].to_numpy()), km)
    np.fill_diagonal(km, 0)
    np.fill_diagonal(seconds, 0)
    return km, seconds


def _both_ways(rows: pl.DataFrame, measure: str, index: Mapping[str, int]) -> Floats:
    known = np.full((len(index), len(index)), np.nan)
    for origin, destination, value in rows.select("from", "to", measure).drop_nulls().rows():
        known[index[origin], index[destination]] = value
    return np.where(np.isnan(known), known.T, known)

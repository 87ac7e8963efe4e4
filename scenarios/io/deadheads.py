"""Known deadheads from a table, in place of the estimate."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from scenarios.base import Floats, Ints
from scenarios.config.validation import suggestion
from scenarios.errors import InputError
from scenarios.io.runs import SAME_PLACE_KM, distance_notes, speed_notes
from scenarios.io.tables import headers
from scenarios.io.tables.columns import match_header
from scenarios.io.tables.names import SEVERAL, Names
from scenarios.io.tables.tables import Column, Table, read_table
from scenarios.model.network import Note
from scenarios.units.quantities import Quantity

_ENDS = (
    Column("from", aliases=(*headers.ORIGIN, "start")),
    Column("to", aliases=(*headers.DESTINATION, "end")),
)
# Each run is checked against the map, which says more than a usual range would.
_KM = Column("km", "number", "nothing", headers.KM, at_least=0, at_most=2000, quantity=Quantity("km"))
_MINUTES = Column("minutes", "number", "nothing", headers.MINUTES, at_least=0, at_most=1440, quantity=Quantity("min"))
_FASTEST_KMH = 80


def with_known_deadheads(
    path: Path, speed_kmh: float, places: Mapping[str, int], km: Floats, seconds: Floats, straight_km: Floats | None
) -> tuple[Floats, Floats, list[Note]]:
    """The matrices with the table's values.

    `places` gives each name's row, or -1 if it fits several. `straight_km` is None where there is no map.
    """
    names = Names(places)
    table, rows = _read_pairs(path, names)
    notes = list(table.notes)
    runs = _runs_between_places(table, rows, names, notes)
    if straight_km is not None:
        runs = _without_zeros(runs, straight_km, path, notes)
    notes += _doubts(runs, km, straight_km, path)
    # The stops of one terminal are one place, which takes the longest of their runs.
    known_km, known_s = np.full((2, *km.shape), np.nan)
    np.fmax.at(known_km, _between(runs), runs["km"].to_numpy())
    np.fmax.at(known_s, _between(runs), runs["minutes"].to_numpy() * 60)
    is_known = ~np.isnan(known_km) | ~np.isnan(known_s)
    if estimated := int((~(is_known | is_known.T)).sum()) - len(km):
        text = f"Deadheads that {path.name} gives in neither direction, estimated from the distance."
        notes.append(Note(kind="assumed", count=estimated, text=text))
    known_km, known_s = (np.where(is_known, known, known.T) for known in (known_km, known_s))
    speed_km_per_s = speed_kmh / 3600
    # Minutes alone say little about distance, so the estimate stands unless it could not be driven in that time.
    km = np.where(np.isnan(known_km), np.fmin(km, known_s * max(speed_km_per_s, _FASTEST_KMH / 3600)), known_km)
    seconds = np.where(np.isnan(known_s), np.where(np.isnan(known_km), seconds, km / speed_km_per_s), known_s)
    return km, np.ceil(seconds.round(6)), notes


def _between(runs: pl.DataFrame) -> tuple[Ints, Ints]:
    return runs["from"].to_numpy(), runs["to"].to_numpy()


def _runs_between_places(table: Table, rows: pl.DataFrame, names: Names, notes: list[Note]) -> pl.DataFrame:
    """The rows that join two places, with their numbers in `from` and `to`."""
    numbers = {name: names.get(name) for name in {*rows["from"].unique(), *rows["to"].unique()}}
    faults = [
        f"{table.source}, row {row}: {name!r} names several places; use a stop_id."
        for end in ("from", "to")
        for row, name in rows.unique(end, keep="first", maintain_order=True).select("row", end).rows()
        if numbers[name] == SEVERAL
    ]
    blank = rows.filter(pl.col("km").is_null(), pl.col("minutes").is_null())
    faults += [table.fault(row, "km", "give km or minutes") for row in blank["row"].head(10)]
    runs = rows.with_columns(pl.col("from", "to").cast(pl.String).replace_strict(numbers, return_dtype=pl.Int64))
    runs = runs.filter(pl.col("from") != pl.col("to"))
    unknown = sorted(name for name, number in numbers.items() if number is None)
    strangers = "; ".join(f"{name!r}{suggestion(name, names.exact, ', perhaps {}')}" for name in unknown[:3])
    if runs.is_empty() and not faults:
        cause = "no row joins two of the day's terminals, depots or sites"
        faults.append(f"{table.source}: {cause}. Unknown: {strangers}.")
    if faults:
        raise InputError(*faults[:10])
    if unknown:
        text = (
            f"Names in {Path(table.source).name} that are none of the day's terminals, depots or sites ({strangers})."
        )
        notes.append(Note(kind="dropped", count=len(unknown), text=text))
    return runs


def _without_zeros(runs: pl.DataFrame, straight_km: Floats, path: Path, notes: list[Note]) -> pl.DataFrame:
    """People fill the unknown part of a table with zeros."""
    is_apart = pl.Series(straight_km[_between(runs)] > SAME_PLACE_KM)
    zeros = runs.filter(is_apart & ((pl.col("km") == 0) | (pl.col("minutes") == 0)))
    if len(zeros):
        first = zeros.sort("row").head(1)
        text = (
            f"Runs of 0 in {path.name}, which is shorter than the straight line, as in row {first['row'][0]} between "
            f"places {straight_km[_between(first)][0]:.1f} km apart. They are read as not given."
        )
        notes.append(Note(kind="warning", count=len(zeros), text=text))
    return runs.with_columns(pl.when(~is_apart | (pl.col(name) != 0)).then(name) for name in ("km", "minutes"))


def _doubts(runs: pl.DataFrame, estimated_km: Floats, straight_km: Floats | None, path: Path) -> list[Note]:
    rows = runs["row"].to_numpy()
    given_km = runs["km"].to_numpy()
    best_km = np.where(np.isnan(given_km), estimated_km[_between(runs)], given_km)
    notes = speed_notes(path.name, rows, best_km, runs["minutes"].to_numpy() * 60, "min")
    if straight_km is not None:
        notes += distance_notes(path.name, rows, given_km, straight_km[_between(runs)])
    return notes


def _read_pairs(path: Path, places: Names) -> tuple[Table, pl.DataFrame]:
    """From one row for each pair, or from a square whose corner cell names its unit."""
    columns = (*_ENDS, _KM, _MINUTES)
    table = read_table(path, [replace(column, kind="text", need="nothing") for column in columns])
    if {"from", "to"} < table.present:
        table = read_table(path, columns)
        return table, table.frame
    names = [cell.strip() for cell in table.header if cell.strip()]
    corners = [(name, unit) for name in names for unit in (_KM, _MINUTES) if match_header([name], [unit])]
    targets = [name for name in names if name not in dict(corners[:1])]
    targets = [name for name in targets if places.get(name) is not None] or targets
    if not corners or table.present & {"from", "to"} or not targets:
        raise InputError(
            f"{path} needs the columns from, to, and km or minutes (or both), or must be a square table with `km` or "
            f"`minutes` in its top left cell. Miles, metres and seconds do too, if the header says so. Its header is: "
            f"{', '.join(table.header[:12])}."
        )
    corner, unit = corners[0]
    cells = [replace(unit, name=name, aliases=(), need="column", unit_header=corner) for name in targets]
    table = read_table(path, [Column(corner), *cells])
    square = table.frame.rename({corner: "from"})
    pairs = square.unpivot(index=["row", "from"], variable_name="to", value_name=unit.name)
    other = _MINUTES if unit is _KM else _KM
    return table, pairs.drop_nulls().with_columns(pl.lit(None, pl.Float64).alias(other.name))

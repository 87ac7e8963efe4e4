"""Known deadheads from a table, in place of the estimate."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import polars as pl

from scenarios.base import Floats
from scenarios.config.validation import suggestion
from scenarios.errors import InputError
from scenarios.io.tables.columns import plain
from scenarios.io.tables.names import SEVERAL, Names
from scenarios.io.tables.tables import Column, Table, read_table
from scenarios.model.network import Note

_ENDS = {"from": ("origin", "start"), "to": ("destination", "end")}
_KM = Column("km", "number", "nothing", ("distance_km", "length_km", "kilometres"), at_least=0, at_most=2000)
_MINUTES = Column(
    "minutes", "number", "nothing", ("min", "time_min", "duration_min", "travel_time_min"), at_least=0, at_most=1440
)


def with_known_deadheads(
    path: Path, speed_kmh: float, places: Mapping[str, int], km: Floats, seconds: Floats
) -> tuple[Floats, Floats, list[Note]]:
    """The matrices with the table's values. `places` gives each name's row, or -1 if it fits several."""
    names = Names(places)
    table, rows = _read_pairs(path, names)
    known_km, known_s = np.full((2, *km.shape), np.nan)
    faults, unknown = [], set()
    for row, origin, destination, row_km, minutes in rows.select("row", "from", "to", "km", "minutes").iter_rows():
        ends = names.get(origin), names.get(destination)
        unknown |= {name for name, end in zip((origin, destination), ends, strict=True) if end is None}
        if SEVERAL in ends:
            name = (origin, destination)[ends.index(SEVERAL)]
            faults.append(f"{table.source}, row {row}: {name!r} names several places; use a stop_id.")
        elif row_km is None and minutes is None:
            faults.append(table.fault(row, "km", "give km or minutes"))
        elif None not in ends and ends[0] != ends[1]:
            # The stops of one terminal are one place, which takes the longest of their runs.
            known_km[ends] = np.fmax(known_km[ends], np.nan if row_km is None else row_km)
            known_s[ends] = np.fmax(known_s[ends], np.nan if minutes is None else minutes * 60)
    is_known = ~np.isnan(known_km) | ~np.isnan(known_s)
    strangers = "; ".join(f"{name!r}{suggestion(name, places, ', perhaps {}')}" for name in sorted(unknown)[:3])
    if not is_known.any() and not faults:
        faults.append(
            f"{table.source}: no row joins two of the day's terminals, depots or sites. Unknown: {strangers}."
        )
    if faults:
        raise InputError(*faults[:10])
    notes = list(table.notes)
    if unknown:
        text = f"Names in {path.name} that are none of the day's terminals, depots or sites ({strangers})."
        notes.append(Note(kind="dropped", count=len(unknown), text=text))
    if estimated := int((~(is_known | is_known.T)).sum()) - len(km):
        text = f"Deadheads that {path.name} gives in neither direction, estimated from the distance."
        notes.append(Note(kind="assumed", count=estimated, text=text))
    known_km, known_s = (np.where(is_known, known, known.T) for known in (known_km, known_s))
    speed_km_per_s = speed_kmh / 3600
    # Minutes alone say little about distance, so the estimate stands unless it could not be driven in that time.
    km = np.where(np.isnan(known_km), np.fmin(km, known_s * max(speed_km_per_s, 80 / 3600)), known_km)
    seconds = np.where(np.isnan(known_s), np.where(np.isnan(known_km), seconds, km / speed_km_per_s), known_s)
    return km, np.ceil(seconds.round(6)), notes


def _read_pairs(path: Path, places: Names) -> tuple[Table, pl.DataFrame]:
    """From one row for each pair, or from a square whose corner cell names its unit."""
    names = {end: (f"{end}_stop_id", f"{end}_stop", f"{end}_site", *others) for end, others in _ENDS.items()}
    ends = [Column(end, need="nothing", aliases=aliases) for end, aliases in names.items()]
    table = read_table(path, [*ends, *(Column(c.name, need="nothing", aliases=c.aliases) for c in (_KM, _MINUTES))])
    units = [column for column in (_KM, _MINUTES) if column.name in table.present]
    if units and {"from", "to"} <= table.present:
        table = read_table(path, [*(Column(end, aliases=aliases) for end, aliases in names.items()), _KM, _MINUTES])
        return table, table.frame
    corner, *targets = [cell.strip() for cell in table.header if cell.strip()] or [""]
    targets = [name for name in targets if places.get(name) is not None] or targets
    unit = next((c for c in units if plain(corner) in map(plain, (c.name, *c.aliases))), None)
    if unit is None or table.present != {unit.name} or not targets:
        raise InputError(
            f"{path} needs the columns from, to, and km or minutes (or both), or must be a square table with `km` or "
            f"`minutes` in its top left cell. Its header is: {', '.join(table.header[:12])}."
        )
    cells = [Column(name, "number", "column", at_least=0, at_most=unit.at_most) for name in targets]
    table = read_table(path, [Column(corner), *cells])
    pairs = table.frame.rename({corner: "from"}).unpivot(
        index=["row", "from"], variable_name="to", value_name=unit.name
    )
    other = _MINUTES if unit is _KM else _KM
    return table, pairs.drop_nulls().with_columns(pl.lit(None, pl.Float64).alias(other.name))

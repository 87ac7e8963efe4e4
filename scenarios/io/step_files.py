"""Tariffs, grid limits and other step tables, read from a file with one row for each time of day."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from scenarios.base import DAY_S
from scenarios.errors import InputError
from scenarios.io.tables import headers
from scenarios.io.tables.tables import Column, Table, read_table
from scenarios.io.tables.values import hour_span_s
from scenarios.model.network import Note
from scenarios.model.steps import clock
from scenarios.units.quantities import Quantity

_VALUE_HEADERS = {
    "price_per_kwh": ("price", "price_kwh", "rate", "tariff", "energy price", "unit price", "unit rate", "eur_per_kwh"),
    "co2_kg_per_kwh": ("co2", "kg_per_kwh", "emissions", "carbon intensity"),
    "grid_limit_kw": (*headers.POWER_KW, "limit"),
    "other_load_kw": (*headers.POWER_KW, "load"),
    "solar_kw": (*headers.POWER_KW, "generation"),
    "profile": ("factor",),
}


def read_step_table(path: Path, key: str, quantity: Quantity | None) -> tuple[list[list[float]], Table]:
    """Rows of [minute, value], from the columns `from` (or `hour`), optionally `to`, and the one named like `key`."""
    aliases = (*_VALUE_HEADERS.get(key, headers.POWER_KW if key.endswith("_kw") else ()), "value")
    columns = [
        Column("from", "time", "nothing", ("time", *headers.START), whole_hours=True),
        Column("hour", need="nothing", aliases=(*headers.HOUR, "hours")),
        Column("to", "time", "nothing", headers.END, whole_hours=True),
        # The range is checked with the scenario's other settings, where the currency is known.
        Column(key, "number", aliases=aliases, quantity=quantity and Quantity(quantity.unit)),
    ]
    table = read_table(path, columns)
    if not table.present & {"from", "hour"}:
        raise InputError(f"{path} needs a column `from` with times of day (06:30), or `hour` with hours (0 to 23).")
    if table.frame.is_empty():
        raise InputError(f"{path} has no rows.")
    table = _with_hours_as_times(table)
    start_s = pl.col("from")
    rows = table.frame.with_columns(start_s=start_s % DAY_S, is_next_day=start_s >= DAY_S).sort("start_s", "row")
    # A closing row at 24:00 only repeats the one at 00:00.
    rows = rows.filter(~(pl.col("is_next_day") & pl.col("start_s").is_duplicated()).fill_null(False))
    if faults := _faults(table, rows.unique(["start_s", key], keep="first", maintain_order=True)):
        raise InputError(*faults)
    return [[start_s / 60, value] for start_s, value in dict(rows.select("start_s", key).rows()).items()], table


def _with_hours_as_times(table: Table) -> Table:
    starts_s, ends_s = [], []
    for row, text, start_s, end_s in table.frame.select("row", "hour", "from", "to").rows():
        try:
            span_s = hour_span_s(text) if text and start_s is None else (start_s, None)
        except ValueError as error:
            raise InputError(table.fault(row, "hour", f"{text[:60]!r} {error}")) from None
        starts_s.append(span_s[0])
        ends_s.append(span_s[1] if end_s is None else end_s)
    notes = table.notes
    if set(starts_s) == set(range(3600, DAY_S + 1, 3600)) and not any(ends_s):
        text = (
            f"The hours of {Path(table.source).name} run from 1 to 24, and 1 is taken to start at 01:00. "
            "If it ends then, number them from 0 to 23."
        )
        notes += (Note(kind="warning", text=text),)
    times = pl.Series("from", starts_s, pl.Float64), pl.Series("to", ends_s, pl.Float64)
    return replace(table, frame=table.frame.with_columns(times), notes=notes)


def _faults(table: Table, rows: pl.DataFrame) -> list[str]:
    if blank := rows.filter(pl.col("start_s").is_null())["row"].to_list():
        return [table.fault(row, "from", "is blank") for row in blank]
    faults = []
    records = rows.select("row", "start_s", "to").rows()
    for (row, start_s, end_s), (next_row, next_s, _) in zip(records, records[1:] + records[:1], strict=True):
        if row != next_row and start_s == next_s:
            faults.append(table.fault(next_row, "from", f"row {row} has another value for {clock(start_s)}"))
        elif end_s is not None and (next_s - end_s) % DAY_S > 60:  # A period may end at 06:59.
            cause = f"this period ends at {clock(end_s)} but the next starts at {clock(next_s)}; cover the day once"
            faults.append(table.fault(row, "to", cause))
    return faults

"""Tariffs, grid limits and other step tables, read from a file with one row for each time of day."""

from pathlib import Path
from typing import Any, get_args

import polars as pl

from scenarios.base import DAY_S
from scenarios.errors import InputError
from scenarios.io.tables.tables import Column, Table, read_table
from scenarios.model.steps import SignedStepTable, StepTable, clock

_VALUE_HEADERS = {"price_per_kwh": ("price", "price_kwh", "rate", "tariff"), "co2_kg_per_kwh": ("co2", "kg_per_kwh")}
_MARK = get_args(StepTable)[1]
assert get_args(SignedStepTable)[1] == _MARK


def is_step_table(annotation: Any) -> bool:
    return any(inner == _MARK or is_step_table(inner) for inner in get_args(annotation))


def read_step_table(path: Path, key: str) -> list[list[float]]:
    """Rows of [minute, value], from the columns `from` (or `hour`), optionally `to`, and the one named like `key`."""
    headers = (*_VALUE_HEADERS.get(key, ("kw",) if key.endswith("_kw") else ()), "value")
    columns = [
        Column("from", "time", "nothing", ("time", "start", "start_time", "from_time")),
        Column("hour", "number", "nothing", at_least=0, at_most=24),
        Column("to", "time", "nothing", ("end", "end_time", "to_time", "until")),
        Column(key, "number", aliases=headers),
    ]
    table = read_table(path, columns)
    if not table.present & {"from", "hour"}:
        raise InputError(f"{path} needs a column `from` with times of day (06:30), or `hour` with hours (0 to 23).")
    if table.frame.is_empty():
        raise InputError(f"{path} has no rows.")
    start_s = pl.coalesce("from", pl.col("hour") * 3600)
    rows = table.frame.with_columns(start_s=start_s % DAY_S, is_next_day=start_s >= DAY_S).sort("start_s", "row")
    # A closing row at 24:00 only repeats the one at 00:00.
    rows = rows.filter(~(pl.col("is_next_day") & pl.col("start_s").is_duplicated()).fill_null(False))
    if faults := _faults(table, rows.unique(["start_s", key], keep="first", maintain_order=True)):
        raise InputError(*faults)
    return [[start_s / 60, value] for start_s, value in dict(rows.select("start_s", key).rows()).items()]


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

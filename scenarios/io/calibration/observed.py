"""Reads a table with one row for each trip on each day."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from scenarios.base import DAY_S
from scenarios.errors import InputError
from scenarios.io.tables import headers as known
from scenarios.io.tables.columns import Column
from scenarios.io.tables.headers import phrases
from scenarios.io.tables.mapped import (
    MappedTable,
    Where,
    converted,
    file_reader,
    find_headers,
    missing_column,
    read_mapped,
)
from scenarios.io.tables.names import loosely
from scenarios.io.tables.values import ERROR_TEXT
from scenarios.model.day_types import day_type_of
from scenarios.model.network import Note
from scenarios.units.quantities import PASSENGERS, Quantity
from scenarios.units.spellings import split_unit

_ACTUAL = ("actual", "act", "observed", "")
_DURATIONS = ("run time", "running time", "travel time", "trip travel time", "trip time", "duration")
_SCHEDULED = phrases(("scheduled", "sched", "planned"), ("start", "departure"), ("", "time"))
_RIDERS = PASSENGERS.between(0, 1500)
_RUN_TIMES = phrases(_ACTUAL, _DURATIONS, ("", "min", "s"))
_RUN_TIME = Column("run_time", aliases=_RUN_TIMES, quantity=Quantity("min", 0, 600))
COLUMNS = (
    Column("route", aliases=known.ROUTE),
    Column("direction", aliases=known.DIRECTION),
    Column("trip", aliases=(*known.TRIP, *_SCHEDULED)),
    Column("date", aliases=(*known.DATE, "day")),
    _RUN_TIME,
    Column("start", aliases=phrases(_ACTUAL, ("start", "departure"), ("", "time", "s"))),
    Column("end", aliases=phrases(_ACTUAL, ("end", "arrival"), ("", "time", "s"))),
    Column("boardings", "number", aliases=known.BOARDINGS, at_least=0, at_most=100_000, lenient=True, quantity=_RIDERS),
)
_LONGEST_USUAL_MIN = 240


@dataclass(frozen=True)
class Observed:
    source: str
    frame: pl.DataFrame
    """`route`, `direction`, `trip` and `day` as text; `run_min` and `boardings`. What the table lacks is null."""
    notes: tuple[Note, ...]


def read_observed(path: Path, mapping: Mapping[str, str], where: Where, sheet: str | None) -> Observed:
    read = file_reader(path, sheet)
    table, headers = find_headers(read, COLUMNS, mapping)
    if "trip" not in headers:
        raise missing_column(table, "the trip (its id or scheduled start)", "--column trip=HEADER")
    if not ({"run_time", "boardings"} & set(headers) or {"start", "end"} <= set(headers)):
        raise missing_column(table, "the actual run time", "--column run_time=HEADER")
    rows = read_mapped(read, COLUMNS, (table, headers), where, with_others=False)
    notes = [*rows.table.notes, *rows.unread_notes(COLUMNS, where)]
    frame = pl.DataFrame({name: _labels(rows, name) for name in ("route", "direction", "trip")}).with_columns(
        day=_days(rows),
        run_min=_run_minutes(rows, notes),
        boardings=rows.frame["boardings"] if "boardings" in headers else pl.lit(None, pl.Float64),
    )
    if blank := frame["trip"].null_count():
        notes.append(Note(kind="dropped", count=blank, text="Rows that name no trip."))
    frame = _on_one_day_type(frame.drop_nulls("trip"), notes).with_columns(pl.col("day").cast(pl.String))
    _refuse_repeats(frame, rows)
    return Observed(rows.table.source, frame, tuple(notes))


def _labels(rows: MappedTable, name: str) -> pl.Series:
    """One spelling for each, the first in the alphabet."""
    texts = rows.frame.get_column(name, default=pl.Series(name, [None] * len(rows.frame), pl.String))
    texts = texts.set(texts.str.contains(f"^(?:{ERROR_TEXT})$").fill_null(False), None)
    distinct = texts.drop_nulls().unique().sort(descending=True)
    spelling = {loosely(text): text for text in distinct}
    return texts.replace({text: spelling[loosely(text)] for text in distinct})


def _days(rows: MappedTable) -> pl.Series:
    """Dates, unless the days are merely numbered."""
    labels = _labels(rows, "date")
    return labels if labels.str.contains(r"^\d{1,4}$").all() else converted(rows, Column("date", "date"))


def _run_minutes(rows: MappedTable, notes: list[Note]) -> pl.Series:
    is_in_minutes = "run_time" in rows.headers and _states_its_unit(rows)
    if is_in_minutes:
        spans = converted(rows, replace(_RUN_TIME, kind="number"), notes)
    elif "run_time" in rows.headers:
        spans = _as_numbers(rows, "run_time", notes)
    elif "start" in rows.headers and "end" in rows.headers:
        start, end = (_as_numbers(rows, name, notes) for name in ("start", "end"))
        spans = (end - start) % DAY_S
    else:
        return pl.Series([None] * len(rows.frame), dtype=pl.Float64)
    if unusable := int((spans <= 0).sum()):
        notes.append(Note(kind="dropped", count=unusable, text="Run times of 0 or less."))
    spans = spans.set(spans <= 0, None)
    if is_in_minutes:
        return spans
    # Spreads do not depend on the unit, so a wrong guess would only show in the median trip's length.
    typical = float(spans.median() or 1)  # type: ignore[arg-type]
    return spans * next((unit for unit in (1440, 60, 1, 1 / 60) if typical * unit < _LONGEST_USUAL_MIN), 1 / 3600)


def _states_its_unit(rows: MappedTable) -> bool:
    texts = rows.frame["run_time"].drop_nulls()
    is_stated = bool(split_unit(rows.headers["run_time"], "min")[1]) or texts.str.contains(r"\d ?[a-z]+$").all()
    return is_stated and not texts.str.contains(":").any()


def _as_numbers(rows: MappedTable, name: str, notes: list[Note]) -> pl.Series:
    """Plain numbers as they are, and clock times in seconds."""
    texts = rows.frame[name]
    if not texts.str.contains(":").any():
        return converted(rows, Column(name, "number"), notes)
    clocks = texts.str.replace(r"^\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T]+", "").str.replace(r"(Z|[+-]\d\d:?\d\d)$", "")
    if name == "run_time" and clocks.str.contains(r":.*:").any():  # Beside 1:02:10, 58:30 is under an hour.
        clocks = clocks.str.replace(r"^(\d\d?:\d\d)$", "0:$1")
    return converted(rows, Column(name, "time"), notes, clocks)


def _on_one_day_type(frame: pl.DataFrame, notes: list[Note]) -> pl.DataFrame:
    """A Sunday's 08:00 is another trip than a weekday's, whatever they are called."""
    if frame["day"].dtype != pl.Date or frame.is_empty():
        return frame
    types = frame.select(day_type_of(pl.col("day"))).to_series()
    commonest = types.drop_nulls().mode().sort()[-1]
    if others := int(types.ne_missing(commonest).sum()):
        text = f"Rows that are not for a {commonest}, the commonest type of day. --where can choose other days."
        notes.append(Note(kind="dropped", count=others, text=text))
    return frame.filter(types == commonest)


def _refuse_repeats(frame: pl.DataFrame, rows: MappedTable) -> None:
    repeats = len(frame) - frame.select("route", "direction", "trip", "day").n_unique()
    if "date" in rows.headers and repeats > 0.2 * len(frame):
        raise InputError(
            f"{rows.table.source}: {repeats:,} of {len(frame):,} rows repeat a trip on the same day. Give one row for "
            "each trip and day, and name the columns that tell trips apart, as in --column direction=HEADER."
        )

"""From counts for many days, day types or periods to those of one average day like the planned one."""

import datetime
from collections.abc import Collection

import polars as pl

from scenarios.errors import InputError
from scenarios.io.demand.counts import Counts
from scenarios.io.tables.columns import plain
from scenarios.io.tables.mapped import ANY, as_dates
from scenarios.io.tables.tables import some_of
from scenarios.model.day_types import day_type, day_type_of, days_named
from scenarios.model.network import Note

_KEYS = ("trip", "stop", "sequence", "origin", "destination", "route", "direction", "hour")
_MOST_LABELS, _MOST_NUMERIC_LABELS = 60, 12


def average_day(counts: Counts, date: datetime.date, filtered: Collection[str], notes: list[Note]) -> pl.DataFrame:
    """One row for each thing counted. `filtered` are the headers by which the user has chosen rows."""
    keys = [key for key in _KEYS if key in counts.rows.frame.columns]
    chosen = {plain(header) for header in filtered}
    others = {f"({header})": values for header, values in counts.rows.others.items()}
    frame = counts.rows.frame.with_columns(**others)
    labels = [name for name in others if frame[name].n_unique() <= _MOST_LABELS]
    day_labels = [name for name in labels if _names_days(frame[name])]
    for name in day_labels:
        if plain(name) not in chosen:
            frame = _on_named_day(frame, name, date, counts.name, notes)
        spellings = {text: str(sorted(days_named(text)) or text) for text in frame[name].drop_nulls().unique()}
        frame = frame.with_columns(pl.col(name).replace(spellings))  # `Weekday` and `WKDY` are one day, not two.
    if "date" in frame.columns and not day_labels and plain(counts.rows.headers["date"]) not in chosen:
        frame = _on_like_dates(frame, date, counts.name, notes)
    occasions = [*day_labels, *(["date"] if "date" in frame.columns else [])]
    occasions += [name for name in labels if _are_periods(frame, name, [*keys, *occasions])]
    told_apart = [*keys, *occasions, *(name for name in others if plain(name) in chosen)]
    _refuse_unexplained_repeats(frame, told_apart, labels, counts)
    if blank := frame["boardings"].null_count():
        notes.append(Note(kind="assumed", count=blank, text=f"Rows of {counts.name} with a blank count, taken as 0."))
    notes += counts.unread_notes([*filtered, *occasions])
    return _averaged(frame, keys, occasions, counts, notes)


def _names_days(values: pl.Series) -> bool:
    texts = values.drop_nulls().unique()
    return 2 * sum(bool(days_named(text)) and not _has_date(text) for text in texts) >= len(texts) > 0


def _has_date(text: str) -> bool:
    return sum(map(str.isdigit, text)) > 2


def _on_named_day(frame: pl.DataFrame, name: str, date: datetime.date, file: str, notes: list[Note]) -> pl.DataFrame:
    labels = frame[name].drop_nulls().unique().sort().to_list()
    fitting = [label for label in labels if date.weekday() in days_named(label)]
    header = name[1:-1]
    if not fitting:
        raise InputError(
            f"{file} has counts for {some_of(labels)}, but {date} is a {date:%A}. Plan another day with --date, "
            f'or choose rows with demand.where = {{ "{header}" = "{labels[0]}" }}.'
        )
    if len(fitting) < len(labels):
        text = f"Of {file}, the rows with {header} = {some_of(fitting)} are used, as {date} is a {date:%A}."
        notes.append(Note(kind="assumed", text=text))
    return frame.filter(pl.col(name).is_in(fitting))


def _on_like_dates(frame: pl.DataFrame, date: datetime.date, file: str, notes: list[Note]) -> pl.DataFrame:
    like = frame.filter((day_type_of(pl.col("date")) == day_type(date)).fill_null(True))
    if like.is_empty():
        notes.append(
            Note(kind="warning", text=f"{file} has no counts for a {day_type(date)}, so other days' are used.")
        )
        return frame
    if left_out := len(frame) - len(like):
        notes.append(Note(kind="dropped", count=left_out, text=f"Rows of {file} whose date is not a {day_type(date)}."))
    return like


def _repeats(frame: pl.DataFrame, keys: list[str]) -> int:
    return len(frame) - frame.select(*dict.fromkeys(keys)).n_unique()


def _are_periods(frame: pl.DataFrame, name: str, keys: list[str]) -> bool:
    """Dates, for each of which the same things were counted."""
    texts = frame[name].drop_nulls().unique()
    is_dated = len(texts) > 1 and not as_dates(texts).has_nulls()
    return is_dated and _repeats(frame, [*keys, name]) < _repeats(frame, keys)


def _refuse_unexplained_repeats(frame: pl.DataFrame, keys: list[str], labels: list[str], counts: Counts) -> None:
    """Rows for spring and autumn must not be added up, and rows for morning and evening must. Only the user knows."""
    repeats = _repeats(frame, keys)
    if repeats < 0.2 * len(frame):
        return
    for name in sorted(labels, key=lambda name: frame[name].n_unique()):
        values = frame[name].drop_nulls().unique().sort()
        is_measure = len(values) > _MOST_NUMERIC_LABELS and not values.cast(pl.Float64, strict=False).has_nulls()
        if not is_measure and repeats - _repeats(frame, [*keys, name]) >= 0.15 * len(frame):
            raise InputError(
                f"{counts.rows.table.source} counts the same stops several times, with {name[1:-1]} = "
                f'{some_of(values.to_list())}. Choose one with demand.where = {{ "{name[1:-1]}" = "{values[0]}" }}, '
                f'or add them all up with "{ANY}" for the value. If it is the route, direction, hour or date, say so '
                "in demand.columns."
            )


def _averaged(
    frame: pl.DataFrame, keys: list[str], occasions: list[str], counts: Counts, notes: list[Note]
) -> pl.DataFrame:
    """A trip or route is averaged over the days on which it was counted, as surveys seldom cover all at once."""
    amounts = [name for name in ("boardings", "alightings") if name in frame.columns]
    if repeats := _repeats(frame, [*keys, *occasions]):
        text = f"Rows of {counts.name} that count the same thing as an earlier row, and were added to it."
        notes.append(Note(kind="assumed", count=repeats, text=text))
    if occasions and (total := frame.select(occasions).n_unique()) > 1:
        days = pl.struct(occasions).n_unique()
        surveyed = [key for key in ("trip", "route") if key in keys]
        frame = frame.with_columns(pl.col(amounts) / (days.over(surveyed) if surveyed else days))
        varying = [name for name in occasions if frame[name].n_unique() > 1]
        headers = " and ".join(counts.rows.headers.get(name, name[1:-1]) for name in varying)
        text = f"{counts.name} is averaged over {total:,} values of {headers}. demand.where can choose among them."
        notes.append(Note(kind="assumed", text=text))
    return frame.group_by(keys, maintain_order=True).agg(pl.col(amounts).sum())

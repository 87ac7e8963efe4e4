"""Any list of flat records as a table, with headers made from the keys."""

from collections.abc import Mapping, Sequence
from typing import Any

from ebusloop.report.blocks import Table
from ebusloop.report.words import MISSING, number, time_of_day, title_of

MOST_ROWS = 2000
_UNITS = {"kwh": "kWh", "kw": "kW", "km": "km", "min": "min", "s": "s", "kg": "kg", "c": "°C", "pct": "%"}
_TIMES_OF_DAY = {"start_min": "From", "end_min": "To", "arrive_min": "Arrives", "depart_min": "Leaves"}


def header(key: str) -> str:
    stem, _, unit = key.rpartition("_")
    return _TIMES_OF_DAY.get(key) or (
        f"{title_of(stem)} ({_UNITS[unit]})" if stem and unit in _UNITS else title_of(key)
    )


def text_of(value: Any) -> str:
    if value is None:
        return MISSING
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return number(value)
    if isinstance(value, Mapping):
        return " ".join(_cell(key, item) for key, item in value.items())
    return ", ".join(map(text_of, value)) if isinstance(value, list | tuple) else str(value)


def _cell(key: str, value: Any) -> str:
    return time_of_day(value * 60) if key in _TIMES_OF_DAY else text_of(value)


def record_table(title: str, records: Sequence[Mapping[str, Any]], folded: bool = True) -> Table | None:
    """Text columns come first."""
    if not records:
        return None
    texts = [key for key in records[0] if any(isinstance(row[key], str | list | tuple) for row in records)]
    keys = [*texts, *(key for key in records[0] if key not in texts)]
    rows = [[_cell(key, record[key]) for key in keys] for record in records[:MOST_ROWS]]
    note = f"The first {MOST_ROWS:,} of {len(records):,} rows." if len(records) > MOST_ROWS else ""
    return Table(title, [header(key) for key in keys], rows, len(texts), note, folded=folded)

"""Numbers, times and dates as people and spreadsheets write them. What could mean two things is not guessed."""

import datetime
import math
import re
from collections.abc import Callable, Set
from functools import partial
from typing import Any

import polars as pl

from scenarios.base import DAY_S
from scenarios.io.tables.columns import Column

DTYPES: dict[str, pl.DataType] = {
    "text": pl.String(),
    "number": pl.Float64(),
    "integer": pl.Int64(),
    "time": pl.Float64(),
    "date": pl.Date(),
    "datetime": pl.Datetime("us"),
}

_CLOCK = r"(\d{1,3}):([0-5]?\d)(?::([0-5]?\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
# A spreadsheet may show a time with the first days of its calendar, in any order of day, month and year.
_FIRST_DAYS = r"1899[-/.]12[-/.]3[01]|(?:12[-/.]3[01]|3[01][-/.]12)[-/.]1899|1900[-/.]0?1[-/.]0?\d"
_FIRST_DAYS += r"|(?:0?1[-/.]0?\d|0?\d[-/.]0?1)[-/.](?:19)?00"
_TIME = re.compile(rf"(?:({_FIRST_DAYS})[ T,]+)?{_CLOCK}", re.IGNORECASE)
_DATETIME = re.compile(rf"(.+?)(?:[T ,]+({_CLOCK})\s*(?:Z|UTC|[+-]\d\d(?::?\d\d)?)?)?", re.IGNORECASE)
_YEAR_FIRST = re.compile(r"(\d{4})(?:(\d\d)(\d\d)(?:\.0)?|[-/.](\d\d?)[-/.](\d\d?))")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)\b")
_NAMED_MONTH = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")
_GROUPED = r"^[-+]?[1-9]\d{{0,2}}(?:[{0}]\d{{3}})+$"
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_ORNAMENT = re.compile(r"^[€$£]\s*|\s*[€$£]$|(?<=\d)[ \xa0\u202f'’](?=\d{3}(?!\d))")


def decimal_marks(texts: pl.Series) -> set[str]:
    """The marks that some value uses for decimals beyond doubt: `1,5` does, `1,500` does not."""
    marks = set()
    for mark in ".,":
        marked = texts.filter(texts.str.contains(mark, literal=True))
        is_last = marked.str.contains(rf"^[^{mark}]*[{mark}]\d+(?:[eE][-+]?\d+)?\s*[€$£]?$")
        if (is_last & ~marked.str.replace_all(r"[€$£\s]", "").str.contains(_GROUPED.format(mark))).any():
            marks.add(mark)
    return marks


def convert(
    texts: pl.Series, column: Column, marks: set[str], delimiter: str | None, orders: Set[str] = frozenset()
) -> tuple[pl.Series, dict[str, str]]:
    """The values, and why each text that gave null is wrong.

    `marks` are the whole table's decimal marks, and `orders` its `day_month_orders`.
    """
    if column.kind == "text":
        return texts, {}
    dtype = DTYPES[column.kind]
    values = pl.repeat(None, len(texts), dtype=dtype, eager=True)
    parse: Callable[[str], Any]
    if column.kind in ("number", "integer"):
        marks = {"."} if delimiter is None and not marks else marks if len(marks) < 2 else decimal_marks(texts)
        parse = partial(_number, column=column, marks=marks, delimiter=delimiter)
        if marks == {"."} or (not marks and delimiter != ";") or not texts.str.contains(".", literal=True).any():
            values = _plain_numbers(texts, column)
    elif column.kind == "time":
        parse = _time_s
    else:
        proven = day_month_orders(texts) or set(orders)
        parse = partial(_datetime if column.kind == "datetime" else _date, orders=proven)
    parsed, causes = {}, {}
    for text in texts.filter(values.is_null()).unique().drop_nulls():
        try:
            parsed[text] = parse(text)
        except ValueError as error:
            causes[text] = str(error)
    if parsed:
        values = values.fill_null(texts.replace_strict(parsed, default=None, return_dtype=dtype))
    return values.alias(texts.name), causes


def _plain_numbers(texts: pl.Series, column: Column) -> pl.Series:
    """The fast path: null for whatever needs a closer look."""
    value = pl.first().cast(DTYPES[column.kind], strict=False)
    lowest = -1e300 if column.at_least is None else column.at_least
    highest = 1e300 if column.at_most is None else column.at_most
    return texts.to_frame().select(pl.when(value.cast(pl.Float64).is_between(lowest, highest)).then(value)).to_series()


def _number(text: str, column: Column, marks: set[str], delimiter: str | None) -> float:
    text = _ORNAMENT.sub("", text.replace("−", "-"))
    readings = {mark: value for mark in ".," if (value := _with_decimal_mark(text, mark)) is not None}
    if not readings:
        raise ValueError("is not a number")
    if len(marks) == 1 and marks <= set(readings):
        readings = {mark: readings[mark] for mark in marks}
    whole = {mark: value for mark, value in readings.items() if column.kind == "number" or _is_whole(value)}
    if not whole:
        raise ValueError("is not a whole number")
    lowest = -math.inf if column.at_least is None else column.at_least
    highest = math.inf if column.at_most is None else column.at_most
    fitting = {mark: value for mark, value in whole.items() if lowest <= value <= highest}
    if not fitting:
        raise ValueError(f"is below {lowest:g}" if min(whole.values()) < lowest else f"is above {highest:g}")
    usual = "," if delimiter == ";" else "."
    if len(set(fitting.values())) > 1 and usual not in text:
        low, high = sorted(fitting.values())
        raise ValueError(f"could be {low:g} or {high:.0f}; write it without a thousands separator, or add a decimal")
    value = fitting.get(usual, next(iter(fitting.values())))
    return value if column.kind == "number" else int(value)


def _is_whole(value: float) -> bool:
    return value.is_integer() and abs(value) < 2**53


def _with_decimal_mark(text: str, mark: str) -> float | None:
    thousands = "," if mark == "." else "."
    whole, found, fraction = text.partition(mark)
    if thousands in fraction or (thousands in whole and not re.match(_GROUPED.format(thousands), whole)):
        return None
    text = whole.replace(thousands, "") + ("." if found else "") + fraction
    return float(text) if _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None


def _time_s(text: str) -> float:
    match = _TIME.fullmatch(text)
    if re.fullmatch(r"[01][.,]\d{3,}", text):
        raise ValueError("looks like a spreadsheet's share of a day; format the cells as [h]:mm:ss and save again")
    if match is None or (match[5] and int(match[2]) > 12):
        raise ValueError("is not a time; write it as 06:05 or 06:05:00")
    excel_day, hours, minutes, seconds, half = match.groups()
    hour = int(hours) % 12 + 12 * (half.lower() == "p") if half else int(hours)
    days = _days_passed(excel_day) if excel_day else 0
    return days * DAY_S + hour * 3600 + int(minutes) * 60 + round(float((seconds or "0").replace(",", ".")), 3)


def _days_passed(excel_day: str) -> int:
    """Excel keeps 25:10 as 01:10 on the first day of its calendar."""
    if "1899" in excel_day:
        return 0
    first, second, third = map(int, re.split("[-/.]", excel_day))
    # One of the day and the month is January's 1.
    return third if first == 1900 else first * second


def day_month_orders(texts: pl.Series) -> set[str]:
    """The orders that some date in the column proves."""
    matches = map(_YEAR_LAST.match, texts.unique().drop_nulls())
    pairs = [(int(match[1]), int(match[3])) for match in matches if match]
    return {"day first" if first > 12 else "month first" for first, second in pairs if max(first, second) > 12}


def _date(text: str, orders: set[str]) -> datetime.date:
    return _datetime(text, orders, needs_time=False).date()


def _datetime(text: str, orders: set[str], needs_time: bool = True) -> datetime.datetime:
    match = _DATETIME.fullmatch(text)
    if match is None or (needs_time and match[2] is None):
        raise ValueError(f"is not a date{' and time' * needs_time}; write it as 2026-03-31{'T06:05' * needs_time}")
    parts = _year_month_day(match[1], orders)
    try:
        return datetime.datetime(*parts) + datetime.timedelta(seconds=_time_s(match[2]) if match[2] else 0)
    except (ValueError, OverflowError):
        raise ValueError("is not a day of the calendar") from None


def _year_month_day(text: str, orders: set[str]) -> tuple[int, int, int]:
    if match := _YEAR_FIRST.fullmatch(text):
        return int(match[1]), int(match[2] or match[4]), int(match[3] or match[5])
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = int(match[1]), int(match[3]), int(match[4]) + 2000 * (len(match[4]) == 2)
        if first != second and match[2] != "." and len(orders) != 1:
            raise ValueError("could have the day or the month first; write dates as 2026-03-31")
        return (year, first, second) if orders == {"month first"} else (year, second, first)
    if re.fullmatch(r"[3-6]\d{4}|2[.,]\d+E\+0?7", text):
        raise ValueError("looks like a date that a spreadsheet has turned into a number; write it as 2026-03-31")
    for layout in _NAMED_MONTH:
        try:
            day = datetime.datetime.strptime(re.sub(r"[-,. ]+", " ", text), layout)
        except ValueError:
            continue
        return day.year, day.month, day.day
    raise ValueError("is not a date; write it as 2026-03-31")

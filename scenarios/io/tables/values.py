"""From a column's text to its values: times and dates as people write them. What could mean two is not guessed."""

import datetime
import math
import re
import unicodedata
from collections.abc import Callable, Set
from functools import partial
from typing import Any

import polars as pl

from scenarios.base import DAY_S
from scenarios.io.tables.columns import Column
from scenarios.io.tables.numbers import NumberReader, decimal_marks

DTYPES: dict[str, pl.DataType] = {
    "text": pl.String(),
    "number": pl.Float64(),
    "integer": pl.Int64(),
    "time": pl.Float64(),
    "date": pl.Date(),
    "datetime": pl.Datetime("us"),
}

ERROR_TEXT = r"#(?:N/A|NV|REF!|BEZUG!|VALUE!|WERT!|DIV/0!|NAME\?|NUM!|ZAHL!|NULL!|SPILL!|CALC!)|Err:5\d\d|#{3,}"
"""What spreadsheets show in place of a result."""

_CLOCK = r"(\d{1,3}):([0-5]?\d)(?::([0-5]?\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
# A spreadsheet may show a time with the first days of its calendar, in any order of day, month and year.
_FIRST_DAYS = r"1899[-/.]12[-/.]3[01]|(?:12[-/.]3[01]|3[01][-/.]12)[-/.]1899|1900[-/.]0?1[-/.]0?\d"
_FIRST_DAYS += r"|(?:0?1[-/.]0?\d|0?\d[-/.]0?1)[-/.](?:19)?00"
_TIME = re.compile(rf"(?:({_FIRST_DAYS})[ T,]+)?{_CLOCK}", re.IGNORECASE)
_DATETIME = re.compile(rf"(.+?)(?:[T ,]+({_CLOCK})\s*(?:Z|UTC|[+-]\d\d(?::?\d\d)?)?)?", re.IGNORECASE)
_YEAR_FIRST = re.compile(r"(\d{4})(?:(\d\d)(\d\d)(?:\.0)?|[-/.](\d\d?)[-/.](\d\d?))")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)\b")
_NAMED_MONTH = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")
_BARE_HOUR = re.compile(r"(\d\d?)(?:[.,]0+)?(?:\s*(?:h|uhr))?", re.IGNORECASE)
_HALF_OF_DAY = re.compile(r"\s*([ap])\.?\s?m\.?$", re.IGNORECASE)


def convert(
    texts: pl.Series, column: Column, marks: set[str], delimiter: str | None, orders: Set[str] = frozenset()
) -> tuple[pl.Series, dict[str, str]]:
    """The values, and why each text that gave null is wrong.

    `marks` are the whole table's decimal marks, and `orders` its `day_month_orders`.
    """
    if column.kind == "text":
        return texts, {}
    if column.kind in ("number", "integer"):
        return convert_numbers(texts, number_reader(texts, column, marks, delimiter))
    parse: Callable[[str], Any]
    if column.kind == "time":
        parse = _time_or_hour_s if column.whole_hours else _time_s
    else:
        proven = day_month_orders(texts) or set(orders)
        parse = partial(_datetime if column.kind == "datetime" else _date, orders=proven)
    return _parsed(texts, pl.repeat(None, len(texts), dtype=DTYPES[column.kind], eager=True), parse)


def number_reader(texts: pl.Series, column: Column, marks: set[str], delimiter: str | None) -> NumberReader:
    if delimiter is None and not marks:
        marks = {"."}
    return NumberReader(column, marks if len(marks) < 2 else decimal_marks(texts), delimiter)


def convert_numbers(texts: pl.Series, reader: NumberReader) -> tuple[pl.Series, dict[str, str]]:
    return _parsed(texts, reader.plain_values(texts, DTYPES[reader.column.kind]), reader)


def _parsed(texts: pl.Series, values: pl.Series, parse: Callable[[str], Any]) -> tuple[pl.Series, dict[str, str]]:
    """Fills in the values that are still null, reading each text once."""
    parsed, causes = {}, {}
    for text in texts.filter(values.is_null()).unique().drop_nulls():
        try:
            parsed[text] = parse(text)
        except ValueError as error:
            causes[text] = spreadsheet_error(text) or str(error)
    if parsed:
        values = values.fill_null(texts.replace_strict(parsed, default=None, return_dtype=values.dtype))
    return values.alias(texts.name), causes


def spreadsheet_error(text: str) -> str | None:
    if re.fullmatch(ERROR_TEXT, text):
        return "is a spreadsheet's error; mend the formula, or empty the cell"
    return "is a formula without its result; open the file in a spreadsheet and save it" if text[0] == "=" else None


def hour_span_s(text: str) -> tuple[float, float | None]:
    """The start of `7`, `07:30` or `6:00-9:00 AM`, and its end if it has one."""
    parts = re.split(r"\s*(?:-|–|—|\bto\b)\s*", re.sub(r"^\d{4}-\d\d-\d\d[ T]", "", text))
    if re.fullmatch(r"(?:[01]?\d|2[0-3])[.,]\d+", text):
        return float(text.replace(",", ".")) * 3600, None
    try:
        times_s = [_time_or_hour_s(part, latest_hour=99) for part in parts]
    except ValueError:
        times_s = []
    if len(times_s) not in (1, 2):
        raise ValueError("is not an hour; write it as 7, 07:00 or 06:00-09:00")
    if len(times_s) == 1:
        return times_s[0], None
    start_s, end_s = times_s
    # One AM or PM serves both ends: 1-2 PM starts at 13:00, and 11-1 PM at 11:00.
    has_half = [bool(_HALF_OF_DAY.search(part)) for part in parts]
    length_s = (end_s - start_s) % (DAY_S / 2) or DAY_S / 2
    if has_half == [False, True] and 3600 <= start_s < 13 * 3600:
        start_s = (end_s - length_s) % DAY_S
    elif has_half == [True, False] and 3600 <= end_s < 13 * 3600:
        end_s = start_s + length_s
    return start_s, end_s


def hours_in(text: str) -> list[int]:
    """The hours of the clock that an hour or a span touches."""
    start_s, end_s = hour_span_s(text)
    first = int(start_s // 3600)
    count = 1 if end_s is None or end_s == start_s else (math.ceil(end_s / 3600) - first - 1) % 24 + 1
    return [(first + step) % 24 for step in range(count)]


def _time_or_hour_s(text: str, latest_hour: int = 30) -> float:
    hour = _BARE_HOUR.fullmatch(text)
    return int(hour[1]) * 3600.0 if hour and int(hour[1]) <= latest_hour else _time_s(text)


def _time_s(text: str) -> float:
    text = unicodedata.normalize("NFKC", text)
    match = _TIME.fullmatch(re.sub(r"(?i)^(\d\d?)(?=\s*[ap]\.?m\.?$)", r"\1:00", text))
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
    if re.fullmatch(r"2[.,]\d{7}[Ee]\+?0?7|20([,. ])\d{3}\1\d{3}", text):  # 20260331, formatted as a number.
        text = re.sub(r"\D", "", text)[:8]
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

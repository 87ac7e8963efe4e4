"""Weekdays, Saturdays and Sundays, as dates and as tables name them."""

import datetime
import re

import polars as pl

DAY_TYPES = ("weekday", "Saturday", "Sunday")

_DAYS = ("mon(day)?", "tue(s|sday)?", "wed(nesday)?", "thu(r|rs|rsday)?", "fri(day)?", "sat(urday)?", "sun(day)?")
_GROUPS = {"week ?day|wkdy?|wky|workday|wk|wd|m ?- ?f": range(5), "weekend|wknd": range(5, 7)}


def day_type(date: datetime.date) -> str:
    return DAY_TYPES[max(0, date.weekday() - 4)]


def day_type_of(dates: pl.Expr) -> pl.Expr:
    return (dates.dt.weekday().clip(5) - 5).replace_strict(dict(enumerate(DAY_TYPES)), return_dtype=pl.String)


def days_named(text: str) -> set[int]:
    """The days, from 0 for Monday, that a label such as `1-Weekday`, `SAT` or `Mon-Thu` stands for."""
    text = text.casefold().replace("_", " ")
    days = {day for day, words in enumerate(_DAYS) if re.search(rf"\b{words}s?\b", text)}
    if len(days) == 2 and re.search(r"[a-z] ?(-|–|to|through) ?[a-z]", text):
        days = set(range(min(days), max(days) + 1))
    return days.union(*(group for words, group in _GROUPS.items() if re.search(rf"\b({words})s?\b", text)))

"""Dates and times that carry an offset from UTC, as in 2026-07-07T05:50:00+02:00."""

import datetime
from collections.abc import Sequence

import polars as pl

from scenarios.errors import InputError
from scenarios.io.tables.tables import Table
from scenarios.model.zones import zone_called

_OFFSET = (
    r"(?i)\d:\d\d(?::[\d.,]+)?\s*(?:[ap]\.?m\.?)?\s*(?:(?<utc>Z|UTC)|(?<sign>[+-])(?<hours>\d\d):?(?<minutes>\d\d)?)$"
)


def offsets_of(texts: Table, columns: Sequence[str]) -> pl.DataFrame | None:
    """`row`, and each column's offset as a duration named `COLUMN_offset`. None if no time has one."""
    offsets = texts.frame.select("row", *(_offset(pl.col(name)).alias(f"{name}_offset") for name in columns))
    blank = {name: offsets.filter(pl.col(f"{name}_offset").is_null())["row"] for name in columns}
    if all(len(rows) == len(offsets) for rows in blank.values()):
        return None
    cause = "has no offset from UTC, though other times have; give one to all or none"
    if faults := [texts.fault(row, name, cause) for name, rows in blank.items() for row in rows.head(3)]:
        raise InputError(*faults)
    return offsets


def _offset(text: pl.Expr) -> pl.Expr:
    part = text.str.extract_groups(_OFFSET).struct.field
    minutes = 60 * part("hours").cast(pl.Int64) + part("minutes").cast(pl.Int64).fill_null(0)
    signed = pl.when(part("sign") == "-").then(-minutes).otherwise(minutes)
    is_an_offset = minutes < 24 * 60
    return pl.duration(minutes=pl.when(part("utc").is_not_null()).then(0).when(is_an_offset).then(signed))


def offset_at(utc: datetime.datetime, timezone: str) -> datetime.timedelta:
    within_range = min(max(utc, datetime.datetime(2, 1, 1)), datetime.datetime(9998, 1, 1))
    local = within_range.replace(tzinfo=datetime.UTC).astimezone(zone_called(timezone))
    return local.utcoffset() or datetime.timedelta()


def zone_name(offset: datetime.timedelta) -> str:
    """Such as UTC+02:00, for `zone_called`."""
    return datetime.timezone(offset).tzname(None) if offset else "UTC+00:00"

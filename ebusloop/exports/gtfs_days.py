"""Keeps a plan's blocks to the days that it fits, so that other days keep the operator's blocks and links."""

import datetime
from collections import Counter
from collections.abc import Callable
from functools import cache

import polars as pl

from ebusloop.exports.gtfs_copies import IS_A_LINK, free_spelling, has_trip_pairs, with_copies
from scenarios.io.gtfs.calendar import Calendar
from scenarios.io.gtfs.feed import WEEKDAYS
from scenarios.io.gtfs.keys import Tables, ids_in
from scenarios.model.network import Note

_TRIP_ID = pl.col("trip_id")
_SERVICE_ID = pl.col("service_id")


class ServiceDays:
    """The days of each service as ordinals, those of the services that the export adds included."""

    def __init__(self, calendar: Calendar) -> None:
        self.added: dict[str, set[int]] = {}
        self._listed: Callable[[str], set[int]] = cache(lambda service: set(calendar.days_of(service).tolist()))

    def of(self, service_id: str) -> set[int]:
        return self.added[service_id] if service_id in self.added else self._listed(service_id)

    def meet(self, service_id: str | None, other_id: str | None, days_later: int = 0) -> bool:
        if service_id is None or other_id is None:
            return True
        return not self.of(other_id).isdisjoint(day + days_later for day in self.of(service_id))


def with_other_days_apart(
    tables: Tables, planned_ids: pl.Series, date: datetime.date, days: ServiceDays, notes: list[Note]
) -> Tables:
    """A planned trip that also runs on days with other trips gets a copy for those, with its old block and links."""
    trips = tables["trips"]
    planned = trips.filter(_TRIP_ID.is_in(planned_ids.implode()))
    links = tables["transfers"].filter(IS_A_LINK) if has_trip_pairs(tables) else None
    like_days = _days_like(date, trips, planned, links, days)
    split = planned.filter(_SERVICE_ID.is_in([id_ for id_ in set(planned["service_id"]) if days.of(id_) != like_days]))
    has_ties = pl.col("block_id").is_not_null() | _TRIP_ID.is_in(_linked_to(planned["trip_id"], links).implode())
    if split.is_empty():
        return tables
    if split.filter(has_ties).is_empty():
        text = (
            "Planned trips that also run on days with other trips. They had no block, and have their new one there too."
        )
        notes.append(Note(kind="assumed", count=len(split), text=text))
        return tables

    taken_services = set(ids_in(tables, "service_id"))
    planned_service = free_spelling("planned", [""], taken_services)
    service_pattern = free_spelling("{}-other", set(split["service_id"]), taken_services)
    trip_pattern = free_spelling("{}-other", split["trip_id"], set(trips["trip_id"]))
    days.added[planned_service] = like_days
    for service_id in sorted(set(split["service_id"])):
        days.added[service_pattern.format(service_id)] = days.of(service_id) - like_days
    copies = split.select(original="trip_id", copy=pl.format(trip_pattern, "trip_id"))
    tables = with_copies(tables, copies, keeps_originals=True)
    is_copy = _TRIP_ID.is_in(copies["copy"].implode())
    service = pl.when(is_copy).then(pl.format(service_pattern, "service_id")).otherwise(_SERVICE_ID)
    service = pl.when(_TRIP_ID.is_in(copies["original"].implode())).then(pl.lit(planned_service)).otherwise(service)
    tables["trips"] = tables["trips"].with_columns(service_id=service)
    if has_trip_pairs(tables):
        tables["transfers"] = _between_trips_that_meet(tables, trips, copies, days)
    text = (
        f"Planned trips that also run on days with other trips. Their new blocks hold on the {len(like_days):,} days "
        f"like {date} (service_id {planned_service}). On the others, copies such as {copies['copy'][0]} keep the "
        "feed's blocks and links."
    )
    notes.append(Note(kind="warning", count=len(split), text=text))
    return _with_services(tables, days.added)


def _linked_to(trip_ids: pl.Series, links: pl.DataFrame | None) -> pl.Series:
    """The trips at both ends of the links that touch one of these."""
    if links is None:
        return trip_ids.clear()
    touching = links.filter(pl.any_horizontal(pl.col("from_trip_id", "to_trip_id").is_in(trip_ids.implode())))
    return pl.concat([touching["from_trip_id"], touching["to_trip_id"]]).drop_nulls()


def _days_like(
    date: datetime.date, trips: pl.DataFrame, planned: pl.DataFrame, links: pl.DataFrame | None, days: ServiceDays
) -> set[int]:
    """Those with all the planned trips, and no further one of their routes, blocks or links."""
    is_related = pl.any_horizontal(
        pl.col("route_id").is_in(planned["route_id"].implode()),
        pl.col("block_id").is_in(planned["block_id"].drop_nulls().implode()),
        _TRIP_ID.is_in(_linked_to(planned["trip_id"], links).implode()),
    )
    like_days = set.intersection(*map(days.of, set(planned["service_id"])))
    for service_id in set(trips.filter(is_related)["service_id"].drop_nulls()):
        if date.toordinal() not in days.of(service_id):
            like_days -= days.of(service_id)
    return like_days


def _between_trips_that_meet(
    tables: Tables, before: pl.DataFrame, copies: pl.DataFrame, days: ServiceDays
) -> pl.DataFrame:
    """Of the transfers that copying has multiplied, those that can happen: on one day, or else overnight."""
    service_of = dict(tables["trips"].select("trip_id", "service_id").iter_rows())
    old_service_of = dict(before.select("trip_id", "service_id").iter_rows())
    old_service_of |= {copy: old_service_of[original] for original, copy in copies.iter_rows()}
    meet = cache(days.meet)
    can_happen = []
    for first, then in tables["transfers"].select("from_trip_id", "to_trip_id").iter_rows():
        old = (old_service_of.get(first), old_service_of.get(then))
        new = (service_of.get(first), service_of.get(then))
        can_happen.append(new == old or meet(*new, days_later=0 if meet(*old) else 1))
    return tables["transfers"].filter(pl.Series(can_happen, dtype=pl.Boolean))


def _with_services(tables: Tables, services: dict[str, set[int]]) -> Tables:
    """Each as the weekdays on which it mostly runs, with exceptions."""
    weeks = []
    exceptions = []
    for service_id, days in services.items():
        span = range(min(days), max(days) + 1)
        running = Counter(map(_weekday, days))
        usual = {weekday for weekday, count in Counter(map(_weekday, span)).items() if 2 * running[weekday] > count}
        week = {name: str(int(weekday in usual)) for weekday, name in enumerate(WEEKDAYS)}
        if usual:
            weeks.append({"service_id": service_id, **week, "start_date": _text(span[0]), "end_date": _text(span[-1])})
        exceptions += [
            {"service_id": service_id, "date": _text(day), "exception_type": "1" if day in days else "2"}
            for day in span
            if (day in days) != (_weekday(day) in usual)
        ]
    added = {name: pl.DataFrame(rows) for name, rows in (("calendar", weeks), ("calendar_dates", exceptions)) if rows}
    return tables | {
        name: pl.concat([tables.get(name, rows.clear()), rows], how="diagonal") for name, rows in added.items()
    }


def _weekday(ordinal: int) -> int:
    return (ordinal - 1) % 7


def _text(ordinal: int) -> str:
    return datetime.date.fromordinal(ordinal).isoformat().replace("-", "")

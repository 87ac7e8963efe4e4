"""Which services run on which days."""

import datetime

import numpy as np
import polars as pl

from scenarios.base import Ints
from scenarios.config.validation import suggestion
from scenarios.errors import InputError
from scenarios.io.gtfs.feed import WEEKDAYS, Feed
from scenarios.io.gtfs.ids import with_matched_ids
from scenarios.model.network import Note
from scenarios.model.zones import zone_called

# A day is a one-off if so few days have nearly as many trips.
_NEARLY = 0.9
_FEW_DAYS = 10
_FEW_SHARE = 0.1


class Calendar:
    def __init__(self, weekly: pl.DataFrame, exceptions: pl.DataFrame) -> None:
        self.weekly = weekly.with_columns(pl.col(WEEKDAYS).fill_null(0))
        self.exceptions = exceptions.unique(["service_id", "date"], keep="first")

    @property
    def service_ids(self) -> set[str]:
        return {*self.weekly["service_id"], *self.exceptions["service_id"]}

    def services_on(self, date: datetime.date) -> set[str]:
        in_range = (pl.col("start_date") <= date) & (pl.col("end_date") >= date)
        regular = self.weekly.filter(in_range, pl.col(WEEKDAYS[date.weekday()]) == 1)["service_id"]
        changed = self.exceptions.filter(pl.col("date") == date)
        added, removed = (changed.filter(pl.col("exception_type") == kind)["service_id"] for kind in (1, 2))
        return {*regular, *added} - {*removed}

    def days_of(self, service_id: str) -> Ints:
        """The ordinals of the days on which a service runs."""
        return self._trips_by_day(pl.DataFrame({"service_id": [service_id], "runs": [1]}))[0]

    def one_off_notes(self, date: datetime.date, trips: pl.DataFrame) -> list[Note]:
        """A warning if `date` is the busiest day, and hardly any other comes near it."""
        days, counts = self._trips_by_day(trips.group_by("service_id").agg(pl.col("runs").sum()))
        count = int(counts[days == date.toordinal()][0])
        is_alike = counts > _NEARLY * count
        alike = int(is_alike.sum())
        if count < counts.max() or alike >= min(_FEW_DAYS, _FEW_SHARE * len(days)):
            return []
        is_weekday = ~is_alike & ((days - 1) % 7 < 5)
        is_usual = is_weekday if is_weekday.any() else ~is_alike
        usual = int(np.bincount(counts[is_usual]).argmax())
        usual_days = days[is_usual & (counts == usual)]
        usual_date = datetime.date.fromordinal(int(usual_days[len(usual_days) // 2]))
        often = "occurs once" if alike == 1 else f"is one of only {alike} such days"
        text = (
            f"The busiest day, {date:%A} {date}, {often} in {len(days):,}, and has {count / usual - 1:.0%} more trips "
            f"than a usual one ({count:,} against {usual:,}). A year's costs count it as every day. For a usual day, "
            f"use --date {usual_date}."
        )
        return [Note(kind="warning", text=text)]

    def choose_day(self, wanted: datetime.date | None, trips: pl.DataFrame) -> datetime.date:
        """`wanted` if it has service, or else the first day with the most trips. `trips` has a `runs` column."""
        days, counts = self._trips_by_day(trips.group_by("service_id").agg(pl.col("runs").sum()))
        if not len(days):
            raise InputError("The feed's calendar has no day on which any of the chosen routes runs.")
        busiest = datetime.date.fromordinal(int(days[counts.argmax()]))
        if wanted is None or wanted.toordinal() in days:
            return wanted or busiest
        nearest = sorted(days[np.argsort(np.abs(days - wanted.toordinal()), kind="stable")[:3]])
        first, last, *near = (datetime.date.fromordinal(int(day)) for day in (days[0], days[-1], *nearest))
        raise InputError(
            f"No trips run on {wanted:%A} {wanted}. The feed has service on {len(days):,} days from {first} to {last}; "
            f"the nearest are {', '.join(map(str, near))}, and the busiest is {busiest}."
        )

    def _trips_by_day(self, runs: pl.DataFrame) -> tuple[Ints, Ints]:
        """The ordinals of the days with service, and their trips, from a running sum for each weekday."""
        spans = _weekday_spans(self.weekly).join(runs, on="service_id")
        changes = self.exceptions.join(runs, on="service_id").with_columns(day=_ordinal("date"))
        is_within = pl.col("day").is_between("first", "last") & ((pl.col("day") - pl.col("first")) % 7 == 0)
        regular = changes.join(spans, on="service_id").filter(is_within)["row"].implode()
        is_added = pl.col("exception_type") == 1
        changes = changes.filter(is_added != pl.col("row").is_in(regular))
        single_days = changes.select(first="day", last="day", runs=pl.col("runs") * (2 * is_added.cast(pl.Int64) - 1))
        first, last, count = pl.concat([spans.select("first", "last", "runs"), single_days]).to_numpy().T
        if not len(first):
            return first, count
        origin = first.min()
        steps = np.zeros(((last.max() - origin) // 7 + 2) * 7, dtype=np.int64)
        np.add.at(steps, first - origin, count)
        np.add.at(steps, last - origin + 7, -count)
        totals = steps.reshape(-1, 7).cumsum(axis=0).ravel()
        return np.flatnonzero(totals) + origin, totals[totals != 0]


def read_calendar(feed: Feed, used: pl.Series) -> Calendar:
    """With services spelled as in `used`, those of trips.txt, and notes on the rows that no trip uses."""
    used = used.drop_nulls().unique()
    weekly = feed.table("calendar")
    without_a_week = used.filter(~used.is_in(weekly["service_id"].implode()))
    is_unused = ~pl.col("service_id").is_in(used.implode())
    matched = with_matched_ids(feed, "calendar", weekly.filter(is_unused), "service_id", without_a_week, "trips")
    weekly = pl.concat([weekly.filter(~is_unused), matched])
    known = pl.concat([used, weekly["service_id"]]).unique()
    exceptions = with_matched_ids(feed, "calendar_dates", feed.table("calendar_dates"), "service_id", known, "trips")

    # A cut of a larger feed has many services without trips. But only a slip takes a day from one that has none.
    is_unknown = ~pl.col("service_id").is_in(known.implode())
    unknown = exceptions.filter(is_unknown, (pl.col("exception_type") == 2).all().over("service_id"))
    if len(unknown):
        hint = suggestion(unknown["service_id"][0], used.to_list()).strip()
        text = "Days taken from a service that is in neither calendar.txt nor trips.txt, which changes nothing"
        feed.note_rows("warning", text, "calendar_dates", unknown, "service_id", hint)
    others = pl.concat([weekly["service_id"], exceptions.join(unknown, on="row", how="anti")["service_id"]])
    unused = others.filter(~others.is_in(used.implode())).unique()
    feed.note("assumed", "Services in the calendar that no trip uses, which are ignored", unused)
    return Calendar(weekly, exceptions)


def _ordinal(column: str) -> pl.Expr:
    return pl.col(column).cast(pl.Int64) + datetime.date(1970, 1, 1).toordinal()


def _weekday_spans(weekly: pl.DataFrame) -> pl.DataFrame:
    """Rows of a service that runs every seventh day from `first` to `last`. No two rows share a day."""
    start, end = _ordinal("start_date"), _ordinal("end_date")
    spans = pl.concat(
        weekly.filter(pl.col(name) == 1).select(
            "service_id", weekday=pl.lit(day), first=start + (day - start) % 7, last=end - (end - day) % 7
        )
        for day, name in enumerate(WEEKDAYS, 1)
    )
    covered = pl.col("last").cum_max().shift().over("service_id", "weekday")
    spans = spans.filter(pl.col("first") <= pl.col("last")).sort("first")
    return spans.with_columns(first=pl.max_horizontal("first", covered + 7)).filter(pl.col("first") <= pl.col("last"))


def checked_timezone(feed: Feed, name: str | None, date: datetime.date) -> str:
    """The feed's time zone if it is a known one, with a note if the clocks change on this day."""
    if (zone := zone_called(name or "")) is None:
        text = "The feed names no known time zone; exports use UTC. Set network.timezone for another."
        feed.notes.append(Note(kind="assumed", text=text))
        return "UTC"
    midnight = datetime.datetime.combine(min(date, datetime.date(9999, 1, 1)), datetime.time(), zone)
    if len({(midnight + datetime.timedelta(hours=hours)).utcoffset() for hours in (0, 12, 32)}) > 1:
        text = (
            f"The clocks change on {date} or in the night after it. GTFS counts time from noon minus 12 hours, so "
            "trips keep their true length; the night is planned as if the day had 24 hours."
        )
        feed.notes.append(Note(kind="warning", text=text))
    return name or "UTC"

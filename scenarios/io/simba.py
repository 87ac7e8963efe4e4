"""Reads a SimBA schedule as a timetable: each row is a trip, and each rotation a block."""

import datetime
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import polars as pl

from scenarios.config.service import NetworkSettings
from scenarios.errors import InputError
from scenarios.io.offsets import offset_at, offsets_of, zone_name
from scenarios.io.tables.archive import Archive
from scenarios.io.tables.names import respellings
from scenarios.io.tables.table_set import TABLE_SUFFIXES, TableSet
from scenarios.io.tables.tables import Column, Table
from scenarios.model.network import Note, Routes, Stops, Trips, Visits
from scenarios.model.tabled import MOST_STOPS, TabledNetwork, distances_along_km, sketch, with_gaps_filled

COLUMNS = (
    Column("rotation_id"),
    Column("departure_name"),
    Column("departure_time", "datetime"),
    Column("arrival_name"),
    Column("arrival_time", "datetime"),
    Column("distance", "number", aliases=("distance_m",), at_least=0, at_most=5e6),
    Column("vehicle_type"),
    *(Column(name, need="nothing") for name in ("line", "charging_type", "vehicle_id")),
)
_NO_LINE = "(no line)"
_TIMES = ("departure_time", "arrival_time")
_CHARGING_TYPE = pl.col("charging_type").str.to_lowercase()
_CHARGING_TYPES = {"depb": "at depots only", "oppb": "on the way too"}
_FASTEST_KMH = 120


@dataclass(frozen=True)
class Rotation:
    bus: str
    vehicle_type: str
    station: str
    """Where it starts."""
    charges_on_the_way: bool


@dataclass(frozen=True)
class Schedule(TabledNetwork):
    """A network without coordinates. Its stops' positions are a sketch for the map; distances come from its rows."""

    rotations: dict[str, Rotation] = field(default_factory=dict)


def is_schedule(path: Path) -> bool:
    """Whether `path` is meant as a SimBA schedule, rather than as a GTFS feed or a table of trips."""
    is_table = path.suffix.lower() in TABLE_SUFFIXES and not path.is_dir()
    try:
        return (is_table or "stop_times" not in Archive(path).tables()) and schedule_table(TableSet(path)) is not None
    except InputError:
        return False


def schedule_table(tables: TableSet) -> str | None:
    """The name of the table that is a SimBA schedule, if one is."""
    if "stoptimes" in tables.names:
        return None
    likely = [n for n in tables.names if tables.names_are_free or n.startswith(("schedule", "trips", "rotations"))]
    telling = COLUMNS[:2] + COLUMNS[3:4]
    return next((name for name in likely if len(tables.has_columns(name, telling)) > 1), None)


def read_schedule(path: Path, settings: NetworkSettings) -> Schedule:
    """The rotations that start on one day."""
    tables = TableSet(path)
    if (name := schedule_table(tables)) is None:
        raise InputError(
            f"{path} is not a GTFS zip or folder, a scenario .toml file, or a SimBA schedule (a table with the columns "
            f"{', '.join(column.name for column in COLUMNS if column.need == 'value')})."
        )
    if settings.routes or settings.exclude_routes or settings.agencies:
        raise InputError("A SimBA schedule is read whole: remove network.routes, exclude_routes and agencies.")
    table = tables.read(name, COLUMNS)
    notes = list(table.notes)
    offsets = offsets_of(tables.read(name, [Column(time) for time in _TIMES]), _TIMES)
    rows = _with_offsets(table.frame, offsets, settings)
    rows = _spelled_alike(rows, notes) if settings.repair_rules > 1 else rows
    rows = rows.sort("rotation_id", "departure_time", "arrival_time", "row")
    # Rotations that all start within 24 hours are one service day, even if some start after midnight.
    start = pl.col("departure_time").first().over("rotation_id")
    is_one_day = start.max() - start.min() < pl.duration(hours=24)
    local = start + pl.col("offset").first().over("rotation_id")
    rows = rows.with_columns(date=pl.when(is_one_day).then(local.min()).otherwise(local).dt.date())
    _check_rows(table, rows, checks_charging=settings.repair_rules > 1)
    date = _choose_day(table.source, rows, settings.date, notes)
    rows = _with_charging_types(rows.filter(pl.col("date") == date), settings.simba_charging_type, notes)
    rows, timezone = _on_one_clock(rows, date, offsets, settings, notes)
    return replace(_as_network(path.stem, date, rows, notes), timezone=timezone)


def _with_offsets(rows: pl.DataFrame, offsets: pl.DataFrame | None, settings: NetworkSettings) -> pl.DataFrame:
    """Times that say their offset become UTC. Adding `offset` makes a row's departure local again."""
    if offsets is None or settings.repair_rules == 1:
        return rows.with_columns(offset=pl.duration(seconds=0))
    rows = rows.join(offsets, on="row").with_columns(pl.col(time) - pl.col(f"{time}_offset") for time in _TIMES)
    if settings.timezone is None:
        return rows.with_columns(offset="departure_time_offset")
    return rows.with_columns(offset=pl.Series([offset_at(utc, settings.timezone) for utc in rows["departure_time"]]))


def _on_one_clock(
    rows: pl.DataFrame, date: datetime.date, offsets: pl.DataFrame | None, settings: NetworkSettings, notes: list[Note]
) -> tuple[pl.DataFrame, str]:
    """The day in the local time of its noon, as in GTFS, so that trips keep their length when the clocks change."""
    if offsets is None:
        return rows, settings.timezone or "UTC"
    noon = datetime.datetime.combine(date, datetime.time(12))
    nearest = rows.sort((pl.col("departure_time") + pl.col("offset") - noon).abs()).head(1)
    written = offsets.join(nearest, on="row", how="semi")["departure_time_offset"][0]
    offset = nearest["offset"][0]
    if settings.timezone is not None and settings.repair_rules > 1:
        offset = offset_at(noon - offset, settings.timezone)
    elif not written:
        text = "The times are in UTC, and so are tariffs and opening hours. For local time, set network.timezone."
        notes.append(Note(kind="warning", text=text))
    return rows.with_columns(pl.col(_TIMES) + offset), settings.timezone or zone_name(written)


def _spelled_alike(rows: pl.DataFrame, notes: list[Note]) -> pl.DataFrame:
    for columns in (["departure_name", "arrival_name"], ["rotation_id"], ["vehicle_id"], ["vehicle_type"], ["line"]):
        if spellings := respellings(pl.concat(rows[name] for name in columns).drop_nulls()):
            wrong, right = min(spellings.items())
            text = f"Names that differ from another only in case or spacing, such as {wrong!r}, read as {right!r}."
            notes.append(Note(kind="repaired", count=len(spellings), text=text))
            rows = rows.with_columns(pl.col(columns).replace(spellings))
    return rows


def _with_charging_types(rows: pl.DataFrame, default: str, notes: list[Note]) -> pl.DataFrame:
    """As in SimBA, one row gives the type of its whole rotation."""
    rows = rows.with_columns(charging_type=_CHARGING_TYPE.drop_nulls().first().over("rotation_id"))
    if blank := rows.filter(pl.col("charging_type").is_null())["rotation_id"].n_unique():
        text = (
            f"Rotations without a charging_type are {default}, which charges {_CHARGING_TYPES[default]}. "
            "Set network.simba_charging_type for the other."
        )
        notes.append(Note(kind="assumed", count=blank, text=text))
    return rows.with_columns(pl.col("charging_type").fill_null(default))


def _check_rows(table: Table, rows: pl.DataFrame, checks_charging: bool) -> None:
    def before(column: str) -> pl.Expr:
        return pl.col(column).shift().over("rotation_id")

    departs, arrives = pl.col("departure_time"), pl.col("arrival_time")
    checks = [
        ("arrival_time", arrives < departs, "is before departure_time"),
        ("arrival_time", arrives - departs > pl.duration(days=1), "is over a day after departure_time"),
        ("departure_time", departs < before("arrival_time"), "the rotation's previous trip has not arrived by then"),
        ("vehicle_type", pl.col("vehicle_type") != before("vehicle_type"), "changes within a rotation"),
    ]
    if checks_charging:
        first_type = _CHARGING_TYPE.drop_nulls().first().over("rotation_id")
        checks.append(("charging_type", ~_CHARGING_TYPE.is_in(list(_CHARGING_TYPES)), "is neither depb nor oppb"))
        checks.append(("charging_type", first_type != _CHARGING_TYPE, "changes within a rotation"))
    faults = [table.fault(row, name, why) for name, wrong, why in checks for row in rows.filter(wrong)["row"].head(5)]
    if faults or rows.is_empty():
        raise InputError(*faults or [f"{table.source} has no trips."])


def _choose_day(source: str, rows: pl.DataFrame, wanted: datetime.date | None, notes: list[Note]) -> datetime.date:
    days = rows.group_by("date").len().sort("len", "date", descending=[True, False])["date"].to_list()
    if wanted is not None and wanted not in days:
        raise InputError(
            f"No rotation in {source} starts on {wanted}, only on {', '.join(map(str, sorted(days)[:14]))}."
        )
    date: datetime.date = wanted or days[0]
    if others := rows.filter(pl.col("date") != date)["rotation_id"].n_unique():
        text = f"Rotations that start on other days than {date}. Set network.date for another."
        notes.append(Note(kind="dropped", count=others, text=text))
    return date


def _as_network(name: str, date: datetime.date, rows: pl.DataFrame, notes: list[Note]) -> Schedule:
    midnight = datetime.datetime.combine(date, datetime.time())
    number = pl.int_range(1, pl.len() + 1).over("rotation_id").cast(pl.String).str.zfill(3)
    rows = rows.with_columns(
        (pl.col("departure_time", "arrival_time") - midnight).dt.total_milliseconds() / 1000,
        pl.col("line").fill_null(_NO_LINE),
        trip_id=pl.format("{}-{}", "rotation_id", number),
        km=pl.col("distance") / 1000,
    )
    rotations = {
        row["rotation_id"]: Rotation(
            row["vehicle_id"] or row["rotation_id"],
            row["vehicle_type"],
            row["departure_name"],
            row["charging_type"] != "depb",
        )
        for row in rows.unique("rotation_id", keep="first", maintain_order=True).iter_rows(named=True)
    }
    rows = rows.sort("departure_time", "trip_id")
    stations, ends = np.unique(rows.select("departure_name", "arrival_name").to_numpy(), return_inverse=True)
    if len(stations) > MOST_STOPS:
        raise InputError(f"The schedule names {len(stations):,} stations; the limit is {MOST_STOPS:,}.")
    lines, route = np.unique(rows["line"].to_numpy(), return_inverse=True)
    pattern = np.unique(np.column_stack([route, ends]), axis=0, return_inverse=True)[1]
    stop_km = with_gaps_filled(distances_along_km(len(stations), ends, rows["km"].to_numpy()))
    times_s, blank = rows.select("departure_time", "arrival_time").to_numpy().ravel(), ("",) * len(stations)
    link_km = np.column_stack([np.zeros(len(rows)), rows["km"]]).ravel()
    return Schedule(
        name=name,
        date=date,
        stops=Stops(tuple(stations), blank, tuple(stations), blank, *sketch(stop_km)),
        routes=Routes(tuple(lines), tuple(lines), ("",) * len(lines)),
        trips=Trips(
            id=tuple(rows["trip_id"]),
            block=tuple(rows["rotation_id"]),
            route=route,
            direction=np.full(len(rows), -1),
            pattern=pattern,
            first_visit=2 * np.arange(len(rows) + 1),
        ),
        visits=Visits(ends.ravel(), times_s, times_s, link_km, 0 * link_km, np.ones(len(link_km), dtype=bool)),
        notes=(*notes, *_remarks(rows)),
        stop_km=stop_km,
        rotations=rotations,
    )


def _remarks(rows: pl.DataFrame) -> list[Note]:
    text = "A SimBA schedule has no coordinates: the map is a sketch, and empty runs follow the schedule's own rows."
    notes = [Note(kind="assumed", text=text)]
    minutes = (pl.col("arrival_time") - pl.col("departure_time")) / 60
    if crawling := rows.filter(minutes >= 5, pl.col("km") < 0.2, pl.col("km") > 0)["row"].sort().to_list():
        text = f"Trips of under 200 m that take 5 minutes or more, as in row {crawling[0]}. Is `distance` in metres?"
        notes.append(Note(kind="warning", count=len(crawling), text=text))
    if racing := rows.filter(pl.col("km") > _FASTEST_KMH * (minutes + 1) / 60)["row"].sort().to_list():
        text = f"Trips faster than {_FASTEST_KMH} km/h, as in row {racing[0]}. Check their times and `distance`."
        notes.append(Note(kind="warning", count=len(racing), text=text))
    return notes

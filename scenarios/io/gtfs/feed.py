"""A feed's tables, and the record of what was wrong in them."""

from collections.abc import Iterable
from pathlib import Path, PureWindowsPath

import polars as pl

from scenarios.errors import InputError
from scenarios.io.tables.archive import Archive
from scenarios.io.tables.cells import RowLimit
from scenarios.io.tables.tables import Column, parse_table
from scenarios.io.tables.text import to_utf8
from scenarios.io.tables.values import DTYPES
from scenarios.model.network import Finding, Note, NoteKind

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def _optional(*names: str) -> list[Column]:
    return [Column(name, need="nothing") for name in names]


def _elevation(*names: str) -> Column:
    """Not in the GTFS reference, so it goes by several names."""
    return Column("elevation_m", "number", "nothing", names, at_least=-500, at_most=6000, lenient=True)


_DISTANCE = Column("shape_dist_traveled", "number", "nothing", lenient=True)
_ELEVATIONS = ("elevation", "elev", "ele", "altitude", "alt")
COLUMNS = {
    "agency": _optional("agency_id", "agency_name", "agency_timezone"),
    "routes": [
        Column("route_id"),
        Column("route_type", "integer"),
        *_optional("agency_id", "route_short_name", "route_long_name"),
    ],
    "trips": [
        Column("trip_id"),
        Column("route_id", need="column"),
        Column("service_id", need="column"),
        Column("direction_id", "integer", "nothing", at_least=0, at_most=1, lenient=True),
        *_optional("block_id", "shape_id"),
    ],
    "calendar": [
        Column("service_id"),
        *(Column(day, "integer", "column", at_least=0, at_most=1) for day in WEEKDAYS),
        Column("start_date", "date"),
        Column("end_date", "date"),
    ],
    "calendar_dates": [
        Column("service_id"),
        Column("date", "date"),
        Column("exception_type", "integer", at_least=1, at_most=2),
    ],
    "frequencies": [
        Column("trip_id"),
        Column("start_time", "time"),
        Column("end_time", "time"),
        Column("headway_secs", "integer", at_least=0),
    ],
    "stop_times": [
        Column("trip_id"),
        Column("stop_sequence", "number"),
        Column("arrival_time", "time", "nothing"),
        Column("departure_time", "time", "nothing"),
        Column("timepoint", "integer", "nothing", lenient=True),
        _DISTANCE,
        *_optional("stop_id", "start_pickup_drop_off_window", "pickup_type"),
    ],
    "stops": [
        Column("stop_id"),
        Column("stop_lat", "number", "column", at_least=-90, at_most=90),
        Column("stop_lon", "number", "column", at_least=-180, at_most=180),
        _elevation(*(f"stop_{name}" for name in _ELEVATIONS), "stop_elevation_m", *_ELEVATIONS),
        *_optional("stop_code", "stop_name", "parent_station"),
    ],
    "shapes": [
        Column("shape_id"),
        Column("shape_pt_lat", "number", "column", at_least=-90, at_most=90, lenient=True),
        Column("shape_pt_lon", "number", "column", at_least=-180, at_most=180, lenient=True),
        Column("shape_pt_sequence", "number"),
        _elevation(*(f"shape_pt_{name}" for name in _ELEVATIONS), "shape_pt_elevation_m", *_ELEVATIONS),
    ],
}
_REQUIRED = ("routes", "trips", "stop_times", "stops")
_SPREADSHEET_ROWS = (2**16, 2**20)
_EXAMPLES = 3
_MOST_LISTED = 5000


class Feed:
    def __init__(self, path: Path, code_page: str | None = None, cross_checks: bool = True) -> None:
        self.path = path
        self.cross_checks = cross_checks
        """Whether tables are repaired by each other. Version 1 of `network.repair_rules` does not do that."""
        self.findings: list[Finding] = []
        self.notes: list[Note] = []
        self.faults: list[str] = []
        self.code_page = code_page
        self._archive = _unwrapped(Archive(path))
        self.members = self._archive.tables(beside="trips")
        missing = [f"{name}.txt" for name in _REQUIRED if name not in self.members]
        if "calendar" not in self.members and "calendar_dates" not in self.members:
            missing.append("calendar.txt or calendar_dates.txt")
        if not self.members:
            held = ", ".join(sorted(self._archive.members)[:8]) or "nothing"
            raise InputError(f"{path} is not a GTFS feed: it has no trips.txt. It holds {held}.")
        if missing:
            raise InputError(*(f"{path} has no {name}, which a GTFS feed must have." for name in missing))

    def table(self, name: str, only: pl.Expr | None = None, most: RowLimit | None = None) -> pl.DataFrame:
        """The table's good rows, none if it is absent. Faults are kept for `raise_faults`."""
        columns = COLUMNS[name]
        try:
            if (data := self.content(name)) is not None:
                table = parse_table(data, self.members[name], columns, only=only, code_page=self.code_page, most=most)
                # One code page for all files, or their ids would not match.
                self.code_page = self.code_page or table.code_page
                self.notes += table.notes
                self.faults += map(_with_hint, table.faults)
                self._warn_if_cut_off(name, data)
                return table.frame
        except InputError as error:
            self.faults += error.faults
        return pl.DataFrame(schema={"row": pl.Int64(), **{column.name: DTYPES[column.kind] for column in columns}})

    def _warn_if_cut_off(self, name: str, data: bytes) -> None:
        if (rows := data.count(b"\n") + (not data.endswith(b"\n"))) in _SPREADSHEET_ROWS:
            text = f"{self.members[name]} has {rows:,} rows, all that a spreadsheet holds. Was the rest cut off?"
            self.notes.append(Note(kind="warning", text=text))

    def content(self, name: str) -> bytes | None:
        """None for an optional table that is absent or an empty file."""
        data = self._archive.read(self.members[name]) if name in self.members else b""
        return data if name in _REQUIRED or data.strip(b"\xef\xbb\xbf\xff\xfe\x00 \r\n") else None

    def files_beside(self, members: set[str]) -> dict[str, bytes]:
        """The feed's other files, by name, as UTF-8. GTFS has only .txt files and locations.geojson."""
        home = self.members["trips"].removesuffix(PureWindowsPath(self.members["trips"]).name)
        others = (member for member in self._archive.members if member not in members)
        return {
            name: _in_utf8(self._archive.read(member), member, self.code_page)
            for member in others
            if member == home + (name := PureWindowsPath(member).name)
            and name.lower().endswith((".txt", ".geojson"))
            and name.lower().partition(".")[0] not in COLUMNS
        }

    def raise_faults(self, earlier: list[str]) -> None:
        if earlier or self.faults:
            raise InputError(*earlier, *self.faults)

    def note(self, kind: NoteKind, text: str, ids: Iterable[str]) -> None:
        """Count something that befell `ids`, if it befell any, and name the first few. A column says what they are."""
        if listed := list(ids):
            distinct = sorted(set(map(str, listed)))
            shown = _listed([id_[:60] for id_ in distinct[: _EXAMPLES + 1]])
            self.notes.append(Note(kind=kind, count=len(listed), text=f"{text} ({shown})."))
            key = ids.name if isinstance(ids, pl.Series) else ""
            self.findings.append(Finding(self.notes[-1], text, key, tuple(distinct[:_MOST_LISTED])))

    def note_rows(self, kind: NoteKind, text: str, name: str, rows: pl.DataFrame, key: str, advice: str = "") -> None:
        """Count something that befell `rows` of the table `name`, and name the first few by `key` and row."""
        if rows.is_empty():
            return
        listed = rows.select(key, "row").unique().sort("row", key, nulls_last=True).head(_MOST_LISTED)
        file = PureWindowsPath(self.members[name]).name
        examples = [id_[:60] + (f" in row {row}" if row else "") for id_, row in listed.head(_EXAMPLES + 1).rows()]
        where = "" if text.endswith(f"of {file}") else f"{file}: "
        whole = f"{text} ({where}{_listed(examples)}). {advice}".rstrip()
        self.notes.append(Note(kind=kind, count=len(rows), text=whole))
        stop_ids = rows["stop_id"].drop_nulls().unique().sort() if "stop_id" in rows.columns else ()
        finding = Finding(self.notes[-1], text, key, tuple(listed[key]), file, tuple(listed["row"]), tuple(stop_ids))
        self.findings.append(finding)

    def without_repeats(self, name: str, rows: pl.DataFrame, key: str) -> pl.DataFrame:
        is_first = rows[key].is_first_distinct()
        self.note_rows("dropped", f"Rows that repeat a {key}; the first counts", name, rows.filter(~is_first), key)
        return rows.filter(is_first)


def _listed(examples: list[str]) -> str:
    return ", ".join(examples[:_EXAMPLES]) + (", ..." if len(examples) > _EXAMPLES else "")


def _with_hint(fault: str) -> str:
    is_no_latitude = "column stop_lat" in fault and fault.endswith(("is above 90.", "is below -90."))
    return f"{fault} Are stop_lat and stop_lon swapped, or is a decimal point lost?" if is_no_latitude else fault


def _in_utf8(data: bytes, source: str, code_page: str | None) -> bytes:
    try:
        return to_utf8(data, source, code_page)[0]
    except InputError:
        return data  # Not ours to judge: we never read it.


def _unwrapped(archive: Archive) -> Archive:
    """Portals hand out the feed's zip inside another one."""
    zips = [member for member in archive.members if member.lower().endswith(".zip")]
    if len(zips) == 1 and not archive.tables(beside="trips"):
        return Archive(archive.path / zips[0], archive.read(zips[0]))
    return archive

"""Gives the command line an input just beyond each stated limit, with 4 GB of memory and 60 s of processor time.

    python benchmarks/limits.py [NAME ...]

Each must be refused with exit status 2 and a message that names the limit. Needs Linux, and 1 GB of disk.
"""

import io
import json
import os
import resource
import struct
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path

import xlsxwriter

from scenarios.examples import example_path
from scenarios.io.tables import limits

MEMORY_BYTES = 4 * 10**9
PROCESSOR_S = 60

Arguments = list[str]
Case = Callable[[Path], Arguments]


def counts(path: Path) -> Arguments:
    return ["check", str(example_path()), "--set", f"demand.table={path}"]


def written(path: Path, content: str | bytes) -> Path:
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def sparse(path: Path, size_bytes: int) -> Path:
    with path.open("wb") as file:
        file.truncate(size_bytes)
    return path


def long_rows(path: Path) -> Path:
    """Too many rows, in a file that would hardly fit in memory."""
    written(path, b"stop_id,boardings\n" + b"a,1\n" * limits.ROWS)
    os.truncate(path, int(2.8 * 2**30))
    return path


def zip_of(path: Path, members: dict[str, bytes], stated_bytes: int | None = None) -> Path:
    """With `stated_bytes`, the directory says that each member unpacks to that much."""
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in members.items():
            packed.writestr(name, content)
    raw = bytearray(data.getvalue())
    for name in members if stated_bytes else ():
        struct.pack_into("<I", raw, raw.rindex(name.encode()) - 22, stated_bytes)
    return written(path, bytes(raw))


def far_cell(folder: Path, column: int) -> Arguments:
    with xlsxwriter.Workbook(folder / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["stop_id", "boardings"])
        sheet.write(1_048_575, column, "x")
    return counts(folder / "t.xlsx")


def feed(folder: Path, trips: int, stops: int, calls: int, every_s: int | None = None) -> Arguments:
    """Each trip makes `calls` calls, a second apart. With `every_s` it is repeated all day."""
    tables = {
        "routes": ["route_id,route_short_name,route_type", "r,1,3"],
        "calendar_dates": ["service_id,date,exception_type", "s,20260303,1"],
        "stops": ["stop_id,stop_name,stop_lat,stop_lon"],
        "trips": ["route_id,service_id,trip_id", *(f"r,s,t{trip}" for trip in range(trips))],
    }
    tables["stops"] += [f"s{at},s{at},{50 + at // 100 / 1e5:.5f},{9 + at % 100 / 1e5:.5f}" for at in range(stops)]
    if every_s:
        repeats = (f"t{trip},00:00:00,24:00:00,{every_s}" for trip in range(trips))
        tables["frequencies"] = ["trip_id,start_time,end_time,headway_secs", *repeats]
    for name, rows in tables.items():
        written(folder / f"{name}.txt", "\n".join(rows))
    times = [f"06:{call // 60:02d}:{call % 60:02d}" for call in range(calls)]
    with (folder / "stop_times.txt").open("w") as file:
        file.write("trip_id,arrival_time,departure_time,stop_id,stop_sequence\n")
        for trip in range(trips):
            if trip == 0 or stops > calls:
                rows = "".join(f"@,{at},{at},s{(trip * calls + n) % stops},{n}\n" for n, at in enumerate(times))
            file.write(rows.replace("@", f"t{trip}"))
    return ["check", str(folder)]


def schedule(folder: Path, stations: int) -> Arguments:
    header = "rotation_id,departure_name,departure_time,arrival_name,arrival_time,distance,vehicle_type"
    rows = (f"{n},s{n},2026-03-03T06:00:00,s{n + 1},2026-03-03T06:30:00,9000,solo" for n in range(stations))
    return ["check", str(written(folder / "trips.csv", "\n".join([header, *rows])))]


def nested(depth: int) -> str:
    return "[" * depth + "]" * depth


_TOWN = str(example_path())
_SHEETS = {f"xl/worksheets/sheet{number}.xml": b"<a/>" for number in range(10, 30)}
_GRID = [f"{key}={','.join(map(str, range(1, 14)))}" for key in ("demand.scale", "traffic.scale", "demand.ride_km")]
CASES: dict[str, Case] = {
    "table bytes": lambda at: counts(sparse(at / "t.csv", limits.UNPACKED_BYTES + 1)),
    "table rows": lambda at: counts(written(at / "t.csv", b"stop_id,boardings\n" + b"a,1\n" * limits.ROWS)),
    "table rows, 2.8 GB": lambda at: counts(long_rows(at / "t.csv")),
    "table columns": lambda at: counts(written(at / "t.csv", "stop_id,boardings" + ",x" * limits.COLUMNS)),
    "table columns, a million": lambda at: counts(written(at / "t.csv", "stop_id,boardings" + ",x" * 10**6)),
    "packing ratio": lambda at: counts(zip_of(at / "t.zip", {"t.csv": b"0" * (limits.ANY_RATIO_BYTES + 1)})),
    "files in a zip": lambda at: counts(zip_of(at / "t.zip", {str(n): b"" for n in range(limits.ZIP_ENTRIES + 1)})),
    "workbook bytes": lambda at: counts(zip_of(at / "t.xlsx", _SHEETS, limits.ANY_RATIO_BYTES)),
    "sheet columns": lambda at: far_cell(at, 16_383),
    "sheet cells": lambda at: far_cell(at, 40),
    "JSON bytes": lambda at: ["solve", str(sparse(at / "i.json", limits.DOCUMENT_BYTES + 1))],
    "JSON nesting": lambda at: ["solve", str(written(at / "i.json", f'{{"a": {nested(10**6)}}}'))],
    "TOML bytes": lambda at: ["check", str(sparse(at / "s.toml", limits.TOML_BYTES + 1))],
    "TOML nesting": lambda at: ["check", str(written(at / "s.toml", f"a = {nested(10**6)}"))],
    "trips by frequency": lambda at: feed(at, 6, 2, 2, every_s=1),
    "trips": lambda at: feed(at, limits.TRIPS_A_DAY + 1, 2, 2),
    "stop times by frequency": lambda at: feed(at, 1, 300, 300, every_s=1),
    "stop times": lambda at: feed(at, limits.STOP_TIMES_A_DAY // 1000 + 1, 1000, 1000),
    "trip ends": lambda at: feed(at, limits.TRIP_ENDS // 2 + 1, limits.TRIP_ENDS + 2, 2),
    "SimBA stations": lambda at: schedule(at, 3001),
    "days": lambda _: ["run", _TOWN, "--days", "1000000000"],
    "target": lambda _: ["run", _TOWN, "--set", "reliability.target=0.99999"],
    "setting": lambda _: ["run", _TOWN, "--set", "operations.spare_buses=1000000000"],
    "sweep": lambda _: ["sweep", _TOWN, *(part for values in _GRID for part in ("--vary", values))],
}


def cap() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (PROCESSOR_S, PROCESSOR_S))


def is_refused(name: str) -> bool:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as printed:
        command = [sys.executable, "-m", "ebusloop", *CASES[name](Path(folder)), "--json"]
        process = subprocess.Popen(command, cwd=folder, stdout=printed, stderr=subprocess.DEVNULL, preexec_fn=cap)
        _, ending, used = os.wait4(process.pid, 0)
        printed.seek(0)
        reason = json.loads(printed.read() or "{}").get("reason", "").replace(folder, "")
    status = os.waitstatus_to_exitcode(ending)
    processor_s = used.ru_utime + used.ru_stime
    print(
        f"{name:26} status {status:3} {processor_s:5.1f} s {used.ru_maxrss / 1024:6.0f} MB  {reason[:110]}", flush=True
    )
    return status == 2 and ("limit" in reason or "at most" in reason)


if __name__ == "__main__":
    failed = [name for name in sys.argv[1:] or CASES if not is_refused(name)]
    sys.exit(f"Not refused by their limit: {', '.join(failed)}" if failed else 0)

"""How reading a feed grows with its size, and how soon `--help` answers.

    python benchmarks/reading.py [FEED ...]

Without feeds, it makes its own. The baseline is Python's `csv` module splitting stop_times.txt, and doing no more.
"""

import csv
import io
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from scenarios.io.gtfs import read_network
from scenarios.io.gtfs.feed import Feed
from scenarios.io.tables.archive import zipped

STOPS_A_TRIP, TRIPS_A_ROUTE, POINTS_A_LINK = 40, 100, 10


def made_feed(routes: int) -> bytes:
    """Parallel winding routes, each with its own stops and shape."""
    along = np.linspace(0, 0.2, (STOPS_A_TRIP - 1) * POINTS_A_LINK + 1)
    tables = {
        "calendar_dates": ["service_id,date,exception_type", "day,20260303,1"],
        "routes": ["route_id,route_type"],
        "stops": ["stop_id,stop_lat,stop_lon"],
        "shapes": ["shape_id,shape_pt_sequence,shape_pt_lat,shape_pt_lon"],
        "trips": ["route_id,service_id,trip_id,shape_id"],
        "stop_times": ["trip_id,stop_id,stop_sequence,arrival_time,departure_time"],
    }
    for route in range(routes):
        points = [f"{50 + route / 1000 + np.sin(900 * east) / 2000:.6f},{9 + east:.6f}" for east in along]
        tables["routes"].append(f"{route},3")
        tables["shapes"] += [f"{route},{number},{point}" for number, point in enumerate(points)]
        tables["stops"] += [f"{route}-{stop},{point}" for stop, point in enumerate(points[::POINTS_A_LINK])]
        for trip in range(TRIPS_A_ROUTE):
            tables["trips"].append(f"{route},day,{route}-{trip},{route}")
            for stop in range(STOPS_A_TRIP):
                clock = "{:02d}:{:02d}:00".format(*divmod(300 + 10 * trip + stop, 60))
                tables["stop_times"].append(f"{route}-{trip},{route}-{stop},{stop},{clock},{clock}")
    return zipped({f"{name}.txt": "\n".join(rows).encode() for name, rows in tables.items()})


def made_feeds(folder: Path) -> Iterator[Path]:
    for routes in (25, 100, 400):
        path = folder / f"made-{routes}-routes.zip"
        path.write_bytes(made_feed(routes))
        yield path


def cpu_s(work: Callable[[], object]) -> float:
    started_s = time.process_time()
    work()
    return time.process_time() - started_s


def rows_by_csv_module(path: Path) -> int:
    return sum(1 for _ in csv.reader(io.StringIO((Feed(path).content("stop_times") or b"").decode()))) - 1


def help_s() -> tuple[float, float]:
    """Wall and CPU time."""
    started_s, before = time.perf_counter(), os.times()
    subprocess.run([sys.executable, "-m", "ebusloop", "--help"], check=True, capture_output=True)
    return time.perf_counter() - started_s, sum(os.times()[2:4]) - sum(before[2:4])


def main() -> None:
    print(
        "| Feed | Rows of stop_times.txt | Trips on the day | km | CPU s | Baseline CPU s |\n|---|---|---|---|---|---|"
    )
    with tempfile.TemporaryDirectory() as folder:
        for path in list(map(Path, sys.argv[1:])) or made_feeds(Path(folder)):
            network = read_network(path)
            ours_s, baseline_s = (cpu_s(partial(read, path)) for read in (read_network, rows_by_csv_module))
            sizes = f"{rows_by_csv_module(path):,} | {len(network.trips):,} | {network.trip_km.sum():,.0f}"
            print(f"| {path.stem} | {sizes} | {ours_s:.2f} | {baseline_s:.2f} |")
    wall_s, used_s = np.median([help_s() for _ in range(5)], axis=0)
    print(f"\n`ebusloop --help`: {wall_s:.2f} s ({used_s:.2f} CPU s), the median of five.")


if __name__ == "__main__":
    main()

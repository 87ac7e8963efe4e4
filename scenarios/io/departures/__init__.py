"""Reads a timetable from elsewhere, and finds each of its departures among today's routes."""

from pathlib import Path

from scenarios.io.departures.matching import matched
from scenarios.io.departures.returns import with_return_trips
from scenarios.io.departures.rows import read_rows
from scenarios.model.lines import Line, find_lines, trip_sides
from scenarios.model.retimed import Retimed, retimed
from scenarios.model.world import World


def read_departures(path: Path, today: World, line: Line | None = None) -> Retimed:
    """From a table of departures or a GTFS feed. `line` is the route of rows that name none."""
    lines = find_lines(today)
    rows, notes = read_rows(path, today)
    departures = matched(rows, today, lines, line, notes)
    departures = with_return_trips(departures, today, lines, notes)
    return retimed(today.network, trip_sides(lines), departures, notes)

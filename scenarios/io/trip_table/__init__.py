"""Reads a timetable from plain tables of trips and distances, for a network that has no GTFS feed."""

from scenarios.io.trip_table.reader import is_trip_table, read_trip_table

__all__ = ["is_trip_table", "read_trip_table"]

"""Reads one service day from a GTFS feed."""

from scenarios.gtfs.reader import read_network

__all__ = ["read_network"]

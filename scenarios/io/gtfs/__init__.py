"""Reads one service day from a GTFS feed."""

from scenarios.io.gtfs.reader import read_network

__all__ = ["read_network"]

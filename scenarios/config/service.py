"""Which service to plan, and how buses get between its trips."""

import datetime
from pathlib import Path

from pydantic import Field, NonNegativeFloat, PositiveFloat

from scenarios.base import Frozen


class NetworkSettings(Frozen):
    """The timetable to plan for."""

    feed: Path | None = None
    """The GTFS zip or folder, relative to the scenario file."""
    date: datetime.date | None = None
    """The service day. Default: the first day with the most trips."""
    routes: tuple[str, ...] = ()
    """Plan only these routes, by `route_id` or short name. Default: all."""
    exclude_routes: tuple[str, ...] = ()
    """Leave out these routes."""
    route_types: tuple[int, ...] = ()
    """GTFS `route_type`s to read. Default: buses (3, 200-299 and 700-799)."""
    terminal_radius_m: NonNegativeFloat = 200
    """Trip ends this close together are one terminal."""


class DeadheadSettings(Frozen):
    """Empty running between terminals, depots and charging sites."""

    speed_kmh: PositiveFloat = 26
    """Average speed."""
    detour_factor: float = Field(1.3, ge=1)
    """Road distance over straight-line distance."""
    matrix: Path | None = None
    """A table of known deadheads (from, to, km, minutes), which replace the estimate."""

"""Which service to plan, and how buses get between its trips."""

import datetime
from pathlib import Path
from typing import Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from scenarios.base import Frozen
from scenarios.model.zones import zone_called

TripColumn = Literal[
    "route", "from", "to", "departure", "arrival", "minutes", "km", "trip_id", "block", "direction", "vehicle_type",
    "stop", "lat", "lon",
]  # fmt: skip


class NetworkSettings(Frozen):
    """The timetable to plan for."""

    feed: Path | None = None
    """The GTFS zip or folder, or a table of trips, relative to the scenario file."""
    date: datetime.date | None = None
    """The service day. Default: the first day with the most trips."""
    agencies: tuple[str, ...] = ()
    """Plan only these agencies' routes, by `agency_id` or name. Default: all."""
    routes: tuple[str, ...] = ()
    """Plan only these routes, by `route_id` or short name. Default: all."""
    exclude_routes: tuple[str, ...] = ()
    """Leave out these routes."""
    exclude_services: tuple[str, ...] = ()
    """Leave out the trips with these `service_id`s, such as an old timetable that overlaps the new one."""
    drop_duplicates: bool = False
    """Leave out trips that have the route, times and stops of another. By default they count as relief buses."""
    drop_on_demand: bool = False
    """Leave out trips that run only when booked: `route_type` 715 and 717, or `pickup_type` 2 at every pickup."""
    route_types: tuple[int, ...] = ()
    """GTFS `route_type`s to read. Default: buses (3, 200-299 and 700-799)."""
    terminal_radius_m: NonNegativeFloat = 200
    """Trip ends this close together are one terminal."""
    detour_factor: float = Field(1.15, ge=1)
    """Road distance over the straight lines between stops, for trips whose length the feed does not give."""
    encoding: str | None = None
    """The code page of a feed that is not Unicode, such as "cp1250". Default: a guess."""
    timezone: str | None = None
    """The time zone, such as "Europe/Berlin". Default: the feed's, or the UTC offset of a SimBA schedule's times."""
    simba_charging_type: Literal["depb", "oppb"] = "depb"
    """For a SimBA rotation without a `charging_type`: `depb` charges at depots only, `oppb` on the way too."""
    repair_rules: Literal[1, 2] = 2
    """The version of the rules that repair a feed; 1 is that of release 0.1.0. A stored plan brings its own."""
    sheet: str | None = None
    """The sheet with the trips, if `feed` is a workbook with several such."""
    distances: Path | None = None
    """For a table of trips, a table of distances (from, to, route, km, minutes). Default: a sheet of `feed`, if any."""
    columns: dict[TripColumn, str] = {}
    """The headers in tables of trips, distances and departures, as { from = "Start", km = "Length (m)" }."""
    departures: Path | None = None
    """A table of departures, or a GTFS feed, to run on the routes of `feed` in place of its own timetable."""

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        if name is not None and zone_called(name) is None:
            raise ValueError(f'{name!r} is not a known time zone; write one such as "Europe/Berlin" or "UTC+02:00"')
        return name

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        try:
            b"a".decode(name or "utf-8", errors="ignore")
        except LookupError:
            raise ValueError(f'{name!r} is not a known encoding; write one such as "cp1250"') from None
        return name


class DeadheadSettings(Frozen):
    """Empty running between terminals, depots and charging sites."""

    speed_kmh: PositiveFloat = 26
    """Average speed."""
    detour_factor: float = Field(1.3, ge=1)
    """Road distance over straight-line distance."""
    matrix: Path | None = None
    """A table of known deadheads (from, to, km, minutes), which replace the estimate."""

"""The headers that mean the same in every kind of table, the preferred ones first."""

from itertools import product


def phrases(*parts: tuple[str, ...]) -> tuple[str, ...]:
    """Every way to take one word of each part."""
    return tuple(" ".join(words).strip() for words in product(*parts))


def _counts(*nouns: str) -> tuple[str, ...]:
    prefixes = ("", "average daily", "avg daily", "daily", "average", "avg", "total", "passengers", "sum of")
    return tuple(f"{prefix} {noun}" for noun in nouns for prefix in prefixes)


_PLACE = ("stop_id", "stop_code", "id", "stop", "", "stop_name", "site", "station", "terminal", "name")
_DURATIONS = ("time", "duration", "travel time", "run time", "running time", "driving time", "run")

STOP = ("stop_id", "stop_code", "stop_number", "stop_no", "stop", "stop_name", "station")
SITE = ("site", "site_id", *STOP, "location", "terminal", "site_name")
ORIGIN = phrases(("origin", "from"), _PLACE)
DESTINATION = phrases(("destination", "dest", "to"), _PLACE)
ROUTE = ("route", "route_id", "route_short_name", "route_number", "route_no", "line", "line_id", "route_name")
DIRECTION = ("direction", "direction_id", "direction_name", "dir")
TRIP = ("trip_id", "trip", "trip_number", "trip_no")
BUS = ("bus", "bus_id", "vehicle_id", "block_id", "block", "rotation_id", "bus_number", "bus_no")
VEHICLE_TYPE = ("vehicle_type", "vehicle", "bus_type")
DEPOT = ("depot", "garage", "depot_id", "depot_name")
DATE = ("date", "service_date", "operating_date", "operation_date", "calendar_date", "operating_day")
HOUR = ("hour", "hour_of_day", "hr")
START = ("start", "start_time", "from", "from_time", "begin")
END = ("end", "end_time", "to", "to_time", "until")
BOARDINGS = _counts("boardings", "boarding", "ons", "on", "passengers", "riders", "ridership")
ALIGHTINGS = _counts("alightings", "alighting", "offs", "off")

# These end in a unit. A column with a `quantity` also takes them with any other unit of that quantity.
KM = ("km", *phrases(("distance", "length", "dist", "road distance", "driving distance"), ("km",)))
MINUTES = ("minutes", *phrases(_DURATIONS, ("min",)))
SECONDS = ("seconds", *phrases(_DURATIONS, ("s",)))
POWER_KW = ("kw", *phrases(("power", "charger power", "charging power", "max power", "rated power"), ("kw", "")))

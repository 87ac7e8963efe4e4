"""Time zones by name: those of the tz database, and fixed offsets such as UTC+02:00."""

import datetime
import re
from importlib.resources import files
from zoneinfo import ZoneInfo


def zone_called(name: str) -> datetime.tzinfo | None:
    try:
        if re.fullmatch(r"UTC[+-]\d\d:\d\d", name):
            return datetime.datetime.strptime(name, "UTC%z").tzinfo
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def main_city_of(name: str) -> tuple[float, float] | None:
    """The latitude and longitude of the city that a zone is named after, in whole degrees."""
    table = (files("tzdata") / "zoneinfo" / "zone.tab").read_text(encoding="utf-8")
    found = re.search(rf"\t([+-]\d\d)\d+([+-]\d\d\d)\d+\t{re.escape(name)}\s", table)
    return (float(found[1]), float(found[2])) if found else None

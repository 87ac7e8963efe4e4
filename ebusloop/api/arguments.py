"""The checks that come before any long work."""

import math
from numbers import Integral

from coupling.statistics import MOST_DAYS, days_needed
from ebusloop.results.folder import StrPath, check_folder
from scenarios.errors import InputError


def check_arguments(
    *,
    days: int | None = None,
    seed: int = 0,
    day: int = 0,
    workers: int | None = None,
    time_limit_s: float | None = None,
    out: StrPath | None = None,
) -> None:
    faults = [
        f"{name} must be a whole number of at least {least}, not {value!r}."
        for name, value, least in (("days", days, 1), ("seed", seed, 0), ("day", day, 0), ("workers", workers, 1))
        if value is not None and not (isinstance(value, Integral) and value >= least)
    ]
    if isinstance(days, Integral) and days > MOST_DAYS:
        faults.append(f"days is {days:,}; the limit is {MOST_DAYS:,}.")
    if time_limit_s is not None and not 0 < time_limit_s < math.inf:
        faults.append(f"time_limit_s must be a number of seconds above 0, not {time_limit_s!r}.")
    if faults:
        raise InputError(*faults)
    if out is not None:
        check_folder(out)


def check_target(target: float, days: int | None) -> None:
    """Unless the user chose the days, refuse a target that no allowed number of them could show."""
    if days is None and (needed := days_needed(target)) > MOST_DAYS:
        raise InputError(
            f"reliability.target = {target} takes at least {needed:,} simulated days to show; the limit is "
            f"{MOST_DAYS:,}. Lower the target, or give --days."
        )

"""The checks that come before any long work."""

import math
from numbers import Integral

from ebusloop.results.folder import StrPath, check_folder
from scenarios.errors import InputError


def check_arguments(
    *,
    days: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    time_limit_s: float | None = None,
    out: StrPath | None = None,
) -> None:
    faults = [
        f"{name} must be a whole number of at least {least}, not {value!r}."
        for name, value, least in (("days", days, 1), ("seed", seed, 0), ("workers", workers, 1))
        if value is not None and not (isinstance(value, Integral) and value >= least)
    ]
    if time_limit_s is not None and not 0 < time_limit_s < math.inf:
        faults.append(f"time_limit_s must be a number of seconds above 0, not {time_limit_s!r}.")
    if faults:
        raise InputError(*faults)
    if out is not None:
        check_folder(out)

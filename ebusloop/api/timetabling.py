"""Making a route's balanced timetable, and testing it."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal

from coupling.execution.runner import Runner
from coupling.studies.timetable.study import DEFAULT_DAYS, study_timetable
from ebusloop.api.arguments import check_arguments
from ebusloop.api.loading import Source, as_world
from ebusloop.results.folder import StrPath, check_folder
from ebusloop.results.result import Result
from ebusloop.results.timetable_result import TimetableResult
from scenarios.base import Progress, no_progress
from scenarios.errors import InputError


def timetable(
    source: Source | Result = None,
    route: str | int | None = None,
    *,
    mix: Mapping[str, int] | None = None,
    order: Sequence[str] | None = None,
    objective: Literal["max", "sum"] = "max",
    interval_min: float | None = None,
    days: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    out: StrPath | None = None,
    progress: Progress = no_progress,
) -> TimetableResult:
    """Turn a route's buses into departures, and simulate their balanced order against other orders.

    `mix` has the number of buses of each type; the result of `convert` brings its own. `order` is an order of your own
    to compare, by type. `interval_min` replaces the fleet model's interval for the peak.
    """
    check_arguments(days=days, seed=seed, workers=workers)
    if objective not in ("max", "sum"):
        raise InputError(f"objective must be 'max' or 'sum', not {objective!r}.")
    if interval_min is not None and not 0.5 <= interval_min < math.inf:
        raise InputError(f"The interval must be at least 0.5 minutes, not {interval_min!r}.")
    if isinstance(order, str):
        raise InputError(f"order must be a list of vehicle types, not the text {order!r}.")
    if out is not None:
        check_folder(out, with_plan=False)
    world = source.world if isinstance(source, Result) else as_world(source)
    with Runner(workers, scheduler) as runner:
        study = study_timetable(
            world,
            runner,
            route=None if route is None else str(route),
            mix=mix,
            order=order,
            objective=objective,
            interval_min=interval_min,
            days=days or DEFAULT_DAYS,
            seed=seed,
            progress=progress,
        )
    result = TimetableResult(world, study)
    if out is not None:
        progress("Writing the report")
        result.save(out)
    return result

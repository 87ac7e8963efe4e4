"""Making an OPTSCHED timetable, or taking one from elsewhere, and testing it."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

from coupling.execution.runner import Runner
from coupling.studies.timetable.setting import Question
from coupling.studies.timetable.study import DEFAULT_DAYS, study_timetable
from ebusloop.api.arguments import check_arguments
from ebusloop.api.loading import Source, as_world, holds_results
from ebusloop.results.folder import StrPath
from ebusloop.results.result import Result
from ebusloop.results.studies import check_study_folder
from ebusloop.results.timetable_result import TimetableResult, timetable_result
from scenarios.base import Progress, no_progress
from scenarios.errors import InputError
from scenarios.io.departures import read_departures
from scenarios.io.tables.text import missing_file


def timetable(
    source: Source | Result = None,
    route: str | int | Sequence[str] | None = None,
    *,
    departures: StrPath | None = None,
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
    """Simulate a timetable against today's, and its order of buses against OPTSCHED's balanced order and others.

    `route` is one route, a list of them, or "all". Without `departures`, the routes get a regular timetable in the
    balanced order: `mix` has the number of buses of each type, which the result of `convert` brings along, and
    `interval_min` replaces the fleet model's headway for the peak. `departures` is a timetable from elsewhere: a table
    or a GTFS feed. `order` is an order of your own to compare, by type. Bad input raises `InputError`.
    """
    check_arguments(days=days, seed=seed, workers=workers)
    if objective not in ("max", "sum"):
        raise InputError(f"objective must be 'max' or 'sum', not {objective!r}.")
    if interval_min is not None and not 0.5 <= interval_min < math.inf:
        raise InputError(f"The interval must be at least 0.5 minutes, not {interval_min!r}.")
    if isinstance(order, str):
        raise InputError(f"order must be a list of vehicle types, not the text {order!r}.")
    if out is not None:
        check_study_folder(out, "timetable")
    path = None if departures is None else _existing(departures)
    if source is None and path is not None:
        source = source_for(path)
    world = source.world if isinstance(source, Result) else as_world(source)
    routes = [route] if isinstance(route, str | int) else route or ()
    question = Question([str(name) for name in routes], mix, order, objective, interval_min, path)
    with Runner(workers, scheduler) as runner:
        result = timetable_result(*study_timetable(world, runner, question, days or DEFAULT_DAYS, seed, progress))
    if out is not None:
        progress("Writing the report")
        result.save(out)
    return result


def _existing(departures: StrPath) -> Path:
    """A folder of results stands for its departures."""
    path = Path(departures).expanduser().absolute()
    if holds_results(path):
        path = path / "tables" / "departures.csv"
    if not path.exists():
        raise InputError(missing_file(path))
    return path


def source_for(departures: StrPath) -> Path | None:
    """What a timetable that comes without INPUT is for: the results that hold it, the bundled example, or itself."""
    path = _existing(departures)
    if holds_results(path.parent.parent) and path.parent.name in ("tables", "inputs"):
        return path.parent.parent
    try:
        read_departures(path, as_world(None))
    except InputError:
        return path if _stands_alone(path) else None
    return None


def _stands_alone(path: Path) -> bool:
    try:
        as_world(path)
    except InputError:
        return False
    return True

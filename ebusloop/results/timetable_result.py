"""What `timetable` returns, and the folder that it is kept in."""

import atexit
import shutil
import tempfile
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import polars as pl

from coupling.statistics import Interval
from coupling.studies.timetable.record import MEASURES, RouteResult, TimetableStudy
from ebusloop.results.folder import StrPath
from ebusloop.results.result import Result, plan_result
from ebusloop.results.studies import check_study_folder, interval_columns
from ebusloop.results.tables import write_csv
from scenarios.base import Frozen
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from scenarios.plan.verify import verify


@dataclass(frozen=True, eq=False, repr=False)
class TimetableResult(Result):
    """A timetable, and how it did against today's and against other orders of the same buses.

    It is also a scenario and a plan for that timetable, which `simulate`, `stress`, `run` and `export` take.
    """

    study: TimetableStudy = field(kw_only=True)

    def __repr__(self) -> str:
        study = self.study
        return f"<TimetableResult for route {study.route} of {study.name}: {', '.join(study.orders[0].sequence)}>"

    def report_html(self) -> str:
        from ebusloop.report.pages.timetable import timetable_page
        from ebusloop.report.shell import render_made

        return render_made(timetable_page, self.study, self.violations)

    def save(self, out: StrPath) -> None:
        """Write the results. They replace earlier results in that folder, unless those hold another command's plan."""
        check_study_folder(out, "timetable")
        super().save(out)


def timetable_result(study: TimetableStudy, world: World, plan: Plan) -> TimetableResult:
    """`world` has the tested timetable, and its scenario comes to name a file with those departures."""
    tables = _tables(study)
    network = world.scenario.network.model_copy(update={"departures": _kept_while_running(tables["departures"])})
    world = replace(world, scenario=world.scenario.model_copy(update={"network": network}))
    violations = tuple(verify(world, plan))
    if violations:  # Like an operator's own plan, it is taken as it is given.
        plan = plan.model_copy(update={"status": "imported"})
    planned = plan_result("timetable", world, plan)
    parts = {part.name: getattr(planned, part.name) for part in fields(planned)}
    parts["tables"] = {**tables, **planned.tables}
    parts["extras"] = {"timetable": study.model_dump(mode="json")}
    parts["violations"] = violations
    return TimetableResult(**parts, study=study)


def _kept_while_running(departures: pl.DataFrame) -> Path:
    """A scenario names its inputs as files. Each results folder that is made from it gets a copy."""
    folder = Path(tempfile.mkdtemp(prefix="ebusloop-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    write_csv(departures, folder / "departures.csv")
    return folder / "departures.csv"


def _tables(study: TimetableStudy) -> dict[str, pl.DataFrame]:
    rows = {
        "departures": [departure.model_dump() for departure in study.departures],
        "orders": [
            {"order": order.name, "measure": key, "unit": MEASURES[key].unit}
            | interval_columns("mean", value)
            | interval_columns("difference", order.differences.get(key))
            for order in study.orders
            for key, value in order.measures.items()
        ],
        "hours": [{"order": order.name, **hour.model_dump()} for order in study.orders for hour in order.hours],
        "interval": [_flat(route.interval) | {"route": route.route} for route in study.routes],
        "stations": [_flat(station) | {"routes": ", ".join(station.routes)} for station in study.stations],
        "balance": [_route_row(route) for route in study.routes],
    }
    return {name: pl.DataFrame(table, infer_schema_length=None) for name, table in rows.items() if table}


def _route_row(route: RouteResult) -> dict[str, Any]:
    row = route.model_dump(exclude={"interval", "peak_s", "wait_change_min"})
    row["mix"] = ",".join(f"{name}={count}" for name, count in route.mix.items())
    row["sequence"] = ",".join(route.sequence)
    return row | interval_columns("wait_change_min", route.wait_change_min)


def _flat(check: Frozen) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for name, value in check:
        row |= interval_columns(name, value) if isinstance(value, Interval) else {name: value}
    return row

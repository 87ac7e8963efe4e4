"""What `timetable` returns, and the folder that it is kept in."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from coupling.statistics import Interval
from coupling.studies.timetable.record import MEASURES, TimetableStudy
from ebusloop.results.folder import Content
from ebusloop.results.result import SCENARIO_FILE
from ebusloop.results.studies import Study, interval_columns
from ebusloop.results.summary import heading, network_summary
from scenarios.base import Frozen
from scenarios.config.resolved import scenario_toml
from scenarios.model.world import World


@dataclass(frozen=True, eq=False, repr=False)
class TimetableResult(Study):
    """A route's balanced timetable, and how it did against other orders of the same buses."""

    world: World
    study: TimetableStudy

    def __repr__(self) -> str:
        study = self.study
        return f"<TimetableResult for route {study.route} of {study.name}: {', '.join(study.orders[0].sequence)}>"

    @property
    def summary(self) -> dict[str, Any]:
        study = self.study
        blocks = {"network": network_summary(self.world.network), "timetable": study.model_dump(mode="json")}
        return {**heading("timetable"), "name": study.name, **blocks}

    @property
    def tables(self) -> dict[str, pl.DataFrame]:
        study = self.study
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
            "interval": [_flat(study.interval)],
            "stations": [_flat(station) | {"routes": ", ".join(station.routes)} for station in study.stations],
        }
        return {name: pl.DataFrame(table, infer_schema_length=None) for name, table in rows.items() if table}

    def report_html(self) -> str:
        from ebusloop.report.pages.timetable import timetable_page
        from ebusloop.report.shell import render

        return render(timetable_page(self.study))

    def _inputs(self) -> dict[str, Content]:
        return {SCENARIO_FILE: scenario_toml(self.world.scenario)}


def _flat(check: Frozen) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for name, value in check:
        row |= interval_columns(name, value) if isinstance(value, Interval) else {name: value}
    return row

"""What `stress`, `sweep` and `compare` return, and the folders that they are kept in."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import JsonValue

from coupling.statistics import Interval
from coupling.studies.comparison.record import MEASURES, Case, Comparison
from coupling.studies.stress.record import Reading, StressStudy
from ebusloop.results.folder import Content, StrPath, check_folder, write_folder
from ebusloop.results.input_copies import with_copied_inputs
from ebusloop.results.result import SCENARIO_FILE
from ebusloop.results.summary import heading, network_summary, plan_summary
from scenarios.config.resolved import scenario_toml, toml_value
from scenarios.errors import InputError
from scenarios.io.stored.plans import plan_json
from scenarios.io.tables.documents import read_json
from scenarios.model.world import World
from scenarios.plan.plan import Plan


class Study:
    """Results that are not those of one plan."""

    @property
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds."""
        raise NotImplementedError

    @property
    def tables(self) -> dict[str, pl.DataFrame]:
        """What `tables/` holds, by name."""
        raise NotImplementedError

    def report_html(self) -> str:
        """The report: one page that works offline."""
        raise NotImplementedError

    def _inputs(self, folder: Path) -> dict[str, Content]:
        raise NotImplementedError

    def save(self, out: StrPath) -> None:
        """Write the results. They replace earlier results in that folder, and no other files."""
        tables = {f"tables/{name}.csv": table for name, table in self.tables.items()}
        write_folder(
            out, {**self._inputs(Path(out)), **tables, "report.html": self.report_html(), "summary.json": self.summary}
        )


@dataclass(frozen=True, eq=False, repr=False)
class StressResult(Study):
    """A plan's breaking points, the sources of its risk, and what the loss of each charger does to it."""

    world: World
    plan: Plan
    study: StressStudy

    def __repr__(self) -> str:
        findings = "".join(f" {point.label}: {point.text}" for point in self.study.breaking_points)
        return f"<StressResult for {self.study.name}.{findings}>"

    @property
    def summary(self) -> dict[str, Any]:
        blocks = {"network": network_summary(self.world.network), "plan": plan_summary(self.plan)}
        return {**heading("stress"), "name": self.study.name, **blocks, "stress": self.study.model_dump(mode="json")}

    @property
    def tables(self) -> dict[str, pl.DataFrame]:
        found = self.study.breaking_points
        grid = self.study.map
        rows = {
            "breaking_points": [each.model_dump(exclude={"points", "risks", "limits"}) for each in found],
            "stress_points": [{"factor": each.factor, **_flat(point)} for each in found for point in each.points],
            "limits": [
                {"factor": each.factor, **limit.model_dump(exclude={"hotspots"})}
                for each in found
                for limit in each.limits
            ],
            "hotspots": [
                {"factor": each.factor, "limit": limit.name, "value": limit.seen_at, **spot.model_dump()}
                for each in found
                for limit in each.limits
                for spot in limit.hotspots
            ],
            "stress_map": [
                {"x_factor": grid.x.factor, "y_factor": grid.y.factor, **_flat(cell)}
                for cell in (grid.cells if grid else ())
                if grid
            ],
            "risk_sources": [
                row.model_dump(exclude={"risk_share", "cost_share"})
                | interval_columns("risk_share", row.risk_share)
                | interval_columns("cost_share", row.cost_share)
                for row in (self.study.split.sources if self.study.split else ())
            ],
            "charger_losses": [_flat(loss) for loss in self.study.charger_losses],
        }
        return {name: pl.DataFrame(table, infer_schema_length=None) for name, table in rows.items() if table}

    def report_html(self) -> str:
        from ebusloop.report import render_stress

        return render_stress(self.study)

    def _inputs(self, folder: Path) -> dict[str, Content]:
        scenario, files = with_copied_inputs(self.world.scenario, folder)
        return files | {"plan.json": plan_json(self.plan), SCENARIO_FILE: scenario_toml(scenario, folder)}


@dataclass(frozen=True, eq=False, repr=False)
class ComparisonResult(Study):
    """Scenarios or saved runs side by side, on the same random days."""

    comparison: Comparison
    plans: Mapping[str, Plan]
    """By case name, for those that have one."""
    worlds: Mapping[str, World]
    """By case name."""

    def __repr__(self) -> str:
        return f"<ComparisonResult of {self.comparison.command}: {', '.join(self.worlds)}>"

    @property
    def summary(self) -> dict[str, Any]:
        return heading(self.comparison.command) | self.comparison.model_dump(mode="json")

    @property
    def tables(self) -> dict[str, pl.DataFrame]:
        rows = [_case_row(number, case, self.comparison.keys) for number, case in enumerate(self.comparison.cases, 1)]
        return {"comparison": pl.DataFrame(rows, infer_schema_length=None, strict=False)}

    def report_html(self) -> str:
        from ebusloop.report import render_comparison

        return render_comparison(self.comparison)

    def _inputs(self, folder: Path) -> dict[str, Content]:
        """A sweep's scenarios and plans, so that any of its cases can be simulated or stressed on its own."""
        files: dict[str, Content] = {}
        if self.comparison.command == "sweep":
            for number, (name, world) in enumerate(self.worlds.items(), 1):
                files[f"cases/{number}/{SCENARIO_FILE}"] = scenario_toml(world.scenario)
                if name in self.plans and (number == 1 or self.comparison.replan != "no"):
                    files[f"cases/{number}/plan.json"] = plan_json(self.plans[name])
        return files


def check_study_folder(out: StrPath, command: str) -> None:
    """A study may replace its own earlier results, but not the plan that it was made from."""
    try:
        is_own = read_json(Path(out) / "summary.json").get("command") == command
    except InputError:
        is_own = False
    check_folder(out, with_plan=is_own)


def interval_columns(name: str, interval: Interval | None) -> dict[str, float | None]:
    values = (None, None, None) if interval is None else (interval.mean, interval.low, interval.high)
    return dict(zip((name, f"{name}_low", f"{name}_high"), values, strict=True))


def _flat(reading: Reading) -> dict[str, Any]:
    """The record's own fields first, and each interval as three columns."""
    row: dict[str, Any] = {}
    for name, value in sorted(reading, key=lambda field: field[0] in Reading.model_fields):
        row |= interval_columns(name, value) if isinstance(value, Interval) else {name: value}
    return row


def _cell(value: JsonValue) -> JsonValue:
    return toml_value(value) if isinstance(value, list | dict) else value


def _case_row(number: int, case: Case, keys: tuple[str, ...]) -> dict[str, Any]:
    row = {"number": number, "case": case.name, **{key: _cell(case.settings.get(key)) for key in keys}}
    row |= case.model_dump(exclude={"name", "settings", "costs", "measures", "differences", "reason", "risk"})
    for name in MEASURES:
        row |= interval_columns(name, case.measures.get(name))
        row |= interval_columns(f"{name}_difference", case.differences.get(name))
    return row | {"reason": case.reason, "risk": case.risk.text if case.risk else None}

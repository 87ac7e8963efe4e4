"""What `run`, `plan` and `simulate` return, and the folder that it is kept in."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import polars as pl
from pydantic import BaseModel, ConfigDict

from coupling.loop.record import LoopRecord, Risk
from ebusloop.record import PlanRecord
from ebusloop.results.folder import MANIFEST, Content, Manifest, StrPath, is_unchanged, read_manifest, write_folder
from ebusloop.results.input_copies import with_copied_inputs
from ebusloop.results.plan_tables import plan_tables
from ebusloop.results.summary import FORMAT_VERSION, heading, network_summary, plan_summary
from ebusloop.results.tables import read_csv
from scenarios.config.resolved import assumed_defaults, scenario_toml
from scenarios.config.validation import validate
from scenarios.errors import InputError
from scenarios.io.load import load_scenario
from scenarios.io.stored.plans import plan_json, read_plan
from scenarios.io.tables.documents import read_json
from scenarios.model.network import Note
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from scenarios.plan.verify import Violation

SCENARIO_FILE = "scenario.resolved.toml"
_PLAN_FILE, _NOMINAL_PLAN_FILE = "plan.json", "nominal_plan.json"


@dataclass(frozen=True, eq=False, repr=False)
class Result(PlanRecord):
    """A plan, and what was found out about it."""

    def __repr__(self) -> str:
        plan = self.plan
        size = f"{len(plan.buses)} buses, {plan.chargers} chargers, {plan.currency} {plan.annual_cost:,.0f} a year"
        measured = "" if self.simulation is None else f", reliability {self.simulation['reliability']:.3f}"
        return f"<Result of {self.command} for {self.name}: {size}{measured}>"

    @property
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds. Blocks that the command did not reach are left out."""
        blocks = {
            **heading(self.command),
            "name": self.name,
            "seed": self.seed,
            "network": dict(self.network),
            "plan": plan_summary(self.plan),
            "simulation": self.simulation and dict(self.simulation),
            "risks": self.simulation and _as_json(self.risks),
            "loop": self.loop and self.loop.model_dump(mode="json"),
            **self.extras,
            "violations": _as_json(self.violations),
            "notes": _as_json(self.notes),
            "assumed": list(self.assumed),
        }
        return {name: block for name, block in blocks.items() if block is not None}

    def report_html(self) -> str:
        """The report: one page that works offline."""
        from ebusloop.report import render_report

        return render_report(self)

    def save(self, out: StrPath) -> None:
        """Write the folder that `open_result` reads. It replaces earlier results there, and no other files."""
        folder = Path(out)
        # The day is written out, so that the folder does not depend on how the busiest one is chosen.
        network = self.scenario.network.model_copy(update={"date": self.plan.feed.date})
        scenario, files = with_copied_inputs(self.scenario.model_copy(update={"network": network}), folder)
        files |= _table_files(self.tables)
        if self.nominal_plan is not None:
            files[_NOMINAL_PLAN_FILE] = plan_json(self.nominal_plan)
        files |= {
            SCENARIO_FILE: scenario_toml(scenario, folder),
            _PLAN_FILE: plan_json(self.plan),
            "report.html": self.report_html(),
            "summary.json": self.summary,
        }
        write_folder(folder, files)


def _as_json(records: tuple[BaseModel, ...]) -> list[dict[str, Any]]:
    return [record.model_dump(mode="json") for record in records]


def _table_files(tables: Mapping[str, pl.DataFrame]) -> dict[str, Content]:
    return {f"tables/{name}.csv": table for name, table in tables.items()}


def plan_result(command: str, world: World, plan: Plan) -> Result:
    """The result of a plan that has not been simulated. Add to it with `dataclasses.replace`."""
    return Result(
        command=command,
        scenario=world.scenario,
        plan=plan,
        network=network_summary(world.network),
        tables=plan_tables(world, plan),
        notes=world.notes,
        assumed=tuple(setting.key for setting in assumed_defaults(world.scenario)),
        _world=world,
    )


class _StoredSummary(BaseModel):
    model_config = ConfigDict(extra="allow")

    format_version: Literal[1]
    ebusloop_version: str
    command: str
    name: str
    network: dict[str, Any]
    plan: dict[str, Any]
    seed: int | None = None
    simulation: dict[str, Any] | None = None
    risks: tuple[Risk, ...] = ()
    loop: LoopRecord | None = None
    violations: tuple[Violation, ...] = ()
    notes: tuple[Note, ...] = ()
    assumed: tuple[str, ...] = ()


def open_result(folder: StrPath) -> Result:
    """Open a folder that `run`, `plan`, `simulate` or `convert` wrote, in this release or an earlier one."""
    path = Path(folder).expanduser()
    if path.name in ("summary.json", _PLAN_FILE, "report.html") and path.is_file():
        path = path.parent
    manifest, summary = _stored_parts(path)
    has_nominal_plan = _NOMINAL_PLAN_FILE in manifest.files
    return Result(
        scenario=load_scenario(path / SCENARIO_FILE),
        plan=read_plan(path / _PLAN_FILE),
        nominal_plan=read_plan(path / _NOMINAL_PLAN_FILE) if has_nominal_plan else None,
        tables=_read_tables(path, manifest),
        extras=summary.model_extra or {},
        **{name: getattr(summary, name) for name in _StoredSummary.model_fields.keys() - _DERIVED},
    )


_DERIVED = {"format_version", "ebusloop_version", "name", "plan"}


def _stored_parts(path: Path) -> tuple[Manifest, _StoredSummary]:
    manifest = read_manifest(path)
    if not (path / "summary.json").is_file():
        cause = "it has no summary.json" if path.is_dir() else "it is a file" if path.exists() else "it does not exist"
        raise InputError(f"{path} is not a folder of results: {cause}. Give the --out of run, plan or simulate.")
    stored = read_json(path / "summary.json")
    if isinstance(version := stored.get("format_version"), int) and version > FORMAT_VERSION:
        raise InputError(f"{path} has format_version {version}, from a newer ebusloop. Upgrade to open it.")
    if manifest is None:
        raise InputError(f"{path} cannot be opened, as its {MANIFEST} is missing or damaged. Copy the whole folder.")
    if _PLAN_FILE not in manifest.files:
        raise InputError(f"{path} holds the results of `ebusloop {stored.get('command')}`, which have no plan.")
    return manifest, validate(_StoredSummary, stored, str(path / "summary.json"))


def _read_tables(path: Path, manifest: Manifest) -> dict[str, pl.DataFrame]:
    tables = {name: entry.columns for name, entry in manifest.files.items() if entry.columns is not None}
    if changed := [name for name in tables if not is_unchanged(path, name, manifest)]:
        raise InputError(
            f"In {path}, {', '.join(changed)} was changed or removed after it was written. Put it back, or make the "
            f"tables again: ebusloop simulate {path / SCENARIO_FILE} --plan {path / _PLAN_FILE}"
        )
    return {Path(name).stem: read_csv(path / name, columns) for name, columns in tables.items()}

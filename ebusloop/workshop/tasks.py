"""What the app's buttons ask for, as calls of the public API."""

import hashlib
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import ebusloop
from ebusloop.report.words import sentence
from ebusloop.workshop.controls import Value, moved
from ebusloop.workshop.shelf import Action, Run, Shelf
from ebusloop.workshop.sources import Source
from scenarios.base import Progress
from scenarios.config.scenario import Scenario
from scenarios.errors import InputError
from scenarios.io.load import load_scenario
from scenarios.plan.plan import Plan


@dataclass(frozen=True)
class Options:
    """The options of `ebusloop serve` that hold for all work."""

    days: int | None = None
    seed: int = 0
    workers: int | None = None
    time_limit_s: float | None = None


@dataclass(frozen=True)
class Task:
    run: Run
    shelf: Shelf
    options: Options
    scenario: Scenario | None = None
    plan: "Plan | Path | Task | None" = None
    """The plan to stress, the results that hold it, or the task that makes those."""
    compared: Mapping[str, Path] = field(default_factory=dict)
    uploads: Path | None = None
    """A folder to leave out of messages."""

    def perform(self, progress: Progress) -> None:
        options, out = self.options, self.shelf.folder(self.run.id)
        days, seed, workers = options.days, options.seed, options.workers
        if self.run.action == "compare":
            ebusloop.compare(self.compared, days=days, seed=seed, workers=workers, out=out, progress=progress)
        elif self.plan is not None:
            plan = self.plan.results(progress) if isinstance(self.plan, Task) else self.plan
            progress("Reading the scenario")
            ebusloop.simulate(self.scenario, plan, days=days, seed=seed, workers=workers, out=out, progress=progress)
        else:
            progress("Reading the scenario")
            limit_s = options.time_limit_s
            ebusloop.run(self.scenario, seed=seed, workers=workers, time_limit_s=limit_s, out=out, progress=progress)
        self.shelf.keep(self.run)

    def results(self, progress: Progress) -> Path:
        """Its folder, which is filled first if need be."""
        if self.shelf.find(self.run.id) is None:
            self.perform(progress)
        return self.shelf.folder(self.run.id)

    def rehearse(self) -> None:
        """Simulate one day of its plan, which loads all that a stress test needs."""
        ebusloop.simulate(self.scenario, self.shelf.folder(self.run.id), days=1, workers=1).report_html()


def variant_title(variant: str) -> str:
    return sentence(variant.replace("-", " ").replace("_", " "))


@dataclass(frozen=True)
class Tasks:
    shelf: Shelf
    options: Options

    def start(self, source: Source) -> Task:
        """The plan for the unchanged scenario, tested. The same input finds the same results after a restart."""
        inputs = (source.id, _stamps(source.scenario.model_dump()), replace(self.options, workers=None))
        run_id = hashlib.sha256(repr((inputs, ebusloop.__version__)).encode()).hexdigest()[:16]
        run = Run(id=run_id, action="start", source=source.id, plan_name="the starting plan")
        return Task(run, self.shelf, self.options, _quick(source.scenario), source.plan, uploads=source.within)

    def replan(self, source: Source, variant: str, values: Mapping[str, Value]) -> Task:
        task = self._changed("replan", source, variant, values)
        name = f"the plan re-made for “{'; '.join(task.run.changes)}”" if task.run.changes else "the re-made plan"
        return replace(task, run=task.run.model_copy(update={"plan_name": name}))

    def stress(self, source: Source, variant: str, values: Mapping[str, Value], shown: Run | None, days: int) -> Task:
        """Of the plan in `shown` if that is for the same network, else of the starting plan."""
        task, start = self._changed("stress", source, variant, values), self.start(source)
        is_own = shown is not None and shown.source == source.id
        planned = shown if shown and is_own else start.run
        run = task.run.model_copy(update={"plan_name": planned.plan_name})
        plan = self.shelf.folder(planned.id) if is_own else start
        return replace(task, run=run, plan=plan, options=replace(self.options, days=days))

    def compare(self, days: int) -> Task:
        pins = {str(pin.pinned_as): self.shelf.folder(pin.id) for pin in self.shelf.pins()}
        if len(pins) < 2:
            raise InputError("Pin at least two results to compare them.")
        run = Run(id=secrets.token_hex(8), action="compare")
        return Task(run, self.shelf, replace(self.options, days=days), compared=pins)

    def _changed(self, action: Action, source: Source, variant: str, values: Mapping[str, Value]) -> Task:
        before = source.changed(variant)
        controls = moved(before, values, planning=action == "replan")
        # Which chargers the power control means depends on the strategy.
        planned = source.changed(variant, {"planning.strategy": values.get("strategy", before.planning.strategy)})
        settings = {key: new for control, value in controls for key, new in control.write(planned, value).items()}
        changes = [variant_title(variant)] * bool(variant) + [c.text(before, value) for c, value in controls]
        if changes:  # A report that is passed on has to say what it is about.
            settings["name"] = f"{source.name} ({'; '.join(changes)})"
        run = Run(
            id=secrets.token_hex(8),
            action=action,
            source=source.id,
            variant=variant,
            values={control.id: value for control, value in controls},
            changes=tuple(changes),
        )
        return Task(run, self.shelf, self.options, _quick(source.changed(variant, settings)), uploads=source.within)


def _quick(scenario: Scenario) -> Scenario:
    """A meeting should not wait for the loop's comparison with one safety margin, unless it is asked for."""
    if "baseline" in scenario.loop.model_fields_set:
        return scenario
    return load_scenario(scenario, {"loop.baseline": False})


def _stamps(value: object) -> list[tuple[int, int]]:
    """The size and time of every file that a scenario's data names, to notice when one is edited."""
    if isinstance(value, Path):
        files = sorted(value.glob("*")) if value.is_dir() else [value]
        return [(file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.is_file()]
    return [stamp for inner in value.values() for stamp in _stamps(inner)] if isinstance(value, dict) else []

"""Reading and checking the input, and starting a scenario file."""

import datetime
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ebusloop.results.folder import StrPath
from ebusloop.results.result import SCENARIO_FILE, Result
from ebusloop.results.summary import heading, network_summary
from scenarios.config.resolved import assumed_defaults
from scenarios.config.scenario import Scenario
from scenarios.errors import InputError
from scenarios.examples import example_path
from scenarios.io.load import world_of
from scenarios.io.tables.atomic import write_atomic
from scenarios.model.world import World
from scenarios.plan.plan import Plan

Source: TypeAlias = StrPath | Scenario | World | None
"""A GTFS zip or folder, a scenario file, a results folder, a scenario, a world, or None for the bundled example."""
PlanSource: TypeAlias = Plan | Result | StrPath
"""A plan, a result, or the path of a `plan.json`, a results folder, an operator's tables or a SimBA schedule."""


def load(
    source: Source = None,
    *,
    date: datetime.date | str | None = None,
    strategy: str | None = None,
    settings: Mapping[str, object] | None = None,
) -> World:
    """Read a scenario with its timetable, or make a changed copy of one.

    `settings` holds scenario values by dotted key, such as `{"weather.temperature_c": -5}`.
    """
    return world_of(_located(example_path() if source is None else source), changes_of(date, strategy, settings))


def holds_results(path: Path) -> bool:
    """A feed's folder stays a feed, even if results were written into it."""
    return (path / SCENARIO_FILE).is_file() and not (path / "stop_times.txt").exists()


def _located(source: StrPath | Scenario | World) -> Path | Scenario | World:
    if isinstance(source, Scenario | World):
        return source
    path = Path(source).expanduser()
    return path / SCENARIO_FILE if holds_results(path) else path


def changes_of(
    date: datetime.date | str | None, strategy: str | None, settings: Mapping[str, object] | None
) -> dict[str, object]:
    shortcuts = {"network.date": date, "planning.strategy": strategy}
    return {**(settings or {}), **{key: value for key, value in shortcuts.items() if value is not None}}


def as_world(source: Source) -> World:
    return load(source)


def world_and_plan(source: Source, plan: PlanSource, changes: Mapping[str, object] | None = None) -> tuple[World, Plan]:
    """A plan from anywhere, with the world to run it in. One that was made for another timetable is refused.

    Without `source`, a result brings its own scenario.
    """
    from scenarios.io.operator import load_plan

    if isinstance(plan, Result):
        return load_plan(plan.world if source is None else _located(source), plan.plan, changes)
    if isinstance(plan, Plan):
        return load_plan(_located(example_path() if source is None else source), plan, changes)
    path = Path(plan).expanduser()
    if source is None:
        folder = path.parent if path.suffix == ".json" else path
        return load_plan(_located(folder) if holds_results(folder) else None, path, changes)
    return load_plan(_located(source), path, changes)


def check(source: Source = None, *, out: StrPath | None = None) -> dict[str, Any]:
    """What the input holds, and what was dropped, repaired or assumed. Bad input raises `InputError`.

    With `out`, that folder gets a page with a map of the findings, and a table of the rows concerned.
    """
    world = as_world(source)
    summary = {
        **heading("check"),
        "name": world.name,
        "network": network_summary(world.network) | _operation(world),
        "energy": _energy(world),
        "notes": [note.model_dump(mode="json") for note in world.notes],
        "assumed": [setting.key for setting in assumed_defaults(world.scenario)],
    }
    if out is not None:
        from ebusloop.results.findings import write_findings

        write_findings(out, world, summary)
    return summary


def _operation(world: World) -> dict[str, Any]:
    network = world.network
    ended = np.searchsorted(np.sort(network.end_s), network.start_s, side="right")
    return {
        "timezone": network.timezone,
        "stop_times": len(network.visits.stop),
        "terminals": len({*world.start_place.tolist(), *world.end_place.tolist()}),
        "depots": len(world.scenario.depots),
        "blocks": len(set(network.trips.block) - {""}),
        "peak_trips": int((np.arange(1, len(ended) + 1) - ended).max()),
        "first_departure_s": float(network.start_s.min()),
        "last_arrival_s": float(network.end_s.max()),
        "boardings": round(float(world.nominal.boardings.sum())),
    }


def _energy(world: World) -> dict[str, Any]:
    """For each electric vehicle type, how the trips that it may run compare with its battery on the nominal day."""
    findings = {}
    for name, vehicle in world.scenario.vehicles.items():
        if vehicle.is_electric and world.allowed[name].any():
            kwh = world.trip_kwh[name] * world.allowed[name]
            block_kwh: Counter[str] = Counter()
            for block, trip_kwh in zip(world.network.trips.block, kwh.tolist(), strict=True):
                block_kwh[block] += trip_kwh * bool(block)
            findings[name] = {
                "usable_kwh": round(vehicle.usable_kwh, 1),
                "service_kwh": round(float(kwh.sum()), 1),
                "hardest_trip": world.describe_trip(int(kwh.argmax())),
                "hardest_trip_kwh": round(float(kwh.max()), 1),
                "trips_beyond_battery": int((kwh > vehicle.usable_kwh).sum()),
                "blocks_beyond_battery": sum(total > vehicle.usable_kwh for total in block_kwh.values()),
            }
    return findings


def init(
    feed: StrPath | None = None,
    out: StrPath = "scenario.toml",
    *,
    date: datetime.date | str | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a commented scenario file for a feed, and return its path. `out` is a `.toml` file, or a folder.

    Without `feed`, it writes a copy of the bundled example: its scenario, and its feed beside that.
    """
    from scenarios.config.template import scenario_template

    path = Path(out) if Path(out).suffix.lower() == ".toml" else Path(out) / "scenario.toml"
    files = _example_files(path, date) if feed is None else {path: scenario_template(Path(feed), path.parent, date)}
    if not overwrite and (taken := next((file for file in files if file.exists()), None)):
        raise InputError(f"{taken} exists already. Choose another place with --out, or replace it with --force.")
    for file, content in files.items():
        write_atomic(file, content)
    return path


def _example_files(scenario: Path, date: datetime.date | str | None) -> Mapping[Path, str | bytes]:
    if date is not None:
        raise InputError("A date needs a feed. The example's date is in its scenario file.")
    example = example_path()
    files = sorted(file for file in example.parent.iterdir() if file.is_file())
    return {scenario if file == example else scenario.parent / file.name: file.read_bytes() for file in files}

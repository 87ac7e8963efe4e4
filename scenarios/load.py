"""From what a user names (a feed, or a scenario file) to a `Scenario` and a `World`."""

import datetime
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from scenarios.config.scenario import Scenario
from scenarios.config.service import NetworkSettings
from scenarios.errors import InputError
from scenarios.files.documents import parse_toml, read_toml
from scenarios.files.text import missing_file
from scenarios.gtfs import read_network
from scenarios.overrides import split_key, with_overrides
from scenarios.step_files import is_step_table, read_step_table
from scenarios.validation import alternatives, annotation_at, validate
from scenarios.world import World, build_world

Overrides = Mapping[str, Any]
"""Values by dotted key, such as `{"weather.temperature_c": -5}`."""


def load_scenario(source: str | Path | Scenario, overrides: Overrides | None = None) -> Scenario:
    """The scenario of a GTFS zip or folder, or of a `.toml` file, or a changed copy of one. No feed is read.

    Paths come out absolute: those in a file are relative to it, those in `overrides` to the working folder.
    """
    faults: list[str] = []
    if isinstance(source, Scenario):
        data, label = source.model_dump(exclude_unset=True), "The scenario"
    else:
        path, label = Path(source).expanduser(), str(source)
        data = _prepared(_read(path), [], path.absolute().parent, faults)
    if overrides:
        data = with_overrides(data, _prepared_changes(overrides, Path.cwd(), faults))
        label = f"{label} with its changes" if label.lower().endswith(".toml") else "Setting"
    try:
        scenario = validate(Scenario, data, label)
    except InputError as error:
        raise InputError(*faults, *error.faults) from None
    if faults:
        raise InputError(*faults)
    return scenario


def parse_scenario(text: str, overrides: Overrides | None = None, label: str = "The scenario") -> Scenario:
    """A scenario from TOML text, touching no file: paths stay as written, and step tables must be written out."""
    data = _prepared(parse_toml(text, label), [], None, [])
    return validate(Scenario, with_overrides(data, _prepared_changes(overrides or {}, None, [])), label)


def load_world(source: str | Path | Scenario, overrides: Overrides | None = None) -> World:
    scenario = load_scenario(source, overrides)
    if scenario.network.feed is None:
        raise InputError('The scenario names no GTFS feed. Add feed = "my-feed.zip" under [network].')
    return build_world(scenario, read_network(scenario.network.feed, scenario.network))


def change_world(world: World, overrides: Overrides) -> World:
    """A changed copy. The feed is read again only if the changes ask for other trips or distances."""
    scenario = load_scenario(world.scenario, overrides)
    if _reading(scenario.network) != _reading(world.scenario.network):
        return load_world(scenario)
    return build_world(scenario, world.network)


def _reading(settings: NetworkSettings) -> dict[str, Any]:
    return settings.model_dump(exclude={"terminal_radius_m"})


def _read(path: Path) -> dict[str, Any]:
    if not path.exists():
        raise InputError(missing_file(path))
    if not path.is_dir() and ".toml" in path.name.lower() and path.suffix.lower() != ".zip":
        data = read_toml(path)
        if isinstance(version := data.get("format_version"), int) and version > 1:
            raise InputError(f"{path} has format_version {version}, from a newer ebusloop. Upgrade to read it.")
        return data
    if path.suffix.lower() in (".json", ".csv", ".txt", ".xlsx", ".yaml", ".yml") and not path.is_dir():
        raise InputError(f"{path} is not a GTFS zip or folder, nor a scenario .toml file.")
    return {"network": {"feed": path.absolute()}}


def _prepared_changes(changes: Overrides, folder: Path | None, faults: list[str]) -> dict[str, Any]:
    return {key: _prepared(value, [*split_key(key)], folder, faults) for key, value in changes.items()}


def _prepared(value: Any, key: list[str | int], folder: Path | None, faults: list[str]) -> Any:
    """Makes paths absolute, reads step tables that are given as files, and turns numeric ids into text."""
    if len(key) == 2 and key[0] == "variants" and isinstance(value, Mapping):
        return _as_json(_prepared_changes(value, folder, faults))
    annotation = annotation_at(Scenario, key)
    options = alternatives(annotation)
    if isinstance(value, Mapping):
        return {name: _prepared(inner, [*key, name], folder, faults) for name, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_prepared(inner, [*key, position], folder, faults) for position, inner in enumerate(value)]
    if folder and isinstance(value, str | Path) and Path in options and str not in options:
        return _absolute(value, folder)
    if folder and isinstance(value, str | Path) and is_step_table(annotation) and Path(value).suffix[1:].isalpha():
        try:
            return read_step_table(_absolute(value, folder), str(key[-1]))
        except InputError as error:
            faults += error.faults
            return 0
    if type(value) is int and options == [str]:
        return str(value)
    if type(value) in (int, str) and options == [datetime.date] and len(str(value)) == 8 and str(value).isdigit():
        return f"{str(value)[:4]}-{str(value)[4:6]}-{str(value)[6:]}"  # As GTFS writes dates.
    if type(value) in (int, str) and options == [tuple[str, ...]]:
        return [str(value)]
    return value


def _absolute(name: str | Path, folder: Path) -> Path:
    path = folder / Path(name).expanduser()
    from_windows = folder / str(name).replace("\\", "/")
    return from_windows if from_windows != path and from_windows.exists() and not path.exists() else path


def _as_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_json(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_as_json(inner) for inner in value]
    return str(value) if isinstance(value, Path | datetime.date | datetime.time) else value

"""From what a user names (a feed, or a scenario file) to a `Scenario` and a `World`."""

import copy
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from scenarios.config.doubts import bare_time_notes, beyond_limits
from scenarios.config.overrides import split_key, with_overrides
from scenarios.config.preparation import Preparation
from scenarios.config.resolved import toml_key
from scenarios.config.scenario import Reading, Scenario
from scenarios.config.service import NetworkSettings
from scenarios.config.validation import validate
from scenarios.errors import InputError
from scenarios.io.departures import read_departures
from scenarios.io.gtfs import read_network
from scenarios.io.simba import Schedule, is_schedule, read_schedule
from scenarios.io.tables.documents import read_toml
from scenarios.io.tables.text import missing_file
from scenarios.io.trip_table import is_trip_table, read_trip_table
from scenarios.model.long_range import with_buses_for_long_trips, with_long_range_bus, without_added_buses
from scenarios.model.network import Network, Note
from scenarios.model.world import World, build_world
from scenarios.plan.plan import FeedStamp

Overrides = Mapping[str, Any]
"""Values by dotted key, such as `{"weather.temperature_c": -5}`."""


def load_scenario(
    source: str | Path | Scenario, overrides: Overrides | None = None, within: Path | None = None
) -> Scenario:
    """The scenario of a GTFS zip or folder, or of a `.toml` file, or a changed copy of one. No feed is read.

    Paths come out absolute: those in a file are relative to it, those in `overrides` to the working folder.
    With `within`, all of them are taken from that folder by their bare names, and no other file is touched.
    """
    faults: list[str] = []
    if isinstance(source, Scenario):
        data = source.model_dump(exclude_unset=True)
        label = ""
        reading = copy.deepcopy(source.reading) if source.reading.is_done else Reading(notes=bare_time_notes(data))
    else:
        path = Path(source).expanduser()
        written = _read(path)
        label = str(source) if _is_toml(path) else ""
        reading = Reading(notes=bare_time_notes(written))
        data = Preparation((within or path.parent).absolute(), within is not None, faults, reading).value(written, [])
    if overrides:
        for name, value in overrides.items():
            key = tuple(split_key(name))
            reading = reading.without(key)
            reading.notes |= bare_time_notes(value, key)
        preparation = Preparation((within or Path.cwd()).absolute(), within is not None, faults, reading)
        data = with_overrides(data, preparation.changes(overrides))
        label = label and f"{label}, with its changes"
    try:
        scenario = validate(Scenario, data, label)
    except InputError as error:
        raise InputError(*faults, *error.faults) from None
    faults += (f"{label}: {fault}".removeprefix(": ") for fault in beyond_limits(scenario))
    if faults:
        raise InputError(*faults)
    scenario.reading.take(reading)
    return scenario


def load_world(source: str | Path | Scenario, overrides: Overrides | None = None) -> World:
    scenario = load_scenario(source, overrides)
    today = _todays_world(scenario)
    if scenario.network.departures is None:
        return today
    return build_world(today.scenario, read_departures(scenario.network.departures, today))


def _todays_world(scenario: Scenario) -> World:
    """With the feed's own timetable."""
    if scenario.network.feed is None:
        raise InputError('The scenario names no GTFS feed. Add feed = "my-feed.zip" under [network].')
    if is_schedule(scenario.network.feed):
        schedule = read_schedule(scenario.network.feed, scenario.network)
        return build_world(_with_depots_of(schedule, scenario), schedule)
    if is_trip_table(scenario.network.feed, scenario.network):
        return _built(scenario, read_trip_table(scenario.network.feed, scenario.network))
    return _built(scenario, read_network(scenario.network.feed, scenario.network))


def change_world(world: World, overrides: Overrides) -> World:
    """A changed copy. The feed is read again only if the changes ask for other trips or distances."""
    scenario = load_scenario(world.scenario, overrides)
    reads_again = _reading(scenario.network) != _reading(world.scenario.network)
    # Buses that were added for long trips stay, so that a plan can be tried in other conditions.
    is_other_task = reads_again or _is_depot_only(scenario) != _is_depot_only(world.scenario)
    if is_other_task and scenario.vehicles == world.scenario.vehicles:
        world = without_added_buses(world)
        scenario = load_scenario(world.scenario, overrides)
    return load_world(scenario) if reads_again else _built(scenario, world.network)


def world_of(source: str | Path | Scenario | World, overrides: Overrides | None = None) -> World:
    if isinstance(source, World):
        return change_world(source, overrides) if overrides else source
    return load_world(source, overrides)


def world_for_plan(source: str | Path | Scenario | World, overrides: Overrides, made_for: FeedStamp) -> World:
    """The world in which a stored plan holds: if need be, its feed is repaired by the rules that it was made with."""
    scenario = load_scenario(source.scenario if isinstance(source, World) else source, overrides)
    if scenario.network.repair_rules == made_for.repair_rules or scenario.network.feed is None:
        return world_of(source, overrides)
    then = load_world(scenario, {"network.repair_rules": made_for.repair_rules})
    with suppress(InputError):  # Later rules may refuse what earlier ones read.
        if (now := world_of(source, overrides)).network.is_like(then.network):
            return now
    text = (
        f"The plan was made with network.repair_rules = {made_for.repair_rules}, so the feed is read that way. Rules "
        f"{scenario.network.repair_rules} read it differently: see `ebusloop check`, and plan again."
    )
    notes = (*then.network.notes, Note(kind="warning", text=text))
    return replace(then, network=replace(then.network, notes=notes))


def _built(scenario: Scenario, network: Network) -> World:
    world = build_world(scenario, network)
    if _is_depot_only(scenario):
        return with_long_range_bus(world)
    return world if isinstance(network, Schedule) else with_buses_for_long_trips(world)


def _is_depot_only(scenario: Scenario) -> bool:
    return scenario.planning.strategy == "depot"


def _with_depots_of(schedule: Schedule, scenario: Scenario) -> Scenario:
    """Unless the scenario places its depots, there is one with the same rules wherever a rotation starts."""
    name, depot = next(iter(scenario.depots.items()))
    if depot.is_located:
        return scenario
    stations = sorted({rotation.station for rotation in schedule.rotations.values()})
    is_named = len(stations) == 1 and "depots" in scenario.model_fields_set
    rules = depot.model_dump(exclude_unset=True)
    depots = {name if is_named else station: {"name": station, **rules, "stop": station} for station in stations}
    return load_scenario(scenario, {"depots": None, **{f"depots.{toml_key(key)}": at for key, at in depots.items()}})


def _reading(settings: NetworkSettings) -> dict[str, Any]:
    return settings.model_dump(exclude={"terminal_radius_m"})


def _is_toml(path: Path) -> bool:
    return path.name.lower().endswith((".toml", ".toml.txt")) and not path.is_dir()


def _read(path: Path) -> dict[str, Any]:
    if not path.exists():
        raise InputError(missing_file(path))
    if _is_toml(path):
        data = read_toml(path)
        if isinstance(version := data.get("format_version"), int) and version > 1:
            raise InputError(f"{path} has format_version {version}, from a newer ebusloop. Upgrade to read it.")
        return data
    if path.suffix.lower() in (".json", ".yaml", ".yml") and not path.is_dir():
        raise InputError(f"{path} is not a GTFS zip or folder, nor a scenario .toml file.")
    return {"network": {"feed": path.absolute()}}

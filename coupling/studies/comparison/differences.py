"""How the scenarios of a comparison differ, and what that means for reading it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from scenarios.config.resolved import tables_of
from scenarios.model.world import World


def differing_settings(worlds: Sequence[World]) -> list[dict[str, Any]]:
    """For each world, its values of the keys on which the worlds do not all agree."""
    settings = [_settings(world) for world in worlds]
    keys = dict.fromkeys(key for each in settings for key in each)
    differing = [key for key in keys if any(each.get(key) != settings[0].get(key) for each in settings)]
    return [{key: each.get(key) for key in differing} for each in settings]


def _settings(world: World) -> dict[str, Any]:
    """Files go by their names, as each saved run holds its own copies."""
    return {
        f"{table}.{name}".removeprefix("."): value.name if isinstance(value, Path) else value
        for table, record in tables_of(world.scenario)
        for name, value in record
        if name != "variants" and not _is_table(value)
    }


def _is_table(value: object) -> bool:
    return isinstance(value, BaseModel) or (isinstance(value, dict) and any(map(_is_table, value.values())))


def comparability_notes(worlds: Mapping[str, World]) -> tuple[str, ...]:
    (first_name, first), notes = next(iter(worlds.items())), []
    if others := [name for name, world in worlds.items() if world.network.digest != first.network.digest]:
        notes.append(
            f"The timetable of {', '.join(others)} is not that of {first_name}, so traffic and passengers differ too."
        )
    if len({world.scenario.currency for world in worlds.values()}) > 1:
        notes.append("The currencies differ, and nothing is converted: money is compared only within one currency.")
    if any(world.scenario.operations.carry_over for world in worlds.values()):
        notes.append("With operations.carry_over, a bad night spoils the next day too: the intervals are too narrow.")
    return tuple(notes)

"""The scenarios of a sweep: the unchanged one, a grid over any keys, and named variants."""

import itertools
import logging
import math
from collections.abc import Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import Any

from scenarios.config.doubts import scenario_notes
from scenarios.config.resolved import toml_value
from scenarios.errors import InputError
from scenarios.io.load import change_world
from scenarios.model.world import World

BASE = "base"
_MOST_CELLS = 2000

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Cell:
    name: str
    settings: dict[str, Any]
    world: World


def make_cells(world: World, grid: Mapping[str, Sequence[Any]], variants: Sequence[str]) -> list[Cell]:
    """Every variant with every point of the grid, after the unchanged scenario. Faults are raised together.

    A point of the grid that changes nothing takes the place of the unchanged scenario.
    """
    _check(world, grid, variants)
    cells, faults = [], []
    for name, settings in _combinations(world, grid, variants):
        try:
            cells.append(Cell(name, settings, change_world(world, settings)))
        except InputError as error:
            faults += [fault if grid and not variants else f"{name}: {fault}" for fault in error.faults]
    if faults:
        raise InputError(*dict.fromkeys(faults))
    known = scenario_notes(world.scenario)
    for note in dict.fromkeys(note for cell in cells for note in scenario_notes(cell.world.scenario)):
        if note not in known:
            _log.warning("%s", note.text)
    today = world.scenario.model_dump()
    same = next((cell for cell in cells if cell.world.scenario.model_dump() == today and not variants), None)
    base = same or Cell("unchanged" if BASE in variants else BASE, {}, world)
    return [base, *(cell for cell in cells if cell is not base)]


def _check(world: World, grid: Mapping[str, Sequence[Any]], variants: Sequence[str]) -> None:
    known = world.scenario.variants
    there = f"It has {', '.join(known)}." if known else "It has none."
    faults = [f"The scenario has no variant {name!r}. {there}" for name in variants if name not in known]
    for key, values in grid.items():
        if isinstance(values, str | Mapping) or not isinstance(values, Sized) or not len(values):
            faults.append(f"{key} needs a list of values to sweep over.")
    if not grid and not variants:
        faults.append(
            "There is nothing to sweep. Give --vary KEY=A,B,C, or add a table such as [variants.cold] to the scenario."
        )
    if not faults and (count := math.prod(map(len, grid.values())) * max(len(variants), 1)) > _MOST_CELLS:
        faults.append(f"That is {count:,} scenarios; a sweep takes at most {_MOST_CELLS:,}.")
    if faults:
        raise InputError(*faults)


def _combinations(
    world: World, grid: Mapping[str, Sequence[Any]], variants: Sequence[str]
) -> Iterator[tuple[str, dict[str, Any]]]:
    starts = {name: dict(world.scenario.variants[name]) for name in variants} or {"": {}}
    axes = [{_shown(value): value for value in values}.items() for values in grid.values()]
    for (variant, start), *point in itertools.product(starts.items(), *axes):
        changes = dict(zip(grid, point, strict=True))
        name = ", ".join(filter(None, [variant, *(f"{key}={text}" for key, (text, _) in changes.items())]))
        yield name, start | {key: value for key, (_, value) in changes.items()}


def _shown(value: Any) -> str:
    return value if isinstance(value, str) else toml_value(value)

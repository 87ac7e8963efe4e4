"""Copies of a scenario's input files, which let a results folder be moved, shared and opened again."""

import itertools
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from ebusloop.results.folder import Content
from scenarios.config.scenario import Scenario
from scenarios.io.gtfs.feed import COLUMNS
from scenarios.io.tables.archive import Archive, zipped

LARGEST_COPY_BYTES = 200 * 2**20
"""A larger input, such as a national feed, stays where it is and is named by its path."""


def with_copied_inputs(scenario: Scenario, folder: Path) -> tuple[Scenario, dict[str, Content]]:
    """The scenario with its paths pointing into `folder`, and the files to write there."""
    files: dict[str, Content] = {}
    copies: dict[Path, Path] = {}

    def copy_of(path: Path) -> Path:
        if path not in copies:
            copies[path] = path
            if 0 < _size_bytes(path) <= LARGEST_COPY_BYTES:
                name = _free_name(f"{path.resolve().name}.zip" if path.is_dir() else path.name, files)
                files[name] = partial(_zip_tables if path.is_dir() else shutil.copyfile, path)
                copies[path] = folder.absolute() / name
        return copies[path]

    return _with_paths(scenario, copy_of), files


def _with_paths(value: Any, change: Callable[[Path], Path]) -> Any:
    if isinstance(value, Path):
        return change(value)
    if isinstance(value, BaseModel):
        changed = {name: new for name, old in value if (new := _with_paths(old, change)) != old}
        return value.model_copy(update=changed)
    if isinstance(value, dict):
        return {key: _with_paths(inner, change) for key, inner in value.items()}
    return tuple(_with_paths(inner, change) for inner in value) if isinstance(value, tuple) else value


def _free_name(name: str, files: dict[str, Content]) -> str:
    names = itertools.chain([f"inputs/{name}"], (f"inputs/{number}/{name}" for number in itertools.count(2)))
    return next(free for free in names if free.lower() not in map(str.lower, files))


def _tables_in(folder: Path) -> list[Path]:
    """A feed's tables, without the other spreadsheets that may lie beside them."""
    archive = Archive(folder)
    if "stop_times" not in archive.tables():  # A SimBA schedule, or a feed's zip.
        zips = [member for member in archive.members if member.lower().endswith(".zip")]
        return sorted(folder / member for member in (*archive.tables().values(), *zips))
    tables = archive.tables(beside="trips")
    return sorted(folder / member for name, member in tables.items() if name in COLUMNS or member.endswith(".txt"))


def _size_bytes(path: Path) -> int:
    return sum(file.stat().st_size for file in (_tables_in(path) if path.is_dir() else [path]) if file.is_file())


def _zip_tables(folder: Path, target: Path) -> None:
    target.write_bytes(zipped({table.name: table.read_bytes() for table in _tables_in(folder)}))

"""Readies a scenario's raw data for validation: finds its files, and accepts the obvious other spellings."""

import datetime
import os
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path, PureWindowsPath
from typing import Any

from scenarios.config.overrides import split_key
from scenarios.config.scenario import Reading, Scenario
from scenarios.config.validation import alternatives, annotation_at, dotted, quantity_at
from scenarios.errors import InputError
from scenarios.io.step_files import read_step_table
from scenarios.model.steps import is_step_table

Key = list[str | int]

_ESCAPES = {"\b": "/b", "\t": "/t", "\n": "/n", "\f": "/f", "\r": "/r", "\x1b": "/e"}


@dataclass(frozen=True)
class Preparation:
    folder: Path
    """What paths are relative to."""
    is_confined: bool = False
    """Files are taken from `folder` by their bare names, whatever path leads up to those."""
    faults: list[str] = field(default_factory=list)
    reading: Reading = field(default_factory=Reading)

    def changes(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        return {key: self.value(value, [*split_key(key)]) for key, value in changes.items()}

    def value(self, value: Any, key: Key) -> Any:
        if len(key) > 2 and key[0] == "variants":
            variant = replace(self, reading=Reading())
            prepared = variant.value(value, [*split_key(str(key[2])), *key[3:]])
            self.reading.notes[tuple(key)] = [note for notes in variant.reading.notes.values() for note in notes]
            self.reading.currencies |= {(*key[:2], *at): code for at, code in variant.reading.currencies.items()}
            return _as_json(prepared)
        if isinstance(value, Mapping):
            return {_joined(name): self.value(inner, [*key, name]) for name, inner in value.items()}
        if isinstance(value, list | tuple):
            return [self.value(inner, [*key, position]) for position, inner in enumerate(value)]
        annotation = annotation_at(Scenario, key)
        options = alternatives(annotation)
        try:
            if isinstance(value, str | Path) and Path in options:
                return self._path(value, key)
            if isinstance(value, str | Path) and is_step_table(annotation):
                is_file = Path(value).suffix[1:].isalpha()
                return self._step_table(value, key) if is_file else value
        except InputError as error:
            self.faults.extend(error.faults)
            return None if Path in options else 1  # A valid stand-in, so that the fault is told once.
        return _respelled(_joined(value), options) if type(value) in (int, str) else value

    def _step_table(self, name: str | Path, key: Key) -> list[list[float]]:
        rows, table = read_step_table(self._path(name, key), str(key[-1]), quantity_at(Scenario, key))
        self.reading.notes[tuple(key)] = list(table.notes)
        if table.currency:
            self.reading.currencies[tuple(key)] = table.currency
        return rows

    def _path(self, name: str | Path, key: Key) -> Path:
        if isinstance(name, str) and _ESCAPES.keys() & set(name) and not os.path.lexists(self.folder / name):
            meant = name.translate(str.maketrans(_ESCAPES)).replace("\\", "/")[:200]
            raise InputError(
                f"{dotted(key)}: in double quotes, a backslash starts a special character. Write paths with /, "
                f"as in \"{meant}\", or in 'single quotes'."
            )
        try:
            if self.is_confined:
                path = self.folder / PureWindowsPath(name).name
                if not path.is_file():
                    raise InputError(
                        f"{dotted(key)} names {PureWindowsPath(name).name or name}, which was not uploaded."
                    )
                return path
            path, from_windows = self.folder / Path(name).expanduser(), self.folder / str(name).replace("\\", "/")
            return from_windows if not path.exists() and from_windows.exists() else path
        except (OSError, RuntimeError) as error:
            raise InputError(f"{dotted(key)}: cannot use the path {str(name)[:200]!r}: {error}.") from None


def _joined(value: Any) -> Any:
    """Accents are joined to their letters, as in tables."""
    return unicodedata.normalize("NFC", value) if isinstance(value, str) else value


def _respelled(value: int | str, options: list[Any]) -> Any:
    text = str(value)
    if options == [datetime.date] and text.isdigit():
        return f"{text[:4]}-{text[4:6]}-{text[6:]}"  # As GTFS writes dates.
    return text if options == [str] else [text] if options == [tuple[str, ...]] else value


def _as_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_json(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_as_json(inner) for inner in value]
    return str(value) if isinstance(value, Path | datetime.date | datetime.time) else value

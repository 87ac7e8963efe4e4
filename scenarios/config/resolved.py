"""A scenario with every default spelled out, and which of its values were assumed."""

import datetime
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import BaseModel

from scenarios.base import Frozen
from scenarios.config.conditions import Period
from scenarios.config.doubts import bare_time_doubt
from scenarios.config.scenario import Scenario
from scenarios.config.validation import alternatives
from scenarios.model.steps import Minute, clock, is_step_table

_NOT_ASSUMPTIONS = ("format_version", "units", "variants")


class Setting(Frozen):
    key: str
    """Dotted, as for `--set`."""
    value: str
    """As it is written in TOML."""
    help: str


def assumed_defaults(scenario: Scenario) -> list[Setting]:
    """Each key that has a value which the user did not give."""
    return [
        Setting(key=f"{table}.{name}".removeprefix("."), value=text, help=help_text(type(record), name))
        for table, record in tables_of(scenario)
        for name, text in values_of(record).items()
        if name not in record.model_fields_set and name not in _NOT_ASSUMPTIONS and text not in ("[]", "{}")
    ]


def scenario_toml(scenario: Scenario, folder: Path | None = None) -> str:
    """The whole scenario, which reads back to the same values. Paths inside `folder` are written relative to it."""
    blocks = []
    for table, record in tables_of(scenario):
        lines = [f"[{table}]"] if table else ["# Every setting of this run. `assumed` marks the defaults."]
        for name, text in values_of(record, folder).items():
            lines.append(f"{name} = {text}" + ("" if name in record.model_fields_set else "  # assumed"))
        blocks.append("\n".join(lines))
    for name, changes in scenario.variants.items():
        lines = [f"{toml_key(key)} = {toml_value(value)}" for key, value in changes.items()]
        blocks.append("\n".join([f"[variants.{toml_key(name)}]", *lines]))
    return "\n\n".join(blocks) + "\n"


def tables_of(record: BaseModel, table: str = "") -> Iterator[tuple[str, BaseModel]]:
    """The record and each one inside it, with its TOML table's name."""
    yield table, record
    for name, value in record:
        inner = f"{table}.{name}".removeprefix(".")
        if isinstance(value, BaseModel):
            yield from tables_of(value, inner)
        elif _holds_tables(value):
            for key, named in value.items():
                yield from tables_of(named, f"{inner}.{toml_key(key)}")


def values_of(record: BaseModel, folder: Path | None = None) -> dict[str, str]:
    """The record's own values in TOML's spelling, without tables and what is None."""
    values = {}
    for name, value in record:
        if value is None or isinstance(value, BaseModel) or _holds_tables(value) or name == "variants":
            continue
        if is_step_table(type(record).model_fields[name].rebuild_annotation()) and isinstance(value, tuple):
            is_constant = len(value) == 1 and value[0][0] == 0
            value = value[0][1] if is_constant else [[_time_of_day(minute), level] for minute, level in value]
        elif alternatives(type(record).model_fields[name].annotation) == [tuple[Minute, Minute]]:
            value = _times(value)
        elif isinstance(value, Path) and folder is not None and value.is_relative_to(folder.absolute()):
            value = Path(os.path.relpath(value, folder))
        if value != {} or type(record).model_fields[name].default != {}:
            values[name] = toml_value(value)
    return values


def help_text(record: type[BaseModel], name: str) -> str:
    return " ".join((record.model_fields[name].description or "").split())


def toml_key(name: str) -> str:
    return tomlkit.key(name).as_string()


def toml_value(value: Any) -> str:
    if isinstance(value, Period):
        start, end = _times((value.start, value.end))
        value = value.model_dump(exclude_none=True) | {"start": start, "end": end}
    if isinstance(value, BaseModel):
        value = value.model_dump(exclude_none=True)
    if isinstance(value, dict):
        return "{" + ", ".join(f"{toml_key(key)} = {toml_value(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return tomlkit.item(value.as_posix() if isinstance(value, Path) else "none" if value is None else value).as_string()


def _holds_tables(value: Any) -> bool:
    return isinstance(value, dict) and any(isinstance(inner, BaseModel) for inner in value.values())


def _times(minutes: Sequence[float]) -> Sequence[str | float]:
    """Minutes, unless a reader would then ask whether they are meant as hours."""
    return [_time_of_day(minute) for minute in minutes] if bare_time_doubt(minutes) else minutes


def _time_of_day(minute: float) -> str | float:
    return clock(minute * 60) if minute % 1 == 0 and minute < 6000 else minute

"""Changes to a scenario's data by dotted key, and values as they are typed on a command line."""

import copy
import difflib
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from scenarios.config.scenario import Scenario
from scenarios.config.validation import alternatives, annotation_at, record_in
from scenarios.errors import InputError

_NAMED_TABLES = ("vehicles", "chargers", "depots", "sites")


def split_key(key: str) -> list[str]:
    """`sites."St. Mary".cost` has three parts."""
    if '"' not in key and "'" not in key:
        parts = [part.strip() for part in key.split(".")]
    else:
        parts, table = [], _toml_value(f"{{{key} = 0}}")
        while isinstance(table, dict) and len(table) == 1:
            ((part, table),) = table.items()
            parts.append(part)
    if not parts or not all(parts):
        raise InputError(f"{key!r} is not a key; write one such as weather.temperature_c.")
    return parts


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Overrides from texts such as `weather.temperature_c=-5`."""
    pairs = [text.partition("=") for text in assignments]
    if faults := [f"--set {key}: write key=value, as in demand.scale=1.2." for key, equals, _ in pairs if not equals]:
        raise InputError(*faults)
    return {key.strip(): parse_value(key, text) for key, _, text in pairs}


def parse_value(key: str, text: str) -> Any:
    """A value in TOML's spelling, but text needs no quotes (`007` stays text) and a plain list no brackets."""
    text = text.strip()
    annotation = annotation_at(Scenario, split_key(key))
    value = _toml_value(text)
    if text.lower() in ("none", "null", "") and not _is_text(annotation, only=text.lower()):
        return None
    if _is_text(annotation):
        return value if isinstance(value, str) else text
    item = annotation_at(annotation, [0])
    if item is not None and annotation_at(item, [0]) is None and record_in(item) is None:
        items = value if isinstance(value, list) else [part.strip(" \"'") for part in text.strip("[]").split(",")]
        return [str(part) for part in items] if _is_text(item) else items
    return text if value is None else value


def with_overrides(data: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A changed copy. None puts a key back to its default, and `*` stands for every name in a table."""
    changed = copy.deepcopy(dict(data))
    for key, value in overrides.items():
        _assign(changed, [], split_key(key), value)
    return changed


def _assign(table: dict[str, Any], above: list[str], path: list[str], value: Any) -> None:
    first, *rest = path
    names = _names_in(table, above[0]) if len(above) == 1 and above[0] in _NAMED_TABLES else []
    if first == "*" and not names:
        raise InputError(f"{'.'.join([*above, *path])}: * stands for the names of vehicles, chargers, depots or sites.")
    near = difflib.get_close_matches(first.lower(), names, n=1, cutoff=0.85)
    if rest and near and first not in names and first.rstrip("0123456789_-") != near[0].rstrip("0123456789_-"):
        raise InputError(
            f"{'.'.join([*above, *path])}: there is no {first!r}. Did you mean {near[0]!r}? "
            f"To add one, first set {above[0]}.{first}={{}}."
        )
    for name in names if first == "*" else [first]:
        if value is None and (not rest or name not in table):
            table.pop(name, None)
        elif rest or (isinstance(value, Mapping) and _is_table([*above, name])):
            if not isinstance(table.get(name), dict):
                table[name] = {}
            changes = [(rest, value)] if rest else [([key], inner) for key, inner in value.items()]
            for inner_path, inner_value in changes:
                _assign(table[name], [*above, name], inner_path, inner_value)
        else:
            table[name] = copy.deepcopy(value)


def _is_table(path: list[str]) -> bool:
    """Tables are merged, as `[variants.cold] weather.temperature_c = -5` arrives as one."""
    return record_in(annotation_at(Scenario, path)) is not None or (len(path) == 1 and path[0] in _NAMED_TABLES)


def _names_in(table: dict[str, Any], key: str) -> list[str]:
    default = Scenario.model_fields[key].get_default(call_default_factory=True)
    return list({**default, **table} if key == "chargers" else table or default)


def _toml_value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return None


def _is_text(annotation: Any, only: str | None = None) -> bool:
    """Whether only text is allowed; with `only`, whether that word is one of a fixed choice."""
    options = alternatives(annotation)
    choices = [choice for option in options if get_origin(option) is Literal for choice in get_args(option)]
    if only is not None:
        return only in choices
    is_free = [option in (str, Path) for option in options if get_origin(option) is not Literal]
    return bool(options) and all(is_free) and all(isinstance(choice, str) for choice in choices)

"""Turns a validation failure into one list of faults that a user can act on."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from types import NoneType, UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from scenarios.config.hints import number_hint, unit_key_hint
from scenarios.config.quantities import setting_quantity
from scenarios.errors import InputError
from scenarios.model.steps import is_step_table
from scenarios.units.quantities import Quantity

_Record = TypeVar("_Record", bound=BaseModel)
_MOST_FAULTS = 40
_WORDING = {
    "missing": "is missing",
    "model_type": "must be a table of keys",
    "dict_type": "must be a table of keys",
    "tuple_type": "must be a list, in [brackets]",
    "list_type": "must be a list, in [brackets]",
    "string_type": 'must be text, in "quotes"',
    "path_type": 'must be a file name, in "quotes"',
    **dict.fromkeys(("float_parsing", "float_type", "finite_number"), "must be a number"),
    **dict.fromkeys(("int_parsing", "int_type", "int_from_float"), "must be a whole number"),
    **dict.fromkeys(("bool_parsing", "bool_type"), "must be true or false"),
    **dict.fromkeys(("date_type", "date_from_datetime_parsing", "date_from_datetime_inexact"), "must be YYYY-MM-DD"),
}


def validate(record: type[_Record], data: Any, source: str) -> _Record:
    """Build `record` from `data`, or raise an `InputError` that names `source` and each key at fault."""
    try:
        return record.model_validate(data)
    except ValidationError as error:
        causes: dict[str, list[str]] = {}
        for fault in error.errors():
            path = _without_union_tags(record, fault["loc"])
            causes.setdefault(dotted(path), []).append(_cause(record, path, fault))
    faults = [
        ": ".join(filter(None, (source, key, ", or ".join(dict.fromkeys(texts))))) for key, texts in causes.items()
    ]
    if len(faults) > _MOST_FAULTS:
        faults[_MOST_FAULTS:] = [f"and {len(faults) - _MOST_FAULTS:,} more"]
    raise InputError(*faults)


def suggestion(word: str, known: Iterable[str], wording: str = " Did you mean {}?", likeness: float = 0.7) -> str:
    """A sentence that offers the nearest of `known`, or "" if none is near."""
    by_lower = {name.lower(): name for name in known}
    longer = [name for name in by_lower if len(word) > 2 and name.startswith(f"{word.lower()}_")]
    nearest = longer[:1] or difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=likeness)
    return wording.format(repr(by_lower[nearest[0]])) if nearest else ""


def alternatives(annotation: Any) -> list[Any]:
    """The types that an annotation allows, without None and metadata."""
    if get_origin(annotation) is Annotated:
        return alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [inner for option in get_args(annotation) for inner in alternatives(option)]
    return [] if annotation in (None, NoneType) else [annotation]


def record_in(annotation: Any) -> type[BaseModel] | None:
    options = alternatives(annotation)
    return next((option for option in options if isinstance(option, type) and issubclass(option, BaseModel)), None)


def records_under(record: type[BaseModel], table: str = "") -> Iterator[tuple[str, type[BaseModel]]]:
    """The record type and each one inside it, with its TOML table's name, such as `vehicles.NAME`."""
    yield table, record
    for name, field in record.model_fields.items() if table.count(".") < 4 else ():
        inner = f"{table}.{name}".removeprefix(".")
        if nested := record_in(field.annotation):
            yield from records_under(nested, inner)
        elif nested := record_in(annotation_at(field.annotation, ["NAME"])):
            yield from records_under(nested, f"{inner}.NAME")
        elif nested := record_in(annotation_at(field.annotation, [0])):
            yield from records_under(nested, f"[{inner}]")


def annotation_at(annotation: Any, path: Sequence[str | int]) -> Any:
    """The annotation of the value that `path` leads to, metadata included; None if it leads nowhere."""
    for step in path:
        annotation = next(_inner_annotations(annotation, step), None)
    return annotation


def quantity_at(root: type[BaseModel], path: Sequence[str | int]) -> Quantity | None:
    """Of the setting that `path` leads to, or into."""
    for length in reversed(range(len(path))):
        if record := record_in(annotation_at(root, path[:length])):
            return setting_quantity(record, str(path[length]))
    return None


def _inner_annotations(annotation: Any, step: str | int) -> Iterator[Any]:
    for option in alternatives(annotation):
        arguments, record = get_args(option), record_in(option)
        if record is not None and step in record.model_fields:
            yield record.model_fields[str(step)].rebuild_annotation()
        elif get_origin(option) is dict and isinstance(step, str):
            yield arguments[1]
        elif get_origin(option) in (tuple, list) and isinstance(step, int):
            yield arguments[step] if step < len(arguments) and ... not in arguments else arguments[0]


def _without_union_tags(record: type[BaseModel], location: Sequence[str | int]) -> list[str | int]:
    """Pydantic names the branch of a union in the path, which means nothing to a user."""
    path: list[str | int] = []
    is_tag = False
    for step in location:
        if not is_tag:
            path.append(step)
        is_tag = not is_tag and len(alternatives(annotation_at(record, path))) > 1
    return path


def dotted(path: Sequence[str | int]) -> str:
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in path).removeprefix(".")


def _cause(record: type[BaseModel], path: Sequence[str | int], fault: ErrorDetails) -> str:
    if fault["type"] == "extra_forbidden":
        return f"is not a known key.{_key_hint(record, path, fault['input'])}"
    if fault["type"] in ("value_error", "assertion_error"):
        return fault["msg"].removeprefix("Value error, ").removeprefix("Assertion failed, ")
    cause, given = _WORDING.get(fault["type"], fault["msg"].replace("Input should", "must")), fault["input"]
    if fault["type"] == "model_type" and annotation_at(record, [*path[:-1], "any name"]) is not None:
        return f"must be inside a named table, such as [{dotted(path[:-1])}.my_name]"
    if fault["type"] == "too_long" and _is_row(record, path):
        return f"must be a row of two, not {len(given)}; write a plain number with a decimal point, as 0.12 for 0,12"
    if isinstance(given, dict | list | tuple):
        return cause
    wants_steps = fault["type"] == "tuple_type" and is_step_table(annotation_at(record, path))
    if isinstance(given, str) and (wants_steps or fault["type"] in ("float_parsing", "int_parsing")):
        cause = "must be a number, or rows of [time, number]" if wants_steps else cause
        return f"{cause}, not {repr(given)[:60]}; {number_hint(quantity_at(record, path), given)}"
    bounds = fault.get("ctx", {})
    is_percentage = 1 in (bounds.get("le"), bounds.get("lt")) and isinstance(given, int | float) and 1 < given <= 100
    return f"{cause}, not {repr(given)[:60]}" + (f" (for {given:g}%, write {given / 100:g})" if is_percentage else "")


def _is_row(record: type[BaseModel], path: Sequence[str | int]) -> bool:
    return len(get_args(annotation_at(record, path))) == 2 and isinstance(path[-1], int)


def _key_hint(record: type[BaseModel], path: Sequence[str | int], given: Any) -> str:
    key = str(path[-1])
    table = record_in(annotation_at(record, path[:-1]))
    if table and (hint := unit_key_hint(table, key, given)):
        return hint
    known = list(table.model_fields) if table else []
    homes = [home for home, inner in records_under(record) if key in inner.model_fields]
    elsewhere = f" It belongs {f'under [{homes[0]}]' if homes[0] else 'at the top of the file'}." if homes else ""
    return suggestion(key, known) + elsewhere or f" The keys here are {', '.join(known)}."

"""Turns a validation failure into one list of faults that a user can act on."""

from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from scenarios.errors import InputError

_Record = TypeVar("_Record", bound=BaseModel)


def validate(record: type[_Record], data: Any, source: str) -> _Record:
    """Build `record` from `data`, or raise an `InputError` that names `source` and each key at fault."""
    try:
        return record.model_validate(data)
    except ValidationError as error:
        faults = (
            f"{source}: {'.'.join(map(str, fault['loc']))}: {fault['msg'].removeprefix('Value error, ')}"
            for fault in error.errors()
        )
        raise InputError(*faults) from None

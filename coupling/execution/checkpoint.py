"""Finished work, kept as JSON under a fingerprint of its inputs, so that running again resumes."""

import dataclasses
import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, TypeAdapter
from pydantic_core import to_json

from scenarios.io.tables.atomic import write_atomic

_FORMAT_VERSION = 1
_Record = TypeVar("_Record")


def fingerprint(*inputs: object) -> str:
    """A digest of the inputs' contents and of ebusloop's version, the same in every process."""
    digest = hashlib.sha256()
    for piece in _pieces((installed_version(), *inputs)):
        digest.update(len(piece).to_bytes(8, "big") + piece)
    return digest.hexdigest()[:32]


@cache
def installed_version() -> str:
    return version("ebusloop")


def _pieces(value: Any) -> Iterator[bytes]:
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode()
        yield to_json(value.tolist()) if value.dtype == object else value.tobytes()
    elif isinstance(value, BaseModel):
        yield value.model_dump_json().encode()
    elif dataclasses.is_dataclass(value):
        yield from _pieces([getattr(value, field.name) for field in dataclasses.fields(value)])
    elif isinstance(value, Mapping):
        yield from _pieces(list(value.items()))
    elif isinstance(value, set | frozenset):
        yield from _pieces(sorted(value))
    elif isinstance(value, list | tuple):
        yield f"[{len(value)}".encode()
        for item in value:
            yield from _pieces(item)
    elif isinstance(value, range):
        yield repr(value).encode()
    else:
        yield to_json(value.item() if isinstance(value, np.generic) else value)


class Checkpoint:
    """A folder of records. Without a folder nothing is kept."""

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder
        self.resumed = 0
        """How many records were read instead of being worked out again."""

    def get(self, kind: type[_Record], key: str) -> _Record | None:
        """The record stored under `key`. One that is damaged, or of another format, counts as missing."""
        if self.folder is None:
            return None
        try:
            stored = json.loads((self.folder / f"{key}.json").read_bytes())
            if stored["format_version"] != _FORMAT_VERSION:
                return None
            record = TypeAdapter(kind).validate_python(stored["record"])
        except (OSError, ValueError, LookupError, TypeError):
            return None
        self.resumed += 1
        return record

    def put(self, key: str, record: object) -> None:
        if self.folder is not None:
            write_atomic(self.folder / f"{key}.json", to_json({"format_version": _FORMAT_VERSION, "record": record}))

    def remember(self, kind: type[_Record], inputs: object, compute: Callable[[], _Record]) -> _Record:
        """The record for these inputs: the stored one, or else `compute()`, which is then stored."""
        if self.folder is None:
            return compute()
        key = fingerprint(kind.__name__, inputs)
        record = self.get(kind, key)
        if record is None:
            record = compute()
            self.put(key, record)
        return record

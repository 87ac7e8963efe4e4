"""Writes a folder of results whole or not at all, and touches no file that it did not write.

New files are first written to a hidden staging folder. Renaming that folder commits them: from then on, moving them
into place can be finished by whoever comes next. A manifest lists the files that are ours, with their digests.
"""

import hashlib
import itertools
import json
import logging
import os
import shutil
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from filelock import FileLock
from pydantic import BaseModel, ValidationError, field_validator
from pydantic_core import to_json

from scenarios.base import Frozen
from scenarios.errors import InputError

if TYPE_CHECKING:
    import polars as pl

StrPath: TypeAlias = str | os.PathLike[str]
Content: TypeAlias = "str | bytes | Mapping[str, Any] | BaseModel | pl.DataFrame | Callable[[Path], object]"
"""Text, bytes, something to write as JSON, a table to write as CSV, or a function that writes the file."""

MANIFEST = "ebusloop-files.json"
_STAGING, _COMMITTED = ".ebusloop-staging", ".ebusloop-committed"
_CHECKPOINT, _LOCK = ".ebusloop-checkpoint", ".ebusloop-lock"
_USUAL_FILES = ("summary.json", "plan.json", "report.html", MANIFEST)

_log = logging.getLogger(__name__)


class Entry(Frozen):
    sha256: str
    columns: dict[str, str] | None = None
    """The type of each column of a table."""


class Manifest(Frozen):
    format_version: Literal[1] = 1
    files: dict[str, Entry] = {}

    @field_validator("files")
    @classmethod
    def _inside_the_folder(cls, files: dict[str, Entry]) -> dict[str, Entry]:
        for name in files:
            path = PureWindowsPath(name)  # Knows both kinds of slash.
            if path.anchor or ".." in path.parts or not path.parts:
                raise ValueError(f"{name!r} is outside the folder")
        return files


def json_text(record: Mapping[str, Any] | BaseModel, ensure_ascii: bool = False) -> str:
    """Strict JSON: what is not a finite number becomes null."""
    data = to_json(record, inf_nan_mode="null", fallback=lambda value: value.tolist())
    return json.dumps(json.loads(data), indent=1, ensure_ascii=ensure_ascii) + "\n"


def checkpoint_folder(out: StrPath) -> Path:
    """Where a long job keeps what it needs to resume. It goes when the results are written."""
    return Path(out) / _CHECKPOINT


def check_folder(out: StrPath, with_plan: bool = True) -> None:
    """Refuse a folder that results could not be written to, so that no work is spent on it.

    Results without a plan may not replace results with one: that plan is usually what they were made from.
    """
    folder = Path(out)
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"Results cannot go to {folder}: {nearest} is a file, not a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"Results cannot go to {folder}: you may not write to {nearest}.")
    manifest = read_manifest(folder)
    ours = {*manifest.files, MANIFEST} if manifest else set()
    if "plan.json" in ours and not with_plan:
        raise InputError(f"{folder} holds a plan, which these results would replace. Choose another folder for them.")
    if foreign := [name for name in _USUAL_FILES if name not in ours and _has_content(folder / name)]:
        raise InputError(
            f"{folder} holds {', '.join(foreign)}, which ebusloop did not write there and will not replace. "
            "Move that away, or choose another folder for the results."
        )


def _has_content(path: Path) -> bool:
    """An empty file is what `--json > DIR/summary.json` makes."""
    return path.is_dir() or (path.exists() and path.stat().st_size > 0)


def read_manifest(folder: Path) -> Manifest | None:
    """What ebusloop last wrote to `folder`, if anything. Finishes a write that was cut off after its commit."""
    if (folder / _COMMITTED).is_dir():
        with _locked(folder):
            _move_into_place(folder)
    return _manifest_in(folder)


def _manifest_in(folder: Path) -> Manifest | None:
    try:
        return Manifest.model_validate_json((folder / MANIFEST).read_bytes())
    except (OSError, ValidationError):
        return None


def is_unchanged(folder: Path, name: str, manifest: Manifest) -> bool:
    path = folder / name
    return name in manifest.files and path.is_file() and _digest(path) == manifest.files[name].sha256


def write_folder(out: StrPath, files: Mapping[str, Content]) -> None:
    """Replace what ebusloop last wrote to `out` by `files`, which are named by their paths inside it."""
    folder = Path(out)
    check_folder(folder, with_plan="plan.json" in files)
    folder.mkdir(parents=True, exist_ok=True)
    staging = folder / _STAGING
    with _locked(folder):
        shutil.rmtree(staging, ignore_errors=True)
        try:
            manifest = Manifest(files={name: _stage(staging / name, content) for name, content in files.items()})
            _stage(staging / MANIFEST, manifest.model_dump(exclude_none=True))
            with _uninterrupted():
                staging.rename(folder / _COMMITTED)
                _move_into_place(folder)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
        shutil.rmtree(checkpoint_folder(folder), ignore_errors=True)


def _stage(path: Path, content: Content) -> Entry:
    path.parent.mkdir(parents=True, exist_ok=True)
    columns = None
    if isinstance(content, Mapping | BaseModel):
        path.write_bytes(json_text(content).encode())
    elif isinstance(content, str | bytes):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    elif callable(content):
        content(path)
    else:
        from ebusloop.results.tables import column_types, write_csv

        write_csv(content, path)
        columns = column_types(content)
    with path.open("rb+") as file:
        os.fsync(file.fileno())
    return Entry(sha256=_digest(path), columns=columns)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _move_into_place(folder: Path) -> None:
    """Every step can be repeated, and the manifest moves last."""
    committed, old = folder / _COMMITTED, _manifest_in(folder) or Manifest()
    if new := _manifest_in(committed):
        for name in old.files.keys() - new.files.keys():
            _remove_if_ours(folder, name, old)
        for name in new.files:
            if (committed / name).exists():
                _make_room(folder, name, old, new)
                shutil.move(committed / name, folder / name, copy_function=shutil.copyfile)
        (committed / MANIFEST).replace(folder / MANIFEST)
    shutil.rmtree(committed, ignore_errors=True)


def _remove_if_ours(folder: Path, name: str, old: Manifest) -> None:
    if is_unchanged(folder, name, old) and (folder / name).resolve().is_relative_to(folder.resolve()):
        (folder / name).unlink()
        for parent in PurePosixPath(name).parents[:-1]:
            with suppress(OSError):
                (folder / parent).rmdir()


def _make_room(folder: Path, name: str, old: Manifest, new: Manifest) -> None:
    """Keep, under another name, whatever is in the way and is not ours as we wrote it."""
    path = folder / name
    for parent in reversed(PurePosixPath(name).parents[:-1]):
        if os.path.lexists(folder / parent) and not (folder / parent).is_dir():
            _set_aside(folder / parent)
    path.parent.mkdir(parents=True, exist_ok=True)
    if _has_content(path) and not (is_unchanged(folder, name, old) or is_unchanged(folder, name, new)):
        _set_aside(path)


def _set_aside(path: Path) -> None:
    names = (path.with_name(f"{path.stem}.kept-{number}{path.suffix}") for number in itertools.count(1))
    kept = path.rename(next(name for name in names if not os.path.lexists(name)))
    _log.warning("%s is not as ebusloop wrote it, so it was kept as %s.", path, kept.name)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    with FileLock(folder / _LOCK):
        try:
            yield
        finally:
            with suppress(OSError):
                (folder / _LOCK).unlink()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ignore Ctrl-C for the moment that it takes to finish. Only the main thread gets signals."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)

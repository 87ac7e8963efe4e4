"""Writes a folder of results whole or not at all, and touches no file that it did not write.

New files are first written to a hidden staging folder. Renaming that folder commits them: from then on, moving them
into place can be finished by whoever comes next. The files that they replace wait inside it until all have moved, so
that all can be put back if one is locked. A manifest lists the files that are ours, with their digests.
"""

import errno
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
_REPLACED = ".replaced"
_EDITED = ".edited"
_USUAL_FILES = ("summary.json", "plan.json", "report.html", MANIFEST)

_log = logging.getLogger(__name__)


class _NotReplacedError(InputError):
    """The earlier results are whole, and the new ones are in a folder of their own."""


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
    for name in sorted(ours):
        if cause := _why_locked(folder / name):
            raise InputError(f"The results in {folder} stay as they are: {cause}, or choose another folder.")
    if foreign := [name for name in _USUAL_FILES if name not in ours and _has_content(folder / name)]:
        raise InputError(
            f"{folder} holds {', '.join(foreign)}, which ebusloop did not write there and will not replace. "
            "Move that away, or choose another folder for the results."
        )


def _why_locked(path: Path) -> str | None:
    if not path.is_file():
        return None
    if not os.access(path.parent, os.W_OK | os.X_OK):
        return f"you may not write to {path.parent}. Allow it"
    if os.name == "nt":  # Windows cannot move a file that a spreadsheet has open.
        try:
            path.rename(path)
        except OSError:
            return f"{path} is open in another program. Close it"
    return None


def _has_content(path: Path) -> bool:
    """An empty file is what `--json > DIR/summary.json` makes."""
    return path.is_dir() or (path.exists() and path.stat().st_size > 0)


def read_manifest(folder: Path) -> Manifest | None:
    """What ebusloop last wrote to `folder`, if anything. Finishes a write that was cut off after its commit."""
    if (folder / _COMMITTED).is_dir():
        with _locked(folder), _uninterrupted():
            try:
                _move_into_place(folder)
            except _NotReplacedError as error:
                _log.warning("%s", error)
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
    committed = folder / _COMMITTED
    if new := _manifest_in(committed):
        try:
            _swap(folder, _manifest_in(folder) or Manifest(), new)
            (committed / MANIFEST).replace(folder / MANIFEST)
        except OSError as error:
            raise _put_back(folder, new, error) from error
    for name in _files_in(committed / _EDITED):
        _keep(committed / _EDITED / name, folder / name)
    for name in _files_in(committed / _REPLACED):
        _remove_empty_folders(folder, name)
    shutil.rmtree(committed, ignore_errors=True)


def _swap(folder: Path, old: Manifest, new: Manifest) -> None:
    committed = folder / _COMMITTED
    for name in sorted(old.files.keys() - new.files.keys()):
        if is_unchanged(folder, name, old) and (folder / name).resolve().is_relative_to(folder.resolve()):
            _move(folder / name, committed / _REPLACED / name)
    for name in new.files:
        if not (committed / name).exists():
            continue
        path = folder / name
        in_the_way = [folder / parent for parent in PurePosixPath(name).parents[:-1]]
        for other in (other for other in in_the_way if os.path.lexists(other) and not other.is_dir()):
            _keep(other, other)
        if path.is_dir():
            _keep(path, path)
        elif os.path.lexists(path):
            is_ours = not _has_content(path) or is_unchanged(folder, name, old) or is_unchanged(folder, name, new)
            _move(path, committed / (_REPLACED if is_ours else _EDITED) / name)
        _move(committed / name, path)


def _put_back(folder: Path, new: Manifest, cause: OSError) -> InputError:
    """Undoes `_swap`, keeps the new results beside the earlier ones, and returns what to tell the user."""
    committed = folder / _COMMITTED
    path = cause.filename2 if _COMMITTED in str(cause.filename) else cause.filename
    locked = f"{path}: {cause.strerror}" if path else str(cause)
    try:
        for name in new.files:
            if not (committed / name).exists():
                _move(folder / name, committed / name)
                _remove_empty_folders(folder, name)
        for waiting in (committed / _REPLACED, committed / _EDITED):
            for name in _files_in(waiting):
                _move(waiting / name, folder / name)
            shutil.rmtree(waiting, ignore_errors=True)
        kept = committed.rename(_free_name(folder / f"new-results-{number}" for number in itertools.count(1)))
    except OSError:
        return InputError(
            f"{folder} is half replaced by new results, and must not be used yet ({locked}). Close the program that "
            "has the file open or allow writing. The next command that opens the folder then finishes it."
        )
    return _NotReplacedError(
        f"The results in {folder} cannot be replaced, and stay as they were ({locked}). The new ones are in {kept}."
    )


def _move(path: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        path.replace(target)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        shutil.move(path, target, copy_function=shutil.copyfile)  # A subfolder may be a link to another disk.


def _files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir())


def _remove_empty_folders(folder: Path, name: str) -> None:
    for parent in PurePosixPath(name).parents[:-1]:
        with suppress(OSError):
            (folder / parent).rmdir()


def _keep(path: Path, home: Path) -> None:
    """Keeps, beside `home`, what was there and is not ours as we wrote it."""
    kept = _free_name(home.with_name(f"{home.stem}.kept-{number}{home.suffix}") for number in itertools.count(1))
    _move(path, kept)
    _log.warning("%s is not as ebusloop wrote it, so it was kept as %s.", home, kept.name)


def _free_name(paths: Iterator[Path]) -> Path:
    return next(path for path in paths if not os.path.lexists(path))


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

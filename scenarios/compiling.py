"""Compiles hot loops with Numba, and keeps the result on disk for as long as their sources stay the same.

Numba's cache watches only the file that defines a function, not the code and constants that it inlines from others.
So each module gets a cache folder named after every source file that it imports, directly or not.
"""

import hashlib
import os
import re
import shutil
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


def compiled(function: _Function) -> _Function:
    """For a function that Python calls. It is kept on disk, with all that it calls."""
    import numba

    folder = _cache_folder(Path(function.__code__.co_filename), function.__module__)
    users_folder = numba.config.CACHE_DIR
    # Numba reads this setting once, when the function is decorated.
    numba.config.CACHE_DIR = str(folder or "")
    try:
        return cast(_Function, numba.njit(cache=folder is not None, nogil=True)(function))
    finally:
        numba.config.CACHE_DIR = users_folder


def inner(function: _Function) -> _Function:
    """For a function that only compiled code calls. It compiles faster, and a division by zero gives infinity."""
    import numba

    return cast(_Function, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy")(function))


def vectorised(function: _Function) -> _Function:
    """Like `inner`, for loops over arrays. Their sums may be reordered, and they must meet no NaN or infinity."""
    import numba

    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy", "fastmath": True}
    return cast(_Function, numba.njit(**options)(function))


def inlined(function: _Function) -> _Function:
    """For a small function in such a loop. It is compiled as part of its caller."""
    import numba

    return cast(_Function, numba.njit(inline="always")(function))


def source_digest(source: Path, root: Path = _ROOT) -> str:
    """A fingerprint of a file, and of every file under `root` that it imports from, directly or not."""
    found = {source}
    waiting = [source]
    while waiting:
        imported = _imported_files(waiting.pop(), root) - found
        found |= imported
        waiting.extend(imported)
    contents = b"".join(path.read_bytes() for path in sorted(found))
    return hashlib.sha256(contents).hexdigest()[:16]


def _imported_files(source: Path, root: Path) -> set[Path]:
    files = set()
    for module, names in _IMPORT.findall(source.read_text(encoding="utf-8")):
        if module.split(".")[0] not in ("scenarios", "opt", "sim"):
            continue
        base = root.joinpath(*module.split("."))
        for path in (base, *(base / name for name in re.findall(r"\w+", names))):
            files |= {file for file in (path.with_suffix(".py"), path / "__init__.py") if file.is_file()}
    return files


@cache
def _cache_folder(source: Path, module: str) -> Path | None:
    """The first place that can be written to: the user's choice, beside the source, or the user's cache."""
    # Code with bounds checks must not be mistaken for code without them.
    checked = "-checked" if os.environ.get("NUMBA_BOUNDSCHECK", "0") != "0" else ""
    digest = source_digest(source)
    beside_source = source.parent / "__pycache__"
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "ebusloop"  # noqa: PTH111
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    for base in (*([Path(chosen)] if chosen else []), beside_source, user_cache):
        folder = base / f"{module}{checked}" / digest
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if not os.access(folder, os.W_OK):
            continue
        if base == beside_source:
            for outdated in set(folder.parent.iterdir()) - {folder}:
                shutil.rmtree(outdated, ignore_errors=True)
        return folder
    _warn_of_no_cache()
    return None


@cache
def _warn_of_no_cache() -> None:
    warnings.warn(
        "Compiled code cannot be kept, so every run compiles it again. "
        "Set NUMBA_CACHE_DIR to a folder that you can write to.",
        stacklevel=1,
    )

"""How the search is compiled. A first run waits for it, so nothing is compiled that is not needed."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

from opt.charging import reserves
from scenarios.model import physics

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Without reference counts, which would take most of the time, nothing can be allocated: see `arrays.Desk`.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def source_stamp() -> str:
    """Numba's cache notices changes only in an entry's own file. As part of a type, this tells it of the others."""
    paths = [Path(__file__).with_name(f"{name}.py") for name in ("holding", "ways", "routing")]
    paths += [Path(physics.__file__), Path(reserves.__file__)]
    return f"source_{zlib.crc32(b''.join(path.read_bytes() for path in paths))}"


def entry(function: _Function) -> _Function:
    """Called from Python, and cached on disk with all that it calls."""
    try:
        return cast(_Function, njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # Numba has found no folder that it can write to.
        return cast(_Function, njit(nogil=True, **_OPTIONS)(function))


def inner(function: _Function) -> _Function:
    """Called only from compiled code."""
    return cast(_Function, njit(no_cpython_wrapper=True, **_OPTIONS)(function))

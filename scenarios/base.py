"""Types that every package shares."""

from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

DAY_S = 86_400

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

Status = Literal["optimal", "feasible", "infeasible", "no_solution"]
"""`optimal` and `infeasible` are proven; `no_solution` means that the search stopped with nothing."""


class Frozen(BaseModel):
    """An immutable, validated record that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class Progress(Protocol):
    """Told what is being worked on, and how far it is (`total` is None when unknown)."""

    def __call__(self, task: str, done: int = 0, total: int | None = None) -> None: ...


def no_progress(task: str, done: int = 0, total: int | None = None) -> None:
    """A `Progress` that shows nothing."""

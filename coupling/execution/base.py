"""What every executor offers, and how large inputs reach a worker once."""

import uuid
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

from scenarios.errors import EbusloopError

PARCELS_KEPT = 8
"""How many large inputs a worker holds on to."""


class WorkerError(EbusloopError):
    """The workers cannot finish the job."""


@dataclass(eq=False)
class Parcel:
    """An argument that is sent to each worker once. The function that is called receives `value`."""

    value: Any
    key: str = field(default_factory=lambda: uuid.uuid4().hex)

    @cached_property
    def packed(self) -> bytes:
        """Classes of a script or notebook, such as a user's policy, travel with their code."""
        import cloudpickle

        return bytes(cloudpickle.dumps(self.value))


@dataclass(frozen=True)
class Label:
    """Stands for a parcel in a call on its way to a worker."""

    key: str


@dataclass(frozen=True)
class Call:
    """A module-level function and its arguments, which may be parcels."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    @property
    def parcels(self) -> list[Parcel]:
        return [argument for argument in self.arguments if isinstance(argument, Parcel)]

    def labelled(self) -> "Call":
        return Call(self.function, tuple(Label(a.key) if isinstance(a, Parcel) else a for a in self.arguments))

    def run_here(self) -> Any:
        return self.function(*(a.value if isinstance(a, Parcel) else a for a in self.arguments))

    def run_with(self, values: dict[str, Any]) -> Any:
        """Run a labelled call, given each parcel's value."""
        return self.function(*(values[a.key] if isinstance(a, Label) else a for a in self.arguments))


class Executor(Protocol):
    """Runs calls elsewhere, and runs them again if their worker dies."""

    @property
    def size(self) -> int:
        """How many calls can run at once."""

    @property
    def is_warm(self) -> bool:
        """Whether a call would start without waiting for a worker to load."""

    def submit(self, call: Call) -> Any:
        """Start a call, and return a ticket for it."""

    def finished(self, tickets: Collection[Any]) -> list[tuple[Any, Any]]:
        """Wait until some of the tickets are done; return them with their results, or raise what one raised."""

    def cancel(self, tickets: Collection[Any]) -> None:
        """Say that these results are no longer wanted."""

    def close(self) -> None: ...


def keep_recent(held: dict[str, Any], key: str, value: Any) -> list[str]:
    """Make `key` the newest entry of `held`, and drop and return the keys that no longer fit."""
    held.pop(key, None)
    held[key] = value
    dropped = list(held)[:-PARCELS_KEPT]
    for old in dropped:
        del held[old]
    return dropped

"""Hands out work: in this process while it is small, and to workers once they pay for their start."""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from types import TracebackType
from typing import Any, Self, TypeVar

from coupling.execution.base import Call, Executor, Parcel, keep_recent
from scenarios.base import Progress, no_progress
from scenarios.errors import InputError

_Result = TypeVar("_Result")

_WORTH_STARTING_S = 4.0
"""About twice what a worker needs to import the simulator."""
_BATCH_S = 0.2
"""Long enough to hide the cost of a message, and short enough that stopping early wastes little."""


def _run_batch(function: Callable[..., Any], items: Sequence[Any], *shared: Any) -> tuple[list[Any], float]:
    """The results, and the seconds of the quickest: the first may include setting up."""
    results, seconds = [], []
    for item in items:
        started = time.perf_counter()
        results.append(function(*shared, item))
        seconds.append(time.perf_counter() - started)
    return results, min(seconds)


class Pool:
    """Runs module-level functions on `workers` local processes (default: one for each core), or on a Dask cluster.

    Where a call runs never changes its result. With `lazy` off, even the smallest job goes to the workers.
    """

    preload = __name__
    """The module that local workers import before their first job."""

    def __init__(self, workers: int | None = None, scheduler: str | None = None, *, lazy: bool = True) -> None:
        if workers is not None and workers < 1:
            raise InputError(f"--workers must be at least 1, not {workers}.")
        self._workers = workers or _usable_cores()
        self.is_local = scheduler is None
        self._lazy = lazy and self.is_local
        self._executor: Executor | None = None if scheduler is None else _connect(scheduler)
        self._parcels: dict[str, Parcel] = {}
        self._worked_here_s = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self.close()

    def close(self) -> None:
        executor, self._executor = self._executor, None
        self._parcels.clear()
        if executor is not None:
            executor.close()

    @property
    def size(self) -> int:
        """How many calls can run at once."""
        return self._workers if self.is_local or self._executor is None else self._executor.size

    def warm_up(self) -> None:
        """Starts one worker, which loads while this process does something else."""
        self._start(1)

    def share(self, value: object) -> Parcel:
        """`value` as an argument that each worker is sent once. It must not change afterwards."""
        key = str(id(value))  # The parcel keeps `value` alive, so its id is not reused.
        parcel = self._parcels.get(key) or Parcel(value)
        keep_recent(self._parcels, key, parcel)
        return parcel

    def stream(
        self, function: Callable[..., _Result], shared: tuple[Any, ...], items: Iterable[Any]
    ) -> Generator[_Result, None, None]:
        """`function(*shared, item)` for many small items, in their order. Stop iterating to stop the work."""
        left = deque(items)
        item_s, timed = _BATCH_S, False
        while left and not self._takes_small_jobs():
            results, item_s = Call(_run_batch, (function, [left.popleft()], *shared)).run_here()
            yield from results
            if timed:  # The first item is no guide: it includes loading and compiling.
                self._worked_here_s += item_s
                if self._worked_here_s + item_s * len(left) > _WORTH_STARTING_S:
                    self._start(len(left))
            timed = True
        if left and self._executor is not None:
            self._start(len(left))
            yield from _stream_batches(self._executor, function, shared, left, item_s)

    def map(
        self,
        function: Callable[..., _Result],
        arguments: Sequence[tuple[Any, ...]],
        *,
        progress: Progress = no_progress,
        task: str = "Working",
    ) -> Generator[tuple[int, _Result], None, None]:
        """`(index, function(*arguments[index]))` for a few long jobs, as each one finishes."""
        calls = [Call(function, each) for each in arguments]
        if len(calls) > 1 or (calls and not self._lazy):
            self._start(len(calls))
        if self._executor is None:
            results: Iterable[tuple[int, Any]] = ((index, call.run_here()) for index, call in enumerate(calls))
        else:
            results = _as_finished(self._executor, calls)
        progress(task, 0, len(calls))
        for done, result in enumerate(results, 1):
            yield result
            progress(task, done, len(calls))

    def _takes_small_jobs(self) -> bool:
        if not self._lazy:
            self._start(self._workers)
        return self._executor is not None and (self._executor.is_warm or not self._lazy)

    def _start(self, jobs: int) -> None:
        """No more local workers than jobs, as each takes seconds of processor time and its own memory to load."""
        if self.is_local and self._workers > 1:
            from coupling.execution.processes import Processes

            if not isinstance(self._executor, Processes):
                self._executor = Processes(self.preload)
            self._executor.grow_to(min(jobs, self._workers))


def _stream_batches(
    executor: Executor, function: Callable[..., Any], shared: tuple[Any, ...], left: deque[Any], item_s: float
) -> Generator[Any, None, None]:
    running: dict[Any, int] = {}
    ready: dict[int, list[Any]] = {}
    sent = given = 0
    try:
        while left or given < sent:
            size = executor.size
            # Batches that wait for a slow one before them count too, so that memory stays flat.
            while left and len(running) < 2 * size and sent - given < 4 * size:
                count = max(1, min(int(_BATCH_S / max(item_s, 1e-4)), len(left) // (2 * size)))
                batch = [left.popleft() for _ in range(count)]
                running[executor.submit(Call(_run_batch, (function, batch, *shared)))] = sent
                sent += 1
            for ticket, (results, seconds) in executor.finished(running):
                ready[running.pop(ticket)], item_s = results, seconds
            while given in ready:
                yield from ready.pop(given)
                given += 1
    finally:
        executor.cancel(running)


def _as_finished(executor: Executor, calls: Sequence[Call]) -> Generator[tuple[int, Any], None, None]:
    left = deque(enumerate(calls))
    running: dict[Any, int] = {}
    try:
        while left or running:
            for _ in range(min(len(left), executor.size - len(running))):
                index, call = left.popleft()
                running[executor.submit(call)] = index
            for ticket, result in executor.finished(running):
                yield running.pop(ticket), result
    finally:
        executor.cancel(running)


def _usable_cores() -> int:
    from loky import cpu_count

    return int(cpu_count())


def _connect(address: str) -> Executor:
    try:
        from coupling.execution.cluster import Cluster
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it with: pip install "ebusloop[cluster]"') from None
    return Cluster(address)

"""Local worker processes.

Each worker has a pool of its own. We therefore know which parcels it holds, and its death spoils only its own calls.
"""

import importlib
import os
import pickle
import signal
import threading
import time
from collections.abc import Collection
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass, field
from typing import Any

from loky import ProcessPoolExecutor

from coupling.execution.base import Call, WorkerError, keep_recent

_ATTEMPTS = 4
# The workers fill the cores, so threads inside them would only compete.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS"), "1")

_unpacked: dict[str, Any] = {}
"""In a worker: the parcels that it holds."""


class _ParcelsLostError(Exception):
    """loky replaced a worker that had grown, and the new one holds nothing."""


def _set_up_worker(parent_pid: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group; the parent deals with it.
    if os.name == "posix":
        threading.Thread(target=_exit_when_orphaned, args=(parent_pid,), daemon=True).start()


def _exit_when_orphaned(parent_pid: int) -> None:
    while os.getppid() == parent_pid:
        time.sleep(1)
    os._exit(1)


def _load(module: str) -> None:
    importlib.import_module(module)


def _run_in_worker(call: Call, new: dict[str, bytes], held: list[str]) -> Any:
    _unpacked.update({key: pickle.loads(packed) for key, packed in new.items()})
    for key in _unpacked.keys() - held:
        del _unpacked[key]
    if len(_unpacked) < len(held):
        raise _ParcelsLostError
    return call.run_with(_unpacked)


class _Worker:
    def __init__(self, preload: str) -> None:
        self.pool = ProcessPoolExecutor(1, initializer=_set_up_worker, initargs=(os.getpid(),), env=_ONE_THREAD)
        self.loaded: Future[None] = self.pool.submit(_load, preload)
        self._held: dict[str, None] = {}
        self._futures: list[Future[Any]] = [self.loaded]

    @property
    def backlog(self) -> int:
        self._futures = [future for future in self._futures if not future.done()]
        return len(self._futures)

    def submit(self, call: Call) -> Future[Any]:
        new = {parcel.key: parcel.packed for parcel in call.parcels if parcel.key not in self._held}
        for parcel in call.parcels:
            keep_recent(self._held, parcel.key, None)
        try:
            future: Future[Any] = self.pool.submit(_run_in_worker, call.labelled(), new, list(self._held))
        except BrokenExecutor as error:
            future = Future()
            future.set_exception(error)
        self._futures.append(future)
        return future

    def stop(self) -> None:
        self.pool.shutdown(kill_workers=self.backlog > 0)


@dataclass(eq=False)
class _Ticket:
    call: Call
    worker: _Worker = field(init=False)
    future: Future[Any] = field(init=False)
    attempts: int = 0


class Processes:
    """An `Executor` on this machine. Its workers begin by importing `preload`."""

    def __init__(self, preload: str) -> None:
        self._preload = preload
        self._workers: list[_Worker] = []

    def grow_to(self, count: int) -> None:
        self._workers += [_Worker(self._preload) for _ in range(count - len(self._workers))]

    @property
    def size(self) -> int:
        return len(self._workers)

    @property
    def is_warm(self) -> bool:
        return all(worker.loaded.done() for worker in self._workers)

    def submit(self, call: Call) -> _Ticket:
        ticket = _Ticket(call)
        self._send(ticket)
        return ticket

    def finished(self, tickets: Collection[_Ticket]) -> list[tuple[_Ticket, Any]]:
        while True:
            wait([ticket.future for ticket in tickets], return_when=FIRST_COMPLETED)
            done = [ticket for ticket in tickets if ticket.future.done()]
            if succeeded := [(t, t.future.result()) for t in done if t.future.exception() is None]:
                return succeeded
            for ticket in done:
                try:
                    ticket.future.result()
                except (BrokenExecutor, _ParcelsLostError):
                    self._replace(ticket.worker)
                    self._send(ticket)

    def cancel(self, tickets: Collection[_Ticket]) -> None:
        """Calls run to their end: later ones count on the parcels that they carry."""

    def close(self) -> None:
        for worker in self._workers:
            worker.stop()

    def _send(self, ticket: _Ticket) -> None:
        if ticket.attempts == _ATTEMPTS:
            raise WorkerError(
                f"A worker process died {_ATTEMPTS} times on the same job. It may have run out of memory: "
                "try fewer --workers."
            )
        ticket.attempts += 1
        ticket.worker = min(self._workers, key=lambda worker: worker.backlog)
        ticket.future = ticket.worker.submit(ticket.call)

    def _replace(self, worker: _Worker) -> None:
        if worker in self._workers:
            self._workers[self._workers.index(worker)] = _Worker(self._preload)
            worker.pool.shutdown()

"""A Dask distributed cluster."""

import pickle
import threading
import time
import uuid
import warnings
from collections.abc import Collection
from concurrent.futures import CancelledError
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from distributed import Client, KilledWorker, wait

from coupling.execution.base import Call, Parcel, WorkerError, keep_recent
from coupling.execution.checkpoint import installed_version
from scenarios.errors import InputError

_CONNECT_S = 10
_WAIT_FOR_WORKERS_S = 120
_POLL_S = 5

_unpacked: dict[str, Any] = {}
"""In a worker: the parcels that it has opened."""
# Pyomo and the simulator are not made for threads, which would share one interpreter lock anyway.
_one_at_a_time = threading.Lock()


def _hold(packed: bytes) -> bytes:
    return packed


def _run_in_worker(call: Call, keys: tuple[str, ...], *packed: bytes) -> Any:
    with _one_at_a_time:
        for key, content in zip(keys, packed, strict=True):
            keep_recent(_unpacked, key, _unpacked[key] if key in _unpacked else pickle.loads(content))
        return call.run_with(_unpacked)


class Cluster:
    """An `Executor` on the scheduler at `address`."""

    is_warm = True

    def __init__(self, address: str) -> None:
        self._address = address
        try:
            self._client = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address!r} ({error}). Start one with `dask scheduler`, "
                "and give the address that it prints, such as tcp://127.0.0.1:8786."
            ) from None
        self._parcels: dict[str, Any] = {}
        if fault := self._other_version():
            self._client.close()
            raise InputError(fault)

    @property
    def size(self) -> int:
        return max(1, self._count_workers())

    def submit(self, call: Call) -> Any:
        keys, packed = tuple(parcel.key for parcel in call.parcels), map(self._uploaded, call.parcels)
        return self._client.submit(_run_in_worker, call.labelled(), keys, *packed, key=f"ebusloop-{uuid.uuid4().hex}")

    def finished(self, tickets: Collection[Any]) -> list[tuple[Any, Any]]:
        staffed_at = time.monotonic()
        while not (done := self._done_soon(tickets)):
            if self._count_workers():
                staffed_at = time.monotonic()
            elif time.monotonic() - staffed_at > _WAIT_FOR_WORKERS_S:
                raise WorkerError(f"The cluster has no workers. Start some with `dask worker {self._address}`.")
        succeeded = [ticket for ticket in done if ticket.status == "finished"]
        return [(ticket, self._result(ticket)) for ticket in succeeded or done]

    def cancel(self, tickets: Collection[Any]) -> None:
        for ticket in tickets:
            ticket.release()

    def close(self) -> None:
        self._parcels.clear()
        self._client.close()

    def _other_version(self) -> str | None:
        """Another version could give other results without any error."""
        wanted = installed_version()
        found = self._client.run(version, "ebusloop", on_error="return")
        try:
            found["the scheduler"] = self._client.run_on_scheduler(version, "ebusloop")
        except PackageNotFoundError as error:
            found["the scheduler"] = error
        for name, theirs in sorted(found.items()):
            if isinstance(theirs, str | PackageNotFoundError) and theirs != wanted:
                has = f"ebusloop {theirs}" if isinstance(theirs, str) else "no ebusloop"
                return f"On the cluster, {name} has {has}. Install ebusloop {wanted} there."
        return None

    def _uploaded(self, parcel: Parcel) -> Any:
        """A task rather than scattered data, so that the scheduler can supply it again after its worker dies."""
        future = self._parcels.get(parcel.key)
        if future is None:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                future = self._client.submit(_hold, parcel.packed, key=f"input-{parcel.key}")
        keep_recent(self._parcels, parcel.key, future)
        return future

    def _count_workers(self) -> int:
        if self._client.status != "running":
            raise self._scheduler_lost()
        try:
            return len(self._client.nthreads())
        except OSError:
            raise self._scheduler_lost() from None

    def _done_soon(self, tickets: Collection[Any]) -> list[Any]:
        try:
            with self._client.as_current():
                return list(wait(list(tickets), timeout=_POLL_S, return_when="FIRST_COMPLETED").done)
        except TimeoutError:
            return []
        except CancelledError:
            raise self._scheduler_lost() from None

    def _result(self, ticket: Any) -> Any:
        try:
            return ticket.result()
        except KilledWorker:
            raise WorkerError("Several workers died on the same job. They may have run out of memory.") from None
        except CancelledError:
            raise self._scheduler_lost() from None

    def _scheduler_lost(self) -> WorkerError:
        return WorkerError(f"The connection to the scheduler at {self._address} was lost.")

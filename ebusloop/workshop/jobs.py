"""Runs tasks one after another in a worker process, with progress and cancelling.

The worker stays, so a stress test pays for no imports. A cancelled task stops at its next report of progress; one
that is inside a solver does not report, and its worker is replaced.
"""

import logging
import multiprocessing
import os
import queue
import shutil
import signal
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from multiprocessing.synchronize import Event
from typing import Literal

from ebusloop.workshop.sources import without_folders
from ebusloop.workshop.tasks import Task
from scenarios.errors import EbusloopError

State = Literal["waiting", "running", "done", "failed", "cancelled"]

_GRACE_S = 1.5
_REPORT_EVERY_S = 0.1
_JOBS_KEPT = 200
_log = logging.getLogger(__name__)


@dataclass(eq=False)
class Job:
    task: Task
    is_rehearsal: bool = False
    state: State = "waiting"
    progress: tuple[str, int, int | None] = ("Waiting for earlier work", 0, None)
    message: str = ""
    """Why it failed."""
    asked_at_s: float = field(default_factory=time.monotonic)
    ended: threading.Event = field(default_factory=threading.Event)

    def end(self, state: State, message: str = "") -> None:
        if not self.ended.is_set():
            self.state, self.message = state, message
            self.ended.set()


class Jobs:
    def __init__(self) -> None:
        self._by_id: dict[str, Job] = {}
        self._lock = threading.Lock()
        self._waiting: queue.Queue[Job | None] = queue.Queue()
        self._first: Task | None = None
        # The tracker frees the locks of a killed worker, and need not warn of it. It reads its filters from here.
        sys.warnoptions.append("ignore:resource_tracker:UserWarning")
        self._worker = _Worker()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def submit(self, task: Task) -> Job:
        """Whoever asks for a run that is under way shares its job, and one that is on the shelf is done at once."""
        with self._lock:
            if (job := self._by_id.get(task.run.id)) and not job.ended.is_set():
                return job
            job = self._by_id[task.run.id] = Job(task)
            for run_id in [run_id for run_id, old in self._by_id.items() if old.ended.is_set()][:-_JOBS_KEPT]:
                del self._by_id[run_id]
        if task.shelf.find(task.run.id):
            job.end("done")
        else:
            self._waiting.put(job)
        return job

    def warm_up(self, task: Task) -> None:
        """Perform the task, or rehearse it if its results are there."""
        self._first = task
        if self.submit(task).state == "done":
            self._waiting.put(Job(task, is_rehearsal=True))

    def find(self, run_id: str | None) -> Job | None:
        return self._by_id.get(run_id or "")

    def cancel(self, run_id: str | None) -> None:
        if job := self.find(run_id):
            job.end("cancelled")

    def close(self) -> None:
        for run_id in list(self._by_id):
            self.cancel(run_id)
        self._waiting.put(None)
        self._thread.join()
        self._worker.kill()

    def _work(self) -> None:
        while (job := self._waiting.get()) is not None:
            if job.ended.is_set():
                continue
            if not self._worker.process.is_alive():
                self._worker = _Worker()
            job.state, job.progress = "running", ("Starting", 0, None)
            self._worker.follow(job)
            shelf, run = job.task.shelf, job.task.run
            if run.action != "start" and not shelf.find(run.id):  # A starting plan resumes from what it left.
                shutil.rmtree(shelf.folder(run.id), ignore_errors=True)
            shelf.tidy()
            is_cold = not self._worker.process.is_alive() and not job.is_rehearsal
            if is_cold and self._first and self._waiting.empty() and shelf.find(self._first.run.id):
                self._waiting.put(Job(self._first, is_rehearsal=True))


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._cancelled = context.Event()
        self.process = context.Process(target=_serve, args=(theirs, self._cancelled))
        self.process.start()
        theirs.close()

    def follow(self, job: Job) -> None:
        """Return when the worker is free again, or dead."""
        self._cancelled.clear()
        deadline_s = float("inf")
        try:
            self._pipe.send((job.task, job.is_rehearsal))
            while time.monotonic() < deadline_s:
                if job.ended.is_set() and not self._cancelled.is_set():
                    self._cancelled.set()
                    deadline_s = time.monotonic() + _GRACE_S
                if self._pipe.poll(_REPORT_EVERY_S):
                    state, detail = self._pipe.recv()
                    if state != "running":
                        job.end(state, detail)
                        return
                    job.progress = detail
        except (EOFError, OSError):
            job.end("failed", "The work stopped without an answer. It may have run out of memory.")
        self.kill()

    def kill(self) -> None:
        self.process.kill()
        self.process.join()
        self._pipe.close()


class _Cancelled(BaseException):
    """Not an `Exception`, so that nothing on the way takes it for a failure to recover from."""


class _Reporter:
    def __init__(self, pipe: Connection, cancelled: Event) -> None:
        self._pipe, self._cancelled = pipe, cancelled
        self._task, self._sent_s = "", 0.0

    def __call__(self, task: str, done: int = 0, total: int | None = None) -> None:
        if self._cancelled.is_set():
            raise _Cancelled
        if task != self._task or time.monotonic() - self._sent_s >= _REPORT_EVERY_S:
            self._task, self._sent_s = task, time.monotonic()
            self._pipe.send(("running", (task, done, total)))


def _serve(pipe: Connection, cancelled: Event) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group; the server deals with it.
    threading.Thread(target=_exit_with_the_server, daemon=True).start()
    with suppress(EOFError, BrokenPipeError):
        while True:
            task, is_rehearsal = pipe.recv()
            pipe.send(_outcome(task, is_rehearsal, _Reporter(pipe, cancelled)))


def _exit_with_the_server() -> None:
    if server := multiprocessing.parent_process():
        server.join()
        os._exit(1)


def _outcome(task: Task, is_rehearsal: bool, progress: _Reporter) -> tuple[State, str]:
    try:
        if is_rehearsal:
            task.rehearse()
        else:
            task.results(progress)
    except _Cancelled:
        return "cancelled", ""
    except EbusloopError as error:
        return "failed", without_folders(str(error), task.uploads)
    except Exception as error:
        _log.exception("The workshop's task failed")
        return "failed", f"This is a fault in ebusloop, not in your input: {type(error).__name__}: {error}"
    return "done", ""

"""Long jobs that run side by side, and that are not run twice."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from coupling.execution.checkpoint import Checkpoint, fingerprint
from coupling.execution.pool import Pool
from scenarios.base import Progress, no_progress


class Job(NamedTuple):
    kind: type
    """The type of its result."""
    inputs: object
    """Everything that its result depends on."""
    function: Callable[..., Any]
    arguments: tuple[Any, ...]


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)


def run_jobs(
    pool: Pool, jobs: Sequence[Job], checkpoint: Checkpoint, progress: Progress = no_progress, task: str = "Working"
) -> list[Any]:
    """The jobs' results in order. Each is stored as it arrives, and stored ones are not worked out again."""
    if not jobs:
        return []
    keys = [fingerprint(job.kind.__name__, job.inputs) for job in jobs]
    results: list[Any] = [checkpoint.get(job.kind, key) for job, key in zip(jobs, keys, strict=True)]
    missing = [index for index, result in enumerate(results) if result is None]
    stored = len(jobs) - len(missing)
    task = f"{task} ({stored} kept from last time)" if stored else task
    progress(task, stored, len(jobs))
    finishing = pool.map(_call, [(jobs[index].function, *jobs[index].arguments) for index in missing])
    for done, (position, result) in enumerate(finishing, stored + 1):
        checkpoint.put(keys[missing[position]], result)
        results[missing[position]] = result
        progress(task, done, len(jobs))
    return results

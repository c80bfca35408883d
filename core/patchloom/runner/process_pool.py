"""Running a tool's tasks in workers on this machine, as `Job.distribute` describes.

Tasks are taken only one ahead of the workers, so memory does not grow with their number.
"""

import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any

from patchloom.errors import InputError, InputWarning
from patchloom.native.threads import thread_count
from patchloom.progress import Progress
from patchloom.runner.worker.client import Send, Task, Worker, wait_for_any

Work = Callable[[Any, Any], Any]
Results = Iterator[tuple[Any, Any]]

_MOST_WORKERS = 60
"""Windows can wait for little more than this many pipes at once."""

_shared: Any = None


def run_in_processes(work: Work, shared: Any, tasks: Iterable[Any], workers: int) -> Results:
    """Share this job's threads among `workers` processes. One worker is this process."""
    if workers <= 1:
        yield from ((task, work(shared, task)) for task in tasks)
        return
    # A worker may have died for the memory that the others took, so its task is tried again alone.
    for suspect in (yield from _run_pool(work, shared, iter(tasks), min(workers, _MOST_WORKERS))):
        if (yield from _run_pool(work, shared, iter([suspect]), 1)):
            yield suspect, None


def _run_pool(
    work: Work, shared: Any, tasks: Iterator[Any], count: int
) -> Generator[tuple[Any, Any], None, list[Any]]:
    """Yield the results, and return the tasks whose workers died."""
    workers = [Worker() for _ in range(count)]
    running: dict[Worker, Any] = {}
    finished: list[tuple[Any, Any]] = []
    suspects = []
    try:
        upcoming = list(islice(tasks, 1))
        while upcoming or running or finished:
            for worker in workers:
                if upcoming and worker not in running:
                    running[worker] = upcoming.pop()
                    worker.warm(partial(_keep, shared))
                    worker.start(
                        Task(_call, (work, running[worker])), max(thread_count() // count, 1)
                    )
                    upcoming += islice(tasks, 1)
            while finished:
                yield finished.pop()
            if running:
                wait_for_any(running)
            for worker in list(running):
                for kind, value in worker.messages():
                    if kind == "warning":
                        warnings.warn(value, InputWarning, stacklevel=2)
                    elif kind == "error":
                        raise InputError(value)
                    elif kind == "result":
                        finished.append((running.pop(worker), value))
                    elif kind == "died" and worker in running:
                        suspects.append(running.pop(worker))
    finally:
        for worker in workers:
            worker.close()
    return suspects


def _keep(shared: Any, send: Send) -> None:
    global _shared
    _shared = shared


def _call(work: Work, task: Any, progress: Progress) -> Any:
    return work(_shared, task)

"""Where the tasks of a crowd run: here, in processes of this machine, or on Dask.

A crew calls `work(shared, task)` for each task. It takes tasks only a few ahead of its workers, so
memory does not grow with their number, and gives back each with its result, or with `None` if the
task kills the workers that try it.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from itertools import islice
from typing import Any

from patchloom.native.threads import thread_count, use_threads

Work = Callable[[Any, Any], Any]
Results = Iterator[tuple[Any, Any]]

_MOST_ON_WINDOWS = 61
"""`ProcessPoolExecutor` refuses more workers there."""

_shared: Any = None


def run_in_processes(work: Work, shared: Any, tasks: Iterable[Any], workers: int) -> Results:
    """Share this job's threads among `workers` processes. One worker is this process."""
    if workers == 1:
        yield from ((task, work(shared, task)) for task in tasks)
        return
    if os.name == "nt":
        workers = min(workers, _MOST_ON_WINDOWS)
    waiting = iter(tasks)
    threads = max(thread_count() // workers, 1)
    # A death breaks the whole pool. Each task that was in it is then tried alone.
    while suspects := (yield from _pooled(work, shared, waiting, workers, threads)):
        for suspect in suspects:
            if (yield from _pooled(work, shared, iter([suspect]), 1, thread_count())):
                yield suspect, None


def _pooled(work: Work, shared: Any, tasks: Iterator[Any], workers: int, threads: int) -> Any:
    """Yield results until the tasks end or a worker dies. Return the tasks that were cut short."""
    before = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start, (shared,))
    running: dict[Future[Any], Any] = {}
    unsent: list[Any] = []
    try:
        while True:
            unsent += islice(tasks, workers + 1 - len(running))
            while unsent:
                running[pool.submit(_call, work, unsent[0], threads)] = unsent[0]
                del unsent[0]
            if not running:
                return []
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                result = future.result()
                yield running.pop(future), result
    except BrokenProcessPool:
        return [*running.values(), *unsent]
    finally:
        for process in set(multiprocessing.active_children()) - before:
            process.kill()
        pool.shutdown(cancel_futures=True)


def _start(shared: Any) -> None:
    global _shared
    _shared = shared
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent hears it too, and ends us.
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _call(work: Work, task: Any, threads: int) -> Any:
    with use_threads(threads):
        return work(_shared, task)

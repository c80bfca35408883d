"""Running kernels on all cores.

Kernels release the GIL and run on plain threads. Against Numba's `prange` this compiles several
times sooner, needs no OpenMP or TBB beside Blender's own, and can be interrupted between tasks.
"""

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from patchloom.errors import InputError
from patchloom.progress import Progress

MAX_THREADS = 1024
_PROGRESS_REPORTS = 20
"""For a long list. Threads idle before each report."""

Task = TypeVar("Task")
Result = TypeVar("Result")

_limit: ContextVar[int] = ContextVar("patchloom_threads", default=0)
_pool: ContextVar[tuple[int, ThreadPoolExecutor] | None] = ContextVar(
    "patchloom_pool", default=None
)
"""With the ID of its process, because a forked child inherits a pool but not its threads."""


@contextlib.contextmanager
def thread_pool() -> Iterator[ThreadPoolExecutor]:
    """Have a block or a decorated function reuse its threads, and end them when it ends.

    No thread may outlive a call in Blender. Outside such a block, each loop starts its own.
    """
    if (outer := _pool.get()) and outer[0] == os.getpid():
        yield outer[1]
        return
    with ThreadPoolExecutor(MAX_THREADS, thread_name_prefix="patchloom") as pool:
        token = _pool.set((os.getpid(), pool))
        try:
            yield pool
        finally:
            _pool.reset(token)


@contextlib.contextmanager
def use_threads(count: int) -> Iterator[None]:
    """Set the number of threads for the jobs inside a `with` block.

    Parameters
    ----------
    count : int
        0 means one per core. Results do not depend on it.

    Examples
    --------
    >>> with use_threads(1):
    ...     texture = grow_texture(read_map("wall.png"))
    """
    if not 0 <= count <= MAX_THREADS:
        raise InputError(f"threads is {count}; give 1 to {MAX_THREADS}, or 0 for every core.")
    token = _limit.set(count)
    try:
        yield
    finally:
        _limit.reset(token)


def thread_count() -> int:
    """Return the number of threads that a job started here may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return _limit.get() or (len(affinity(0)) if affinity else os.cpu_count() or 1)


def parallel_map(work: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
    """Call `work` on every task, on all threads, and return the results in order."""
    results: list[Any] = [None] * len(tasks)
    waiting = list(range(len(tasks)))[::-1]

    def drain() -> None:
        try:
            with use_threads(1 if len(tasks) > 1 else thread_count()):  # Else every core is taken.
                while True:
                    try:
                        number = waiting.pop()
                    except IndexError:
                        return
                    results[number] = work(tasks[number])
        finally:
            waiting.clear()

    with thread_pool() as pool:
        others = [pool.submit(drain) for _ in range(min(thread_count(), len(tasks)) - 1)]
        try:
            drain()
        finally:
            wait(others)
    for other in others:
        other.result()
    return results


def run_together(*jobs: Callable[[], Any]) -> list[Any]:
    """Call unrelated functions on all threads, and return their results in order."""
    return parallel_map(lambda job: job(), jobs)


def map_with_progress(
    work: Callable[[Task], Result], tasks: Sequence[Task], stage: str, progress: Progress
) -> list[Result]:
    """As `parallel_map`, with progress on the caller's thread."""
    results: list[Result] = []
    step = max(2 * thread_count(), len(tasks) // _PROGRESS_REPORTS)
    for start in range(0, len(tasks), step):
        progress(stage, start / len(tasks))
        results += parallel_map(work, tasks[start : start + step])
    return results


def parallel_for(
    kernel: Callable[..., Result], count: int, span: int, *arguments: Any
) -> list[Result]:
    """Cover `range(count)` with calls of `kernel(start, stop, *arguments)`, `span` at a time."""
    return parallel_map(
        lambda start: kernel(start, min(start + span, count), *arguments), range(0, count, span)
    )


class lazy(Generic[Result]):
    """As `functools.cached_property`, which before Python 3.12 has one lock for all instances."""

    def __init__(self, compute: Callable[[Any], Result]) -> None:
        self._compute = compute

    if TYPE_CHECKING:  # At run time this would hide the value in the instance.

        def __set__(self, instance: Any, value: Result) -> None: ...

    def __get__(self, instance: Any, owner: type) -> Result:
        return vars(instance).setdefault(self._compute.__name__, self._compute(instance))

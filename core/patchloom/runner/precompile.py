"""Compiling kernels before a job calls them."""

import contextlib
from collections.abc import Sequence

from patchloom.native.threads import thread_count
from patchloom.progress import COMPILING, Progress, silent
from patchloom.runner.worker.client import Task, Worker

MOST_PROCESSES = 4


def load_libraries(send: object) -> None:
    """Have an idle worker import what every job needs, which takes longer than a small one does."""
    import PIL.Image

    import patchloom.runner.context  # noqa: F401

    PIL.Image.preinit()


def compile_kernels(lines: Sequence[str] | None = None, progress: Progress = silent) -> None:
    """Compile those that no other process has taken. Without `lines`, those of every job."""
    from patchloom.native.compiling import compile_ahead

    lines = missing_kernels() if lines is None else lines
    for number, line in enumerate(lines):
        progress(COMPILING, number / len(lines))
        compile_ahead(line)


def compile_when_idle(progress: Progress) -> None:
    """Compile all kernels, and leave this process at the lowest priority."""
    import psutil

    with contextlib.suppress(psutil.Error):
        psutil.Process().nice(getattr(psutil, "IDLE_PRIORITY_CLASS", 19))
    compile_kernels(progress=progress)


def missing_kernels(jobs: Sequence[str] = ()) -> list[str]:
    from patchloom.native import cache, signatures

    known = signatures.by_job()
    lines = dict.fromkeys(line for job in jobs or known for line in known[job])
    return [line for line in lines if not cache.has_kernel(line)]


def start_helpers(lines: Sequence[str], processes: int) -> list[Worker]:
    """Have other processes compile `lines`, from the last, while this one begins at the first."""
    count = min(processes, MOST_PROCESSES, len(lines)) - 1
    helpers = [Worker() for _ in range(count)]
    for helper in helpers:
        helper.start(Task(compile_kernels, (lines[::-1],)), threads=1)
    return helpers


def compile_on_all_cores(jobs: Sequence[str] = ()) -> int:
    """Compile for these jobs of `kernels.txt`, or for all. Return how many kernels were missing."""
    lines = missing_kernels(jobs)
    helpers = start_helpers(lines, thread_count())
    try:
        compile_kernels(lines)
        for helper in helpers:
            while helper.is_busy:
                helper.messages(timeout=1)
    finally:
        for helper in helpers:
            helper.close()
    return len(lines)

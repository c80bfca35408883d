"""The one way from a request to its result."""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from patchloom.errors import InputError
from patchloom.formats.files import check_writable
from patchloom.native.threads import thread_count
from patchloom.progress import Progress
from patchloom.runner.process_pool import Results, Work, run_in_processes
from patchloom.tools.request import Distributed, Request, Result


def run_request(
    request: Request[Result], progress: Progress, say: Callable[[str], object] = str
) -> Result:
    """Check a request, and run its tool. Call it inside `job_context`."""
    request.check()
    with contextlib.ExitStack() as stack:
        job = _Job(progress, say)
        job.claim(_list_paths(request, "output"), _list_paths(request, "input"))
        if isinstance(request, Distributed):
            job.workers = request.workers
            if request.scheduler and request.workers:
                raise InputError("Give a number of workers or a scheduler, not both.")
            if request.scheduler:
                from patchloom.runner.dask.cluster import Cluster

                job.on_cluster = stack.enter_context(Cluster(request.scheduler)).run
        return request.run(job)


def run_for_messages(request: Request[Any], progress: Progress) -> list[str]:
    """Run a request that writes files, and return what it said."""
    messages: list[str] = []
    run_request(request, progress, messages.append)
    return messages


def _list_paths(request: Request[Any], role: str) -> list[Path]:
    def find(value: object) -> Iterator[Path]:
        if isinstance(value, Path):
            yield value
        elif isinstance(value, list | tuple):
            yield from itertools.chain.from_iterable(map(find, value))

    arguments = request.list_arguments().items()
    return [*find([getattr(request, name) for name, each in arguments if each.role == role])]


class _Job:
    """See `tools.request.Job`."""

    def __init__(self, progress: Progress, say: Callable[[str], object]) -> None:
        self.done = 0.0
        self.workers = 0
        self.on_cluster: Callable[[Work, Any, Iterable[Any]], Results] | None = None
        self._progress = progress
        self._say = say
        self._inputs: set[Path] = set()
        self._outputs: set[str] = set()
        """In one case, as some disks take them."""

    def progress(self, stage: str, done: float) -> None:
        self.done = max(self.done, done)
        self._progress(stage, done)

    def say(self, message: str) -> None:
        self._say(message)

    def claim(self, outputs: Iterable[Path], inputs: Iterable[Path] = ()) -> None:
        for path in inputs:
            self._inputs.add(resolved := path.resolve())
            if str(resolved).casefold() in self._outputs:
                raise _replaces_input(path)
        for path in outputs:
            check_writable(path)
            if (resolved := path.resolve()) in self._inputs:
                raise _replaces_input(path)
            if (key := str(resolved).casefold()) in self._outputs:
                raise InputError(f"{path}: two outputs would have this name. Rename one.")
            self._outputs.add(key)

    def distribute(self, work: Work, shared: Any, tasks: Iterable[Any], count: int) -> Results:
        if self.on_cluster:
            return self.on_cluster(work, shared, tasks)
        return run_in_processes(work, shared, tasks, min(self.workers or thread_count(), count))


def _replaces_input(path: Path) -> InputError:
    return InputError(f"{path}: this is an input. Choose another place for the output.")

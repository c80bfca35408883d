"""The one way from a request to its result."""

import contextlib
import itertools
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from patchloom.errors import InputError, InputWarning
from patchloom.formats.atomic import check_writable
from patchloom.formats.provenance import MARK, is_ours
from patchloom.native.threads import thread_count
from patchloom.progress import Progress
from patchloom.runner.process_pool import Results, Work, run_in_processes
from patchloom.tools.request import DerivesNames, Distributed, Request, Result


def run_request(
    request: Request[Result], progress: Progress, say: Callable[[str], object] = str
) -> Result:
    """Check a request, and run its tool. Call it inside `job_context`."""
    request.check()
    with contextlib.ExitStack() as stack:
        job = _Job(request, progress, say)
        job.claim(_list_paths(request, "output"), _list_paths(request, "input"))
        if isinstance(request, Distributed):
            job.workers = request.workers
            if request.scheduler and request.workers:
                raise InputError("Give a number of workers or a scheduler, not both.")
            if request.scheduler:
                from patchloom.runner.dask.cluster import Cluster

                job.on_cluster = stack.enter_context(Cluster(request.scheduler)).run
        return request.run(job)


def run_command(request: Request[Any], progress: Progress, say: Callable[[str], object]) -> None:
    """Run a request whose options a user has given one by one, and so expects to matter."""
    for message in request.explain_unused().values():
        warnings.warn(message, InputWarning, stacklevel=2)
    run_request(request, progress, say)


def run_for_messages(request: Request[Any], progress: Progress) -> list[str]:
    """As `run_command`, and return what it said."""
    messages: list[str] = []
    run_command(request, progress, messages.append)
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

    def __init__(
        self, request: Request[Any], progress: Progress, say: Callable[[str], object]
    ) -> None:
        self.done = 0.0
        self.workers = 0
        self.on_cluster: Callable[[Work, Any, Iterable[Any]], Results] | None = None
        self._progress = progress
        self._say = say
        self._named = {*_list_paths(request, "output"), getattr(request, "output", None)}
        self._overwrites = isinstance(request, DerivesNames) and request.overwrite
        self._inputs: set[object] = set()
        self._outputs: set[str] = set()
        """In one case, as some disks take them."""

    def progress(self, stage: str, done: float) -> None:
        self.done = max(self.done, done)
        self._progress(stage, done)

    def say(self, message: str) -> None:
        self._say(message)

    def claim(
        self, outputs: Iterable[Path], inputs: Iterable[Path] = (), is_resumed: bool = False
    ) -> None:
        for path in inputs:
            self._inputs.add(_identify(path))
            if os.path.realpath(path).casefold() in self._outputs:
                raise _replaces_input(path)
        for path in outputs:
            self.check([path], is_resumed)
            if (key := os.path.realpath(path).casefold()) in self._outputs:
                raise InputError(f"{path}: two outputs would have this name. Rename one.")
            self._outputs.add(key)

    def check(self, outputs: Iterable[Path], is_resumed: bool = False) -> None:
        for path in outputs:
            if _identify(path) in self._inputs:
                raise _replaces_input(path)
            check_writable(path)
            may_replace = path in self._named or self._overwrites or is_resumed
            if not may_replace and path.exists() and not is_ours(path):
                raise InputError(
                    f"{path}: a result would replace this file, which is not one of Patchloom's. "
                    "Choose another output, or allow it with --overwrite."
                )

    def choose_mark(self, output: Path) -> str:
        return "" if output in self._named else MARK

    def distribute(self, work: Work, shared: Any, tasks: Iterable[Any], count: int) -> Results:
        if self.on_cluster:
            return self.on_cluster(work, shared, tasks)
        return run_in_processes(work, shared, tasks, min(self.workers or thread_count(), count))


def _replaces_input(path: Path) -> InputError:
    return InputError(f"{path}: this is an input. Choose another place for the output.")


def _identify(path: Path) -> object:
    """Return what is equal for all spellings of one file, also on a disk that ignores case."""
    with contextlib.suppress(OSError):
        if (status := path.stat()).st_ino:
            return status.st_dev, status.st_ino
    return os.path.realpath(path)

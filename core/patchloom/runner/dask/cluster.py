"""Running tasks on the workers of a Dask scheduler, as `process_pool` does. They need not share our
disk.

Each task is pinned to one worker. So only workers whose version we have checked get any, and when
one dies we know which tasks it had. The scheduler sees only bytes and functions of Python's own
library, so it needs no Patchloom.
"""

import asyncio
import dataclasses
import operator
import pickle
import pkgutil
import time
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any, NamedTuple, Self

from patchloom import __version__
from patchloom.errors import InputError, InputWarning
from patchloom.native.threads import use_threads
from patchloom.runner.dask.connection import SchedulerLink
from patchloom.runner.process_pool import Results, Work

_POLL_SECONDS = 0.5
UNFIT_SECONDS = 10
"""A run ends once all workers have been unfit for this long. A fit one may be restarting."""
_PAUSE_SECONDS = 2
"""A worker that is paused for less has only been collecting garbage."""
_PAUSED = "is paused at its memory limit"


class Cluster:
    def __init__(self, address: str) -> None:
        self._address = address
        self._link = SchedulerLink(address)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._link.close()

    def run(self, work: Work, shared: Any, tasks: Iterable[Any]) -> Results:
        try:
            runner = _Runner(work, shared, __version__)
            yield from _Dispatcher(self._link, self._address, runner, iter(tasks)).results()
        except (OSError, CancelledError, asyncio.CancelledError) as error:
            cause = f"gave {error}" if isinstance(error, TimeoutError) else "went away"
            raise InputError(
                f"The scheduler at {self._address} {cause}. "
                "Start it and run the command again: what is finished is kept."
            ) from error


@dataclasses.dataclass
class _Runner:
    """What a worker holds for the whole run."""

    work: Work
    shared: Any
    version: str

    def __call__(self, task: bytes) -> Any:
        if self.version != __version__:  # It was restarted under the same address.
            raise ImportError(f"Patchloom {self.version} is needed, and it has {__version__}")
        with use_threads(1):  # Dask gives each task one thread.
            return self.work(self.shared, pickle.loads(task))


class _Attempt(NamedTuple):
    task: Any
    is_alone: bool


@dataclasses.dataclass
class _Worker:
    """It is asked its version first. Then it is either given the runner, or found unfit."""

    address: str
    threads: int
    version: Any
    runner: Any = None
    fault: str | None = None
    stalled_since: float | None = None
    attempts: dict[Any, _Attempt] = dataclasses.field(default_factory=dict)

    @property
    def is_fit(self) -> bool:
        return self.runner is not None and self.obstacle is None

    @property
    def obstacle(self) -> str | None:
        """Why it gets no work. Unlike a `fault`, a pause may end."""
        is_stalled = self.stalled_since and time.monotonic() > self.stalled_since + _PAUSE_SECONDS
        return self.fault or (_PAUSED if is_stalled else None)


class _Dispatcher:
    """Hands out tasks. Those of a worker that dies are each tried once more, alone on a worker."""

    def __init__(
        self, link: SchedulerLink, address: str, runner: _Runner, tasks: Iterator[Any]
    ) -> None:
        self._link = link
        self._address = address
        self._tasks = tasks
        # The result of a task, and not scattered data: so it outlives the workers that hold it.
        self._packed_runner = link.submit(None, bytes, pickle.dumps(runner))
        self._workers: dict[str, _Worker] = {}
        self._waiting = deque(islice(tasks, 1))
        self._suspects: deque[Any] = deque()
        self._warned: set[str] = set()
        self._last_usable_time = time.monotonic()

    def results(self) -> Results:
        while self._waiting or self._suspects or any(w.attempts for w in self._workers.values()):
            counts = self._link.thread_counts()
            for address in self._workers.keys() - counts.keys():
                yield from self._remove_worker(self._workers[address])
            for address in counts.keys() - self._workers.keys():
                version = self._link.submit(address, pkgutil.resolve_name, "patchloom:__version__")
                self._workers[address] = _Worker(address, counts[address], version)
            self._take_back_from_stalled()
            self._report_unfit()
            pending: list[Any] = []
            for worker in self._workers.values():
                if worker.is_fit:
                    self._feed(worker)
                    pending += worker.attempts
                elif worker.fault is None:
                    pending.append(worker.version)
            self._link.wait_for_any(pending, _POLL_SECONDS)
            for worker in list(self._workers.values()):
                yield from self._collect(worker)

    def _take_back_from_stalled(self) -> None:
        stalled = self._link.find_stalled()
        for address, worker in self._workers.items():
            since = worker.stalled_since or time.monotonic()
            worker.stalled_since = since if address in stalled else None
            for future in list(worker.attempts) if worker.obstacle == _PAUSED else ():
                if not future.done():
                    task, is_alone = worker.attempts.pop(future)
                    (self._suspects if is_alone else self._waiting).appendleft(task)

    def _feed(self, worker: _Worker) -> None:
        """Keep a task ready beyond the worker's threads. While suspects wait, let it run dry."""
        if any(attempt.is_alone for attempt in worker.attempts.values()):
            return
        if self._suspects and not worker.attempts:
            self._start(worker, _Attempt(self._suspects.popleft(), is_alone=True))
            return
        while self._waiting and not self._suspects and len(worker.attempts) <= worker.threads:
            self._start(worker, _Attempt(self._waiting.popleft(), is_alone=False))
            if not self._waiting:
                self._waiting += islice(self._tasks, 1)

    def _start(self, worker: _Worker, attempt: _Attempt) -> None:
        call = operator.call, worker.runner, pickle.dumps(attempt.task)
        worker.attempts[self._link.submit(worker.address, *call)] = attempt

    def _collect(self, worker: _Worker) -> Results:
        try:
            if worker.runner is None and worker.fault is None and worker.version.done():
                version = self._link.result(worker.version, worker.address)
                if version == __version__:
                    call = pickle.loads, self._packed_runner
                    worker.runner = self._link.submit(worker.address, *call)
                else:
                    worker.fault = f"has Patchloom {version}, not {__version__}"
            for future in [future for future in worker.attempts if future.done()]:
                result = self._link.result(future, worker.address)
                yield worker.attempts.pop(future).task, result
        except self._link.dask.KilledWorker:
            yield from self._remove_worker(worker)
        except (ImportError, AttributeError) as error:
            is_absent = getattr(error, "name", None) == "patchloom"
            worker.fault = "has no Patchloom" if is_absent else f"cannot run Patchloom ({error})"
            self._waiting += [attempt.task for attempt in worker.attempts.values()]
            worker.attempts.clear()

    def _remove_worker(self, worker: _Worker) -> Results:
        """Forget a dead worker. Dask drops the tasks whose futures we no longer hold."""
        del self._workers[worker.address]
        for task, is_alone in worker.attempts.values():
            if is_alone:
                yield task, None
            else:
                self._suspects.append(task)
        worker.attempts.clear()

    def _report_unfit(self) -> None:
        workers = self._workers.values()
        faults = {worker.obstacle: worker.address for worker in workers if worker.obstacle}
        if not workers:
            self._warn_once(f"The scheduler at {self._address} has no workers. Waiting for one.")
        if any(worker.is_fit for worker in workers):
            for fault, address in faults.items():
                self._warn_once(
                    f"The worker at {address} {fault}. Such workers get no work.", fault
                )
        if not workers or not all(worker.obstacle for worker in workers):
            self._last_usable_time = time.monotonic()
        elif time.monotonic() > self._last_usable_time + UNFIT_SECONDS:
            fault, address = faults.popitem()
            remedy = (
                "Raise its --memory-limit or lower the size"
                if fault == _PAUSED
                else f"Install Patchloom {__version__} there"
            )
            raise InputError(
                f"No worker can paint: the one at {address} {fault}. {remedy}, and run the "
                "command again: what is finished is kept."
            )

    def _warn_once(self, message: str, topic: str = "") -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            warnings.warn(message, InputWarning, stacklevel=2)

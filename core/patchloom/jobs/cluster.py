"""A crew, as in `crew`, of the workers of a Dask scheduler. They need not share our disk."""

import contextlib
import logging
import pickle
import threading
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, Future, wait
from itertools import islice
from typing import Any, Self

from patchloom import __version__
from patchloom.errors import InputError, InputWarning
from patchloom.jobs.crew import Results, Work
from patchloom.native.threads import use_threads

_CONNECT_SECONDS = 4
_POLL_SECONDS = 1


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError as error:
            raise InputError(
                "A scheduler needs Dask. Install it with: pip install 'patchloom[dask]'"
            ) from error
        self._dask, self._address = distributed, address
        logging.getLogger("distributed").setLevel(logging.CRITICAL)  # It logs what it also raises.
        try:
            self._client = _in_time(
                lambda: distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
            )
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"The scheduler at {address} does not answer ({error}). "
                "Check the address, and that `dask scheduler` runs there."
            ) from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(OSError):
            self._client.close(timeout=2)

    def run(self, work: Work, shared: Any, tasks: Iterable[Any]) -> Results:
        try:
            yield from self._run(work, shared, tasks)
        except (OSError, CancelledError) as error:
            raise InputError(
                f"The scheduler at {self._address} went away. "
                "Run the command again: what is finished is kept."
            ) from error

    def _run(self, work: Work, shared: Any, tasks: Iterable[Any]) -> Results:
        client, waiting, running, warned = self._client, iter(tasks), dict[Any, Any](), False
        # The result of a task, and not scattered data: so it outlives the workers that hold it.
        held = self._submit(_unpack, pickle.dumps(shared), __version__)
        while True:
            if client.status != "running":
                raise ConnectionError
            slots = sum(client.nthreads().values())
            if not slots and not warned:
                message = f"The scheduler at {self._address} has no workers. Waiting for one."
                warnings.warn(message, InputWarning, stacklevel=2)
            warned = not slots
            for task in islice(waiting, max(2 * slots + 1 - len(running), 0)):
                running[self._submit(_call, work, held, pickle.dumps(task))] = task
            if not running:
                return
            with client.as_current(), contextlib.suppress(TimeoutError):
                self._dask.wait(list(running), _POLL_SECONDS, return_when="FIRST_COMPLETED")
            for future in [future for future in running if future.done()]:
                try:
                    result = future.result()
                except self._dask.KilledWorker:
                    result = None
                except ImportError as error:
                    raise InputError(
                        f"A worker lacks a library ({error}). Install it there."
                    ) from error
                yield running.pop(future), result

    def _submit(self, *call: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(*call, pure=False)


def _in_time(connect: Callable[[], Any]) -> Any:
    """Dask's own timeout does not cover a server that takes the call and then says nothing."""
    outcome = Future[Any]()

    def attempt() -> None:
        try:
            outcome.set_result(connect())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    if not wait([outcome], _CONNECT_SECONDS + 2).done:
        raise TimeoutError("no reply")
    return outcome.result()


def _unpack(packed: bytes, version: str) -> Any:
    if version != __version__:
        raise InputError(f"A worker has Patchloom {__version__}, not {version}. Install the same.")
    return pickle.loads(packed)


def _call(work: Work, shared: Any, task: bytes) -> Any:
    with use_threads(1):  # Dask gives each task one thread.
        return work(shared, pickle.loads(task))

"""A connection to a Dask scheduler, on which no call waits for ever."""

import contextlib
import logging
import threading
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from typing import Any

from patchloom.errors import InputError

_CONNECT_SECONDS = 4
SILENCE_SECONDS = 20
"""A scheduler that gives no answer for this long counts as gone."""


class SchedulerLink:
    """Once connected, methods raise `OSError` or `CancelledError` if the scheduler is gone."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError as error:
            raise InputError(
                "A scheduler needs Dask. Install it with: pip install 'patchloom[dask]'"
            ) from error
        self.dask = distributed
        # Dask, Tornado and asyncio log a traceback for each error that they also raise.
        self._logging_level = logging.root.manager.disable
        logging.disable(logging.CRITICAL)
        try:
            connecting = _in_background(
                lambda: distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
            )
            # Dask's own timeout does not cover a server that takes the call and then says nothing.
            self._client = _within(connecting, _CONNECT_SECONDS + 2)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            logging.disable(self._logging_level)
            raise InputError(
                f"The scheduler at {address} does not answer ({error}). "
                "Check the address, and that `dask scheduler` runs there."
            ) from error

    def close(self) -> None:
        wait([_in_background(lambda: self._client.close(timeout=1))], 3)
        logging.disable(self._logging_level)

    def thread_counts(self) -> dict[str, int]:
        """Return the workers' addresses, and how many threads each has."""
        self._check_running()
        return _within(_in_background(self._client.nthreads), SILENCE_SECONDS)

    def find_stalled(self) -> set[str]:
        """Return the workers that are paused at their memory limit, and run nothing."""
        self._check_running()
        asking = _in_background(lambda: self._client.scheduler_info(n_workers=-1))
        return {
            address
            for address, worker in _within(asking, SILENCE_SECONDS).get("workers", {}).items()
            if worker["status"] == "paused"
            and not worker["metrics"].get("task_counts", {}).get("executing")
        }

    def submit(self, worker: str | None, *call: Any) -> Any:
        """Start a call on one worker, or on any. Return Dask's future."""
        self._check_running()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(*call, workers=worker and [worker], pure=False)

    def wait_for_any(self, futures: Sequence[Any], seconds: float) -> None:
        if not futures:
            threading.Event().wait(seconds)
            return
        with self._client.as_current(), contextlib.suppress(TimeoutError):
            self.dask.wait(list(futures), seconds, return_when="FIRST_COMPLETED")

    def result(self, future: Any, worker: str) -> Any:
        """Fetch a result, which may be slow to arrive. Raise `KilledWorker` if it is lost."""
        fetching = _in_background(future.result)
        while not wait([fetching], 1).done:
            if worker not in self.thread_counts():
                raise self.dask.KilledWorker(future.key, worker, 0)
        return fetching.result()

    def _check_running(self) -> None:
        if self._client.status != "running":
            raise ConnectionError("it closed the connection")


def _in_background(call: Callable[[], Any]) -> Future[Any]:
    """Unlike an executor's, this thread does not keep the process alive."""
    outcome = Future[Any]()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome


def _within(outcome: Future[Any], seconds: float) -> Any:
    if not wait([outcome], seconds).done:
        raise TimeoutError(f"no reply in {seconds} s")
    return outcome.result()

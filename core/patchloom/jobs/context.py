"""Running a job in this process."""

import contextlib
import threading
import warnings
from collections.abc import Callable, Iterator

from numba.core import event

from patchloom.errors import InputWarning
from patchloom.native.threads import use_threads

COMPILING = "Compiling for this processor. This takes a few seconds, on the first run only."


class _FirstCompile(event.Listener):
    """Numba raises this event when it really compiles, and not when it loads from its cache."""

    def __init__(self, notify: Callable[[str], None]) -> None:
        self._notify = notify
        self._once = threading.Lock()

    def on_start(self, compiling: event.Event) -> None:
        ours = compiling.data["dispatcher"].py_func.__module__.startswith("patchloom.")
        if ours and self._once.acquire(blocking=False):
            self._notify(COMPILING)

    def on_end(self, compiling: event.Event) -> None:
        pass


@contextlib.contextmanager
def job_context(
    threads: int, notify: Callable[[str], None], warn: Callable[[str], None]
) -> Iterator[None]:
    """Run the block's jobs on `threads` threads.

    `notify` is told once if they must compile, on any thread. `warn` gets their warnings.
    """
    listener = event.install_listener("numba:compile", _FirstCompile(notify))
    with use_threads(threads), listener, warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = lambda message, *_, **__: warn(str(message))
        yield

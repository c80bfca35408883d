"""Running a job in this process."""

import contextlib
import threading
from collections.abc import Callable, Iterator

from numba.core import event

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
def running(threads: int, notify: Callable[[str], None]) -> Iterator[None]:
    """Run the block's jobs on `threads` threads, and tell the user once if they must compile.

    `notify` may be called on any thread.
    """
    with use_threads(threads), event.install_listener("numba:compile", _FirstCompile(notify)):
        yield

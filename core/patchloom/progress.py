"""How a job tells its caller where it is."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple

Progress = Callable[[str, float], None]
"""Called with the stage's name and the share of the job that is done, from 0 to 1.

It runs on the caller's thread, and whatever it raises ends the job.
"""
_MINUTES_FROM = 57.5
"""From here on, seconds would be rounded to 60."""


def silent(stage: str, done: float) -> None:
    """Report nothing."""


def subrange(progress: Progress, start: float, stop: float) -> Progress:
    """Return the callback for a step that spans `start` to `stop` of the whole job."""
    return lambda stage, done: progress(stage, start + (stop - start) * done)


COMPILING = "Compiling, only this once"
_COMPILING_SHARE = 0.5
"""Of what is left of the bar when compiling begins."""
_LEAST_FOR_ESTIMATE = 0.04
_SECONDS_BEFORE_ESTIMATE = 1.0


class Status(NamedTuple):
    stage: str
    done: float
    seconds_left: float | None = None


def time_left(seconds: float | None) -> str:
    """Say it no more exactly than it is known."""
    if seconds is None:
        return ""
    if seconds >= _MINUTES_FROM:
        return f"{max(round(seconds / 60), 1)} min left"
    return f"{5 * round(seconds / 5) if seconds > 10 else max(round(seconds), 1)} s left"


class ProgressMeter:
    """Makes one rising share, with the time left, of a job's reports and of its compiling."""

    def __init__(
        self, show: Callable[[Status], None], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._show = show
        self._clock = clock
        self._lock = threading.Lock()
        self._last = clock()
        self._stage = "Starting"
        self.done = 0.0
        """The most that the job itself has reported."""
        self._shown = 0.0
        self._working_seconds = self._compiling_seconds = 0.0
        self._is_compiling = False
        self._compiled = 1.0
        self._weight = 0.0

    def report(self, stage: str, done: float) -> None:
        with self._lock:
            self._count_time()
            self._stage = stage
            self.done = max(self.done, min(float(done), 1))
            self._update()

    def compiling(self, is_compiling: bool, share: float) -> None:
        """`share` is that of the job's missing kernels which are there by now."""
        with self._lock:
            self._count_time()
            self._is_compiling = is_compiling
            self._compiled = share
            self._weight = self._weight or _COMPILING_SHARE * (1 - self.done)
            self._update()

    def _count_time(self) -> None:
        now = self._clock()
        if self._is_compiling:
            self._compiling_seconds += now - self._last
        else:
            self._working_seconds += now - self._last
        self._last = now

    def _update(self) -> None:
        # A job may never call a kernel that was expected, so the end of the job counts for it.
        compiled = max(self._compiled, self.done)
        self._shown = max(self._shown, self.done + self._weight * (compiled - self.done))
        left = None
        seconds = self._working_seconds + self._compiling_seconds
        if self.done >= _LEAST_FOR_ESTIMATE and seconds >= _SECONDS_BEFORE_ESTIMATE:
            left = self._working_seconds * (1 / self.done - 1)
            left += self._compiling_seconds * (1 / compiled - 1)
        self._show(Status(COMPILING if self._is_compiling else self._stage, self._shown, left))


Watcher = Callable[[Callable[[], Any], bool], None]
_watcher: ContextVar[Watcher | None] = ContextVar("patchloom_watcher", default=None)


def preview(draw: Callable[[], Any], is_final: bool = False) -> None:
    """Offer a picture of the work so far. It is drawn only if somebody wants it."""
    if watcher := _watcher.get():
        watcher(draw, is_final)


@contextlib.contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    """Get the arguments of each `preview` on this thread."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)

"""How a job tells its caller where it is."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

Progress = Callable[[str, float], None]
"""Called with the stage's name and the share of the job that is done, from 0 to 1.

It runs on the caller's thread, and whatever it raises ends the job.
"""


def silent(stage: str, done: float) -> None:
    """Report nothing."""


def subrange(progress: Progress, start: float, stop: float) -> Progress:
    """Return the callback for a step that spans `start` to `stop` of the whole job."""
    return lambda stage, done: progress(stage, start + (stop - start) * done)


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

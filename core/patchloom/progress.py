"""How a job tells its caller where it is."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with the stage's name and the share of the job that is done, from 0 to 1.

It runs on the caller's thread, and whatever it raises ends the job.
"""


def silent(stage: str, done: float) -> None:
    """Report nothing."""


def part(progress: Progress, start: float, stop: float) -> Progress:
    """Return the callback for a step that spans `start` to `stop` of the whole job."""
    return lambda stage, done: progress(stage, start + (stop - start) * done)

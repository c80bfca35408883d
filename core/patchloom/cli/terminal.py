"""Progress on stderr."""

import contextlib
import sys
from typing import Self

from patchloom.progress import ProgressMeter, Status, time_left


def write_stderr(text: str) -> None:
    """A log that is full or closed must not fail a job."""
    with contextlib.suppress(OSError):
        print(text, end="", file=sys.stderr, flush=True)


class Terminal:
    """One line that rewrites itself on a terminal; in a log, a line per stage."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._live = bool(sys.stderr) and sys.stderr.isatty()
        self._line = ""
        self._stages: set[str] = set()
        self.meter = ProgressMeter(self._show_status)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._show("")

    def _show_status(self, status: Status) -> None:
        line = f"{status.done:4.0%} {status.stage}"
        if self._live:
            self._show(", ".join(filter(None, (line, time_left(status.seconds_left)))))
        elif status.stage not in self._stages:
            self._stages.add(status.stage)
            self.say(line)

    def say(self, message: str) -> None:
        self._show("")
        if not self._quiet:
            write_stderr(f"{message}\n")

    def warn(self, message: str) -> None:
        self._show("")
        write_stderr(f"patchloom: warning: {message}\n")

    def _show(self, line: str) -> None:
        if line != self._line and not self._quiet:
            write_stderr(f"\r{line:{len(self._line)}}\r")
            self._line = line

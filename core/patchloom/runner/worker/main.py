"""The inside of a `Worker`. It ends as soon as its owner closes the pipe, or dies."""

import contextlib
import faulthandler
import os
import queue
import shutil
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from functools import partial
from multiprocessing import connection
from pathlib import Path
from typing import TYPE_CHECKING

from patchloom.errors import Cancelled, InputError
from patchloom.native import cache
from patchloom.progress import ProgressMeter, watching
from patchloom.runner.worker.channel import Channel
from patchloom.runner.worker.client import Message, Task

if TYPE_CHECKING:
    import numpy as np

_PREVIEW_SIDE = 256
_PREVIEW_PAUSE = 0.2
"""Seconds between two previews."""
_LARGE_KINDS = ("result", "preview", "frame")
_NICENESS = 5
"""Enough to let the owner's window have the processor first."""


class _Server:
    def __init__(self, channel: Channel, folder: Path) -> None:
        self._channel = channel
        self._folder = folder
        self._jobs: queue.SimpleQueue[tuple[Task, int]] = queue.SimpleQueue()
        self._outbox: queue.SimpleQueue[object] = queue.SimpleQueue()
        """So that a job goes on while its owner is too busy to poll."""
        self._is_cancelled = False
        self._next_preview = 0.0

    def serve(self) -> None:
        for loop in (self._listen, self._post):
            threading.Thread(target=loop, daemon=True).start()
        while True:
            try:
                self._send(*self._run(*self._jobs.get()))
            except OSError as error:
                self._send("error", f"{self._folder.parent}: the result does not fit ({error}).")

    def _listen(self) -> None:
        try:
            while True:
                order = self._channel.receive()
                self._is_cancelled = order is None
                if callable(order):
                    order(self._send)
                elif order:
                    self._jobs.put(order)
                del order
        except (EOFError, BrokenPipeError):
            shutil.rmtree(self._folder, ignore_errors=True)
            os._exit(0)
        except BaseException:
            traceback.print_exc()
            os._exit(1)

    def _post(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                self._channel.writer.send(self._outbox.get())

    def _send(self, kind: str, value: object = None) -> None:
        message = kind, value
        self._outbox.put(self._channel.spill(message) if kind in _LARGE_KINDS else message)

    def _run(self, task: Task, threads: int) -> Message:
        try:
            from patchloom.runner.context import job_context

            meter = ProgressMeter(partial(self._send, "progress"))
            with (
                job_context(threads, meter, partial(self._send, "warning")),
                watching(self._preview),
            ):
                progress = partial(self._progress, meter)
                return Message("result", task.function(*task.arguments, progress=progress))
        except Cancelled:
            return Message("cancelled")
        except InputError as error:
            return Message("error", str(error))
        except Exception as error:
            traceback.print_exc()
            return Message("bug", repr(error))  # The owner makes it an error that names the log.

    def _progress(self, meter: ProgressMeter, stage: str, done: float) -> None:
        if self._is_cancelled:
            raise Cancelled
        meter.report(stage, done)

    def _preview(self, draw: "Callable[[], np.ndarray]", is_final: bool) -> None:
        if is_final or time.monotonic() >= self._next_preview:
            from patchloom.imaging.image import thumbnail

            self._send("preview", thumbnail(draw(), _PREVIEW_SIDE))
            self._next_preview = time.monotonic() + _PREVIEW_PAUSE


def _lower_priority() -> None:
    """Let the owner have the processor first, and be the one to go if memory runs out."""
    with contextlib.suppress(OSError):
        if hasattr(os, "nice"):
            os.nice(_NICENESS)
        Path("/proc/self/oom_score_adj").write_text("1000")


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The owner hears Ctrl-C too, and ends us.
    faulthandler.enable()
    _lower_priority()
    folder, cache_folder, reading, writing = sys.argv[1:]
    cache.folder = cache_folder or None
    pipe_end = getattr(connection, "PipeConnection", connection.Connection)
    ends = pipe_end(int(reading), writable=False), pipe_end(int(writing), readable=False)
    _Server(Channel(*ends, Path(folder)), Path(folder)).serve()

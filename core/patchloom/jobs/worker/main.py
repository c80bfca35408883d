"""The inside of a `Worker`. It ends as soon as its owner closes the pipe, or dies."""

import contextlib
import faulthandler
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from patchloom.errors import OUT_OF_MEMORY, Cancelled, InputError
from patchloom.jobs.worker.client import Message, Task
from patchloom.native import cache
from patchloom.progress import ProgressMeter, watching

_PREVIEW_SIDE = 256
_PREVIEW_PAUSE = 0.2
"""Seconds between two previews."""


class _Server:
    def __init__(self, requests: BinaryIO, messages: BinaryIO) -> None:
        self._requests = requests
        self._messages = messages
        self._writing = threading.Lock()
        self._jobs: queue.SimpleQueue[tuple[Task, int]] = queue.SimpleQueue()
        self._is_cancelled = False
        self._next_preview = 0.0

    def serve(self) -> None:
        threading.Thread(target=self._listen, daemon=True).start()
        while True:
            self._send(*self._outcome(*self._jobs.get()))

    def _listen(self) -> None:
        try:
            while True:
                request = pickle.load(self._requests)
                self._is_cancelled = request == "cancel"
                if callable(request):
                    request()
                elif not self._is_cancelled:
                    self._jobs.put(request)
                del request
        except EOFError:
            os._exit(0)
        except BaseException:
            traceback.print_exc()
            os._exit(1)

    def _outcome(self, task: Task, threads: int) -> Message:
        try:
            from patchloom.jobs.context import job_context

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
        except MemoryError:
            return Message("error", OUT_OF_MEMORY)
        except Exception as error:
            traceback.print_exc()
            return Message("bug", repr(error))  # The owner makes it an error that names the log.

    def _progress(self, meter: ProgressMeter, stage: str, done: float) -> None:
        if self._is_cancelled:
            raise Cancelled
        meter.report(stage, done)

    def _preview(self, draw: Callable[[], np.ndarray], is_final: bool) -> None:
        if is_final or time.monotonic() >= self._next_preview:
            from patchloom.imaging.image import thumbnail

            self._send("preview", thumbnail(draw(), _PREVIEW_SIDE))
            self._next_preview = time.monotonic() + _PREVIEW_PAUSE

    def _send(self, kind: str, value: object = None) -> None:
        with self._writing:
            pickle.dump(Message(kind, value), self._messages, pickle.HIGHEST_PROTOCOL)
            self._messages.flush()


def _lower_priority() -> None:
    """Let the owner have the processor first, and be the one to go if memory runs out."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with contextlib.suppress(OSError):
        if hasattr(os, "nice"):
            os.nice(5)
        Path("/proc/self/oom_score_adj").write_text("1000")


if __name__ == "__main__":
    cache.folder = sys.argv[1] or None
    faulthandler.enable()
    _lower_priority()
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # On Windows a DLL that looks at descriptor 0 as it loads would wait for our thread's read.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    # What libraries print must not get into the pipe.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    _Server(*pipes).serve()

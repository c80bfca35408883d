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
from pathlib import Path
from typing import BinaryIO

import numpy as np

from patchloom.errors import OUT_OF_MEMORY, Cancelled, InputError
from patchloom.geometry.pictures import thumbnail
from patchloom.jobs.worker import Errand, News
from patchloom.native import cache
from patchloom.progress import watching

_PREVIEW_SIDE = 256
_PREVIEW_PAUSE = 0.2
"""Seconds between two previews."""


class _Server:
    def __init__(self, orders: BinaryIO, news: BinaryIO) -> None:
        self._orders, self._news, self._writing = orders, news, threading.Lock()
        self._jobs: queue.SimpleQueue[tuple[Errand, int]] = queue.SimpleQueue()
        self._is_cancelled, self._next_preview = False, 0.0

    def serve(self) -> None:
        threading.Thread(target=self._listen, daemon=True).start()
        while True:
            self._tell(*self._outcome(*self._jobs.get()))

    def _listen(self) -> None:
        try:
            while True:
                order = pickle.load(self._orders)
                self._is_cancelled = order == "cancel"
                if not self._is_cancelled:
                    self._jobs.put(order)
                del order
        except EOFError:
            os._exit(0)
        except BaseException:
            traceback.print_exc()
            os._exit(1)

    def _outcome(self, errand: Errand, threads: int) -> News:
        try:
            from patchloom.jobs.running import running

            with (
                running(
                    threads, lambda t: self._tell("note", t), lambda t: self._tell("warning", t)
                ),
                watching(self._preview),
            ):
                return News("result", errand.function(*errand.arguments, progress=self._progress))
        except Cancelled:
            return News("cancelled")
        except InputError as error:
            return News("error", str(error))
        except MemoryError:
            return News("error", OUT_OF_MEMORY)
        except Exception as error:
            traceback.print_exc()
            return News("bug", repr(error))  # The owner makes it an error that names the log.

    def _progress(self, stage: str, done: float) -> None:
        if self._is_cancelled:
            raise Cancelled
        self._tell("progress", (stage, float(done)))

    def _preview(self, draw: Callable[[], np.ndarray], is_final: bool) -> None:
        if is_final or time.monotonic() >= self._next_preview:
            self._tell("preview", thumbnail(draw(), _PREVIEW_SIDE))
            self._next_preview = time.monotonic() + _PREVIEW_PAUSE

    def _tell(self, kind: str, value: object = None) -> None:
        with self._writing:
            pickle.dump(News(kind, value), self._news, pickle.HIGHEST_PROTOCOL)
            self._news.flush()


def _give_way() -> None:
    """Let the owner have the processor first, and be the one to go if memory runs out."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with contextlib.suppress(OSError):
        if hasattr(os, "nice"):
            os.nice(5)
        Path("/proc/self/oom_score_adj").write_text("1000")


if __name__ == "__main__":
    cache.folder = sys.argv[1] or None
    faulthandler.enable()
    _give_way()
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # On Windows a DLL that looks at descriptor 0 as it loads would wait for our thread's read.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    # What libraries print must not get into the pipe.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    _Server(*pipes).serve()

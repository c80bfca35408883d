"""A process that stays warm and runs one job at a time, so that its owner never waits.

`main` is the other end. Both write pickles to each other's pipes, and nobody else does.
"""

import atexit
import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from patchloom.native import cache

_GRACE = 0.6
"""Seconds that a cancelled job has to stop by itself, which keeps the process warm."""
_KILLED = (-9, 137)
_F_SETNOSIGPIPE = 73
_OUT_OF_MEMORY = (
    "The worker process was killed, most likely because memory ran out. "
    "Lower the resolution or the size."
)


class Task(NamedTuple):
    """A call of `function(*arguments, progress=...)`, all of which can be pickled."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    share: float = 0.97
    """Of the rest of its owner's progress bar. A task that only prepares for another takes less."""


class Message(NamedTuple):
    kind: str
    """`progress`, `warning` or `preview`; and at last `result`, `error` or `cancelled`."""
    value: Any = None


FINAL_KINDS = ("result", "error", "cancelled")


def _suppress_sigpipe(descriptor: int) -> None:
    """Have this thread's write to a dead process raise an error.

    Blender does not ignore the signal as Python does, and would end with it.
    """
    if sys.platform == "darwin":  # There the signal may go to any thread.
        import fcntl

        fcntl.fcntl(descriptor, _F_SETNOSIGPIPE, 1)
    elif sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGPIPE})


class _Process:
    def __init__(self) -> None:
        paths = os.pathsep.join(filter(None, sys.path))
        # On Windows the process has no console, so what it prints on stderr goes to a file.
        with tempfile.NamedTemporaryFile(prefix="patchloom-", suffix=".log", delete=False) as log:
            self.child = subprocess.Popen(
                [sys.executable, "-P", "-m", "patchloom.jobs.worker.main", cache.folder or ""],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=os.environ | {"PYTHONPATH": paths},
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        self._log = Path(log.name)
        self._is_log_named = False
        self._is_ending = False
        atexit.register(self.end)
        self.requests: queue.SimpleQueue[object] = queue.SimpleQueue()
        self.messages: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self.is_idle = threading.Event()
        self.is_idle.set()
        for work in (self._write, self._read):
            threading.Thread(target=work, name="patchloom worker", daemon=True).start()

    def _write(self) -> None:
        assert self.child.stdin
        _suppress_sigpipe(self.child.stdin.fileno())
        with contextlib.suppress(OSError), self.child.stdin as pipe:
            while (request := self.requests.get()) is not None:
                pickle.dump(request, pipe, pickle.HIGHEST_PROTOCOL)
                pipe.flush()
                del request

    def _read(self) -> None:
        assert self.child.stdout
        with contextlib.suppress(Exception), self.child.stdout as pipe:
            while True:
                message = pickle.load(pipe)
                listener = self.messages
                if message.kind == "bug":
                    message = self._failure(f"Patchloom failed: {message.value}.")
                if message.kind in FINAL_KINDS:
                    self.is_idle.set()
                listener.put(message)
                del message
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.child.wait(1)
        if self._is_ending:
            last = Message("cancelled")
        elif self.child.returncode in _KILLED:
            last = Message("error", _OUT_OF_MEMORY)
        else:
            last = self._failure(f"The worker process stopped with status {self.child.returncode}.")
        self.end()
        self.messages.put(last)

    def _failure(self, message: str) -> Message:
        self._is_log_named = True
        return Message("error", f"{message} See {self._log}")

    def end_unless(self, stopped: threading.Event) -> None:
        if not stopped.wait(_GRACE):
            self.end()

    def end(self) -> None:
        self._is_ending = True
        self.requests.put(None)
        self.child.kill()
        self.child.wait()
        atexit.unregister(self.end)
        if not self._is_log_named:
            with contextlib.suppress(OSError):
                self._log.unlink()


class Worker:
    """No method blocks. The process starts with the first job, and again after it has died."""

    def __init__(self) -> None:
        self._process: _Process | None = None

    @property
    def pid(self) -> int | None:
        alive = self._process and self._process.child.poll() is None
        return self._process.child.pid if self._process and alive else None

    def warm(self, prepare: Callable[[], object] | None = None) -> _Process:
        """Have an idle process ready. A new one calls `prepare` before its first job."""
        if self._process is None or self.pid is None or not self._process.is_idle.is_set():
            self.close()
            self._process = _Process()
            if prepare:
                self._process.requests.put(prepare)
        return self._process

    def start(self, task: Task, threads: int = 0) -> None:
        process = self.warm()
        process.is_idle = threading.Event()
        process.messages = queue.SimpleQueue()
        process.requests.put((task, threads))

    def messages(self) -> list[Message]:
        """Return what has happened since the last call."""
        found = []
        while self._process and not self._process.messages.empty():
            found.append(self._process.messages.get())
        return found

    def cancel(self) -> None:
        if (process := self._process) and not (stopped := process.is_idle).is_set():
            process.requests.put("cancel")
            threading.Thread(target=process.end_unless, args=(stopped,), daemon=True).start()

    def close(self) -> None:
        if process := self._process:
            self._process = None
            process.end()

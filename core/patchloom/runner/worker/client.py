"""A process that stays warm and runs one job at a time. Its owner polls it, and needs no thread.

`main` is the other end.
"""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
import weakref
from collections.abc import Callable, Iterable
from multiprocessing import connection
from pathlib import Path
from typing import Any, NamedTuple

from patchloom.errors import InputError
from patchloom.native import cache
from patchloom.native.blas import BLAS_ENVIRONMENT
from patchloom.runner.worker.channel import Channel

_CANCEL_GRACE = 0.4
"""Seconds that a cancelled job has to stop by itself, which keeps the process warm."""
_KILLED = (-9, 137)
_LOG = "log"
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
    """`progress`, `warning`, `preview` or `frame`; and at last one of `FINAL_KINDS`."""
    value: Any = None


FINAL_KINDS = ("result", "error", "cancelled", "died")
Send = Callable[[str, Any], None]
"""Sends a message's kind and value from the worker to its owner."""


def _inherit(handles: list[int]) -> dict[str, Any]:
    """Return the keywords with which a child process gets these ends of pipes."""
    if sys.platform != "win32":
        return {"pass_fds": handles}
    for handle in handles:
        os.set_handle_inheritable(handle, True)
    info = subprocess.STARTUPINFO(lpAttributeList={"handle_list": handles})
    return {"startupinfo": info, "creationflags": subprocess.CREATE_NO_WINDOW}


def _end(child: subprocess.Popen[bytes], folder: Path, *ends: Any) -> None:
    child.kill()
    child.wait()
    for end in ends:
        end.close()
    shutil.rmtree(folder, ignore_errors=True)


class _Process:
    def __init__(self) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="patchloom_"))
        # `their_reader` stays open here too. Else a write to a dead worker would raise SIGPIPE,
        # which Blender does not ignore as Python does.
        their_reader, writer = connection.Pipe(duplex=False)
        reader, their_writer = connection.Pipe(duplex=False)
        handles = [their_reader.fileno(), their_writer.fileno()]
        arguments = [str(self._folder), cache.folder or "", *map(str, handles)]
        search_path = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        with their_writer, (self._folder / _LOG).open("wb") as log:
            self.child = subprocess.Popen(
                [sys.executable, "-P", "-m", "patchloom.runner.worker.main", *arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=log,
                env=BLAS_ENVIRONMENT | os.environ | search_path,
                **_inherit(handles),
            )
        self.channel = Channel(reader, writer, self._folder)
        self.end = weakref.finalize(
            self, _end, self.child, self._folder, their_reader, reader, writer
        )

    def send(self, order: object) -> None:
        try:
            self.channel.writer.send(order and self.channel.spill(order))
        except OSError as error:
            raise InputError(
                f"{self._folder.parent}: the job cannot be handed over ({error.strerror}). Make "
                "room there, or set TMPDIR (on Windows, TEMP) to a larger disk."
            ) from error

    def keep_log(self) -> str:
        """Return the path of a copy that outlives the process."""
        return str(shutil.copy(self._folder / _LOG, self._folder.with_suffix(".log")))

    def explain_death(self) -> str:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.child.wait(1)
        if self.child.returncode in _KILLED:
            return _OUT_OF_MEMORY
        status = self.child.returncode
        return f"The worker process stopped with status {status}. See {self.keep_log()}"


class Worker:
    """The process starts with the first job, and again after it has died."""

    def __init__(self) -> None:
        self.is_busy = False
        self._process: _Process | None = None
        self._deadline: float | None = None
        """When a cancelled job is killed."""

    @property
    def pid(self) -> int | None:
        if self._process and self._process.child.poll() is None:
            return self._process.child.pid
        return None

    def warm(self, prepare: Callable[[Send], object] | None = None) -> _Process:
        """Have an idle process ready. A new one calls `prepare` before its first job."""
        if self._process is None or self.pid is None or self.is_busy:
            self.close()
            self._process = _Process()
            if prepare:
                self._process.send(prepare)
        return self._process

    def call(self, function: Callable[[Send], object]) -> None:
        """Have the process call a quick function at once, outside any job."""
        self.warm().send(function)

    def start(self, task: Task, threads: int = 0) -> None:
        self.warm().send((task, threads))
        self.is_busy = True

    def cancel(self) -> None:
        """Go on calling `messages` while `is_busy`: that kills a job which does not stop."""
        if self._process and self.is_busy and self._deadline is None:
            if self.pid:  # At Python's exit, the process may have been ended first.
                self._process.send(None)
            self._deadline = time.monotonic() + _CANCEL_GRACE

    def messages(self, timeout: float = 0) -> list[Message]:
        """Return what has happened since the last call. Wait up to `timeout` seconds for that."""
        found: list[Message] = []
        if (process := self._process) is None:
            return found
        try:
            while process.channel.reader.poll(0 if found else timeout):
                kind, value = process.channel.receive()
                if kind == "bug":
                    kind = "error"
                    value = f"Patchloom failed: {value}. See {process.keep_log()}"
                found.append(Message(kind, value))
                if kind in FINAL_KINDS:
                    self.is_busy = False
                    self._deadline = None
        except (EOFError, OSError):
            found.append(Message("died", process.explain_death()))
            self.close()
        if self._deadline and time.monotonic() > self._deadline:
            found.append(Message("cancelled"))
            self.close()
        return found

    def close(self) -> None:
        if self._process:
            self._process.end()
        self._process = None
        self._deadline = None
        self.is_busy = False


def wait_for_any(workers: Iterable[Worker]) -> None:
    """Block until one of these busy workers has a message."""
    connection.wait([worker._process.channel.reader for worker in workers if worker._process])

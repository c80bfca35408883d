"""Running steps a little at a time, with their tasks in the worker process."""

import time
import traceback
from typing import TYPE_CHECKING, Any

import bpy

from patchloom.errors import OUT_OF_MEMORY, InputError
from patchloom.runner.precompile import load_libraries
from patchloom.runner.worker.client import Task, Worker

from ..scene.storage.id_ref import IDRef
from . import warm_up
from .operator_args import OperatorArgs, Steps
from .preferences import preference

if TYPE_CHECKING:
    import numpy as np

_TIME_SLICE = 0.03
"""Seconds of gathering after which Blender gets to draw."""
_CANCEL_POLL = 0.05
"""Seconds."""
_GATHERING_SHARE = 0.1
"""Of the rest of the progress bar: what each stage in Blender's own process takes."""

worker = Worker()
latest: "Run | None" = None


def current() -> "Run | None":
    return latest if latest and latest.outcome is None else None


def expose_bundled_modules() -> None:
    """Let the core, and a worker started later, read EXR files with Blender's OpenImageIO."""
    if hasattr(bpy.utils, "expose_bundled_modules"):
        bpy.utils.expose_bundled_modules()


def _await_cancel() -> float | None:
    """Poll the worker until its cancelled job has stopped, or has been killed."""
    if current() is None:
        worker.messages()
    return _CANCEL_POLL if worker.is_busy and current() is None else None


def prepare() -> None:
    """Start the worker, and compile in the background. A panel calls this whenever it is drawn."""
    if current() is None and preference("compile_ahead", True):
        expose_bundled_modules()
        if not (latest or worker.pid or warm_up.is_finished):
            worker.warm(load_libraries)
        warm_up.start()


class Run:
    """The one job of the user interface. Call `tick` until there is an `outcome`."""

    def __init__(self, operator: str, tool: str, args: OperatorArgs, steps: Steps) -> None:
        global latest
        worker.messages()  # A cancelled job may have stopped by now, which keeps the worker warm.
        latest = self
        self.operator = operator
        self.tool = tool
        self.args = args
        self.stage = "Starting"
        self.done = 0.0
        self.seconds = 0.0
        self.preview: np.ndarray | None = None
        self.outcome: str | None = None
        self._steps = steps
        self._scene = IDRef(bpy.context.scene)
        self._mode = bpy.context.mode
        self._state = "gathering"
        self._result = None
        self._start = time.monotonic()
        self._span = 0.0, 0.0
        """Where on the progress bar the present task or stage begins, and its length."""
        self._is_main_task = False
        self._expected_end: float | None = None
        expose_bundled_modules()
        worker.warm(load_libraries)

    @property
    def seconds_left(self) -> float | None:
        """`None` if it is not known, or has been overrun."""
        left = (self._expected_end or 0) - time.monotonic()
        return max(left, 0) if self._expected_end and left > -2 else None

    @property
    def is_gathering(self) -> bool:
        """While this holds, the steps refer to data blocks, so the file must not change."""
        return self.outcome is None and self._state == "gathering"

    def tick(self) -> None:
        if self.outcome:
            return
        try:
            if self._state == "working":
                self._listen()
            elif self._state == "gathering" or not self._must_wait():
                self._advance()
        except StopIteration:
            self._end("FINISHED")
        except InputError as error:
            self._fail(str(error))
        except MemoryError:
            self._fail(OUT_OF_MEMORY)
        except Exception as error:
            traceback.print_exc()
            self._fail(f"Patchloom failed: {error!r}. The system console has more.")

    def cancel(self) -> None:
        if self.outcome is None:
            worker.cancel()
            if not bpy.app.timers.is_registered(_await_cancel):
                bpy.app.timers.register(_await_cancel, persistent=True)
            self.args.reports.clear()
            self.args.inform("Cancelled")
            self._end("CANCELLED")

    def _advance(self) -> None:
        self._state = "gathering"
        deadline = time.monotonic() + _TIME_SLICE
        while time.monotonic() < deadline:
            result = self._result
            self._result = None
            step = self._steps.send(result)
            if isinstance(step, Task):
                warm_up.pause()
                worker.start(step, self.args.threads)
                self._state = "working"
                self._begin_span(step.share)
                return
            if step[0] != self.stage:
                self._begin_span(_GATHERING_SHARE)
            self._report(*step)

    def _begin_span(self, share: float) -> None:
        self._span = self.done, share * (1 - self.done)
        self._is_main_task = share > 0.5

    def _report(self, stage: str, done: float, seconds_left: float | None = None) -> None:
        start, length = self._span
        self.stage = stage
        self.done = max(self.done, start + length * done)
        is_known = self._is_main_task and seconds_left is not None
        self._expected_end = time.monotonic() + (seconds_left or 0) if is_known else None

    def _listen(self) -> None:
        for kind, value in worker.messages():
            if kind == "progress":
                self._report(*value)
            elif kind == "preview":
                self.preview = value
            elif kind == "warning":
                self.args.warn(value)
            elif kind == "result":
                self._state = "waiting"
                self._result = value
                self._report(self.stage, 1)
                return
            else:
                raise InputError(value or "The worker stopped.")

    def _must_wait(self) -> bool:
        """A result goes in only where it was asked for, and never in the middle of another edit."""
        context = bpy.context
        scene = self._scene.need()
        if context.scene != scene:
            self.stage = f"Go back to {scene.name} to finish"
        elif context.mode not in (self._mode, "OBJECT"):
            self.stage = "Go back to Object Mode to finish"
        elif bpy.app.is_job_running("RENDER") or is_user_busy():
            self.stage = "Waiting for Blender"
        else:
            return False
        return True

    def _fail(self, message: str) -> None:
        self.args.fail(message)
        self._end("CANCELLED")

    def _end(self, outcome: str) -> None:
        self.outcome = outcome
        self.seconds = time.monotonic() - self._start
        self._result = None
        if outcome == "FINISHED":
            self.done = 1.0
        else:
            self.preview = None
        try:
            self._steps.close()
        finally:
            self.args.close()


def is_user_busy() -> bool:
    """Tell whether an edit such as a move or a brush stroke is under way."""
    windows = bpy.context.window_manager.windows
    names = (op.bl_idname for window in windows for op in window.modal_operators if op)
    return any(name.startswith(("TRANSFORM_", "PAINT_", "SCULPT_", "MESH_")) for name in names)


@bpy.app.handlers.persistent
def _before_loading(*_: Any) -> None:
    global latest
    if latest:
        latest.cancel()
    latest = None


@bpy.app.handlers.persistent
def _before_undo(*_: Any) -> None:
    if latest and latest.is_gathering:
        latest.cancel()


_HANDLERS = {"load_pre": _before_loading, "undo_pre": _before_undo, "redo_pre": _before_undo}


def register() -> None:
    for name, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, name).append(handler)


def unregister() -> None:
    _before_loading()
    worker.close()
    if bpy.app.timers.is_registered(_await_cancel):
        bpy.app.timers.unregister(_await_cancel)
    warm_up.reset()
    for name, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, name).remove(handler)

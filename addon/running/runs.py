"""Running steps a little at a time, with their tasks in the worker process."""

import importlib
import threading
import time
import traceback
from typing import TYPE_CHECKING, Any

import bpy

from patchloom.errors import OUT_OF_MEMORY, InputError
from patchloom.jobs.worker.client import Task, Worker

from ..scene.storage.id_ref import IDRef
from .operator_args import OperatorArgs, Steps

if TYPE_CHECKING:
    import numpy as np

_TIME_SLICE = 0.03
"""Seconds of gathering after which Blender gets to draw."""
_TASK_MODULES = ("extrapolate", "freeview", "imagemap", "texture", "tree")

worker = Worker()
latest: "Run | None" = None


def current() -> "Run | None":
    return latest if latest and latest.outcome is None else None


def expose_bundled_modules() -> None:
    """Let the core, and a worker started later, read EXR files with Blender's OpenImageIO."""
    if hasattr(bpy.utils, "expose_bundled_modules"):
        bpy.utils.expose_bundled_modules()


def _load_libraries() -> None:
    for name in _TASK_MODULES:
        importlib.import_module(f"patchloom.jobs.tasks.{name}")
    importlib.import_module("PIL.Image").preinit()


class Run:
    """The one job of the user interface. Call `tick` until there is an `outcome`."""

    def __init__(self, tool: str, args: OperatorArgs, steps: Steps) -> None:
        global latest
        latest = self
        self.tool = tool
        self.args = args
        self.stage = "Starting"
        self.done = 0.0
        self.note = ""
        self.preview: np.ndarray | None = None
        self.outcome: str | None = None
        self._steps = steps
        self._scene = IDRef(bpy.context.scene)
        self._mode = bpy.context.mode
        self._state = "gathering"
        self._result = None
        self._loader = threading.Thread(target=_load_libraries, daemon=True)
        self._loader.start()
        worker.warm()

    @property
    def is_gathering(self) -> bool:
        """While this holds, the steps refer to data blocks, so the file must not change."""
        return self.outcome is None and self._state == "gathering"

    def tick(self) -> None:
        if self.outcome or self._loader.is_alive():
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
                worker.start(step, getattr(self.args, "threads", 0))
                self._state = "working"
                return
            self.stage, self.done = step

    def _listen(self) -> None:
        for kind, value in worker.messages():
            if kind == "progress":
                self.stage, self.done = value
            elif kind == "note":
                self.note = value
            elif kind == "preview":
                self.preview = value
            elif kind == "warning":
                self.args.warn(value)
            elif kind == "result":
                self._state = "waiting"
                self._result = value
                self.done = 1.0
                self.note = ""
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
        self._result = None
        if outcome != "FINISHED":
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
    for name, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, name).remove(handler)

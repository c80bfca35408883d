"""What all our operators share."""

import threading
from functools import partial
from typing import Any, ClassVar

import bpy

from patchloom.errors import InputError
from patchloom.progress import Progress


class Job(bpy.types.Operator):
    """An operator that reports progress, and turns bad input into one message.

    `run` must gather and compute first, and change the scene last.
    """

    bl_options: ClassVar[set[str]] = {"UNDO"}

    def run(self, context: bpy.types.Context, progress: Progress) -> None:
        raise NotImplementedError

    def execute(self, context: bpy.types.Context) -> set[str]:
        from patchloom.jobs.running import running

        manager, news = context.window_manager, list[str]()

        def progress(stage: str, done: float) -> None:
            manager.progress_update(100 * done)
            while news:
                _announce(context, news.pop())

        def notify(message: str) -> None:
            print(f"Patchloom: {message}", flush=True)
            if threading.current_thread() is threading.main_thread():
                _announce(context, message)
            else:
                news.append(message)

        manager.progress_begin(0, 100)
        try:
            with running(getattr(self, "threads", 0), notify, partial(self.report, {"WARNING"})):
                self.run(context, progress)
        except InputError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        except MemoryError:
            self.report({"ERROR"}, "Out of memory. Lower the resolution or the size.")
            return {"CANCELLED"}
        finally:
            manager.progress_end()
            if _has_window(context):
                context.workspace.status_text_set(None)
        return {"FINISHED"}


def _has_window(context: bpy.types.Context) -> bool:
    return not bpy.app.background and context.window is not None


def _announce(context: bpy.types.Context, message: str) -> None:
    """Draw a message in the status bar now, though the operator has not returned."""
    if _has_window(context):
        context.workspace.status_text_set(message)
        bpy.ops.wm.redraw_timer(type="DRAW_WIN_SWAP", iterations=1)


def threads_property() -> Any:
    return bpy.props.IntProperty(
        name="Threads", description="Threads to work on; 0 for one per core", min=0, max=1024
    )


def named(blocks: Any, name: str, what: str) -> Any:
    """Look up a data block that an operator was given by name."""
    block = blocks.get(name)
    if block is None:
        raise InputError(f"There is no {what} named {name!r}.")
    return block

"""Compiling every tool's kernels in the background, while the user looks at the panels."""

import bpy

from patchloom.runner.precompile import compile_when_idle
from patchloom.runner.worker.client import FINAL_KINDS, Task, Worker

_PAUSE = 0.5

compiler = Worker()
done = 0.0
"""The share of the missing kernels that it has compiled since it last started."""
is_finished = False


def start() -> None:
    """Begin or resume, unless that is under way or over."""
    if not (is_finished or bpy.app.timers.is_registered(listen)):
        compiler.start(Task(compile_when_idle, ()), threads=1)
        bpy.app.timers.register(listen, first_interval=_PAUSE, persistent=True)


def listen() -> float | None:
    """A failure also ends it: the job that needs the kernel will say what is wrong."""
    global done, is_finished
    for kind, value in compiler.messages():
        if kind == "progress":
            done = value.done
        elif kind in FINAL_KINDS:
            is_finished = True
            compiler.close()
            return None
    return _PAUSE


def pause() -> None:
    """Leave the processor to a job."""
    compiler.close()
    if bpy.app.timers.is_registered(listen):
        bpy.app.timers.unregister(listen)


def reset() -> None:
    global done, is_finished
    pause()
    done = 0.0
    is_finished = False

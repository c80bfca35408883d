"""What all our operators share."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, ClassVar

import bpy

from ..running import runs, status
from ..running.blocking import run_to_end
from ..running.operator_args import OperatorArgs, Qualities, Steps
from ..scene.storage.linking import check_overridable

BUSY = "Another Patchloom job is running. Wait for it, or cancel it"
_TICK = 0.04
"""Seconds between two looks at the job: a progress bar then moves smoothly."""
_SLOW_IMPORTS = ("numpy", "PIL.Image")
"""Blender gets to draw after each."""


class Job(bpy.types.Operator):
    """An operator that blocks a script until it is done, and leaves a window free meanwhile."""

    bl_options: ClassVar[set[str]] = {"UNDO"}
    tool: ClassVar[str]
    """The panel that shows its progress."""
    steps: ClassVar[Callable[[], Callable[[OperatorArgs, bpy.types.Context], Steps]]]
    """Looks up a lazy name of this package, so that enabling loads no library."""
    qualities: ClassVar[Qualities] = {}

    @classmethod
    def _begin(cls, args: OperatorArgs) -> Steps:
        check_overridable(bpy.context.scene)
        for library in _SLOW_IMPORTS:
            import_module(library)
            yield "Starting", 0
        yield from cls.steps()(args, bpy.context)

    @classmethod
    def find_settings(cls, context: bpy.types.Context) -> Any:
        return getattr(context.scene, f"patchloom_{cls.tool}")

    @staticmethod
    def poll_reason(context: bpy.types.Context, settings: Any) -> str | None:
        """Say why the panel's button cannot work now."""
        return None

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        # Only a panel's button has this. A script brings its inputs as arguments.
        settings = getattr(context, "patchloom_panel", None)
        if settings and (reason := BUSY if runs.current() else cls.poll_reason(context, settings)):
            cls.poll_message_set(reason)
            return False
        return True

    @classmethod
    def start(cls, properties: Any, context: bpy.types.Context) -> runs.Run:
        """Begin as the panel's button does."""
        args = OperatorArgs(cls, properties, cls.find_settings(context))
        return runs.Run(cls.bl_idname, cls.tool, args, cls._begin(args))

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        return self.execute(context)

    def execute(self, context: bpy.types.Context) -> set[str]:
        if not self.options.is_invoke or bpy.app.background or context.window is None:
            runs.expose_bundled_modules()
            args = OperatorArgs(type(self), self.properties)
            succeeded = run_to_end(args, self._begin(args))
            self._report(args)
            return {"FINISHED" if succeeded else "CANCELLED"}
        if runs.current():
            self.report({"ERROR"}, BUSY)
            return {"CANCELLED"}
        self._run = self.start(self.properties, context)
        self._timer = context.window_manager.event_timer_add(_TICK, window=context.window)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        run = self._run
        if event.type == "ESC" and event.value == "PRESS":
            run.cancel()
        elif event.type == "TIMER":
            run.tick()
        status.refresh(context, run)
        if run.outcome is None:
            return {"RUNNING_MODAL" if run.is_gathering else "PASS_THROUGH"}
        context.window_manager.event_timer_remove(self._timer)
        self._report(run.args)
        return {run.outcome}

    def cancel(self, context: bpy.types.Context) -> None:
        """Blender calls this when the window or a file dialog closes, or a file is loaded."""
        if run := getattr(self, "_run", None):
            run.cancel()
            context.window_manager.event_timer_remove(self._timer)

    def _is_given(self, name: str) -> bool:
        return bool(self.properties.is_property_set(name, ghost=False))

    def _browse(self, context: bpy.types.Context) -> set[str]:
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def _report(self, args: OperatorArgs) -> None:
        # The status bar shows only the last.
        for level in ("INFO", "WARNING", "ERROR"):
            for text in (text for kind, text in args.reports if kind == level):
                self.report({level}, text)

"""Showing a run: its progress in the panel and the status bar, and its warnings."""

import textwrap
from typing import Any, ClassVar

import bpy

from patchloom.progress import time_left

from . import runs
from .tool_names import LABELS

_MOST_WARNINGS = 4
_LETTER = 6.6
"""The width of an average letter, in pixels at an interface scale of 1."""

_shown: dict[str, Any] = {}


class PATCHLOOM_OT_cancel(bpy.types.Operator):
    """Stop the job, and leave the scene as it was"""

    bl_idname = "patchloom.cancel"
    bl_label = "Cancel"
    bl_options: ClassVar[set[str]] = {"INTERNAL"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        cls.poll_message_set("No job is running")
        return runs.current() is not None

    def execute(self, context: bpy.types.Context) -> set[str]:
        if run := runs.current():
            run.cancel()
        return {"FINISHED"}


def refresh(context: bpy.types.Context, run: runs.Run) -> None:
    """Have Blender draw the run again, if there is anything new to see."""
    state = run.stage, round(run.done, 2), time_left(run.seconds_left), run.outcome
    has_new_preview = run.preview is not _shown.get("preview") or run.outcome is not None
    if state == _shown.get("state") and not has_new_preview:
        return
    _shown.update(state=state, preview=run.preview)
    for window in context.window_manager.windows:
        for area in window.screen.areas:
            for region in area.regions if area.type in {"VIEW_3D", "IMAGE_EDITOR"} else ():
                if region.type == "UI" or (region.type == "WINDOW" and has_new_preview):
                    region.tag_redraw()
    if context.workspace and not runs.is_user_busy():
        context.workspace.status_text_set_internal(None)  # The one way to redraw the status bar.


def _progress_text(run: runs.Run) -> str:
    return ", ".join(filter(None, (run.stage, time_left(run.seconds_left))))


def draw_button(
    layout: bpy.types.UILayout, operator: str, icon: str, text: str = "", **properties: Any
) -> None:
    """Draw a job's button, or Cancel in its place while the job that it started runs."""
    run = runs.current()
    is_own = run and run.operator == operator
    if run and is_own and all(getattr(run.args, key) == value for key, value in properties.items()):
        layout.operator("patchloom.cancel", icon="CANCEL")
        return
    button = layout.operator(operator, icon=icon, **({"text": text} if text else {}))
    for key, value in properties.items():
        setattr(button, key, value)


def draw_status(layout: bpy.types.UILayout, tool: str, hint: str) -> None:
    """Draw one row, whatever goes on: this tool's progress or outcome, or else `hint`."""
    run = runs.latest
    row = layout.row()
    if run and run.tool == tool and run.outcome is None:
        row.progress(factor=run.done, text=_progress_text(run), translate=False)
        return
    is_main_job = run and ("quality" in run.args or "animation" in run.args)
    if run and run.tool == tool and run.outcome == "FINISHED" and is_main_job:
        hint = f"Done in {max(run.seconds, 1):.0f} s"
    row.alignment = "CENTER"
    row.label(text=hint)


def draw_warnings(layout: bpy.types.UILayout, context: bpy.types.Context, tool: str) -> None:
    """Draw those of the last run once it has ended, if it is this tool's."""
    run = runs.latest
    if run and run.tool == tool and run.outcome:
        troubles = [(level, text) for level, text in run.args.reports if level != "INFO"]
        for level, text in troubles[-_MOST_WARNINGS:]:
            _draw_text(layout, context, text, "CANCEL" if level == "ERROR" else "ERROR")


def _draw_text(
    layout: bpy.types.UILayout, context: bpy.types.Context, text: str, icon: str
) -> None:
    width = context.region.width / (context.preferences.system.ui_scale or 1) - 75
    column = layout.column(align=True)
    column.scale_y = 0.8
    for number, line in enumerate(textwrap.wrap(text, max(int(width / _LETTER), 12))):
        column.label(text=line, icon="BLANK1" if number else icon, translate=False)


def _draw_status_bar(header: bpy.types.Header, context: bpy.types.Context) -> None:
    if run := runs.current():
        header.layout.label(text=LABELS[run.tool])
        row = header.layout.row(align=True)
        row.ui_units_x = 16
        row.progress(factor=run.done, text=_progress_text(run), translate=False)
        row.operator("patchloom.cancel", text="", icon="X")
        header.layout.label(text="Cancel", icon="EVENT_ESC")


def register() -> None:
    bpy.utils.register_class(PATCHLOOM_OT_cancel)
    bpy.types.STATUSBAR_HT_header.prepend(_draw_status_bar)


def unregister() -> None:
    bpy.types.STATUSBAR_HT_header.remove(_draw_status_bar)
    bpy.utils.unregister_class(PATCHLOOM_OT_cancel)
    _shown.clear()

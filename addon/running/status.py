"""Showing a run: its progress in the panel and the status bar, its preview, and its warnings."""

import textwrap
from typing import Any, ClassVar

import bpy
import bpy.utils.previews

from . import runs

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
    state = run.stage, round(run.done, 2), run.note, run.outcome
    if run.preview is not None and run.preview is not _shown.get("picture"):
        _load_preview(run.preview)
    elif state == _shown.get("state"):
        return
    _shown["state"] = state
    for window in context.window_manager.windows:
        for area in window.screen.areas:
            for region in area.regions if area.type in {"VIEW_3D", "IMAGE_EDITOR"} else ():
                if region.type == "UI":
                    region.tag_redraw()
    if context.workspace and not runs.is_user_busy():
        context.workspace.status_text_set_internal(None)  # The one way to redraw the status bar.


def _load_preview(picture: Any) -> None:
    if "previews" not in _shown:
        _shown["previews"] = bpy.utils.previews.new()
    _shown["previews"].clear()  # Blender keeps drawing the old pixels of a preview that changes.
    preview = _shown["previews"].new("run")
    pixels = picture[::-1].copy()
    pixels[..., :3] = pixels[..., :3] * (pixels[..., 3:] / 255)
    preview.image_size = pixels.shape[1::-1]
    preview.image_pixels.foreach_set(pixels.view("i4").ravel())
    _shown["picture"] = picture


def _draw_progress(layout: bpy.types.UILayout, run: runs.Run) -> None:
    row = layout.row(align=True)
    row.progress(factor=run.done, text=run.stage, translate=False)
    row.operator("patchloom.cancel", text="", icon="X")


def draw_run(layout: bpy.types.UILayout, context: bpy.types.Context, tool: str) -> None:
    """Draw the run that is going on or was last, if it is this tool's."""
    run = runs.latest
    if run is None or run.tool != tool:
        return
    if run.outcome is None:
        _draw_progress(layout, run)
        _draw_text(layout, context, run.note, "TIME")
    if run.preview is not None and run.preview is _shown.get("picture"):
        layout.template_icon(icon_value=_shown["previews"]["run"].icon_id, scale=7)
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
        row = header.layout.row()
        row.ui_units_x = 14
        _draw_progress(row, run)
        header.layout.label(text="Cancel", icon="EVENT_ESC")


def register() -> None:
    bpy.utils.register_class(PATCHLOOM_OT_cancel)
    bpy.types.STATUSBAR_HT_header.prepend(_draw_status_bar)


def unregister() -> None:
    bpy.types.STATUSBAR_HT_header.remove(_draw_status_bar)
    bpy.utils.unregister_class(PATCHLOOM_OT_cancel)
    if "previews" in _shown:
        bpy.utils.previews.remove(_shown["previews"])
    _shown.clear()

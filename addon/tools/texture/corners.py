"""Dragging the four corners of a surface in the Image Editor, and drawing them there."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import bpy
from bpy.props import EnumProperty

from ..properties import with_properties

_TOOLS = [
    ("texture", "Make Texture", "The corners of Make Texture"),
    ("material", "Make Material", "The corners of Make Material"),
    ("on_mesh", "Grow on Mesh", "The corners of Grow on Mesh"),
]
_COLOUR = (1.0, 0.6, 0.1, 1.0)
_HANDLE = 6
_handlers: list[Any] = []
_dragged_on: dict[str, int] = {}
"""For each tool: the `session_uid` of the image on which its corners were last dragged."""

Point = tuple[float, float]


def _on_screen(corners: Sequence[float], region: bpy.types.Region) -> list[Point]:
    pairs = ((corners[at], corners[at + 1]) for at in range(0, 8, 2))
    return [region.view2d.view_to_region(u, v, clip=False) for u, v in pairs]


@with_properties(tool=EnumProperty(name="Tool", description="Whose corners", items=_TOOLS))
class PATCHLOOM_OT_drag_corners(bpy.types.Operator):
    """Drag four corners onto a rectangle of the surface, which is then straightened"""

    bl_idname = "patchloom.drag_corners"
    bl_label = "Drag Corners"
    bl_options: ClassVar[set[str]] = {"UNDO", "INTERNAL"}

    def _settings(self, context: bpy.types.Context) -> Any:
        return getattr(context.scene, f"patchloom_{self.tool}")

    def execute(self, context: bpy.types.Context) -> set[str]:
        self._settings(context).use_corners = True
        return {"FINISHED"}

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if getattr(context.space_data, "image", None) is None:
            self.report({"ERROR"}, "Open the photo in the Image Editor first")
            return {"CANCELLED"}
        settings = self._settings(context)
        self._before = settings.use_corners, tuple(settings.corners)
        self._held: int | None = None
        _dragged_on[self.tool] = context.space_data.image.session_uid
        settings.use_corners = True
        context.area.header_text_set("Drag the corners. Enter: confirm. Esc: cancel")
        context.area.tag_redraw()
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        area = context.area
        if area is None or area.type != "IMAGE_EDITOR":
            return {"FINISHED"}
        settings = self._settings(context)
        region = next(each for each in area.regions if each.type == "WINDOW")
        mouse = event.mouse_x - region.x, event.mouse_y - region.y
        is_press = event.value == "PRESS"
        area.tag_redraw()
        if event.type in {"ESC", "RIGHTMOUSE"} and is_press:
            settings.use_corners, settings.corners = self._before
            area.header_text_set(None)
            return {"CANCELLED"}
        if event.type in {"RET", "NUMPAD_ENTER", "SPACE"} and is_press:
            area.header_text_set(None)
            return {"FINISHED"}
        if event.type == "LEFTMOUSE" and is_press:
            if region_under(area, event) != region:  # A click on a button ends the dragging.
                area.header_text_set(None)
                return {"FINISHED", "PASS_THROUGH"}
            distances = [math.dist(mouse, point) for point in _on_screen(settings.corners, region)]
            self._held = distances.index(min(distances))
        elif event.type == "LEFTMOUSE":
            self._held = None
        if self._held is None:
            return {"PASS_THROUGH"}
        settings.corners[2 * self._held : 2 * self._held + 2] = region.view2d.region_to_view(*mouse)
        return {"RUNNING_MODAL"}


def region_under(area: bpy.types.Area, event: bpy.types.Event) -> bpy.types.Region | None:
    under = [
        region
        for region in area.regions
        if 0 <= event.mouse_x - region.x < region.width
        and 0 <= event.mouse_y - region.y < region.height
    ]
    return min(under, key=lambda region: region.type == "WINDOW", default=None)


def _draw() -> None:
    context = bpy.context
    for tool, *_ in _TOOLS:
        settings = getattr(context.scene, f"patchloom_{tool}")
        image = context.space_data.image
        is_source = image and (
            image != settings.result or image.session_uid == _dragged_on.get(tool)
        )
        if settings.use_corners and is_source:
            _draw_quad(_on_screen(settings.corners, context.region), context.region)


def _draw_quad(points: list[Point], region: bpy.types.Region) -> None:
    reach = _HANDLE * bpy.context.preferences.system.ui_scale
    square = (-reach, -reach), (reach, -reach), (reach, reach), (-reach, reach)
    loops = [points, *([(x + dx, y + dy) for dx, dy in square] for x, y in points)]
    draw_loops(loops, region)


def draw_loops(loops: Sequence[Sequence[Point]], region: bpy.types.Region) -> None:
    import gpu
    from gpu_extras.batch import batch_for_shader

    lines = [(*loop[n - end], 0) for loop in loops for n in range(len(loop)) for end in (0, 1)]
    shader = gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")
    shader.uniform_float("viewportSize", (region.width, region.height))
    shader.uniform_float("lineWidth", 2.0)
    shader.uniform_float("color", _COLOUR)
    gpu.state.blend_set("ALPHA")
    batch_for_shader(shader, "LINES", {"pos": lines}).draw(shader)
    gpu.state.blend_set("NONE")


def start_drawing() -> None:
    _handlers.append(bpy.types.SpaceImageEditor.draw_handler_add(_draw, (), "WINDOW", "POST_PIXEL"))


def stop_drawing() -> None:
    bpy.types.SpaceImageEditor.draw_handler_remove(_handlers.pop(), "WINDOW")


def draw_corners_button(layout: bpy.types.UILayout, settings: Any, tool: str) -> None:
    row = layout.row(heading="Straighten", align=True)
    row.prop(settings, "use_corners", text="")
    if bpy.context.area.type == "IMAGE_EDITOR":
        row.operator("patchloom.drag_corners", text="Drag Corners").tool = tool

"""The heal brush: strokes of the mouse in the Image Editor or on a mesh, each healed on release."""

import math
from typing import Any, ClassVar

import bpy
from bpy_extras import view3d_utils
from mathutils import Vector

from ...scene.image.undo import push_undo_step
from .corners import draw_loops, region_under

_SPACING = 0.3
"""Between two points of a stroke, in radii."""
_SIZE_STEPS = {"LEFT_BRACKET": 0.8, "RIGHT_BRACKET": 1.25}
_SIDES = 24
_HELP = "Paint over a flaw. [ and ]: size. Ctrl Z: undo. Esc: done"


class PATCHLOOM_OT_heal_brush(bpy.types.Operator):
    """Paint over flaws, which are gone on release, in all of the material's maps"""

    bl_idname = "patchloom.heal_brush"
    bl_label = "Heal Brush"
    bl_options: ClassVar[set[str]] = {"INTERNAL"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        cls.poll_message_set("Open an image, or make a mesh active outside Edit Mode")
        if getattr(context.space_data, "type", "") == "VIEW_3D":
            is_mesh = getattr(context.active_object, "type", "") == "MESH"
            return is_mesh and context.mode in {"OBJECT", "PAINT_TEXTURE"}
        is_editing = context.mode.startswith("EDIT")
        return bool(getattr(context.space_data, "image", None)) and not is_editing

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        self._stroke: list[Vector] = []
        self._mouse: Vector | None = None
        self._area = context.area.as_pointer()
        self._space = type(context.space_data)
        self._handler = self._space.draw_handler_add(self._draw, (), "WINDOW", "POST_PIXEL")
        context.area.header_text_set(_HELP)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def cancel(self, context: bpy.types.Context) -> None:
        self._space.draw_handler_remove(self._handler, "WINDOW")
        if context.area:
            context.area.header_text_set(None)
            context.area.tag_redraw()

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        is_press = event.value == "PRESS"
        if not (isinstance(context.space_data, self._space) and self.poll(context)) or (
            event.type in {"ESC", "RIGHTMOUSE", "RET"} and is_press
        ):
            self.cancel(context)
            return {"FINISHED"}
        settings = context.scene.patchloom_fill
        region = next(each for each in context.area.regions if each.type == "WINDOW")
        mouse = Vector((event.mouse_x - region.x, event.mouse_y - region.y))
        self._mouse = mouse if region_under(context.area, event) == region else None
        context.area.tag_redraw()
        if self._stroke:
            step = _SPACING * settings.brush_radius
            while (gap := mouse - self._stroke[-1]).length >= step:
                self._stroke.append(self._stroke[-1] + step * gap.normalized())
            if event.type == "LEFTMOUSE" and not is_press:
                self._heal(context, region, settings)
        elif self._mouse is not None and is_press and event.type in _SIZE_STEPS:
            settings.brush_radius = round(settings.brush_radius * _SIZE_STEPS[event.type])
        elif self._mouse is not None and is_press and event.type == "LEFTMOUSE" and not event.alt:
            self._stroke = [mouse]
        else:
            return {"PASS_THROUGH"}
        return {"RUNNING_MODAL"}

    def _heal(self, context: bpy.types.Context, region: bpy.types.Region, settings: Any) -> None:
        is_3d = context.area.type == "VIEW_3D"
        locate = _locate_on_mesh if is_3d else _locate_in_image
        found = [locate(context, region, point, settings.brush_radius) for point in self._stroke]
        self._stroke = []
        if not (hits := [hit for hit in found if hit]):
            return
        context.window.cursor_set("WAIT")
        try:
            bpy.ops.patchloom.heal(
                stroke=[{"name": "", "location": place} for place, _ in hits],
                radius=sum(radius for _, radius in hits) / len(hits),
                use_material=is_3d,
                tile=settings.tile,
                seed=settings.seed,
            )
        except RuntimeError as error:
            self.report({"ERROR"}, str(error).removeprefix("Error: "))
        else:
            push_undo_step("Heal")
        context.window.cursor_set("DEFAULT")

    def _draw(self) -> None:
        context = bpy.context
        if context.area.as_pointer() == self._area and self._mouse is not None:
            radius = context.scene.patchloom_fill.brush_radius
            angles = [math.tau * side / _SIDES for side in range(_SIDES)]
            circles = [
                [(x + radius * math.cos(angle), y + radius * math.sin(angle)) for angle in angles]
                for x, y in (*self._stroke, self._mouse)
            ]
            draw_loops(circles, context.region)


def _locate_in_image(
    context: bpy.types.Context, region: bpy.types.Region, point: Vector, radius: float
) -> tuple[Vector, float] | None:
    u, v = region.view2d.region_to_view(*point)
    return Vector((u, v, 0)), region.view2d.region_to_view(point.x + radius, point.y)[0] - u


def _locate_on_mesh(
    context: bpy.types.Context, region: bpy.types.Region, point: Vector, radius: float
) -> tuple[Vector, float] | None:
    obj = context.active_object
    view = region.data
    to_local = obj.matrix_world.inverted_safe()
    origin = to_local @ view3d_utils.region_2d_to_origin_3d(region, view, point)
    direction = to_local.to_3x3() @ view3d_utils.region_2d_to_vector_3d(region, view, point)
    is_hit, place, *_ = obj.ray_cast(origin, direction)
    if not is_hit:
        return None
    place = obj.matrix_world @ place
    rim = view3d_utils.region_2d_to_location_3d(region, view, (point.x + radius, point.y), place)
    return place, (rim - place).length

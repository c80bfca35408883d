"""Showing things in the 3D view: framed, clear of the sidebar, and in their colours."""

import math
from collections.abc import Sequence

import bpy
import numpy as np

from .mesh.bounds import evaluated_corners

_MARGIN = 1.15
_VIEWPORT_SENSOR = 72
"""The width in millimetres that a 3D view's focal length goes with."""


def _area(context: bpy.types.Context) -> bpy.types.Area | None:
    """Return the 3D view that the user acted in, or else the window's largest."""
    if context.area and context.area.type == "VIEW_3D":
        return context.area
    window = context.window or next(iter(context.window_manager.windows), None)
    areas = [area for area in window.screen.areas if area.type == "VIEW_3D"] if window else []
    return max(areas, key=lambda area: area.width * area.height, default=None)


def show_colours(context: bpy.types.Context, kind: str) -> None:
    """Set what Solid shading shows: `TEXTURE` or `VERTEX`."""
    if area := _area(context):
        shading = area.spaces.active.shading
        if shading.type == "SOLID":  # In the other modes, this property has other choices.
            shading.color_type = kind


def look_through_camera(context: bpy.types.Context) -> None:
    if area := _area(context):
        area.spaces.active.region_3d.view_perspective = "CAMERA"


def corners_of(objects: Sequence[bpy.types.Object], context: bpy.types.Context) -> np.ndarray:
    """Return the corners of the objects' boxes in world space, and the origins of those without."""
    found = evaluated_corners(context, objects)
    return np.concatenate([found.get(obj, [obj.matrix_world.translation]) for obj in objects])


def frame(context: bpy.types.Context, points: np.ndarray, rotation: Sequence[float] = ()) -> None:
    """Fit the view to points. Unless a new `rotation` is given, a view through a camera stays."""
    if (area := _area(context)) is None:
        return
    space = area.spaces.active
    view = space.region_3d
    if rotation:
        view.view_perspective = "PERSP"
        view.view_rotation = rotation
    if view.view_perspective == "CAMERA" or not np.ptp(points, axis=0).any():
        return
    axes = np.array(view.view_rotation.to_matrix())
    local = points @ axes
    centre = (local.min(axis=0) + local.max(axis=0)) / 2
    local -= centre
    window, sidebar = (next(r for r in area.regions if r.type == k) for k in ("WINDOW", "UI"))
    covered = sidebar.width if context.preferences.system.use_region_overlap else 0
    size = np.array([max(window.width - covered, window.width / 3, 1), max(window.height, 1)])
    focal = max(window.width, window.height, 1) * space.lens / _VIEWPORT_SENSOR
    reach = np.abs(local[:, :2]) * (2 * _MARGIN * focal / size)
    distance = float((reach.max(axis=1) + local[:, 2] * view.is_perspective).max())
    side = 1 if sidebar.alignment == "RIGHT" else -1
    centre[0] += math.copysign(covered / 2 * distance / focal, side)
    view.view_location = axes @ centre
    view.view_distance = distance


def present(context: bpy.types.Context, made: Sequence[bpy.types.Object], colours: str) -> None:
    """Select new objects as Blender's Add menu does, frame them, and show their colours."""
    layer = context.view_layer
    layer.update()
    made = [obj for obj in made if obj.name in layer.objects]
    show_colours(context, colours)
    if made and context.mode == "OBJECT":
        for obj in layer.objects.selected:
            obj.select_set(False)
        for obj in made:
            obj.select_set(True)
        layer.objects.active = made[0]
    if made:
        frame(context, corners_of(made, context))

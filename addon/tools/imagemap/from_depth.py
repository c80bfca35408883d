"""The operator Image-Map from Depth, its panel, and what that remembers."""

from typing import Any, ClassVar

import bpy
from bpy.props import BoolProperty, PointerProperty

from patchloom.imagemap.options import DepthMapOptions
from patchloom.tools.imagemap import DepthMapRequest

from ... import tools
from ...running.tool_names import LABELS
from ..animation import is_camera
from ..job import Job
from ..properties import THREADS, by_name, with_properties
from ..sidebar import Sidebar
from .operator import EXAMPLES, PATCHLOOM_OT_imagemap

_CAMERA = {"name": "Camera", "description": "The camera that sees the mesh; if empty, the scene's"}
_PROJECT = BoolProperty(
    name="Project", description="Also put the picture on the mesh, as the camera sees it"
)


@with_properties(
    DepthMapOptions,
    examples=by_name(EXAMPLES),
    camera=by_name(_CAMERA),
    project=_PROJECT,
    threads=THREADS,
)
class PATCHLOOM_OT_imagemap_depth(Job):
    """Paint what a camera sees of the selected mesh, from its depth and after the examples"""

    bl_idname = "patchloom.imagemap_depth"
    bl_label = "Make Picture"
    tool = "imagemap_depth"
    steps = staticmethod(lambda: tools.texture_view)

    @staticmethod
    def poll_reason(context: bpy.types.Context, settings: Any) -> str | None:
        reason = PATCHLOOM_OT_imagemap.poll_reason(context, settings)
        return reason or (None if settings.camera or context.scene.camera else "Choose a camera")


@with_properties(
    DepthMapOptions,
    examples=PointerProperty(type=bpy.types.Collection, **EXAMPLES),
    camera=PointerProperty(type=bpy.types.Object, poll=is_camera, **_CAMERA),
    project=_PROJECT,
    result=PointerProperty(type=bpy.types.Image, name="Result", description="The newest picture"),
)
class PatchloomDepthMapSettings(bpy.types.PropertyGroup):
    pass


class PATCHLOOM_PT_imagemap_depth(Sidebar, bpy.types.Panel):
    tool = "imagemap_depth"
    bl_label = LABELS[tool]
    bl_space_type = "VIEW_3D"
    bl_parent_id = "PATCHLOOM_PT_imagemap"
    bl_options: ClassVar[set[str]] = {"DEFAULT_CLOSED"}
    operator = PATCHLOOM_OT_imagemap_depth
    icon = "CAMERA_DATA"
    request = DepthMapRequest
    main = ("examples", "camera", "project")
    has_sample = False

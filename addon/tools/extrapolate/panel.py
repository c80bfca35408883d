"""The panel in the 3D view's sidebar, and what it remembers."""

import bpy
from bpy.props import PointerProperty

from patchloom.extrapolate.options import ExtrapolateOptions

from ..animation import is_camera
from ..properties import draw_more, with_properties
from ..sidebar import Sidebar
from .operator import NAMED, SHARED


@with_properties(
    ExtrapolateOptions,
    image=PointerProperty(type=bpy.types.Image, **NAMED["image"]),
    depth=PointerProperty(type=bpy.types.Image, **NAMED["depth"]),
    source=PointerProperty(type=bpy.types.Object, poll=is_camera, **NAMED["source"]),
    camera=PointerProperty(type=bpy.types.Object, poll=is_camera, **NAMED["camera"]),
    result=PointerProperty(type=bpy.types.Image, name="Result", description="The last result"),
    **SHARED,
)
class PatchloomExtrapolateSettings(bpy.types.PropertyGroup):
    pass


class PATCHLOOM_PT_extrapolate(Sidebar, bpy.types.Panel):
    bl_label = "New Camera Angle"
    bl_space_type = "VIEW_3D"

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings = self.split_layout(), context.scene.patchloom_extrapolate
        for name in ("image", "depth"):
            layout.template_ID(settings, name, open="image.open", text=NAMED[name]["name"])
        scales = {
            "auto": ("depth_scale", "near", "far"),
            "distance": ("depth_scale",),
            "inverse": ("near", "far"),
        }
        about_depth = ("depth_kind", *scales[settings.depth_kind]) if settings.depth else ()
        for name in (*about_depth, "source", "camera"):
            layout.prop(settings, name)
        row = layout.row(align=True)
        row.operator("patchloom.extrapolate", text="Frame", icon="RENDER_STILL")
        row.operator(
            "patchloom.extrapolate", text="Animation", icon="RENDER_ANIMATION"
        ).animation = True
        draw_more(
            layout, settings, ExtrapolateOptions, (*NAMED, "result", "depth_kind", *scales["auto"])
        )

"""The panels in the 3D view's sidebar."""

import bpy

from patchloom.freeview.options import CarveOptions, ViewOptions

from ..properties import draw_options
from ..sidebar import Sidebar


class _Sidebar(Sidebar):
    bl_space_type = "VIEW_3D"


class PATCHLOOM_PT_carve(_Sidebar, bpy.types.Panel):
    bl_label = "Model from Photos"

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings = self.split_layout(), context.scene.patchloom_carve
        layout.operator("patchloom.import_capture", icon="IMPORT")
        layout.prop(settings, "collection")
        layout.prop(settings, "render_photos")
        draw_options(layout, settings, CarveOptions)
        layout.operator("patchloom.carve", icon="MOD_REMESH")


class PATCHLOOM_PT_view(_Sidebar, bpy.types.Panel):
    bl_label = "Free View"

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings = self.split_layout(), context.scene.patchloom_view
        layout.prop(settings, "model")
        layout.prop(settings, "camera")
        draw_options(layout, settings, ViewOptions)
        layout.operator("patchloom.render_view", icon="RENDER_STILL")
        layout.prop(settings, "directory", text="Frames")
        frames = layout.operator(
            "patchloom.render_view", text="Render Frames", icon="RENDER_ANIMATION"
        )
        frames.animation = True
        if settings.result:
            layout.prop(settings, "result")

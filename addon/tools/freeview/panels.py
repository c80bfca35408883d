"""The panels in the 3D view's sidebar."""

from typing import Any, ClassVar

import bpy

from patchloom.tools.freeview import CarveRequest, ExportRequest, ViewRequest

from ...running.status import draw_button
from ...running.tool_names import LABELS
from ...scene.mesh.splats import has_splats
from ...scene.storage.models import models_in
from ..animation import FrameSidebar
from ..sidebar import Sidebar
from .operators import PATCHLOOM_OT_carve, PATCHLOOM_OT_export, PATCHLOOM_OT_render_view
from .settings import cameras_of, renders_photos


class PATCHLOOM_PT_carve(Sidebar, bpy.types.Panel):
    tool = "carve"
    bl_label = LABELS[tool]
    bl_space_type = "VIEW_3D"
    operator = PATCHLOOM_OT_carve
    icon = "MOD_REMESH"
    request = CarveRequest
    main = ("collection", "kind", "subject", "box")

    def draw_sources(self, layout: bpy.types.UILayout) -> None:
        super().draw_sources(layout)
        draw_button(layout, "patchloom.import_capture", "IMPORT", "Import Capture...")
        draw_button(layout, "patchloom.carve_photos", "OUTLINER_OB_CAMERA", "Carve from Photos...")

    def draw_inputs(self, layout: bpy.types.UILayout, settings: Any) -> None:
        super().draw_inputs(layout, settings)
        if settings.masks == "subject":
            draw_button(layout, "patchloom.paint_strokes", "BRUSH_DATA")

    def next_step(self) -> str:
        settings = bpy.context.scene.patchloom_carve
        cameras = cameras_of(settings, bpy.context.scene)
        return "Capture from Scene" if renders_photos(settings, bpy.context, cameras) else "Carve"

    def draw_buttons(self, layout: bpy.types.UILayout, settings: Any) -> None:
        draw_button(layout, self.operator.bl_idname, self.icon, self.next_step())


class _OfModel(Sidebar):
    bl_space_type = "VIEW_3D"
    bl_parent_id = "PATCHLOOM_PT_carve"
    bl_options: ClassVar[set[str]] = {"DEFAULT_CLOSED"}
    has_sample = False

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return bool(context.scene.patchloom_view.model or models_in(context.scene))


class PATCHLOOM_PT_view(FrameSidebar, _OfModel, bpy.types.Panel):
    tool = "view"
    bl_label = LABELS[tool]
    operator = PATCHLOOM_OT_render_view
    request = ViewRequest
    main = ("model", "camera")


class PATCHLOOM_PT_export(_OfModel, bpy.types.Panel):
    tool = "export"
    bl_label = LABELS[tool]
    operator = PATCHLOOM_OT_export
    request = ExportRequest
    main = ("light", "height", "origin", "lods")

    def next_step(self) -> str:
        return "make an object, or a file"

    def draw_buttons(self, layout: bpy.types.UILayout, settings: Any) -> None:
        kinds = {"MESH": "MESH_DATA", "VOLUME": "VOLUME_DATA", "SPLATS": "POINTCLOUD_DATA"}
        for kind, icon in kinds.items():
            if kind != "SPLATS" or has_splats():
                text = f"Make {kind.title()}"
                draw_button(layout, "patchloom.export", icon, text, kind=kind, browse=False)
        draw_button(layout, "patchloom.export", "EXPORT", "Save File...", browse=True)

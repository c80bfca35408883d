"""Our entries in Blender's menus, by which F3 finds them too."""

from typing import Any

import bpy

from ..running.tool_names import LABELS
from .manual import draw_manual_link
from .registering import registration

_TEXTURE_TOOLS = {
    "texture": "patchloom.texture",
    "material": "patchloom.material",
    "on_mesh": "patchloom.grow_on_mesh",
    "fill": "patchloom.fill",
}


def _section(layout: bpy.types.UILayout, context: bpy.types.Context, tool: str) -> Any:
    """Return a layout whose entries act, and are disabled, as the buttons of the tool's panel."""
    column = layout.column()
    column.operator_context = "INVOKE_DEFAULT"
    column.context_pointer_set("patchloom_panel", getattr(context.scene, f"patchloom_{tool}"))
    return column


class PATCHLOOM_MT_free_view(bpy.types.Menu):
    bl_label = LABELS["carve"]

    def draw(self, context: bpy.types.Context) -> None:
        carve = _section(self.layout, context, "carve")
        carve.operator("patchloom.carve_photos", text="Carve from Photos...")
        carve.operator("patchloom.import_capture", text="Import Capture...")
        carve.operator("patchloom.carve")
        _section(self.layout, context, "view").operator("patchloom.render_view")
        export = _section(self.layout, context, "export")
        export.operator("patchloom.export", text="Export Model...").browse = True


class PATCHLOOM_MT_samples(bpy.types.Menu):
    bl_label = "Load Sample"

    def draw(self, context: bpy.types.Context) -> None:
        self.layout.operator_context = "INVOKE_DEFAULT"
        self.layout.operator_enum("patchloom.load_sample", "sample")


class PATCHLOOM_MT_tools(bpy.types.Menu):
    bl_label = "Patchloom"

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.layout
        is_3d = context.area.type == "VIEW_3D"
        if is_3d:
            layout.menu(PATCHLOOM_MT_free_view.__name__)
            for tool in ("imagemap", "extrapolate", "tree"):
                _section(layout, context, tool).operator(f"patchloom.{tool}")
            entry = _section(layout, context, "imagemap_depth")
            entry.operator("patchloom.imagemap_depth", text=LABELS["imagemap_depth"])
            _section(layout, context, "extrapolate").operator("patchloom.scenery")
            layout.separator()
        for tool, operator in _TEXTURE_TOOLS.items():
            entry = _section(layout, context, tool).operator(operator)
            if tool != "material":
                entry.use_material = is_3d
        layout.separator()
        if is_3d:
            layout.menu(PATCHLOOM_MT_samples.__name__)
        draw_manual_link(layout, "installing")


class PATCHLOOM_MT_video(bpy.types.Menu):
    bl_label = "Patchloom"

    def draw(self, context: bpy.types.Context) -> None:
        for tool in ("stylize", "remove"):
            _section(self.layout, context, tool).operator(f"patchloom.{tool}").animation = True
        draw_manual_link(self.layout, "video")


class PATCHLOOM_MT_add(bpy.types.Menu):
    bl_label = "Patchloom"

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.layout
        layout.operator_context = "INVOKE_DEFAULT"
        layout.operator(
            "patchloom.carve_photos", text="Free View from Photos...", icon="MOD_REMESH"
        )
        tree = layout.operator(
            "patchloom.open_image", text="Tree from Picture...", icon="OUTLINER_OB_VOLUME"
        )
        tree.field = "patchloom_tree.image"
        tree.grow_tree = True


def _tools(menu: Any, context: bpy.types.Context) -> None:
    menu.layout.separator()
    menu.layout.menu(PATCHLOOM_MT_tools.__name__)


def _video(menu: Any, context: bpy.types.Context) -> None:
    menu.layout.separator()
    menu.layout.menu(PATCHLOOM_MT_video.__name__)


def _add(menu: Any, context: bpy.types.Context) -> None:
    menu.layout.menu(PATCHLOOM_MT_add.__name__, icon="MOD_REMESH")


def _import(menu: Any, context: bpy.types.Context) -> None:
    menu.layout.operator("patchloom.import_capture", text="Patchloom Capture")
    menu.layout.operator("patchloom.import_model", text="Patchloom Model (.npz)")
    menu.layout.operator("patchloom.import_heic", text="HEIC Photo (.heic)")


def _export(menu: Any, context: bpy.types.Context) -> None:
    text = "Patchloom Model (.glb/.obj/.stl/.vdb/.ply/.spz)"
    _section(menu.layout, context, "export").operator("patchloom.export", text=text).browse = True


ENTRIES = {
    "VIEW3D_MT_object": _tools,
    "IMAGE_MT_image": _tools,
    "CLIP_MT_clip": _video,
    "VIEW3D_MT_add": _add,
    "TOPBAR_MT_file_import": _import,
    "TOPBAR_MT_file_export": _export,
}
_add_classes, _remove_classes = registration(
    PATCHLOOM_MT_free_view,
    PATCHLOOM_MT_samples,
    PATCHLOOM_MT_tools,
    PATCHLOOM_MT_video,
    PATCHLOOM_MT_add,
)


def register() -> None:
    _add_classes()
    for menu, draw in ENTRIES.items():
        getattr(bpy.types, menu).append(draw)


def unregister() -> None:
    for menu, draw in ENTRIES.items():
        getattr(bpy.types, menu).remove(draw)
    _remove_classes()

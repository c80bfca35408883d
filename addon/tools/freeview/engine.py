"""Patchloom as a render engine, and its panels in the Properties editor."""

import sys
from typing import Any

import bpy

from patchloom.errors import OUT_OF_MEMORY, Cancelled, InputError

from ...scene.image.view_transform import PLAIN_VIEWS
from ...scene.storage.models import model_peak, models_in

_ID = "PATCHLOOM"


class PatchloomEngine(bpy.types.RenderEngine):
    bl_idname = _ID
    bl_label = "Patchloom"
    bl_use_postprocess = True
    bl_use_eevee_viewport = True
    bl_use_shading_nodes_custom = False

    _viewport: Any = None

    def update_render_passes(self, scene: Any = None, layer: Any = None) -> None:
        self.register_pass(scene, layer, "Combined", 4, "RGBA", "COLOR")
        if layer.use_pass_z:
            self.register_pass(scene, layer, "Depth", 1, "Z", "VALUE")

    def render(self, graph: bpy.types.Depsgraph) -> None:
        from .rendering import render_frame

        try:
            render_frame(self, graph)
        except Cancelled:
            pass
        except (InputError, MemoryError) as error:
            message = str(error) if isinstance(error, InputError) else OUT_OF_MEMORY
            self.error_set(message)
            self.report({"ERROR"}, message)

    def view_update(self, context: bpy.types.Context, graph: bpy.types.Depsgraph) -> None:
        from .viewport import Viewport

        self._viewport = self._viewport or Viewport(self)
        self._viewport.update(graph, context.space_data)

    def view_draw(self, context: bpy.types.Context, graph: bpy.types.Depsgraph) -> None:
        if self._viewport is None:
            self.view_update(context, graph)
        size = context.region.width, context.region.height
        view = context.region_data.window_matrix, context.region_data.view_matrix
        self._viewport.follow(view, size, graph.scene)
        self._viewport.draw(self, size, graph.scene)


class _EnginePanel:
    bl_space_type = "PROPERTIES"
    bl_region_type = "WINDOW"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return bool(context.engine == _ID)


class PATCHLOOM_PT_engine(_EnginePanel, bpy.types.Panel):
    bl_label = "Free View"
    bl_context = "render"

    def draw(self, context: bpy.types.Context) -> None:
        self.layout.use_property_split = True
        for name in ("method", "oversampling"):
            self.layout.prop(context.scene.patchloom_view, name)
        has_photos = not all(map(model_peak, models_in(context.scene)))
        if has_photos and context.scene.view_settings.view_transform not in PLAIN_VIEWS:
            self.layout.label(text="The view transform changes photos' colours", icon="INFO")


class PATCHLOOM_PT_passes(_EnginePanel, bpy.types.Panel):
    bl_label = "Passes"
    bl_context = "view_layer"

    def draw(self, context: bpy.types.Context) -> None:
        self.layout.use_property_split = True
        self.layout.prop(context.view_layer, "use_pass_z")


_add, _remove = bpy.utils.register_classes_factory(
    (PatchloomEngine, PATCHLOOM_PT_engine, PATCHLOOM_PT_passes)
)


def _common_panels() -> list[set[str]]:
    """Return the lists of engines of those panels, such as Output, that suit any engine."""
    lists = (getattr(panel, "COMPAT_ENGINES", None) for panel in bpy.types.Panel.__subclasses__())
    return [
        engines for engines in lists if isinstance(engines, set) and "BLENDER_RENDER" in engines
    ]


def register() -> None:
    _add()
    for engines in _common_panels():
        engines.add(_ID)


def unregister() -> None:
    if viewport := sys.modules.get(f"{__package__}.viewport"):
        viewport.close_all()
    for engines in _common_panels():
        engines.discard(_ID)
    _remove()

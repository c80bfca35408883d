"""The texture tools' panels: in the Image Editor for its image, in the 3D view for a material."""

from typing import Any, ClassVar

import bpy

from patchloom.tools.texture import FillRequest, MaterialRequest, TextureRequest

from ...running.status import draw_button
from ...running.tool_names import LABELS
from ..image_fields import draw_image_field
from ..manual import draw_manual_link
from ..sidebar import Sidebar
from . import operators
from .corners import draw_corners_button
from .lists import draw_list

_PREPARING = ("even_light", "scale", "use_corners", "corners", "invert_avoid")


def _is_3d() -> bool:
    return bool(bpy.context.area.type == "VIEW_3D")


class _Sidebar(Sidebar):
    def draw_buttons(self, layout: bpy.types.UILayout, settings: Any) -> None:
        draw_button(layout, self.operator.bl_idname, self.icon, use_material=_is_3d())

    def draw_more(self, layout: bpy.types.UILayout, settings: Any) -> None:
        super().draw_more(layout, settings)
        if hasattr(settings, "source"):
            draw_image_field(layout, settings, "source")
            draw_image_field(layout, settings, "line")
        for name in ("examples", "guides", "carry", "avoid"):
            if hasattr(settings, name):
                draw_list(layout, settings, name)
        if getattr(settings, "avoid", None):
            layout.prop(settings, "invert_avoid")


class _Texture(_Sidebar):
    tool = "texture"
    operator = operators.PATCHLOOM_OT_texture
    icon = "TEXTURE"
    request = TextureRequest
    main = ("seamless", "band", "width", "height", "tile", "tile_axis", *_PREPARING)

    def draw_inputs(self, layout: bpy.types.UILayout, settings: Any) -> None:
        column = layout.column(align=True)
        for name in ("band",) if settings.seamless else ("width", "height", "tile"):
            column.prop(settings, name)
        column.prop(settings, "seamless")
        if settings.tile or settings.seamless or settings.tile_axis != "xy":
            column.row().prop(settings, "tile_axis", text="Axis", expand=True)
        layout.prop(settings, "scale")
        layout.prop(settings, "even_light")
        draw_corners_button(layout, settings, self.tool)


class _Material(_Sidebar):
    tool = "material"
    operator = operators.PATCHLOOM_OT_material
    icon = "MATERIAL"
    request = MaterialRequest
    main = ("photo", "photo_width", "variants", "use_corners", "corners")

    def draw_inputs(self, layout: bpy.types.UILayout, settings: Any) -> None:
        if _is_3d():
            draw_image_field(layout, settings, "photo")
        layout.prop(settings, "photo_width", text="Real Width")
        layout.prop(settings, "variants")
        draw_corners_button(layout, settings, self.tool)

    def draw_buttons(self, layout: bpy.types.UILayout, settings: Any) -> None:
        draw_button(layout, self.operator.bl_idname, self.icon)


class _OnMesh(_Sidebar):
    tool = "on_mesh"
    operator = operators.PATCHLOOM_OT_grow_on_mesh
    icon = "UV"
    request = TextureRequest
    main = ("swatch_width", "direction", *_PREPARING)

    @classmethod
    def manual_page(cls) -> str:
        return "on-a-mesh"

    def draw_inputs(self, layout: bpy.types.UILayout, settings: Any) -> None:
        layout.prop(settings, "swatch_width", text="Real Width")
        if not settings.swatch_width:
            layout.prop(settings, "scale")
        layout.prop(settings, "direction")
        layout.prop(settings, "even_light")
        draw_corners_button(layout, settings, self.tool)


class _Fill(_Sidebar):
    tool = "fill"
    operator = operators.PATCHLOOM_OT_fill
    icon = "BRUSH_DATA"
    request = FillRequest
    main = (
        "hole",
        "mask",
        "invert_mask",
        "invert_avoid",
        "source",
        "line",
        "panorama",
        "brush_radius",
    )

    def draw_inputs(self, layout: bpy.types.UILayout, settings: Any) -> None:
        layout.prop(settings, "hole")
        if settings.hole == "MASK":
            draw_image_field(layout, settings, "mask")
        layout.prop(settings, "invert_mask")
        layout.prop(settings, "panorama")

    def draw_buttons(self, layout: bpy.types.UILayout, settings: Any) -> None:
        super().draw_buttons(layout, settings)
        row = layout.row(align=True)
        row.operator("patchloom.heal_brush", icon="BRUSH_DATA")
        row.prop(settings, "brush_radius", text="")


class PATCHLOOM_PT_textures(bpy.types.Panel):
    bl_label = "Textures"
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "Patchloom"
    bl_options: ClassVar[set[str]] = {"DEFAULT_CLOSED"}

    def draw_header_preset(self, context: bpy.types.Context) -> None:
        self.layout.emboss = "NONE"
        draw_manual_link(self.layout, "textures", text="")

    def draw(self, context: bpy.types.Context) -> None:
        material = getattr(context.active_object, "active_material", None)
        text = material.name if material else "No active material"
        self.layout.label(text=text, icon="MATERIAL", translate=not material)


def _panel(body: type[_Sidebar], space: str) -> type:
    members = {
        "bl_label": LABELS[body.tool],
        "bl_space_type": space,
        "bl_options": set() if body is _Texture else {"DEFAULT_CLOSED"},
    }
    name = f"PATCHLOOM_PT_{body.tool}"
    if space == "VIEW_3D":
        members["bl_parent_id"] = PATCHLOOM_PT_textures.__name__
        name += "_3d"
    return type(name, (body, bpy.types.Panel), members)


PANELS = [
    PATCHLOOM_PT_textures,
    *(
        _panel(body, space)
        for space in ("IMAGE_EDITOR", "VIEW_3D")
        for body in (_Texture, _Material, _OnMesh, _Fill)
    ),
]

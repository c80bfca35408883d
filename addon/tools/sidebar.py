"""What our panels share."""

from collections.abc import Sequence
from typing import Any, ClassVar

import bpy

from patchloom.options import describe

from ..running.operator_args import LEVELS
from ..running.status import draw_run

_NEVER_MORE = ("quality", "result")


class Sidebar:
    """A mix-in that draws Load Sample, the inputs, Quality, the buttons, the run and More."""

    bl_region_type = "UI"
    bl_category = "Patchloom"
    tool: ClassVar[str]
    options_type: ClassVar[type]
    main: ClassVar[Sequence[str]]
    """The settings that stay out of More."""
    has_sample = True

    def draw(self: Any, context: bpy.types.Context) -> None:
        layout = self.layout
        settings = getattr(context.scene, f"patchloom_{self.tool}")
        layout.use_property_split = True
        layout.use_property_decorate = False
        layout.context_pointer_set("patchloom_panel", settings)
        if self.has_sample:
            self.draw_sources(layout.row(align=True))
        self.draw_inputs(layout, settings)
        row = layout.row(align=True)
        row.use_property_split = False
        for level in LEVELS:
            row.prop_enum(settings, "quality", level)
        buttons = layout.row(align=True)
        buttons.scale_y = 1.3
        self.draw_buttons(buttons, settings)
        draw_run(layout, context, self.tool)
        header, body = layout.panel(f"patchloom.{self.tool}", default_closed=True)
        header.label(text="More")
        if body:
            self.draw_more(body, settings)

    def draw_sources(self, row: bpy.types.UILayout) -> None:
        row.operator("patchloom.load_sample", icon="ASSET_MANAGER").sample = self.tool

    def draw_inputs(self, layout: bpy.types.UILayout, settings: Any) -> None:
        for name in self.main:
            draw_setting(layout, settings, name)

    def draw_buttons(self, row: bpy.types.UILayout, settings: Any) -> None:
        raise NotImplementedError

    def draw_more(self, layout: bpy.types.UILayout, settings: Any) -> None:
        """Draw the other settings, as far as the chosen method reads them."""
        methods = {name: spec.methods for name, _, spec in describe(self.options_type)}
        for name in type(settings).__annotations__:
            is_read = not methods.get(name) or settings.method in methods[name]
            if is_read and name not in (*self.main, *_NEVER_MORE):
                draw_setting(layout, settings, name)


def draw_setting(layout: bpy.types.UILayout, settings: Any, name: str) -> None:
    kind = settings.bl_rna.properties[name]
    if kind.type == "POINTER" and kind.fixed_type.identifier == "Image":
        layout.template_ID(settings, name, open="image.open", text=kind.name)
    elif kind.type != "COLLECTION":
        layout.prop(settings, name)

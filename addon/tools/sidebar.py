"""What our panels share."""

from collections.abc import Sequence
from typing import Any, ClassVar

import bpy

from patchloom.options import describe
from patchloom.tools.request import Request

from ..running import runs
from ..running.operator_args import LEVELS
from ..running.status import draw_button, draw_status, draw_warnings
from . import presets
from .image_fields import draw_image_field
from .manual import draw_manual_link

_NEVER_MORE = ("quality", "result", "cast")


class Sidebar:
    """A mix-in that draws Load Sample, the inputs, Quality, the buttons, the status and More."""

    bl_region_type = "UI"
    bl_category = "Patchloom"
    tool: ClassVar[str]
    operator: ClassVar[Any]
    """The class behind the main button."""
    icon: ClassVar[str]
    request: ClassVar[type[Request[Any]]]
    main: ClassVar[Sequence[str]]
    """The settings that stay out of More."""
    has_sample = True

    @classmethod
    def manual_page(cls) -> str:
        return cls.request.page

    def draw_header_preset(self: Any, context: bpy.types.Context) -> None:
        row = self.layout.row(align=True)
        row.emboss = "NONE"
        row.popover(presets.PANELS[self.tool].__name__, text="", icon="PRESET")
        draw_manual_link(row, self.manual_page(), text="")

    def draw(self: Any, context: bpy.types.Context) -> None:
        runs.prepare()
        layout = self.layout
        settings = getattr(context.scene, f"patchloom_{self.tool}")
        layout.use_property_split = True
        layout.use_property_decorate = False
        layout.context_pointer_set("patchloom_panel", settings)
        if self.has_sample:
            self.draw_sources(layout.column(align=True))
        self.draw_inputs(layout, settings)
        row = layout.row(align=True)
        row.use_property_split = False
        for level in LEVELS if self.operator.qualities else ():
            row.prop_enum(settings, "quality", level)
        buttons = layout.column(align=True)
        buttons.scale_y = 1.3
        self.draw_buttons(buttons, settings)
        draw_status(layout, self.tool, self.hint(context, settings))
        header, body = layout.panel(f"patchloom.{self.tool}", default_closed=True)
        header.label(text="More")
        if body:
            self.draw_more(body, settings)
        draw_warnings(layout, context, self.tool)

    def hint(self, context: bpy.types.Context, settings: Any) -> str:
        """Say what to do next."""
        if reason := self.operator.poll_reason(context, settings):
            return "Give inputs, or load a sample" if self.has_sample else str(reason)
        return f"Next: {self.next_step()}"

    def next_step(self) -> str:
        return str(self.operator.bl_label)

    def draw_sources(self, layout: bpy.types.UILayout) -> None:
        draw_button(layout, "patchloom.load_sample", "ASSET_MANAGER", sample=self.tool)

    def draw_inputs(self, layout: bpy.types.UILayout, settings: Any) -> None:
        for name in self.main:
            draw_setting(layout, settings, name)

    def draw_buttons(self, layout: bpy.types.UILayout, settings: Any) -> None:
        draw_button(layout, self.operator.bl_idname, self.icon)

    def draw_more(self, layout: bpy.types.UILayout, settings: Any) -> None:
        names = [n for n in type(settings).__annotations__ if n not in (*self.main, *_NEVER_MORE)]
        draw_options(layout, settings, self.request, names)


def draw_options(
    layout: bpy.types.UILayout, settings: Any, request: type, names: Sequence[str]
) -> None:
    """Draw those of the settings that the chosen method reads."""
    methods = {name: spec.methods for name, _, spec in describe(request)}
    for name in names:
        if not methods.get(name) or settings.method in methods[name]:
            draw_setting(layout, settings, name)


def draw_setting(layout: bpy.types.UILayout, settings: Any, name: str) -> None:
    kind = settings.bl_rna.properties[name]
    if kind.type == "POINTER" and kind.fixed_type.identifier == "Image":
        draw_image_field(layout, settings, name)
    elif kind.type != "COLLECTION":
        layout.prop(settings, name)

"""The Cast panel: the colours of a crowd of people, and their shares."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

import bpy
from bpy.props import (
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    StringProperty,
)

from patchloom.errors import InputError
from patchloom.imagemap.cast import COLOURED, Cast

from ...running.operator_args import OperatorArgs
from ..properties import ONCE, RELATIVE, with_properties


@with_properties(
    part=EnumProperty(
        name="Part",
        description="What gets the colour",
        items=[(name, name.title(), f"The colour is that of the {name}") for name in COLOURED],
        default="top",
    ),
    colour=FloatVectorProperty(
        name="Colour",
        description="In sRGB",
        subtype="COLOR_GAMMA",
        default=(0.7, 0.1, 0.1),
        min=0,
        max=1,
    ),
    share=FloatProperty(
        name="Share", description="Of the crowd", subtype="FACTOR", default=0.5, min=0, max=1
    ),
    uniform=IntProperty(
        name="Uniform",
        description="Colours of one number are worn together, by the first's share. 0 for none",
        min=0,
    ),
)
class PatchloomCastColour(bpy.types.PropertyGroup):
    pass


def declare_cast(options: set[str]) -> dict[str, Any]:
    """Return the properties that the panel and the operator share."""
    return {
        "cast": StringProperty(
            name="Cast File",
            description="For people: a JSON file of colours and their shares",
            subtype="FILE_PATH",
            options=options | RELATIVE,
        ),
        "cast_colours": CollectionProperty(
            name="Cast Colours",
            description="For people: colours and their shares, in place of a file",
            type=PatchloomCastColour,
            options=options,
        ),
    }


def gather_cast(args: OperatorArgs) -> Path | Cast | None:
    if args.cast and args.cast_colours:
        raise InputError("Give a cast file or cast colours, not both.")
    if args.cast:
        return Path(bpy.path.abspath(args.cast))
    return _build_cast(args.cast_colours) if args.cast_colours else None


def _build_cast(rows: Sequence[Any]) -> Cast:
    palettes: dict[str, dict[str, float]] = {}
    uniforms: dict[int, dict[str, Any]] = {}
    for row in rows:
        text = bytes(round(255 * level) for level in row.colour).hex()
        if row.uniform:
            uniforms.setdefault(row.uniform, {"share": row.share})[row.part] = text
        else:
            shares = palettes.setdefault(row.part, {})
            shares[text] = shares.get(text, 0) + row.share
    return Cast({**palettes, "uniforms": list(uniforms.values())})


@with_properties(
    remove=IntProperty(
        name="Remove", description="The colour to remove; -1 adds one", default=-1, options=ONCE
    )
)
class PATCHLOOM_OT_edit_cast(bpy.types.Operator):
    """Add a colour to the cast, or remove one"""

    bl_idname = "patchloom.edit_cast"
    bl_label = "Edit Cast"
    bl_options: ClassVar[set[str]] = {"INTERNAL", "UNDO"}

    def execute(self, context: bpy.types.Context) -> set[str]:
        rows = context.scene.patchloom_imagemap.cast_colours
        if self.remove < 0:
            rows.add()
        else:
            rows.remove(self.remove)
        return {"FINISHED"}


class PATCHLOOM_PT_cast(bpy.types.Panel):
    bl_label = "Cast"
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "Patchloom"
    bl_parent_id = "PATCHLOOM_PT_imagemap"
    bl_options: ClassVar[set[str]] = {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.layout
        settings = context.scene.patchloom_imagemap
        layout.prop(settings, "cast", text="File")
        for number, colour in enumerate(settings.cast_colours):
            column = layout.column(align=True)
            row = column.row(align=True)
            row.prop(colour, "part", text="")
            row.prop(colour, "colour", text="")
            row.operator("patchloom.edit_cast", text="", icon="X").remove = number
            row = column.row(align=True)
            row.prop(colour, "share")
            row.prop(colour, "uniform")
        layout.operator("patchloom.edit_cast", text="Add Colour", icon="ADD")

"""What an artist has said about one object: rules for its regions, and a seed of its own."""

from typing import Any, ClassVar

import bpy
from bpy.props import CollectionProperty, EnumProperty, IntProperty, PointerProperty, StringProperty

from patchloom.imagemap.region_names import OTHER, PERSON, REGIONS

from ...scene.storage.linking import is_local
from ..properties import ONCE, with_properties

_SOURCES = [
    ("REGION", "Region", "All faces of a region, on all parts of the thing"),
    ("GROUP", "Vertex Group", "The faces whose vertices are mostly in a vertex group"),
    ("MATERIAL", "Material", "The faces of the slots that hold a material"),
]
_ACTIONS = [
    ("TAKE", "Take From", "Take these faces from one example, in its own colours"),
    ("LOCK", "Lock", "Leave these faces their own material"),
    ("CORRECT", "Belong To", "Count these faces to a region, whatever was found"),
]


def _owners(name: str) -> str:
    kinds = [
        kind for kind, names in (("a person", PERSON), ("another thing", OTHER)) if name in names
    ]
    return f"The {name} of {' or of '.join(kinds)}"


def _is_example(rule: Any, obj: bpy.types.Object) -> bool:
    examples = bpy.context.scene.patchloom_imagemap.examples
    return obj.type == "MESH" and (not examples or obj in examples.all_objects.values())


@with_properties(
    source=EnumProperty(name="Faces", description="Which faces the rule is about", items=_SOURCES),
    name=StringProperty(name="Name", description="Of the vertex group or the material"),
    action=EnumProperty(name="Action", description="What happens to them", items=_ACTIONS),
    region=EnumProperty(
        name="Region",
        description="The region that is meant, or that the faces belong to",
        items=[(name, name.title(), _owners(name)) for name in REGIONS],
        default="top",
    ),
    example=PointerProperty(
        name="Example",
        description="Any part of the example",
        type=bpy.types.Object,
        poll=_is_example,
    ),
)
class PatchloomRule(bpy.types.PropertyGroup):
    pass


@with_properties(
    rules=CollectionProperty(name="Rules", description="Later ones win", type=PatchloomRule),
    seed=IntProperty(
        name="Own Seed", description="Added to the seed, for the thing that this is part of", min=0
    ),
)
class PatchloomSteering(bpy.types.PropertyGroup):
    pass


@with_properties(
    remove=IntProperty(
        name="Remove", description="The rule to remove; -1 adds one", default=-1, options=ONCE
    )
)
class PATCHLOOM_OT_edit_rules(bpy.types.Operator):
    """Add a rule to the active object, or remove one"""

    bl_idname = "patchloom.edit_rules"
    bl_label = "Edit Rules"
    bl_options: ClassVar[set[str]] = {"INTERNAL", "UNDO"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        if context.object is None or context.object.type != "MESH":
            return False
        cls.poll_message_set("It comes from another file. Make it local to give it rules")
        return is_local(context.object)

    def execute(self, context: bpy.types.Context) -> set[str]:
        rules = context.object.patchloom_steering.rules
        if self.remove < 0:
            rules.add()
        else:
            rules.remove(self.remove)
        return {"FINISHED"}


def draw_rules(layout: bpy.types.UILayout, obj: bpy.types.Object) -> None:
    layout.prop(obj.patchloom_steering, "seed")
    for number, rule in enumerate(obj.patchloom_steering.rules):
        row = layout.box().row()
        column = row.column(align=True)
        column.prop(rule, "source")
        if rule.source == "REGION":
            column.prop(rule, "region")
        elif rule.source == "GROUP":
            column.prop_search(rule, "name", obj, "vertex_groups")
        else:
            column.prop_search(rule, "name", obj.data, "materials")
        column.prop(rule, "action")
        if rule.action == "TAKE":
            column.prop(rule, "example")
        elif rule.action == "CORRECT" and rule.source != "REGION":
            column.prop(rule, "region")
        row.operator("patchloom.edit_rules", text="", icon="X", emboss=False).remove = number
    layout.operator("patchloom.edit_rules", text="Add Rule", icon="ADD")

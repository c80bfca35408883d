"""Scatter Trees: a forest of instances on the active mesh."""

from typing import ClassVar

import bpy
from bpy.props import IntProperty, StringProperty

from ...scene.geometry_nodes.scatter import make_scatter
from ..properties import ONCE, with_properties

VARIANTS = "patchloom_variants"
"""Marks a collection that holds the variants of one tree."""
_MODIFIER = "Scatter"


@with_properties(
    trees=StringProperty(
        name="Trees",
        description="A collection or an object; empty for the newest tree and its variants",
        options=ONCE,
    ),
    count=IntProperty(
        name="Count", description="How many trees", default=100, min=1, max=1_000_000
    ),
    seed=IntProperty(name="Seed", description="Seed of their places, turns and sizes", min=0),
)
class PATCHLOOM_OT_scatter_trees(bpy.types.Operator):
    """Stand instances of the newest trees on the active mesh"""

    bl_idname = "patchloom.scatter_trees"
    bl_label = "Scatter Trees"
    bl_options: ClassVar[set[str]] = {"REGISTER", "UNDO"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        cls.poll_message_set("Select the ground, in Object Mode")
        ground = context.active_object
        return bool(context.mode == "OBJECT" and ground and ground.type == "MESH")

    def execute(self, context: bpy.types.Context) -> set[str]:
        ground = context.active_object
        if self.trees:
            source = bpy.data.collections.get(self.trees) or bpy.data.objects.get(self.trees)
        elif source := context.scene.patchloom_tree.result:
            source = next((c for c in source.users_collection if c.get(VARIANTS)), source)
        if source is None:
            missing = f"There is no collection or object named {self.trees}"
            self.report({"ERROR"}, missing if self.trees else "Grow a tree first")
            return {"CANCELLED"}
        is_forest = _MODIFIER in ground.modifiers and not ground.data.vertices
        if is_forest or ground in list(getattr(source, "all_objects", [source])):
            self.report({"ERROR"}, f"{ground.name} is a tree or a forest. Select the ground")
            return {"CANCELLED"}
        name = f"{source.name} Forest"
        forest = bpy.data.objects.new(name, bpy.data.meshes.new(name))
        group = make_scatter(name, ground, source, self.count, self.seed)
        forest.modifiers.new(_MODIFIER, "NODES").node_group = group
        context.scene.collection.objects.link(forest)
        for selected in context.selected_objects:
            selected.select_set(False)
        forest.select_set(True)
        context.view_layer.objects.active = forest
        return {"FINISHED"}

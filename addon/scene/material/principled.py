"""A Principled material from a set of images, and giving it to an object."""

from collections.abc import Mapping
from typing import Any

import bpy

from ..storage.linking import check_local, check_overridable, is_local
from .nodes import add_node, new_surface_material, node_of_type

_ROWS = ("colour", "occlusion", "roughness", "normal", "height")
_BOX_BLEND = 0.2
"""Hides the edges of box projection, and doubles the pattern only near them."""


def principled_material(
    name: str,
    images: Mapping[str, bpy.types.Image],
    layer: str | None,
    repeats: tuple[float, float, float] | None,
    depth: float,
) -> bpy.types.Material:
    """Wire the images that go by the names in `_ROWS`.

    They are read through the UV map `layer`, or for `None` by box projection in the object's space.
    `repeats` scales those coordinates. `depth` is the height's range in world units.
    """
    material, shader = new_surface_material(name)
    tree = material.node_tree
    link = tree.links.new
    places = _coordinates(material, layer, repeats)
    outputs = {}
    for row, key in enumerate(key for key in _ROWS if key in images):
        node = add_node(material, "TexImage", -3.2)
        node.location.y = 500 - 290 * row
        node.image = images[key]
        node.label = key.title()
        if layer is None:
            node.projection = "BOX"
            node.projection_blend = _BOX_BLEND
        link(places, node.inputs["Vector"])
        outputs[key] = node.outputs["Color"]
    tree.nodes.active = outputs["colour"].node  # What Solid shading shows.
    link(outputs["colour"], shader.inputs["Base Color"])
    if "roughness" in outputs:
        link(outputs["roughness"], shader.inputs["Roughness"])
    if "normal" in outputs and layer is not None:
        bend = add_node(material, "NormalMap", -1.3, 1)
        bend.uv_map = layer
        link(outputs["normal"], bend.inputs["Color"])
        link(bend.outputs[0], shader.inputs["Normal"])
    if "height" in outputs:
        rise = add_node(material, "Displacement", 0, 2)
        rise.space = "WORLD"
        rise.inputs["Scale"].default_value = depth
        link(outputs["height"], rise.inputs["Height"])
        link(rise.outputs[0], node_of_type(tree.nodes, "OUTPUT_MATERIAL").inputs["Displacement"])
    return material


def flip_green(material: bpy.types.Material) -> None:
    """Let the material read its normal map as DirectX's."""
    tree = material.node_tree
    for bend in [node for node in tree.nodes if node.type == "NORMAL_MAP"]:
        flip = add_node(material, "VectorMath", -2, 1)
        flip.operation = "MULTIPLY_ADD"
        flip.inputs[1].default_value = 1, -1, 1
        flip.inputs[2].default_value = 0, 1, 0
        tree.links.new(bend.inputs["Color"].links[0].from_socket, flip.inputs[0])
        tree.links.new(flip.outputs[0], bend.inputs["Color"])


def _coordinates(
    material: bpy.types.Material, layer: str | None, repeats: tuple[float, float, float] | None
) -> Any:
    if layer is None:
        places = add_node(material, "TexCoord", -5.4).outputs["Object"]
    else:
        node = add_node(material, "UVMap", -5.4)
        node.uv_map = layer
        places = node.outputs[0]
    if repeats is None:
        return places
    mapping = add_node(material, "Mapping", -4.4)
    mapping.inputs["Scale"].default_value = repeats
    material.node_tree.links.new(places, mapping.inputs[0])
    return mapping.outputs[0]


def put_in_slot(
    owner: bpy.types.Object, number: int, material: bpy.types.Material, is_own: bool = False
) -> None:
    """Replace a slot's material, which stays in the file. An `is_own` one is not the mesh's."""
    if not owner.material_slots:
        owner.data.materials.append(None)
    slot = owner.material_slots[min(number, len(owner.material_slots) - 1)]
    earlier = slot.material
    if is_own or not is_local(owner.data):
        slot.link = "OBJECT"
    slot.material = material
    if earlier and not earlier.users and not earlier.library:
        earlier.use_fake_user = True  # Else it is lost on saving.


def check_slots(obj: bpy.types.Object) -> None:
    check_overridable(obj)
    if not obj.material_slots:
        check_local(obj.data, "to give it a material slot")

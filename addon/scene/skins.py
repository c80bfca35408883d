"""Giving an object a new material of its own, made from maps."""

import bpy

from patchloom.geometry.pictures import to_linear
from patchloom.jobs.errands.imagemap import Skin

from .images import packed_image
from .materials import PRINCIPLED, with_nodes

_MADE = "patchloom_skin"
"""On the materials that are made here, which a later run may drop."""


def new_skin(name: str, skin: Skin, layer: str) -> bpy.types.Material:
    """Make a material for the UV map named `layer`."""
    material = bpy.data.materials.new(name)
    material[_MADE], tree = 1, with_nodes(material)
    shader = next(node for node in tree.nodes if node.type == "BSDF_PRINCIPLED")
    places = tree.nodes.new("ShaderNodeUVMap")
    places.uv_map, places.location = layer, (-800, 300)
    for row, key in enumerate(key for key in PRINCIPLED if key in skin.maps):
        value, socket = skin.maps[key], shader.inputs[PRINCIPLED[key]]
        is_colour = socket.type == "RGBA"
        if key == "emission":
            shader.inputs["Emission Strength"].default_value = 1
        if not isinstance(value, bytes):
            socket.default_value = (*to_linear(value), 1) if is_colour else value[0]
            continue
        node = tree.nodes.new("ShaderNodeTexImage")
        label = name if key == "colour" else f"{name} {key.title()}"
        node.image = packed_image(label, value)
        node.image.colorspace_settings.is_data, node.location = (
            not is_colour,
            (-550, 300 - 300 * row),
        )
        tree.links.new(places.outputs[0], node.inputs["Vector"])
        if key == "colour":
            tree.nodes.active = node  # What Solid shading shows.
        if key == "normal":
            bend = tree.nodes.new("ShaderNodeNormalMap")
            bend.uv_map, bend.location = layer, (-220, node.location.y)
            tree.links.new(bend.outputs[0], socket)
            socket = bend.inputs["Color"]
        tree.links.new(node.outputs["Color"], socket)
    material.diffuse_color = (*to_linear(skin.mean_colour), 1)
    return material


def wear(member: bpy.types.Object, material: bpy.types.Material) -> None:
    """Link a material to the object, so that its mesh keeps its own and can still be shared."""
    if not member.material_slots:
        member.data.materials.append(None)
    for slot in member.material_slots:
        slot.link = "OBJECT"
        earlier, slot.material = slot.material, material
        if earlier and not earlier.users and _MADE not in earlier:
            earlier.use_fake_user = True

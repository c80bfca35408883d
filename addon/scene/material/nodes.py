"""The nodes and images of a material."""

from collections.abc import Iterable
from typing import Any

import bpy
import numpy as np

from ..image.colour import scene_to_rec709_matrix

PRINCIPLED = {
    "colour": "Base Color",
    "metallic": "Metallic",
    "roughness": "Roughness",
    "alpha": "Alpha",
    "normal": "Normal",
    "emission": "Emission Color",
}
"""The Principled BSDF's input for each of our maps."""

_Node = Any
_COLOUR_INPUTS = ("Base Color", "Color")


def _upstream(sockets: Iterable[Any]) -> list[_Node]:
    """Return the nodes that feed some inputs, nearest first, with those inside groups."""
    found: list[_Node] = []
    waiting = list(sockets)
    while waiting:
        for link in waiting.pop(0).links:
            node = link.from_node
            if node not in found and not link.is_muted:
                found.append(node)
                waiting += node.inputs
                if node.type == "GROUP" and node.node_tree:
                    waiting += tree_outputs(node.node_tree)
    return found


def tree_outputs(tree: bpy.types.NodeTree) -> list[Any]:
    ends = (n for n in tree.nodes if n.type in {"OUTPUT_MATERIAL", "GROUP_OUTPUT"})
    return [
        socket
        for node in ends
        if node.is_active_output or getattr(node, "target", "ALL") != "ALL"
        for socket in node.inputs
    ]


def _images(nodes: Iterable[_Node]) -> list[bpy.types.Image]:
    return list(dict.fromkeys(n.image for n in nodes if n.type == "TEX_IMAGE" and n.image))


def images_feeding(sockets: Iterable[Any]) -> list[bpy.types.Image]:
    return _images(_upstream(sockets))


def with_nodes(owner: bpy.types.Material | bpy.types.World) -> bpy.types.NodeTree:
    if bpy.app.version < (5,):  # From then on they are always in use.
        owner.use_nodes = True
    return owner.node_tree


def node_of_type(nodes: Iterable[_Node], kind: str) -> _Node:
    """Find one of Blender's default nodes. Their names depend on the user's language."""
    return next(node for node in nodes if node.type == kind)


def bare_material(name: str) -> bpy.types.Material:
    material = bpy.data.materials.new(name)
    with_nodes(material).nodes.clear()
    return material


def new_surface_material(name: str) -> tuple[bpy.types.Material, _Node]:
    """Return a material and its Principled BSDF. Blender's own start depends on what is active."""
    material = bare_material(name)
    shader = add_node(material, "BsdfPrincipled", 0, -1)
    output = add_node(material, "OutputMaterial", 1.5, -1)
    material.node_tree.links.new(shader.outputs[0], output.inputs["Surface"])
    return material, shader


def add_node(material: bpy.types.Material, kind: str, column: float, row: int = 0) -> _Node:
    node = material.node_tree.nodes.new(f"ShaderNode{kind}")
    node.location = (220 * column, -200 * row)
    return node


def add_colour_grid(material: bpy.types.Material) -> Any:
    """Add the nodes that read a volume's `color`, which is linear Rec. 709. Return their output."""
    grid = add_node(material, "Attribute", 0)
    grid.attribute_name = "color"
    matrix = scene_to_rec709_matrix()
    if matrix is None:
        return grid.outputs["Color"]
    link = material.node_tree.links.new
    grid.location.x -= 440
    combine = add_node(material, "CombineXYZ", 0)
    combine.label = "Rec. 709 to Scene"
    for axis, row in enumerate(np.linalg.inv(matrix)):
        dot = add_node(material, "VectorMath", -1, axis)
        dot.operation = "DOT_PRODUCT"
        dot.inputs[1].default_value = row
        link(grid.outputs["Color"], dot.inputs[0])
        link(dot.outputs["Value"], combine.inputs[axis])
    return combine.outputs[0]


def shader_nodes(material: bpy.types.Material) -> list[_Node]:
    return _upstream(tree_outputs(material.node_tree)) if material.node_tree else []


def shader_images(material: bpy.types.Material) -> list[bpy.types.Image]:
    """Return the images that feed a material's output, the one that best shows its look first."""
    nodes = shader_nodes(material)
    shaders = (n for n in nodes if n.type.startswith("BSDF") or n.type == "EMISSION")
    colours = images_feeding(s for n in shaders for s in n.inputs if s.name in _COLOUR_INPUTS)
    return sorted(
        _images(nodes),
        key=lambda i: (i not in colours, i.colorspace_settings.is_data, -i.size[0] * i.size[1]),
    )


def spare_images(material: bpy.types.Material) -> list[bpy.types.Image]:
    """Return the images that are wired, yet do not reach the output, such as occlusion."""
    nodes = (node for node in material.node_tree.nodes if node.type == "TEX_IMAGE")
    wired = (n for n in nodes if any(socket.is_linked for socket in (*n.inputs, *n.outputs)))
    shown = shader_images(material)
    return [image for image in _images(wired) if image not in shown]


def height_images(material: bpy.types.Material) -> list[bpy.types.Image]:
    """Return the images that feed a Bump or Displacement node's height."""
    nodes = (*shader_nodes(material), *material.node_tree.nodes)
    risers = (node for node in nodes if node.type in {"BUMP", "DISPLACEMENT"})
    return images_feeding(node.inputs["Height"] for node in risers)

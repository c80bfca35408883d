"""A copy of a material that reads other images."""

from collections.abc import Mapping
from typing import Any

import bpy
import numpy as np

from .nodes import images_feeding, tree_outputs

Images = Mapping[bpy.types.Image, bpy.types.Image]


def copy_and_rewire(
    material: bpy.types.Material,
    images: Images,
    layer: str | None = None,
    keeps_density: bool = False,
) -> bpy.types.Material:
    """Copy a material, and the node groups that hold any of the images, with those replaced.

    With `layer`, the new images are read straight through that UV map. With `keeps_density`, their
    pixels are as large on the surface as the old ones' were.
    """
    copies: dict[bpy.types.NodeTree, bpy.types.NodeTree] = {}

    def holds_any(tree: bpy.types.NodeTree) -> bool:
        return any(image in images for image in images_feeding(tree_outputs(tree)))

    def rewire(tree: bpy.types.NodeTree) -> bpy.types.NodeTree:
        readers = [node for node in tree.nodes if node.type == "TEX_IMAGE" and node.image in images]
        if layer:
            _read_through(tree, readers, layer)
        elif keeps_density:
            _rescale(
                tree,
                {node: np.divide(node.image.size, images[node.image].size) for node in readers},
            )
        for node in readers:
            node.image = images[node.image]
        for node in tree.nodes:
            if node.type == "GROUP" and node.node_tree and holds_any(node.node_tree):
                if node.node_tree not in copies:
                    copies[node.node_tree] = rewire(node.node_tree.copy())
                node.node_tree = copies[node.node_tree]
        return tree

    copy = material.copy()
    rewire(copy.node_tree)
    return copy


def _read_through(tree: bpy.types.NodeTree, readers: list[Any], layer: str) -> None:
    replaced = {node.image for node in readers}
    for node in tree.nodes:
        if node.type == "NORMAL_MAP" and replaced.intersection(
            images_feeding([node.inputs["Color"]])
        ):
            node.uv_map = layer
    for node in readers:
        node.projection = "FLAT"
        uv_map = tree.nodes.new("ShaderNodeUVMap")
        uv_map.uv_map = layer
        uv_map.location = node.location.x - 180, node.location.y - 160
        tree.links.new(uv_map.outputs[0], node.inputs["Vector"])


def _rescale(tree: bpy.types.NodeTree, factors: Mapping[Any, np.ndarray]) -> None:
    """Multiply each image node's U and V. Nodes that shared their coordinates still do."""
    groups: dict[tuple[Any, ...], list[Any]] = {}
    for node, (u, v) in factors.items():
        if (u, v) != (1, 1) and node.projection in {"FLAT", "BOX"}:
            source = next((link.from_socket for link in node.inputs["Vector"].links), None)
            scale = (u, u, v) if node.projection == "BOX" else (u, v, 1)
            groups.setdefault((source, scale), []).append(node)
    for (source, scale), nodes in groups.items():
        mapping = source and source.node
        if not (_can_scale(mapping, scale) and len(source.links) == len(nodes)):
            mapping = _add_mapping(tree, source, nodes)
        for socket in (mapping.inputs["Location"], mapping.inputs["Scale"]):
            socket.default_value = np.multiply(socket.default_value, scale)


def _can_scale(node: Any, scale: tuple[float, ...]) -> bool:
    """A Mapping node scales before it turns, so a turned one can only take an even scale."""
    if not node or node.type != "MAPPING" or node.mute or node.vector_type != "POINT":
        return False
    is_turned = any(node.inputs["Rotation"].default_value)
    is_even = scale[0] == scale[1] and scale[2] in (1, scale[0])
    return not any(socket.is_linked for socket in node.inputs[1:]) and (is_even or not is_turned)


def _add_mapping(tree: bpy.types.NodeTree, source: Any, readers: list[Any]) -> Any:
    mapping = tree.nodes.new("ShaderNodeMapping")
    mapping.location = readers[0].location.x - 200, readers[0].location.y
    if source is None:
        coordinates = tree.nodes.new("ShaderNodeTexCoord")
        coordinates.location = mapping.location.x - 200, mapping.location.y
        source = coordinates.outputs["UV"]
    tree.links.new(source, mapping.inputs[0])
    for node in readers:
        tree.links.new(mapping.outputs[0], node.inputs["Vector"])
    return mapping

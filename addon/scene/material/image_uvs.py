"""Which UV map a material reads an image through, and how that is moved on the way."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import bpy
import numpy as np
from mathutils import Matrix

from patchloom.errors import InputError

from ..mesh.arrays import render_layer

Groups = tuple[Any, ...]
"""The group nodes that lead to a node, outermost first."""


class ImageUVs(NamedTuple):
    layer: str
    """Empty for the UV map that renders."""
    matrix: np.ndarray
    """4×4, from that map's `(u, v, 0, 1)` to the image's."""


def image_uvs(material: bpy.types.Material | None, image: bpy.types.Image) -> ImageUVs | None:
    """Return `None` if the material does not read the image."""
    if material is None or material.node_tree is None:
        return None
    found = find_image_uvs(material, image)
    if found is None and any(_image_nodes(material.node_tree, image, ())):
        raise InputError(
            f"{material.name}: it does not read {image.name} through a UV map, so faces "
            "cannot mark the hole. Paint a mask instead."
        )
    return found


def find_image_uvs(material: bpy.types.Material, image: bpy.types.Image) -> ImageUVs | None:
    """As `image_uvs`, with `None` also if no UV map is read."""
    for node, groups in _image_nodes(material.node_tree, image, ()):
        return _trace(node.inputs["Vector"], groups) if node.projection == "FLAT" else None
    return None


def find_box_scale(
    material: bpy.types.Material, image: bpy.types.Image
) -> tuple[np.ndarray, bool] | None:
    """For box projection: return the repeats per unit, and whether the unit is the object's own."""
    for node, _ in _image_nodes(material.node_tree, image, ()):
        link = _link_into(node.inputs["Vector"]) if node.projection == "BOX" else None
        matrix = np.eye(4)
        while link and link.from_node.type == "MAPPING":
            matrix = matrix @ _mapping_matrix(link.from_node)
            link = _link_into(link.from_node.inputs[0])
        source = link.from_socket.identifier if link else ""
        if source in {"Object", "Position"} and np.linalg.det(matrix):
            return np.linalg.norm(matrix[:3, :3], axis=0), source == "Object"
    return None


def mapping_key(
    obj: bpy.types.Object, material: bpy.types.Material, image: bpy.types.Image
) -> tuple[object, ...]:
    """Return what is equal for images that lie alike on an object. It starts with the UV map."""
    for node, groups in _image_nodes(material.node_tree, image, ()):
        found = _trace(node.inputs["Vector"], groups) if node.projection == "FLAT" else None
        if found:
            rendered = render_layer(obj.data) if obj.type == "MESH" else None
            return found.layer or rendered, *found.matrix[:2].round(5).ravel().tolist()
        link = _link_into(node.inputs["Vector"])
        while link and link.from_node.type == "REROUTE":
            link = _link_into(link.from_node.inputs[0])
        return None, node.projection, link and link.from_socket.as_pointer()
    return (None,)


def _image_nodes(tree: Any, image: bpy.types.Image, groups: Groups) -> Iterator[tuple[Any, Groups]]:
    for node in tree.nodes:
        if node.type == "TEX_IMAGE" and node.image == image:
            if any(socket.is_linked for socket in (*node.outputs, *node.inputs)):
                yield node, groups
        elif node.type == "GROUP" and node.node_tree:
            yield from _image_nodes(node.node_tree, image, (*groups, node))


def _link_into(socket: Any) -> Any:
    return next((link for link in socket.links if not link.is_muted), None)


def _trace(socket: Any, groups: Groups) -> ImageUVs | None:
    """Follow a vector input upstream."""
    link = _link_into(socket)
    if link is None:
        return ImageUVs("", np.eye(4))
    node = link.from_node
    output = link.from_socket
    if node.type == "REROUTE" or (node.mute and node.inputs):
        return _trace(node.inputs[0], groups)
    if node.type == "GROUP_INPUT":
        return _trace(_twin(output, groups[-1].inputs), groups[:-1])
    if node.type == "GROUP" and node.node_tree:
        ends = (n for n in node.node_tree.nodes if n.type == "GROUP_OUTPUT" and n.is_active_output)
        end = next(ends, None)
        return end and _trace(_twin(output, end.inputs), (*groups, node))
    if node.type == "UVMAP":
        return ImageUVs(node.uv_map, np.eye(4))
    if node.type == "ATTRIBUTE":
        return ImageUVs(node.attribute_name, np.eye(4))
    if node.type == "TEX_COORD" and output.identifier == "UV":
        return ImageUVs("", np.eye(4))
    if node.type == "MAPPING" and not any(map(_link_into, node.inputs[1:])):
        before = _trace(node.inputs[0], groups)
        return before and ImageUVs(before.layer, _mapping_matrix(node) @ before.matrix)
    return None


def _twin(socket: Any, sockets: Any) -> Any:
    """Return the same socket of a group, as seen from the other side."""
    return next(other for other in sockets if other.identifier == socket.identifier)


def _mapping_matrix(node: Any) -> np.ndarray:
    location, rotation, scale = (socket.default_value for socket in node.inputs[1:])
    is_moved = node.vector_type in {"POINT", "TEXTURE"}
    matrix = Matrix.LocRotScale(location if is_moved else None, rotation, scale)
    return np.array(matrix.inverted_safe() if node.vector_type == "TEXTURE" else matrix)

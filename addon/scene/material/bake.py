"""Baking any materials to maps with Cycles. In copies of them, each shader emits what is asked."""

from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from patchloom.errors import InputError
from patchloom.imaging.image import fill_nearest, to_bytes

from ..image.colour import scene_to_srgb
from ..image.pixels import read_buffer
from ..scratch.temp_object import temp_object
from .nodes import new_surface_material, shader_nodes, with_nodes

_MIXERS = {"MIX_SHADER", "ADD_SHADER", "GROUP", "GROUP_INPUT", "REROUTE"}
_SCALARS = ("roughness", "metallic", "alpha")


def bake_maps(
    mesh: bpy.types.Mesh, matrix: np.ndarray, layer: str, size: int
) -> dict[str, np.ndarray]:
    """Return the maps for one of a mesh's UV layers. The mesh is changed: give a copy."""
    originals = mesh.materials[:]
    nodes = [node for material in originals if material for node in shader_nodes(material)]
    wanted = ["colour", "scalars"]
    if any(_is_set(node.inputs.get("Emission Strength")) for node in nodes):
        wanted.append("emission")
    if any(node.type in {"BUMP", "NORMAL_MAP"} for node in nodes):
        wanted.append("normal")
    mesh.uv_layers.active = mesh.uv_layers[layer]
    maps: dict[str, np.ndarray] = {}
    with temp_object(mesh) as subject:
        subject.matrix_world = Matrix(matrix.tolist())
        scene = bpy.context.scene
        try:
            scene.render.engine = "CYCLES"
        except TypeError as error:
            raise InputError("An example's material must be baked. Enable Cycles.") from error
        scene.cycles.samples = 1
        scene.cycles.use_denoising = False
        for name in wanted:
            values = _bake(mesh, originals, name, size)
            if name == "scalars":
                maps |= {key: to_bytes(values[..., [n]]) for n, key in enumerate(_SCALARS)}
            else:
                maps[name] = to_bytes(values if name == "normal" else scene_to_srgb(values))
    return maps


def _is_set(socket: Any) -> bool:
    return bool(socket and (socket.is_linked or socket.default_value))


def _bake(mesh: bpy.types.Mesh, originals: list[Any], name: str, size: int) -> np.ndarray:
    image = bpy.data.images.new(
        "Patchloom", size, size, alpha=True, float_buffer=True, is_data=True
    )
    image.generated_color = (0, 0, 0, 0)
    scratch = [image]
    try:
        for slot, original in enumerate(originals):
            material = original.copy() if original else new_surface_material("Patchloom")[0]
            scratch.append(material)
            tree = with_nodes(material)
            if name != "normal":
                _make_emit(tree, name, scratch)
            for node in tree.nodes:
                node.select = False
            tree.nodes.active = tree.nodes.new("ShaderNodeTexImage")
            tree.nodes.active.image = image
            mesh.materials[slot] = material
        bpy.ops.object.bake(
            type="NORMAL" if name == "normal" else "EMIT", margin=0, use_clear=False
        )
        pixels = np.nan_to_num(read_buffer(image))
    finally:
        bpy.data.batch_remove(scratch)
    return fill_nearest(pixels[..., :3], pixels[..., 3] > 0)


def _make_emit(tree: bpy.types.NodeTree, name: str, scratch: list[Any]) -> None:
    def feed(socket: Any, node: Any, labels: tuple[str, ...], default: Any) -> None:
        source = next((node.inputs[label] for label in labels if label in node.inputs), None)
        socket.default_value = source.default_value if source else default
        for link in source.links if source else ():
            tree.links.new(link.from_socket, socket).is_muted = link.is_muted

    for node in tree.nodes[:]:
        if node.type == "GROUP" and node.node_tree:
            node.node_tree = node.node_tree.copy()
            scratch.append(node.node_tree)
            _make_emit(node.node_tree, name, scratch)
        if node.type in _MIXERS or not node.outputs or node.outputs[0].type != "SHADER":
            continue
        lamp = tree.nodes.new("ShaderNodeEmission")
        clear = node.type == "BSDF_TRANSPARENT"
        if name == "scalars":
            packed = tree.nodes.new("ShaderNodeCombineColor")
            for socket, key, default in zip(
                packed.inputs, _SCALARS, (0.5, 0, 1 - clear), strict=True
            ):
                feed(socket, node, (key.title(),), default)
            tree.links.new(packed.outputs[0], lamp.inputs["Color"])
        elif name == "colour":
            feed(lamp.inputs["Color"], node, ("Base Color", "Color"), (0.8, 0.8, 0.8, 1))
        else:
            feed(lamp.inputs["Color"], node, ("Emission Color",), (0, 0, 0, 1))
            feed(lamp.inputs["Strength"], node, ("Emission Strength",), 0)
        for socket in [link.to_socket for link in node.outputs[0].links]:
            tree.links.new(lamp.outputs[0], socket)

"""An object's materials as maps. Plain ones are read as they are, and all others are baked."""

import dataclasses
import functools
from typing import Any

import bpy
import numpy as np

from patchloom.geometry.meshes.mesh import Part
from patchloom.imaging.image import to_bytes

from ..image.colour import scene_to_srgb
from ..image.pixels import check_loaded, read_pixels
from ..mesh.arrays import as_part, corner_colours, evaluated, foreach_get, render_layer
from ..mesh.uv import add_fresh_layer
from .bake import bake_maps
from .nodes import PRINCIPLED, shader_images

_UNTOUCHED = (0.8, 0.8, 0.8)
"""A new material's base colour, which counts as no colour."""
_LARGEST_BAKE = 2048


class _NeedsBaking(Exception):
    """Only a render can tell what this material looks like."""


@dataclasses.dataclass
class _MaterialMaps:
    maps: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    attribute: str = ""


def _feeding(socket: Any) -> Any:
    """Return the output that an input is linked to, or `None`."""
    link = next((link for link in socket.links if not link.is_muted), None)
    if link and link.from_node.mute:
        raise _NeedsBaking
    if link and link.from_node.type == "REROUTE":
        return _feeding(link.from_node.inputs[0])
    return link and link.from_socket


class MaterialReader:
    """Reads objects as painted parts, fine enough for textures `size` pixels wide."""

    def __init__(self, graph: bpy.types.Depsgraph, size: int) -> None:
        self._graph = graph
        self._size = min(size, _LARGEST_BAKE)
        self._pixels = functools.cache(read_pixels)
        self._green_up = functools.cache(self._read_green_up)

    def parts(self, obj: bpy.types.Object) -> list[Part]:
        matrix = np.array(obj.evaluated_get(self._graph).matrix_world)
        with evaluated(obj, self._graph) as mesh:
            whole = as_part(mesh, matrix, render_layer(mesh), obj.name)
            if not (len(whole.faces) and np.isfinite(whole.vertices).all()):
                return [whole]
            materials = mesh.materials[:] or [None]
            slots = foreach_get(mesh.loop_triangles, "material_index", 1, np.int32)[:, 0]
            slots = slots.clip(0, len(materials) - 1)
            used = {slot: materials[slot] for slot in np.unique(slots)}
            for material in filter(None, used.values()):
                for image in shader_images(material):
                    check_loaded(image)
            try:
                looks = {slot: self._look(used[slot], render_layer(mesh)) for slot in used}
            except _NeedsBaking:
                layer = add_fresh_layer(mesh, self._size)
                maps = bake_maps(mesh, matrix, layer, self._size)
                return [dataclasses.replace(as_part(mesh, matrix, layer, obj.name), maps=maps)]
            parts = []
            for slot, look in looks.items():
                tints = None if "colour" in look.maps else corner_colours(mesh, look.attribute)
                uv, tints = (v if v is None else v[slots == slot] for v in (whole.uv, tints))
                faces = whole.faces[slots == slot]
                names = {"name": obj.name, "material": used[slot].name if used[slot] else ""}
                parts.append(Part(whole.vertices, faces, uv, look.maps, tints, **names))
            return parts

    def _look(self, material: bpy.types.Material | None, layer: str | None) -> _MaterialMaps:
        look = _MaterialMaps()
        if material is None:
            return look
        if material.node_tree is None or (bpy.app.version < (5,) and not material.use_nodes):
            return _MaterialMaps(
                {"colour": scene_to_srgb(np.array([[material.diffuse_color[:3]]]))}
            )
        end = material.node_tree.get_output_node("CYCLES")
        surface = end and _feeding(end.inputs["Surface"])
        if not surface or surface.node.type != "BSDF_PRINCIPLED":
            raise _NeedsBaking
        inputs = surface.node.inputs
        if _feeding(inputs["Emission Strength"]):
            raise _NeedsBaking
        glow = inputs["Emission Strength"].default_value
        for name, label in PRINCIPLED.items():
            source = _feeding(inputs[label])
            if (name == "emission" and not glow) or (name == "normal" and source is None):
                continue
            if source is None:
                value = np.array(inputs[label].default_value, ndmin=3)[..., :3]
                if value.size == 1:
                    look.maps[name] = value
                elif name == "emission" or not np.allclose(value, _UNTOUCHED):
                    look.maps[name] = to_bytes(
                        scene_to_srgb(value * (1 if name == "colour" else glow))
                    )
            elif name == "colour" and source.node.type == "VERTEX_COLOR" and source.type == "RGBA":
                look.attribute = source.node.layer_name
            else:
                look.maps[name] = self._picture(source, name, layer)
        return look

    def _picture(self, source: Any, name: str, layer: str | None) -> np.ndarray:
        is_directx = False
        if name == "normal":
            node = source.node
            is_directx = getattr(node, "convention", "OPENGL") == "DIRECTX"
            if (
                node.type != "NORMAL_MAP"
                or node.space != "TANGENT"
                or node.uv_map not in ("", layer)
            ):
                raise _NeedsBaking
            if node.inputs["Strength"].is_linked or node.inputs["Strength"].default_value != 1:
                raise _NeedsBaking
            source = _feeding(node.inputs["Color"])
        if not (source and layer and _is_plain_image(source.node, layer)):
            raise _NeedsBaking
        image = source.node.image
        if source.name == "Alpha":
            return self._pixels(image)[..., 3:]
        if image.colorspace_settings.is_data == (name in ("colour", "emission")):
            raise _NeedsBaking
        return self._green_up(image) if is_directx else self._pixels(image)

    def _read_green_up(self, image: bpy.types.Image) -> np.ndarray:
        normals = self._pixels(image).copy()
        normals[..., 1] = 255 - normals[..., 1]
        return normals


def _is_plain_image(node: Any, layer: str) -> bool:
    if node.type != "TEX_IMAGE" or not node.image or node.image.source not in {"FILE", "GENERATED"}:
        return False
    places = _feeding(node.inputs["Vector"])
    on_layer = not places or (
        places.name == "UV" and getattr(places.node, "uv_map", "") in ("", layer)
    )
    return on_layer and (node.projection, node.extension) == ("FLAT", "REPEAT")

"""The UV map that other programs read. FBX and OBJ have no way to name one for a material."""

import bpy
import numpy as np

from ..material.nodes import shader_images, shader_nodes
from ..storage.linking import is_local
from .arrays import MOST_LAYERS, foreach_get, render_layer

_MERGED = "Patchloom Export"


def make_first(mesh: bpy.types.Mesh, layer: str) -> bool:
    """Make a UV map the first and the render map, without changing how anything looks.

    Other textured faces may rely on the render map. If there are any, a further map is first, which
    has their UVs and ours. Return false if one face needs both, in two objects.
    """
    names = list(mesh.uv_layers.keys())
    if not is_local(mesh) or layer not in names or names[0] == layer == render_layer(mesh):
        return True
    former = render_layer(mesh) or layer
    if former == _MERGED:
        former = next((name for name in names if name not in (layer, _MERGED)), layer)
    reads_layer, reads_former = _find_readers(mesh, layer)
    is_full = len(names) == MOST_LAYERS and _MERGED not in names
    if reads_former.any() and former != layer and ((reads_layer & reads_former).any() or is_full):
        return False
    uvs = {name: foreach_get(mesh.uv_layers[name].uv, "vector", 2) for name in names}
    uvs.pop(_MERGED, None)
    order = [layer, former, *uvs]
    if reads_former.any() and former != layer:
        is_former = reads_former.repeat(foreach_get(mesh.polygons, "loop_total", 1, np.int32)[:, 0])
        uvs[_MERGED] = np.where(is_former[:, None], uvs[former], uvs[layer])
        order.insert(0, _MERGED)
    _rebuild(mesh, {name: uvs[name] for name in order})
    return True


def _find_readers(mesh: bpy.types.Mesh, layer: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the polygons whose material names the map, and those with other pictures."""
    slots = foreach_get(mesh.polygons, "material_index", 1, np.int32)[:, 0]
    readers = np.zeros((2, len(slots)), bool)
    for obj in (obj for obj in bpy.data.objects if obj.data == mesh):
        for number, slot in enumerate(obj.material_slots):
            if slot.material and shader_images(slot.material):
                nodes = shader_nodes(slot.material)
                names_it = any(node.type == "UVMAP" and node.uv_map == layer for node in nodes)
                readers[0 if names_it else 1] |= slots == number
    return readers[0], readers[1]


def _rebuild(mesh: bpy.types.Mesh, uvs: dict[str, np.ndarray]) -> None:
    """Blender cannot reorder UV maps, so they are made anew."""
    pins = {each.name: foreach_get(each.data, "pin_uv", 1, bool) for each in mesh.uv_layers}
    while mesh.uv_layers:
        mesh.uv_layers.remove(mesh.uv_layers[0])
    for name, uv in uvs.items():
        made = mesh.uv_layers.new(name=name, do_init=False)
        made.uv.foreach_set("vector", uv.ravel())
        if name in pins and pins[name].any():
            made.data.foreach_set("pin_uv", pins[name].ravel())
    mesh.uv_layers.active_index = 0
    mesh.uv_layers[0].active_render = True
    mesh.update()


def explain_unexportable(name: str) -> str:
    return (
        f"{name}: its mesh shows other pictures through another UV map, so FBX would get the wrong "
        "one. Make the mesh single-user, and run this again."
    )

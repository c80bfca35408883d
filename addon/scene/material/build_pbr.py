"""Giving an object a new material of its own, made from maps."""

from collections.abc import Mapping, Sequence
from typing import Any

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.formats.image.png import encode_png
from patchloom.geometry.meshes.mesh import MAPS
from patchloom.geometry.meshes.udim import COLUMNS, FIRST_TILE, ROWS
from patchloom.imaging.image import to_bytes
from patchloom.tools.imagemap.scene import TextureSet

from ..image.colour import srgb_to_scene_rgba
from ..image.pixels import pack_image
from ..image.udim import pack_tiles
from ..mesh.arrays import foreach_get
from ..mesh.instances import VARIANT
from ..storage.linking import check_local
from .nodes import PRINCIPLED, new_surface_material
from .ownership import is_made, keep_if_worked_on, mark_as_made

Tiles = Mapping[int, TextureSet]
"""By UDIM number."""


def new_pbr_material(name: str, texture_set: TextureSet, layer: str) -> bpy.types.Material:
    """Make a material for the UV map named `layer`."""
    return new_udim_material(name, [{FIRST_TILE: texture_set}], layer)


def new_udim_material(name: str, variants: Sequence[Tiles], layer: str) -> bpy.types.Material:
    """As `new_pbr_material`, for UDIM tiles. Of several variants, each instance shows one.

    Variants lie in further rows of the same tiled images, and the material shifts its UVs there.
    """
    rows = (max(variants[0]) - FIRST_TILE) // COLUMNS + 1
    if rows * len(variants) > ROWS:
        raise InputError(f"{name}: its instances can have {ROWS // rows} variants. Ask for fewer.")
    tiles = {
        tile + number * rows * COLUMNS: texture_set
        for number, variant in enumerate(variants)
        for tile, texture_set in variant.items()
    }
    material, shader = new_surface_material(name)
    tree = material.node_tree
    uv_map = tree.nodes.new("ShaderNodeUVMap")
    uv_map.uv_map = layer
    uv_map.location = (-800, 300)
    places = uv_map.outputs[0]
    if len(variants) > 1:
        places = _shift_per_instance(tree, uv_map, len(variants), rows, len(variants[0]) == 1)
    keys = [
        key for key in PRINCIPLED if any(key in texture_set.maps for texture_set in tiles.values())
    ]
    for row, key in enumerate(keys):
        values = {
            tile: texture_set.maps.get(key, np.array(MAPS[key]))
            for tile, texture_set in tiles.items()
        }
        first = next(iter(values.values()))
        socket = shader.inputs[PRINCIPLED[key]]
        is_colour = socket.type == "RGBA"
        if key == "emission":
            shader.inputs["Emission Strength"].default_value = 1
        if all(not isinstance(v, bytes) and np.array_equal(v, first) for v in values.values()):
            socket.default_value = srgb_to_scene_rgba(np.array(first)) if is_colour else first[0]
            continue
        node = tree.nodes.new("ShaderNodeTexImage")
        node.image = _image(name if key == "colour" else f"{name} {key.title()}", values)
        node.image.colorspace_settings.is_data = not is_colour
        node.location = -550, 300 - 300 * row
        tree.links.new(places, node.inputs["Vector"])
        if key == "colour":
            tree.nodes.active = node  # What Solid shading shows.
        if key == "normal":
            bend = tree.nodes.new("ShaderNodeNormalMap")
            bend.uv_map = layer
            bend.location = (-220, node.location.y)
            tree.links.new(bend.outputs[0], socket)
            socket = bend.inputs["Color"]
        tree.links.new(node.outputs["Color"], socket)
    material.diffuse_color = srgb_to_scene_rgba(next(iter(tiles.values())).mean_colour)
    mark_as_made(material)
    return material


def _shift_per_instance(tree: Any, uv_map: Any, count: int, rows: int, repeats: bool) -> Any:
    """Return the output whose V is raised by `rows` for each step of the instance's number."""
    number = tree.nodes.new("ShaderNodeAttribute")
    number.attribute_type = "INSTANCER"
    number.attribute_name = VARIANT
    variant = tree.nodes.new("ShaderNodeMath")
    variant.operation = "FLOORED_MODULO"
    variant.inputs[1].default_value = count
    tree.links.new(number.outputs[2], variant.inputs[0])
    places = uv_map.outputs[0]
    if repeats:
        wrap = tree.nodes.new("ShaderNodeVectorMath")
        wrap.operation = "FRACTION"
        wrap.location = (-1000, 300)
        tree.links.new(places, wrap.inputs[0])
        places = wrap.outputs[0]
    shift = tree.nodes.new("ShaderNodeVectorMath")
    shift.operation = "MULTIPLY_ADD"
    shift.inputs[1].default_value = (0, rows, 0)
    tree.links.new(variant.outputs[0], shift.inputs[0])
    tree.links.new(places, shift.inputs[2])
    uv_map.location = (-1200, 300)
    shift.location = (-800, 300)
    number.location = (-1200, 100)
    variant.location = (-1000, 100)
    return shift.outputs[0]


def _image(name: str, tiles: Mapping[int, bytes | np.ndarray]) -> bpy.types.Image:
    files = {
        tile: value
        if isinstance(value, bytes)
        else encode_png(np.tile(to_bytes(np.resize(value, 3)), (4, 4, 1)))
        for tile, value in tiles.items()
    }
    if list(files) == [FIRST_TILE]:
        data = files[FIRST_TILE]
        return pack_image(name, data, ".webp" if data.startswith(b"RIFF") else ".png")
    return pack_tiles(name, files)


def assign_material(
    obj: bpy.types.Object, material: bpy.types.Material | None, locked: np.ndarray | None = None
) -> None:
    """Link a material to the object, so that its mesh keeps its own and can still be shared.

    `locked` polygons go on showing the material that they had before any was made here.
    """
    mesh = obj.data
    if not obj.material_slots:
        mesh.materials.append(None)
    kept = _split_locked_slots(mesh, locked) if locked is not None and locked.any() else set()
    for number, slot in enumerate(obj.material_slots):
        if number in kept or material is None:
            if slot.link == "OBJECT" and is_made(earlier := slot.material):
                slot.material = None
                slot.link = "DATA"
                keep_if_worked_on(earlier)
            continue
        slot.link = "OBJECT"
        earlier = slot.material
        slot.material = material
        keep_if_worked_on(earlier)


def hand_to_mesh(obj: bpy.types.Object) -> None:
    """Link the materials that were made here to an object's mesh as well."""
    for number, slot in enumerate(obj.material_slots):
        if is_made(slot.material):
            earlier = obj.data.materials[number]
            obj.data.materials[number] = slot.material
            keep_if_worked_on(earlier)


def _split_locked_slots(mesh: bpy.types.Mesh, locked: np.ndarray) -> set[int]:
    """Move locked polygons that share a slot with others into a copy of that slot."""
    slots = foreach_get(mesh.polygons, "material_index", 1, np.int32)[:, 0].clip(
        0, len(mesh.materials) - 1
    )
    for shared in np.intersect1d(slots[locked], slots[~locked]).tolist():
        check_local(mesh, "to lock some of a slot's faces")
        slots[locked & (slots == shared)] = len(mesh.materials)
        mesh.materials.append(mesh.materials[shared])
        for user in (user for user in bpy.data.objects if user.data == mesh):
            old = user.material_slots[shared]
            new = user.material_slots[-1]
            if old.link == "OBJECT":
                new.link = "OBJECT"
                new.material = old.material
        mesh.polygons.foreach_set("material_index", slots)
    return set(slots[locked].tolist())

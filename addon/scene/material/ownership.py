"""Telling a material that is still as Patchloom made it from one that an artist has worked on."""

import hashlib

import bpy
from mathutils import Euler, Vector

_MADE = "patchloom_skin"
"""On the materials that a later run may replace: their fingerprint when they were made."""


def mark_as_made(material: bpy.types.Material) -> None:
    material[_MADE] = _take_fingerprint(material)


def is_made(material: bpy.types.Material | None) -> bool:
    return material is not None and _MADE in material


def keep_if_worked_on(material: bpy.types.Material | None) -> None:
    """Have a material that has just lost its last user saved, unless it is ours and untouched."""
    if material and not material.users and material.get(_MADE) != _take_fingerprint(material):
        material.use_fake_user = True
        for node in material.node_tree.nodes if material.node_tree and is_made(material) else ():
            if (image := getattr(node, "image", None)) and image.is_dirty and image.packed_file:
                image.pack()  # Else the strokes are only in memory, on an image that nothing shows.


def _take_fingerprint(material: bpy.types.Material) -> str:
    total = hashlib.sha256(material.name.encode())
    for node in material.node_tree.nodes if material.node_tree else ():
        facts: list[object] = [node.bl_idname, node.mute]
        for socket in node.inputs:
            value = getattr(socket, "default_value", None)
            facts += [
                socket.is_linked,
                tuple(value)
                if isinstance(value, bpy.types.bpy_prop_array | Vector | Euler)
                else value,
            ]
        if image := getattr(node, "image", None):
            facts += [image.name, image.is_dirty]
            for tile in image.packed_files:
                total.update(tile.packed_file.data)
        total.update(repr(facts).encode())
    return total.hexdigest()

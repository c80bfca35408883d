"""A mesh's selected faces as a mask over its texture."""

import itertools
import math

import bmesh
import bpy
import numpy as np
from PIL import Image, ImageDraw

from patchloom.errors import InputError

_MOST_REPEATS = 8


def selected_faces_mask(
    thing: bpy.types.Object | None, width: int, height: int, slot: int | None = None
) -> np.ndarray:
    """Return the pixels under the selected faces in the active UV map, which repeats.

    With `slot`, only the faces of that material count.
    """
    if thing is None or thing.type != "MESH":
        raise InputError("Make a mesh active, and select the faces to fill.")
    mask = Image.new("1", (width, height))
    draw = ImageDraw.Draw(mask)
    for corners in _selected_uvs(thing, slot):
        low, high = np.floor(corners.min(axis=0)), corners.max(axis=0)
        repeats = (
            range(int(a), min(math.ceil(b), int(a) + _MOST_REPEATS))
            for a, b in zip(low, high, strict=True)
        )
        for shift in itertools.product(*repeats):
            points = (corners - shift) * (width, -height) + (0, height)
            draw.polygon(np.floor(points).clip(-1e6, 1e6).ravel().tolist(), fill=1, outline=1)
    return np.array(mask)


def _selected_uvs(thing: bpy.types.Object, slot: int | None) -> list[np.ndarray]:
    editing = thing.data.is_editmode
    mesh = bmesh.from_edit_mesh(thing.data) if editing else bmesh.new()
    try:
        if not editing:
            mesh.from_mesh(thing.data)
        layer = mesh.loops.layers.uv.active
        if layer is None:
            raise InputError(f"{thing.name}: the mesh has no UV map. Unwrap it first.")
        faces = [f for f in mesh.faces if f.select and slot in (None, f.material_index)]
        if not faces:
            raise InputError(f"{thing.name}: no face is selected. Select the faces to fill.")
        return [np.nan_to_num([loop[layer].uv[:] for loop in face.loops]) for face in faces]
    finally:
        if not editing:
            mesh.free()

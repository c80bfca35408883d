"""Between the file's colour management and the core's sRGB and linear Rec. 709.

Nothing here goes by what the scene-linear space is called, or assumes Blender's own OCIO config.
"""

import functools

import bpy
import numpy as np
from mathutils import Color

from patchloom.formats.image.png import encode_png
from patchloom.imaging.colour_spaces import transform_colours
from patchloom.imaging.image import to_linear, to_srgb

_PROBE = np.array([[[255, 0, 0], [0, 255, 0], [0, 0, 255], [12, 64, 128]]], np.uint8)
"""The primaries, and three points of the curve."""


def scene_to_rec709_matrix() -> np.ndarray | None:
    """Return the 3×3 matrix, or `None` if the scene-linear space is Rec. 709."""
    matrix = np.array([Color(axis).from_scene_linear_to_rec709_linear() for axis in np.eye(3)]).T
    return None if np.allclose(matrix, np.eye(3), atol=1e-3) else matrix


def scene_to_rec709(colours: np.ndarray) -> np.ndarray:
    """Convert `(..., 3 or 4)` linear colours."""
    matrix = scene_to_rec709_matrix()
    return colours if matrix is None else transform_colours(colours, matrix)


def rec709_to_scene(colours: np.ndarray) -> np.ndarray:
    matrix = scene_to_rec709_matrix()
    return colours if matrix is None else transform_colours(colours, np.linalg.inv(matrix))


def scene_to_srgb(colours: np.ndarray) -> np.ndarray:
    return to_srgb(scene_to_rec709(colours))


def srgb_to_scene_rgba(colour: np.ndarray) -> tuple[float, ...]:
    """Convert one colour from 0 to 1, for a socket or a material."""
    return *rec709_to_scene(to_linear(np.asarray(colour))), 1.0


def bytes_to_scene(pixels: np.ndarray, space: str) -> np.ndarray:
    """Have Blender convert `(height, width, 3)` uint8 from a colour space to scene linear."""
    data = encode_png(pixels * np.uint16(257))  # It converts only what it loads as floats.
    image = bpy.data.images.new("Patchloom", 1, 1)
    try:
        image.pack(data=data, data_len=len(data))
        image.source = "FILE"
        image.colorspace_settings.name = space
        values = np.empty((*pixels.shape[:2], 4), np.float32)
        image.pixels.foreach_get(values.ravel())
        return values[::-1, :, :3]
    finally:
        bpy.data.images.remove(image)


@functools.cache
def _levels_from_srgb(space: str) -> float:
    """Return by how many levels a colour space differs from sRGB at worst."""
    if space in ("sRGB", ""):  # An image that Blender could not open has no space.
        return 0
    linear = scene_to_rec709(bytes_to_scene(_PROBE, space))
    # Near black the curve magnifies rounding, so the primaries are compared in linear light.
    primaries = np.abs(linear[0, :3] - np.eye(3)).max()
    curve = np.abs(to_srgb(linear[0, 3]) - _PROBE[0, 3] / 255).max()
    return 255 * float(np.nan_to_num(max(primaries, curve), nan=1))


def is_srgb(space: str) -> bool:
    return _levels_from_srgb(space) < 1


def srgb_space() -> str:
    """Return the name of the colour space that is sRGB, or else of the one nearest to it."""
    choices = bpy.types.ColorManagedInputColorspaceSettings.bl_rna.properties["name"].enum_items
    # A display's space may decode alike, but is not meant for textures.
    names = sorted(
        choices.keys(),
        key=lambda name: (name != "sRGB", "srgb" not in name.lower(), "display" in name.lower()),
    )
    return next(filter(is_srgb, names), None) or min(names, key=_levels_from_srgb)

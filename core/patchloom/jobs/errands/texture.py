"""Making a texture and filling a hole, for an example's maps together."""

from typing import NamedTuple

import numpy as np

import patchloom
from patchloom.formats.png import png_bytes
from patchloom.geometry.pictures import has_alpha
from patchloom.jobs.naming import Names
from patchloom.native.threads import each
from patchloom.progress import Progress, preview
from patchloom.texture.options import FillOptions, TextureOptions


class Inputs(NamedTuple):
    maps: list[list[np.ndarray]]
    """The examples, and then for each carried map that of every example."""
    avoid: list[np.ndarray]
    names: Names


def grow(
    inputs: Inputs,
    options: TextureOptions,
    size: tuple[int, int],
    guides: list[tuple[list[np.ndarray], np.ndarray, float]],
    progress: Progress,
) -> list[bytes | np.ndarray]:
    with inputs.names:
        texture = patchloom.grow_texture(
            inputs.maps[0],
            options,
            size=size,
            guides=[patchloom.Guide(*guide) for guide in guides],
            avoid=inputs.avoid or None,
            progress=progress,
        )
        return _carried(texture, inputs)


def fill(
    inputs: Inputs, hole: np.ndarray | None, options: FillOptions, progress: Progress
) -> list[bytes | np.ndarray]:
    with inputs.names:
        avoid = inputs.avoid[0] if inputs.avoid else None
        texture = patchloom.fill_hole(
            inputs.maps[0][0], hole, options, avoid=avoid, progress=progress
        )
        return _carried(texture, inputs)


def _carried(texture: "patchloom.Texture", inputs: Inputs) -> list[bytes | np.ndarray]:
    """Return 8-bit maps as PNG. Deeper ones stay arrays, since only Blender may encode those."""
    pictures = [texture.carry(*group) for group in inputs.maps]
    preview(pictures[0].view, is_final=True)
    return each(_encoded, pictures)


def _encoded(picture: np.ndarray) -> bytes | np.ndarray:
    if picture.dtype != np.uint8:
        return picture
    if has_alpha(picture) and picture[..., -1].min() == 255:
        picture = picture[..., :-1]
    return png_bytes(picture[..., 0] if picture.shape[2] == 1 else picture)

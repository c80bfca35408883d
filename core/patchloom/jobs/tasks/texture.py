"""Making a texture and filling a hole, for an example's maps together."""

import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

import patchloom
from patchloom.formats.image.png import encode_png
from patchloom.imaging.image import has_alpha, to_float
from patchloom.jobs.naming import Names
from patchloom.native.threads import parallel_map
from patchloom.progress import Progress, preview
from patchloom.texture.options import FillOptions, TextureOptions


class Inputs(NamedTuple):
    maps: list[list[np.ndarray]]
    """The examples, and then for each carried map that of every example."""
    avoid: list[np.ndarray]
    names: Names
    suffixes: list[str]
    """For each entry of `maps`: the format of its result."""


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
    """Return each map as a file's bytes. One that needs a missing OpenImageIO stays an array."""
    pictures = [texture.carry(*group) for group in inputs.maps]
    preview(pictures[0].view, is_final=True)
    return parallel_map(
        lambda pair: _encoded(*pair), list(zip(pictures, inputs.suffixes, strict=True))
    )


def _encoded(picture: np.ndarray, suffix: str) -> bytes | np.ndarray:
    if has_alpha(picture) and (to_float(picture[..., -1]) == 1).all():
        picture = picture[..., :-1]
    if suffix == ".png":
        return encode_png(picture)
    if picture.dtype != np.uint8 and not find_spec("OpenImageIO"):
        return picture
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, f"result{suffix}")
        patchloom.write_map(file, picture)
        return file.read_bytes()

"""A host's still with depth as layered meshes."""

from typing import NamedTuple

import numpy as np

from patchloom.extrapolate.options import SceneryOptions
from patchloom.formats.image.png import encode_png
from patchloom.progress import Progress, subrange
from patchloom.tools.extrapolate import HostShot


class HostLayer(NamedTuple):
    points: np.ndarray
    quads: np.ndarray
    uv: np.ndarray
    """For each corner."""
    texture: bytes | np.ndarray
    """A PNG, or linear, premultiplied floats."""


def build_scenery(
    still: HostShot, kind: str, is_flipped: bool, options: SceneryOptions, progress: Progress
) -> tuple[list[HostLayer], str]:
    """Also return the kind of depth that was read."""
    from patchloom.extrapolate.scenery import make_scenery
    from patchloom.formats.capture.footage import DepthReading, ShotFiles

    reading = DepthReading(
        kind, is_flipped, "off", still.depth_unit, still.depth_range, still.depth_suffix
    )
    frames = ShotFiles(still.entries, reading, subrange(progress, 0, 0.05))
    layers = [
        HostLayer(
            points, quads, uv[quads], pixels if pixels.dtype.kind == "f" else encode_png(pixels)
        )
        for points, quads, uv, pixels in make_scenery(
            frames[0], options, subrange(progress, 0.05, 1)
        )
    ]
    return layers, frames.encoding.kind

"""The paper's own setting: one depth map, coloured from others."""

from pathlib import Path

import numpy as np

from patchloom.formats.atomic import replace_together
from patchloom.formats.image.depth import read_depth
from patchloom.formats.image.rgba import read_image
from patchloom.formats.image.writing import check_map_path, write_map
from patchloom.imagemap.hassner.depth_map import image_map
from patchloom.imaging.image import to_bytes
from patchloom.tools.imagemap import DepthMapRequest
from patchloom.tools.naming import Names
from patchloom.tools.request import Job

_GOLDEN_ANGLE = 0.381966
"""In turns."""


def colour_depth_map(request: DepthMapRequest, job: Job) -> None:
    for path in filter(None, (request.output, request.sources)):
        check_map_path(path)
    sign = -1.0 if request.near_is_white else 1.0
    with Names() as names:

        def read(path: Path) -> np.ndarray:
            return names.add(sign * read_depth(path), path)

        examples = [
            (read(depth), names.add(read_image(image), image)) for depth, image in request.example
        ]
        made = image_map(
            read(request.depth), examples, request, name=str(request.depth), progress=job.progress
        )
    for level, values in enumerate(made.objective, 1):
        job.say(f"Objective at level {level}: {' '.join(f'{v:.4f}' for v in values)}")
    with replace_together():
        write_map(request.output, made.picture)
        if request.sources:
            write_map(request.sources, _colour_sources(made.sources))
    for path in filter(None, (request.output, request.sources)):
        job.say(f"Wrote {path}")


def _colour_sources(sources: np.ndarray) -> np.ndarray:
    """Give the first example red, and each next one a hue a golden angle on."""
    hues = _GOLDEN_ANGLE * sources[..., None] - np.arange(3) / 3
    colours = np.dstack([0.5 + np.cos(2 * np.pi * hues), np.ones(sources.shape)])
    return to_bytes(colours * (sources >= 0)[..., None])

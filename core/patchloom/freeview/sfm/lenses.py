"""First guesses at the lenses, from the photos' EXIF."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

_USUAL_FOCAL = 0.9
"""In diagonals, for a photo that does not say."""


class LensTags(NamedTuple):
    name: str
    """Equal for photos of one camera at one zoom."""
    focal: float | None
    """In diagonals."""


def guess_lenses(
    pycolmap: Any, tags: Sequence[LensTags], sizes: Sequence[tuple[int, int]]
) -> list[Any]:
    """Return a COLMAP camera for each photo. Those of one lens and size share it."""
    shared: dict[object, Any] = {}
    lenses = []
    for (name, focal), (width, height) in zip(tags, sizes, strict=True):
        key = (width, height, name, focal)
        if key not in shared:
            pixels = (focal or _USUAL_FOCAL) * math.hypot(width, height)
            shared[key] = pycolmap.Camera(
                camera_id=len(shared) + 1,
                model="SIMPLE_RADIAL",
                width=width,
                height=height,
                params=[pixels, width / 2, height / 2, 0],
                has_prior_focal_length=focal is not None,
            )
        lenses.append(shared[key])
    return lenses


def barrel_distortion(lens: Any) -> float:
    """Return the share by which a lens draws the corner of its frame in."""
    return -lens.params[3] * (math.hypot(lens.width, lens.height) / 2 / lens.params[0]) ** 2


def as_fisheye(pycolmap: Any, lens: Any) -> Any:
    return pycolmap.Camera(
        camera_id=lens.camera_id,
        model="RADIAL_FISHEYE",
        width=lens.width,
        height=lens.height,
        params=[*lens.params[:3], 0, 0],
        has_prior_focal_length=True,
    )

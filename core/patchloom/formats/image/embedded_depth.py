"""Depth that a phone's photo carries: a portrait's map, or a spatial photo's second eye."""

from pathlib import Path

import numpy as np

from patchloom.formats.image.pillow import open_image

_UNIFORM_Z = 2
"""The one of HEIF's kinds of depth that grows with distance."""


def read_portrait_depth(path: Path) -> np.ndarray | None:
    """Return a HEIC's map as inverse depth in any unit, if it has one."""
    with open_image(path) as image:
        for stored in image.info.get("depth_images", ())[:1]:
            values = np.asarray(stored.to_pillow().convert("F"))
            values = values / (values.max() or 1)
            metadata = stored.info.get("metadata", {})
            is_inverse = metadata.get("representation_type") != _UNIFORM_Z
            return values if is_inverse else 1 - values
    return None


def read_other_eye(path: Path) -> np.ndarray | None:
    """Return uint8 RGB, if a HEIC holds a stereo pair."""
    with open_image(path) as image:
        for group in image.info.get("entity_groups", ()):
            if group["type"] == "ster":
                image.seek(next(number for number in group["images"] if number != image.tell()))
                return np.array(image.convert("RGB"))
    return None

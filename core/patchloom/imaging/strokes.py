"""An artist's strokes on a photo: green on what is to be kept, and red on what is not."""

import numpy as np
from PIL import Image

from patchloom.errors import InputError
from patchloom.imaging.image import size_of

_SIDE = 1024
_PURITY = 110
"""By how much a stroke's own channel exceeds both others."""
_LEAST_CHANGE = 60
_LEAST_COVER = 0.2
"""The share of a pixel that a stroke must cover."""


def strokes_in(painted: np.ndarray, photo: np.ndarray, name: object) -> np.ndarray:
    """As `find_strokes`, for a picture that must have some."""
    strokes = find_strokes(painted, photo)
    if not strokes.any():
        raise InputError(
            f"{name}: there are no strokes. Paint pure green on what is to be kept, and pure red "
            "on what is not."
        )
    return strokes


def find_strokes(painted: np.ndarray, photo: np.ndarray) -> np.ndarray:
    """Return 1 to keep and -1 to remove, from a painted RGBA copy of a photo or a clear layer."""
    scale = min(_SIDE / max(photo.shape), 1)
    size = [max(round(side * scale), 1) for side in size_of(photo)]
    ours, theirs = (
        np.asarray(Image.fromarray(each).resize(size, Image.Resampling.BOX), np.int16)
        for each in (painted, photo[..., :3])
    )
    red, green, blue, alpha = np.moveaxis(ours, -1, 0)
    is_new = (np.abs(ours[..., :3] - theirs).max(axis=2) > _LEAST_CHANGE) & (alpha > 127)
    keep = is_new & (green - np.maximum(red, blue) > _PURITY)
    remove = is_new & (red - np.maximum(green, blue) > _PURITY)
    return keep.astype(np.int8) - remove


def resample_strokes(strokes: np.ndarray | None, shape: tuple[int, ...]) -> np.ndarray:
    """Return strokes at another size, so that thin ones survive."""
    if strokes is None:
        return np.zeros(shape, np.int8)
    image = Image.fromarray(np.asarray(strokes, np.float32))
    means = np.asarray(image.resize((shape[1], shape[0]), Image.Resampling.BOX))
    return (np.sign(means) * (np.abs(means) > _LEAST_COVER)).astype(np.int8)

"""Aligning pieces that were found on reduced pictures, at full size."""

import numpy as np
from scipy import ndimage

from patchloom.imaging.image import has_alpha, to_float
from patchloom.imaging.morphology import dilate
from patchloom.texture.fill.paste import Pieces, read_pixels
from patchloom.texture.fill.scene import Scene

_SAMPLES = 600
_RING = 3
"""The width of the band around a piece that it is matched on, in pixels."""
_AROUND = np.array([(0, 0), (0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)])


def refine_shifts(scene: Scene, pieces: Pieces, step: int, rng: np.random.Generator) -> Pieces:
    """Move each piece by less than a `step`, to match the picture and larger pieces."""
    wrap = scene.options.tile
    labels = np.pad(pieces.labels, _RING, constant_values=-1)
    shifts = pieces.shifts.copy()
    is_placed = np.zeros(len(shifts) + 1, bool)
    boxes = ndimage.find_objects(labels + 1)

    def read_source(number: int, points: np.ndarray) -> np.ndarray:
        return _read_grey(scene.sources[number].picture, points, wrap and not number)

    for label in np.argsort(-np.bincount(labels.ravel() + 1)[1:], kind="stable"):
        box = tuple(slice(side.start - _RING, side.stop + _RING) for side in boxes[label])
        inside = labels[box] == label
        ring = np.argwhere(dilate(inside, _RING) & ~inside) + np.array([side.start for side in box])
        ring = ring[rng.permutation(len(ring))[:_SAMPLES]]
        others = labels[*ring.T]
        ring += pieces.corner - _RING
        in_picture = wrap | ((ring >= 0) & (ring < scene.pending.shape)).all(axis=1)
        is_used = (in_picture & ~read_pixels(scene.pending, ring.T, wrap)) | is_placed[others]
        wanted = _read_grey(scene.target.picture, ring, wrap)
        for other in np.unique(others[is_placed[others]]):
            wanted[others == other] = read_source(
                shifts[other, 0], ring[others == other] + shifts[other, 1:]
            )
        for power in reversed(range(step.bit_length()) if is_used.any() else ()):
            tried = shifts[label, 1:] + (_AROUND << power)
            tried = tried[np.abs(tried - pieces.shifts[label, 1:]).max(axis=1) < step]
            gaps = read_source(shifts[label, 0], ring[is_used] + tried[:, None]) - wanted[is_used]
            shifts[label, 1:] = tried[gaps.var(axis=1).argmin()]
        is_placed[label] = True
    return pieces._replace(shifts=shifts)


def _read_grey(picture: np.ndarray, points: np.ndarray, wrap: bool) -> np.ndarray:
    values = to_float(read_pixels(picture, np.moveaxis(points, -1, 0), wrap))
    return np.arcsinh(values[..., : values.shape[-1] - has_alpha(picture)].mean(axis=-1))

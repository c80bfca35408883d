"""What one frame knows about the scene: where it is empty, and which pixels show things at rest."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.extrapolate.frustum import between, pixel_of, spread
from patchloom.extrapolate.layers import outlines
from patchloom.extrapolate.mending import highest
from patchloom.extrapolate.plates import Plate
from patchloom.geometry.camera import Camera
from patchloom.native.compiling import kernel
from patchloom.native.threads import in_spans
from patchloom.patches.features import within

_CREASE = 0.1
"""In tolerances: the bend of nearness at which a smooth surface ends."""
_UNSTEADY = 0.04
"""Depth may waver by this share of its range from frame to frame, and still be at rest."""


class Witness(NamedTuple):
    """A frame's word that space is empty in front of `nearest`, give or take `slack`."""

    camera: Camera
    nearest: np.ndarray
    tolerance: float
    slack: float


class Sight(NamedTuple):
    """A plate, with masks of the pixels that show one surface alone, and of those that move."""

    plate: Plate
    witness: Witness
    pure: np.ndarray
    moving: np.ndarray


def witness_of(plate: Plate, tolerance: float) -> Witness:
    slack = max(tolerance, _UNSTEADY * spread(plate.near))
    return Witness(plate.camera, highest(plate.near, 2), tolerance, slack)


def sight_of(plate: Plate, own: Witness, others: Sequence[Witness]) -> Sight:
    """A pixel moves if another frame sees through its place."""
    inner, outer = outlines(plate.near, own.tolerance)
    moving = np.zeros(plate.near.shape, bool)
    for other in others:
        through, matrix = np.empty_like(moving), between(plate.camera, other.camera)
        in_spans(
            _see_through, len(moving), 64, plate.near, matrix, other.nearest, other.slack, through
        )
        if np.count_nonzero(through) < 0.5 * through.size:  # Else a cut lies between the two.
            moving |= through
    pure = ~(inner | within(outer, 1))
    return Sight(
        plate,
        own,
        pure,
        _whole(moving, pure, plate.near, own.tolerance) if moving.any() else moving,
    )


def _whole(moving: np.ndarray, pure: np.ndarray, near: np.ndarray, tolerance: float) -> np.ndarray:
    """Spread a mask over each smooth surface of which it has a good part.

    No frame sees through the foot of a thing, or through a place that is always covered.
    """
    smooth, least = pure.copy(), _CREASE * tolerance
    smooth[2:-2] &= np.abs(near[4:] + near[:-4] - 2 * near[2:-2]) < least
    smooth[:, 2:-2] &= np.abs(near[:, 4:] + near[:, :-4] - 2 * near[:, 2:-2]) < least
    labels, count = ndimage.label(smooth)
    chosen = np.bincount(labels[moving], minlength=count + 1) > 0.3 * np.bincount(labels.ravel())
    chosen[0] = False
    return moving | (within(chosen[labels], 2) & pure)


@kernel
def _see_through(
    start: int,
    stop: int,
    near: np.ndarray,
    matrix: np.ndarray,
    nearest: np.ndarray,
    slack: float,
    through: np.ndarray,
) -> None:
    for y in range(start, stop):
        for x in range(near.shape[1]):
            at, own = pixel_of(matrix, x + 0.5, y + 0.5, near[y, x], 1.0, nearest.shape)
            through[y, x] = at >= 0 and own > nearest.flat[at] + slack

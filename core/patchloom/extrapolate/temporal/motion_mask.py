"""Motion segmentation by free-space violation.

A point counts as moving if another frame's depth shows empty space at its position.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.extrapolate.depth.rgbd import RGBDFrame
from patchloom.extrapolate.reprojection import (
    disparity_range,
    reproject_to_pixel,
    reprojection_matrix,
)
from patchloom.extrapolate.warp.boundary_matting import discontinuity_sides
from patchloom.geometry.camera import Camera
from patchloom.imaging.morphology import dilate, max_filter
from patchloom.native.compiling import kernel
from patchloom.native.threads import parallel_for

_CREASE = 0.1
"""In tolerances: the bend of inverse depth at which a smooth surface ends."""
_DEPTH_NOISE = 0.04
"""Depth may waver by this share of its range from frame to frame, and still be at rest."""
_MOVING_SHARE = 0.3
"""A smooth surface of which this share moves is taken to move whole."""


class FreeSpace(NamedTuple):
    """The space that a frame shows to be empty: in front of `max_inv_depth`, beyond `margin`."""

    camera: Camera
    max_inv_depth: np.ndarray
    tolerance: float
    margin: float


class AnalysedFrame(NamedTuple):
    """A frame, with masks of the pixels that show one surface alone, and of those that move."""

    rgbd: RGBDFrame
    free_space: FreeSpace
    unmixed: np.ndarray
    moving: np.ndarray


def free_space_of(rgbd: RGBDFrame, tolerance: float) -> FreeSpace:
    margin = max(tolerance, _DEPTH_NOISE * disparity_range(rgbd.inv_depth))
    return FreeSpace(rgbd.camera, max_filter(rgbd.inv_depth, 2), tolerance, margin)


def analyse_frame(
    rgbd: RGBDFrame, free_space: FreeSpace, others: Sequence[FreeSpace]
) -> AnalysedFrame:
    """A pixel moves if another frame sees through its place."""
    inner, outer = discontinuity_sides(rgbd.inv_depth, free_space.tolerance)
    moving = np.zeros(rgbd.inv_depth.shape, bool)
    for other in others:
        violates = np.empty_like(moving)
        matrix = reprojection_matrix(rgbd.camera, other.camera)
        parallel_for(
            _find_violations,
            len(moving),
            64,
            rgbd.inv_depth,
            matrix,
            other.max_inv_depth,
            other.margin,
            violates,
        )
        if np.count_nonzero(violates) < 0.5 * violates.size:  # Else a cut lies between the two.
            moving |= violates
    unmixed = ~(inner | dilate(outer, 1))
    return AnalysedFrame(
        rgbd,
        free_space,
        unmixed,
        _grow_over_surfaces(moving, unmixed, rgbd.inv_depth, free_space.tolerance)
        if moving.any()
        else moving,
    )


def _grow_over_surfaces(
    moving: np.ndarray, unmixed: np.ndarray, inv_depth: np.ndarray, tolerance: float
) -> np.ndarray:
    """Spread a mask over each smooth surface of which it has a good part.

    No frame sees through the foot of a thing, or through a place that is always covered.
    """
    smooth = unmixed.copy()
    least = _CREASE * tolerance
    smooth[2:-2] &= np.abs(inv_depth[4:] + inv_depth[:-4] - 2 * inv_depth[2:-2]) < least
    smooth[:, 2:-2] &= np.abs(inv_depth[:, 4:] + inv_depth[:, :-4] - 2 * inv_depth[:, 2:-2]) < least
    labels, count = ndimage.label(smooth)
    chosen = np.bincount(labels[moving], minlength=count + 1) > _MOVING_SHARE * np.bincount(
        labels.ravel()
    )
    chosen[0] = False
    return moving | (dilate(chosen[labels], 2) & unmixed)


@kernel
def _find_violations(
    start: int,
    stop: int,
    inv_depth: np.ndarray,
    matrix: np.ndarray,
    max_inv_depth: np.ndarray,
    margin: float,
    violates: np.ndarray,
) -> None:
    for y in range(start, stop):
        for x in range(inv_depth.shape[1]):
            at, reprojected = reproject_to_pixel(
                matrix, x + 0.5, y + 0.5, inv_depth[y, x], 1.0, max_inv_depth.shape
            )
            violates[y, x] = at >= 0 and reprojected > max_inv_depth.flat[at] + margin

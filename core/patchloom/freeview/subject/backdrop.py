"""What an even path from the frame leads to: a plain backdrop, its shadows, and a cloth."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage

from patchloom.errors import InputError
from patchloom.freeview.domain import visual_hull
from patchloom.freeview.domain.box import values_at
from patchloom.freeview.model import Photo
from patchloom.geometry.camera import Camera
from patchloom.geometry.voxels.grid import Grid
from patchloom.imaging.keying import border_mask

_SIDE = 256
"""The square root of a picture's area."""
_RESOLUTION = 80
_MAX_GRADIENT = 0.012
"""A backdrop's colour changes by less than this from pixel to pixel, at `_SIDE`."""
_LEAST_PLAIN = 0.5
"""The share of a picture that its backdrop must fill, for the rest to count as an object."""
_BORDER_SHARE = 0.02
"""An even region that has this share of the border is backdrop."""
_INNER_SHARE = 0.2
"""So is one with this share of the frame inside it."""
_GRADIENT_BLUR = 0.8
"""In pixels. It takes out a sensor's grain."""
_LEAST_PIECE = 0.05
"""Of the hull's largest piece. Smaller ones are chance crossings of silhouettes."""
_GRAIN_QUANTILE = 0.15
"""The evenest part of a photo tells its grain."""
_GRAINY_GRADIENT = 0.025
"""Grain raises `_MAX_GRADIENT` up to this."""


class Backdrop(NamedTuple):
    camera: Camera
    mask: np.ndarray


def find_backdrop(photo: Photo) -> Backdrop:
    camera = photo.camera.at_most(_SIDE**2)
    small = Image.fromarray(photo.pixels[..., :3]).resize(
        (camera.width, camera.height), Image.Resampling.BOX
    )
    regions, count = ndimage.label(_even(np.asarray(small) * np.float32(1 / 255)))
    border = border_mask(regions.shape, 16)
    is_backdrop = np.bincount(regions[border], minlength=count + 1) > _BORDER_SHARE * border.sum()
    within = border_mask(regions.shape, 6) & ~border  # The rim may be a dark border.
    is_backdrop |= np.bincount(regions[within], minlength=count + 1) > _INNER_SHARE * within.sum()
    is_backdrop[0] = False
    return Backdrop(camera, ndimage.binary_dilation(is_backdrop[regions]))


def _even(colours: np.ndarray) -> np.ndarray:
    # The Gaussian also smooths across the channels.
    down = ndimage.gaussian_filter(colours, _GRADIENT_BLUR, order=(1, 0, 0))
    across = ndimage.gaussian_filter(colours, _GRADIENT_BLUR, order=(0, 1, 0))
    slopes = np.sqrt(down * down + across * across).max(axis=2)
    # In a small photo the backdrop's own shading is steeper, pixel by pixel.
    steepest = _MAX_GRADIENT * _SIDE / max(math.sqrt(slopes.size), _SIDE / 2)
    return slopes < min(
        max(steepest, 2 * float(np.quantile(slopes, _GRAIN_QUANTILE))), _GRAINY_GRADIENT
    )


def backdrop_share(backdrops: Sequence[Backdrop], points: np.ndarray) -> np.ndarray:
    """Return, for each point, the share of the photos that frame it on their backdrop."""
    votes = np.array(
        [values_at(camera, mask.astype(np.int8), points, -1) for camera, mask in backdrops]
    )
    return (votes > 0).sum(axis=0) / np.maximum((votes >= 0).sum(axis=0), 1)


def backdrop_hull(backdrops: Sequence[Backdrop]) -> np.ndarray:
    """Return points that fill the visual hull of what stands before plain backdrops, if any."""
    points = np.empty((0, 3))
    used = [(camera, ~mask) for camera, mask in backdrops if not mask.all()]
    is_plain = np.median([mask.mean() for _, mask in backdrops]) > _LEAST_PLAIN
    if len(used) < max(2, len(backdrops) / 2) or not is_plain:
        return points
    silhouettes = [visual_hull.make_silhouette(*pair) for pair in used]
    max_dissent = len(used) // 8
    try:
        bounds = visual_hull.search_bounds(silhouettes, max_dissent)
    except InputError:
        return points
    if bounds is None:
        return points
    for _ in range(2):
        grid = Grid.around(*bounds, _RESOLUTION, margin=2)
        solid = visual_hull.carve_hull(silhouettes, grid, 0, max_dissent)
        components, count = ndimage.label(solid, np.ones((3, 3, 3)))
        if not count:
            break
        sizes = np.bincount(components.ravel())
        sizes[0] = 0
        points = grid.points(np.flatnonzero((sizes > _LEAST_PIECE * sizes.max())[components]))
        bounds = points.min(axis=0) - 2 * grid.spacing, points.max(axis=0) + 2 * grid.spacing
    return points

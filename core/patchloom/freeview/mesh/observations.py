"""What each photo shows at each point of the surface, and which photos that point takes after.

Colours are blended in two bands. The broad one is a robust mean of all photos, which leaves out
highlights. The fine one comes from the few best photos, levelled to the broad one and aligned.
Baumberg, "Blending images for texturing 3D models", 2002, doi:10.5244/C.16.38. Zhou and Koltun,
"Color map optimization for 3D reconstruction", 2014, doi:10.1145/2601097.2601134.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.freeview.fit.rays import shrunk
from patchloom.freeview.mesh.dense import DenseMesh
from patchloom.freeview.model import Photo
from patchloom.freeview.surface.views import find_visible, measure_pixel
from patchloom.geometry.meshes.smoothing import diffuse
from patchloom.geometry.voxels.grid import Grid
from patchloom.imaging.detail import blur_within
from patchloom.imaging.sampling import bilinear
from patchloom.native.threads import map_with_progress, parallel_map
from patchloom.progress import Progress

UNIT_GRID = Grid(np.zeros(3), 1.0, (1, 1, 1))
_PIXELS_PER_POINT = 1.3
_POINT_BLUR = 0.5
_EDGE_STEPS = 4
"""A photo's weight fades over so many steps toward what it does not see."""
_EDGE_WEIGHT = 0.01
"""What is left of it there, for the thin parts that are all edge."""
_BROAD_STEPS = 10
_FACING_POWER = 2
_HIGHLIGHT = 0.025
_OUTLIER = 0.15
"""In sRGB values. A photo has half its weight where it is so much brighter than about there, or so
far from the mean either way."""
_HIGHLIGHT_CELLS = 24
_HIGHLIGHT_BLUR = 2.0
"""The surroundings are a blur by so many cells, of that many across the object."""
_ROBUST_ROUNDS = 3
_SELECTIVITY = 3
"""The power of its share of the best weight with which a photo gives detail."""
_WELL_SEEN = 0.02
"""The total weight from which on a point needs no fill."""
_WARP_CELL = 8
"""In the reduced photos' pixels."""
_WARP_DAMPING = 2e-4
"""The squared gradients that a cell needs for half of its measured shift."""
_MOST_WARP = 1.5
"""In the same pixels."""


class Observations(NamedTuple):
    """Colours are as the photos store them, from 0 to 1."""

    colours: np.ndarray
    """`(points, 3)`: the broad band."""
    detail: np.ndarray
    """The mean of the fine band's grey."""
    seen: np.ndarray
    """From 0, where no photo sees a point, to 1."""
    weights: np.ndarray
    """float32 `(points, photos)`."""
    offsets: np.ndarray
    """float32 `(photos, points, 4)`: what levels each photo's colour."""
    warps: list[np.ndarray]
    """For each photo: a coarse field of shifts, in shares of its width and height."""


class _Sight(NamedTuple):
    """One photo's. All but the first three are only for the points that it sees."""

    broad: np.ndarray
    weights: np.ndarray
    facing: np.ndarray
    """A further factor, by which oblique photos give way wherever a better one is at hand."""
    numbers: np.ndarray
    places: np.ndarray
    """In shares of the photo's width and height."""
    detail: np.ndarray
    """Grey less the broad band, and its slopes for each pixel."""
    size: tuple[int, int]


def observe(dense: DenseMesh, photos: Sequence[Photo], progress: Progress) -> Observations:
    """The photos' cameras are in the dense mesh's coordinates."""
    pixels = np.array([measure_pixel(photo.camera, np.zeros(3)) for photo in photos])
    densities = np.minimum(np.median(pixels) / pixels, 2) ** 2
    sights = map_with_progress(
        lambda n: _look(dense, photos[n], densities[n]),
        range(len(photos)),
        "Reading the photos' colours",
        progress,
    )
    weights = np.array([sight.weights for sight in sights])
    greys = np.array([sight.broad[:, :3].mean(axis=1) for sight in sights])
    facings = np.array([sight.facing for sight in sights])
    robust = weights * facings
    for _ in range(_ROBUST_ROUNDS):
        excess = greys - np.einsum("vn,vn->n", greys, robust) / (robust.sum(axis=0) + 1e-30)
        robust = (
            weights
            * facings
            * parallel_map(partial(_weigh_highlights, sights, excess), range(len(sights)))
        )
    offsets = np.array([sight.broad for sight in sights])
    colours = np.einsum("vni,vn->ni", offsets, robust) / (robust.sum(axis=0)[:, None] + 1e-20)
    np.subtract(colours, offsets, out=offsets)

    total = np.zeros((2, len(colours)), np.float32)
    for sight, shares in zip(sights, robust, strict=True):
        total[:, sight.numbers] += shares[sight.numbers] * [
            sight.detail[:, 0],
            np.ones(len(sight.numbers)),
        ]
    detail = total[0] / (total[1] + 1e-20)
    warps = parallel_map(lambda n: _align(sights[n], robust[n], detail), range(len(sights)))
    chosen = diffuse(dense.means, np.ascontiguousarray(robust.T), 2) * (weights.T > 0)
    chosen = (chosen / (chosen.max(axis=1, keepdims=True) + 1e-20)) ** _SELECTIVITY
    seen = np.minimum(weights.sum(axis=0) / _WELL_SEEN, 1) ** 0.5
    return Observations(colours[:, :3], detail, seen, chosen.astype(np.float32), offsets, warps)


def _look(dense: DenseMesh, photo: Photo, density: float) -> _Sight:
    small = shrunk(photo, UNIT_GRID, _PIXELS_PER_POINT)
    camera = small.camera
    numbers, places, cosines = find_visible(camera, dense.points, dense.normals, dense.faces)
    image = small.pixels / np.float32(255)
    blurred = blur_within(
        image[..., :3], image[..., 3], _POINT_BLUR / measure_pixel(camera, np.zeros(3))
    )
    grey = np.pad(blurred.mean(axis=2), 1, "edge")
    slopes = (grey[1:-1, 2:] - grey[1:-1, :-2]) / 2, (grey[2:, 1:-1] - grey[:-2, 1:-1]) / 2
    values = bilinear(np.dstack([blurred, image[..., 3], *slopes]), places)
    is_inside = values[:, 3] > 0.5
    numbers, places, cosines, values = (
        each[is_inside] for each in (numbers, places, cosines, values)
    )

    sums = np.zeros((len(dense.points), 4), np.float32)
    sums[numbers] = np.column_stack([values[:, :3], np.ones(len(numbers))])
    sums = diffuse(dense.means, sums, _EDGE_STEPS)
    weights = np.zeros(len(sums), np.float32)
    inside = (2 * sums[numbers, 3] - 1).clip(0) ** 2 * values[:, 3] ** 4
    weights[numbers] = density * cosines**2 * (inside + _EDGE_WEIGHT)
    sums = diffuse(dense.means, sums, _BROAD_STEPS - _EDGE_STEPS)
    broad = sums / np.maximum(sums[:, 3:], 1e-9)
    detail = np.column_stack([(values[:, :3] - broad[numbers, :3]).mean(axis=1), values[:, 4:]])
    size = camera.width, camera.height
    facing = np.zeros_like(weights)
    facing[numbers] = cosines**_FACING_POWER
    return _Sight(broad, weights, facing, numbers, (places / size).astype(np.float32), detail, size)


def _weigh_highlights(sights: Sequence[_Sight], excess: np.ndarray, number: int) -> np.ndarray:
    """Return a factor for each point, which is low where a photo is brighter than the others.

    A flash brightens all that faces it, so what is brighter only than its surroundings counts most.
    """
    sight = sights[number]
    factors = np.zeros(excess.shape[1], np.float32)
    gaps = excess[number, sight.numbers]
    weights = sight.weights[sight.numbers]
    cells = (sight.places * _HIGHLIGHT_CELLS).astype(int).clip(0, _HIGHLIGHT_CELLS - 1) @ (
        1,
        _HIGHLIGHT_CELLS,
    )
    total, weight = (
        ndimage.gaussian_filter(
            np.bincount(cells, each, _HIGHLIGHT_CELLS**2).reshape(_HIGHLIGHT_CELLS, -1),
            _HIGHLIGHT_BLUR,
        )
        for each in (gaps * weights, weights)
    )
    about = bilinear((total / (weight + 1e-20))[..., None], sight.places * _HIGHLIGHT_CELLS)[:, 0]
    costs = np.square((gaps - about).clip(0) / _HIGHLIGHT) + np.square(gaps / _OUTLIER)
    factors[sight.numbers] = 1 / (1 + costs)
    return factors


def _align(sight: _Sight, weights: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Return the shifts that bring a photo's detail onto the mean's, by Lucas and Kanade's step."""
    weights = weights[sight.numbers]
    detail, x, y = sight.detail.T
    errors = mean[sight.numbers] - detail
    columns, rows = (max(side // _WARP_CELL, 1) for side in sight.size)
    cells = (sight.places * (columns, rows)).astype(int).clip(0, (columns - 1, rows - 1)) @ (
        1,
        columns,
    )
    xx, xy, yy, xe, ye = (
        ndimage.gaussian_filter(
            np.bincount(cells, weights * each, rows * columns).reshape(rows, columns), 1.5
        )
        for each in (x * x, x * y, y * y, x * errors, y * errors)
    )
    xx += _WARP_DAMPING
    yy += _WARP_DAMPING
    shifts = np.dstack([yy * xe - xy * ye, xx * ye - xy * xe]) / (xx * yy - xy * xy)[..., None]
    return (shifts.clip(-_MOST_WARP, _MOST_WARP) / sight.size).astype(np.float32)

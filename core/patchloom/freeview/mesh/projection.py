"""Reading points of the dense surface from their best photos, at the photos' full resolution."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from patchloom.freeview.fit.rays import shrunk
from patchloom.freeview.mesh.observations import UNIT_GRID, Observations
from patchloom.freeview.model import Photo
from patchloom.geometry.voxels.ray_marching import project
from patchloom.imaging.image import resize
from patchloom.imaging.sampling import catmull_rom_weights, read_bilinear
from patchloom.native import simd
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import Lanes, dot, float4, lane, load4, store
from patchloom.native.threads import parallel_for

_MOST_BLENDED = 4
_LEAST_WEIGHT = 0.01
"""Of the best photo's. Weights are lowered by it, so that photos come and go without a step."""
_GLINT = np.float32(0.1)
"""A photo that is so much brighter than the darkest of those blended has half its weight."""
_WARP_SIDE = 64


class PhotoAtlas(NamedTuple):
    pixels: np.ndarray
    """uint8 `(n, 4)`."""
    places: np.ndarray
    """`(photos, 3)`: where each starts in that, and its width and height."""
    projections: np.ndarray
    warps: np.ndarray
    """float32 `(photos, 2, _WARP_SIDE, _WARP_SIDE)`, in pixels."""
    weights: np.ndarray
    offsets: np.ndarray
    """Both as in `Observations`."""

    @classmethod
    def of(cls, photos: Sequence[Photo], observations: Observations, texel: float) -> "PhotoAtlas":
        """Photos that are much finer than a texel are reduced, so that they do not alias."""
        photos = [shrunk(photo, UNIT_GRID, 1 / texel) for photo in photos]
        sizes = np.array([(photo.camera.width, photo.camera.height) for photo in photos])
        starts = np.cumsum(sizes.prod(axis=1)) - sizes.prod(axis=1)
        warps = [
            resize(warp, _WARP_SIDE, _WARP_SIDE) * size
            for warp, size in zip(observations.warps, sizes, strict=True)
        ]
        return cls(
            np.concatenate([photo.pixels.reshape(-1, 4) for photo in photos]),
            np.column_stack([starts, sizes]),
            np.array([photo.camera.projection for photo in photos]),
            np.ascontiguousarray(np.moveaxis(np.array(warps), -1, 1), np.float32),
            observations.weights,
            observations.offsets,
        )

    def read(self, corners: np.ndarray, shares: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return float32 RGB, and 1 where any photo gave it.

        Each point lies among three `corners` of the dense mesh, by their `shares`.
        """
        colours = np.zeros((len(points), 4), np.float32)

        def work(start: int, stop: int) -> None:
            scratch = np.empty((_MOST_BLENDED + 1, 8), np.float32)
            _blend(start, stop, self, corners, shares, points, scratch, colours)

        parallel_for(work, len(points), 1 << 14)
        return colours


@inline
def _read_photo(atlas: PhotoAtlas, view: int, x: float, y: float) -> Lanes:
    """Read by Catmull-Rom, premultiplied by the mask."""
    width = atlas.places[view, 1]
    height = atlas.places[view, 2]
    u = x * _WARP_SIDE / width
    v = y * _WARP_SIDE / height
    x += read_bilinear(atlas.warps[view, 0], u, v) - 0.5
    y += read_bilinear(atlas.warps[view, 1], u, v) - 0.5
    left = int(np.floor(x))
    top = int(np.floor(y))
    across = catmull_rom_weights(x - left)
    down = catmull_rom_weights(y - top)
    total = float4(0, 0, 0, 0)
    for j in range(4):
        row = atlas.places[view, 0] + min(max(top + j - 1, 0), height - 1) * width
        for i in range(4):
            pixel = simd.to_float(
                load4(atlas.pixels, 4 * (row + min(max(left + i - 1, 0), width - 1)))
            ) * (1 / 255)
            alpha = lane(pixel, 3)
            total = total + pixel * float4(alpha, alpha, alpha, 1) * (across[i] * down[j])
    return total


@kernel
def _blend(
    start: int,
    stop: int,
    atlas: PhotoAtlas,
    corners: np.ndarray,
    shares: np.ndarray,
    points: np.ndarray,
    best: np.ndarray,
    colours: np.ndarray,
) -> None:
    """`best` has a row for each of the best photos: its colour, its weight and its number."""
    weights = atlas.weights
    count = len(weights)
    thirds = float4(1 / 3, 1 / 3, 1 / 3, 0)
    for n in range(start, stop):
        a, b, c = corners[n, 0], corners[n, 1], corners[n, 2]
        for rank in range(len(best)):
            best[rank, 4] = _LEAST_WEIGHT
        for view in range(weights.shape[1]):
            weight = (
                weights[a, view] * shares[n, 0]
                + weights[b, view] * shares[n, 1]
                + weights[c, view] * shares[n, 2]
            )
            rank = _MOST_BLENDED
            while rank >= 0 and weight > best[rank, 4]:
                if rank < _MOST_BLENDED:
                    best[rank + 1, 4] = best[rank, 4]
                    best[rank + 1, 5] = best[rank, 5]
                best[rank, 4] = weight
                best[rank, 5] = view
                rank -= 1
        darkest = np.float32(9)
        for rank in range(_MOST_BLENDED):
            best[rank, 4] -= (
                best[_MOST_BLENDED, 4] * 0.999 if best[rank, 4] > np.float32(_LEAST_WEIGHT) else 1
            )
            if best[rank, 4] <= 0:
                continue
            view = int(best[rank, 5])
            x, y, _, _ = project(atlas.projections[view], points[n, 0], points[n, 1], points[n, 2])
            colour = _read_photo(atlas, view, x, y) if abs(x) + abs(y) < 1e6 else float4(0, 0, 0, 0)
            best[rank, 4] *= lane(colour, 3) - 0.25
            if best[rank, 4] <= 0:
                continue
            colour = colour / lane(colour, 3)
            for corner in range(3):
                colour = (
                    colour
                    + load4(atlas.offsets, 4 * (view * count + corners[n, corner]))
                    * shares[n, corner]
                )
            store(best, 8 * rank, colour * float4(1, 1, 1, 0) + float4(0, 0, 0, 1))
            darkest = min(darkest, dot(colour, thirds))
        total = float4(0, 0, 0, 0)
        for rank in range(_MOST_BLENDED):
            if best[rank, 4] > 0:
                colour = load4(best, 8 * rank)
                total = total + colour * (
                    best[rank, 4] / (1 + ((dot(colour, thirds) - darkest) / _GLINT) ** 2)
                )
        store(colours, 4 * n, total / max(lane(total, 3), 1e-20))

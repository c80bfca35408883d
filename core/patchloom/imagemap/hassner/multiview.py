"""Method `hassner`: the paper's method from 14 sides, each agreeing with those before it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from patchloom.geometry.meshes.mesh import (
    area_vectors,
    interpolate_barycentric,
    normalize,
    transform_vectors,
)
from patchloom.geometry.meshes.rasterize import Raster
from patchloom.imagemap.examples import Fit
from patchloom.imagemap.hassner.hard_em import run_hard_em
from patchloom.imagemap.options import Preset
from patchloom.imagemap.registration.point_cloud import OrthoView, Shape
from patchloom.imaging.image import fill_nearest
from patchloom.imaging.sampling import bilinear
from patchloom.progress import Progress

_DIRECTIONS = [
    np.subtract(s, 1) for s in np.ndindex(3, 3, 3) if np.count_nonzero(np.subtract(s, 1)) % 2
]
_SHARPNESS = 8
"""A view's say is the cosine at which it sees a point, to this power."""
_TRUSTED = 0.5**_SHARPNESS
"""A later view must agree wherever the earlier ones have this much say."""
_DEPTH_SLACK = 3
"""In pixels."""


class _View(NamedTuple):
    side: OrthoView
    raster: Raster
    picture: np.ndarray


class MultiViewTransfer:
    def __init__(
        self,
        target: Shape,
        fits: Sequence[Fit],
        layout: Mapping[str, slice],
        preset: Preset,
        size: int,
        seed: int,
        progress: Progress,
    ) -> None:
        self._corners = target.corners
        self._normals = normalize(area_vectors(target.corners))
        self._views: list[_View] = []
        sides = [OrthoView(direction, target.corners, size) for direction in _DIRECTIONS]
        drawn = [(side, side.draw(target.corners)) for side in sides]
        drawn.sort(key=lambda pair: -np.count_nonzero(pair[1].faces >= 0) * pair[0].pixel ** 2)
        points = []
        rows = []
        for number, (side, raster) in enumerate(drawn):
            progress("Painting from each side", number / len(drawn))
            inside = raster.faces >= 0
            pairs = [_render_example(fit, side.direction, size, layout) for fit in fits]
            pairs = [pair for pair in pairs if np.isfinite(pair[0]).any()]
            if not (inside.any() and pairs):  # A flat shape, seen on edge.
                continue
            where = raster.faces[inside], raster.weights[inside]
            known = np.zeros((*inside.shape, pairs[0][1].shape[2]), np.float32)
            say = 0.0 * inside
            if self._views:
                known[inside], say[inside] = self._gather(*where)
            pins = (say / _TRUSTED).clip(max=1).astype(np.float32)
            image = run_hard_em(
                np.where(inside, raster.depth, np.nan),
                [depth for depth, _ in pairs],
                [maps for _, maps in pairs],
                preset,
                seed + 16 * number,
                known=(fill_nearest(known, say > 0), pins) if say.any() else None,
            ).picture
            self._views.append(_View(side, raster, fill_nearest(image, inside)))
            points.append(interpolate_barycentric(self._corners, *where)[::3])
            rows.append(image[inside][::3])
        self._seen = KDTree(np.concatenate(points))
        self._rows = np.concatenate(rows)

    def __call__(self, faces: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the rows of channels for points of the target. Hidden ones take the nearest."""
        rows, say = self._gather(faces, weights)
        hidden = np.flatnonzero(say < 1e-9)
        points = interpolate_barycentric(self._corners, faces[hidden], weights[hidden])
        rows[hidden] = self._rows[self._seen.query(points, eps=0.5)[1]]
        return rows

    def _gather(self, faces: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        points = interpolate_barycentric(self._corners, faces, weights)
        sums = np.zeros((len(faces), self._views[0].picture.shape[2]), np.float32)
        total = np.zeros(len(faces), np.float32)
        for side, raster, image in self._views:
            say = (np.einsum("fi,i", self._normals, side.direction) ** _SHARPNESS)[faces]
            say *= side.behind(points, raster) < _DEPTH_SLACK * side.pixel
            sums += say[:, None] * bilinear(image, side.project(points)[:, :2])
            total += say
        return sums / np.maximum(total, 1e-30)[:, None], total


def _render_example(
    fit: Fit, direction: np.ndarray, size: int, layout: Mapping[str, slice]
) -> tuple[np.ndarray, np.ndarray]:
    """Return an example's depth and unlit maps, turned as the target is."""
    corners = transform_vectors(fit.example.shape.corners, fit.warp.turn.T)
    raster = OrthoView(direction, corners, size).draw(corners)
    inside = raster.faces >= 0
    rows = fit.example.paint.read(raster.faces[inside], raster.weights[inside], layout)
    if normal_offset := layout.get("normal"):
        rows[:, normal_offset] = transform_vectors(rows[:, normal_offset], fit.warp.turn.T)
    image = np.zeros((*inside.shape, rows.shape[1]), np.float32)
    image[inside] = rows
    return np.where(inside, raster.depth, np.nan), image

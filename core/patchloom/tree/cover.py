"""Comparing a growing tree's silhouettes from all round with its pictures'."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from patchloom.native.compiling import kernel
from patchloom.tree.lifting import Voxels
from patchloom.tree.portraits import Portrait

_VIEWS = np.radians(np.linspace(0, 180, 12)[1:-1])
_FROM_ABOVE = 3.0
"""A bough that is all new from above is worth this many times more."""
_BLOCKS = 24
"""Cover is compared in blocks, this many to the picture's longer side."""


class Cover:
    """What a growing tree covers in each of the views, and what it should."""

    def __init__(self, portraits: Sequence[Portrait]) -> None:
        width, height = portraits[0].alpha.shape
        self._block = max(max(width, height) // _BLOCKS, 2)
        margin = math.ceil(0.25 * width)
        padding = [(margin, margin), (0, 0)]
        self._shape = (len(_VIEWS), width + 2 * margin, height)
        alphas = [np.pad(p.alpha, padding) for p in portraits]
        if len(alphas) == 1:
            wanted = [(alphas[0] + alphas[0][::-1]) / 2] * len(_VIEWS)
        else:
            front, side = alphas
            wanted = [
                np.cos(a) ** 2 * front[:: 1 if a < np.pi / 2 else -1] + np.sin(a) ** 2 * side
                for a in _VIEWS
            ]
        self._wanted = self._odds(np.array(wanted), 0)
        self._areas = np.sum(wanted, axis=(1, 2))
        self._outline = np.mean([_outline(alpha) for alpha in alphas])
        self._covered = np.zeros(self._shape, np.float32)
        self._seen, self._trial = np.zeros(self._shape, np.int32), 0
        self._worth = np.zeros(self._shape, np.float32)
        # No picture shows the tree from above, but a crown should have no large gaps there.
        offsets = np.abs(np.arange(width) - (width - 1) / 2)
        reach = 2 * np.average(offsets, weights=portraits[0].alpha.max(axis=1))
        disc = np.float32(_FROM_ABOVE) * (np.hypot(offsets, offsets[:, None]) < reach)[None]
        self._above = np.zeros_like(disc), np.zeros(disc.shape, np.int32), disc

    def _odds(self, cover: np.ndarray, more: float) -> np.ndarray:
        smooth = ndimage.uniform_filter(
            cover, (1, self._block | 1, self._block | 1), mode="nearest"
        )
        smooth = smooth + more * (1 - smooth)
        return np.log((smooth + 0.02) / (1.01 - smooth))

    def lacking(self) -> np.ndarray:
        """Return the share of its area that each view lacks."""
        return 1 - self._covered.sum(axis=(1, 2)) / self._areas

    @property
    def is_full(self) -> bool:
        return bool((self.lacking().mean() + self.lacking().max()) / 2 < -0.02)

    def raggedness(self) -> np.ndarray:
        """Return the length of each view's outlines over the pictures'."""
        return np.array([_outline(view) for view in self._covered]) / self._outline

    def refresh(self) -> None:
        local = np.clip(self._wanted - self._odds(self._covered, 0.15), -2, 2)
        behind = self.lacking() - self.lacking().mean()
        self._worth = (local + 16 * behind[:, None, None]).astype(np.float32)

    def gain(self, voxels: Voxels, places: np.ndarray, keep: bool = False) -> float:
        """Return the mean worth of the pixels under some voxels, or else `keep` them as cover."""
        self._trial += 1
        state = (self._covered, self._seen, self._trial, self._worth)
        around = _gain(places, voxels.depths, np.cos(_VIEWS), np.sin(_VIEWS), *state, keep)
        covered, seen, worth = self._above
        plan = np.ascontiguousarray(
            places[:, [0, 2, 1]] + np.array([0, 0, covered.shape[2] / 2], np.float32)
        )
        above = _gain(
            plan, voxels.depths, np.ones(1), np.zeros(1), covered, seen, self._trial, worth, keep
        )
        return around * (1 + above)


def _outline(alpha: np.ndarray) -> float:
    return float(np.hypot(*np.gradient(alpha)).sum()) + 1e-9


@kernel
def _gain(
    places: np.ndarray,
    depths: np.ndarray,
    cosines: np.ndarray,
    sines: np.ndarray,
    covered: np.ndarray,
    seen: np.ndarray,
    trial: int,
    worth: np.ndarray,
    keep: bool,
) -> float:
    views, width, height = covered.shape
    summed, count = 0.0, 1e-9
    for view in range(views):
        for n in range(len(places)):
            across = places[n, 0] * cosines[view] + places[n, 1] * sines[view] + (width - 1) / 2
            x, z = int(across), int(places[n, 2])
            if not (0 <= across < width - 1 and 0 <= z < height):
                continue
            if keep:  # Renderers interpolate, so a voxel darkens two columns.
                for column in (x, x + 1):
                    passed = np.exp(-depths[n] * (1 - abs(across - column)))
                    covered[view, column, z] = 1 - (1 - covered[view, column, z]) * passed
            elif seen[view, x, z] != trial:
                seen[view, x, z] = trial
                summed, count = summed + worth[view, x, z] * (1 - covered[view, x, z]), count + 1
    return summed / count

"""Method `best`: each point of the target reads the example where the warp takes it."""

from collections.abc import Mapping

import numpy as np

from patchloom.geometry.mesh import interpolated, turned
from patchloom.imagemap.examples import Fit
from patchloom.imagemap.shapes import Shape

_FACING_TOLL = 0.15**2
"""A face that looks the opposite way counts as this much farther. It keeps a fin's sides apart."""


class Transfer:
    def __init__(self, target: Shape, fit: Fit, layout: Mapping[str, slice]) -> None:
        self._fit, self._layout, self._corners = fit, layout, target.corners.astype(np.float32)
        warped = fit.warp(target.corners.reshape(-1, 3)).reshape(-1, 3, 3)
        self._normals = _FACING_TOLL * target.outward(warped, fit.warp.mirrors)

    def __call__(self, faces: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the rows of channels for points of the target."""
        example, warp, _ = self._fit
        points = warp(interpolated(self._corners, faces, weights))
        found = example.triangles.nearest(points, self._normals.take(faces, 0))
        rows = example.paint.read(*found, self._layout)
        if lean := self._layout.get("normal"):
            rows[:, lean] = turned(rows[:, lean], warp.turn.T)
        return rows

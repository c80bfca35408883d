"""Reading an example where the warps take each point of the target."""

from collections.abc import Mapping, Sequence

import numpy as np

from patchloom.geometry.meshes.mesh import interpolate_barycentric, transform_vectors
from patchloom.imagemap.examples import Fit
from patchloom.imagemap.limbs import Limbs
from patchloom.imagemap.registration.limb_fit import LimbFit
from patchloom.imagemap.registration.point_cloud import Shape

_FACING_PENALTY = 0.15**2
"""A face that looks the opposite way counts as this much farther. It keeps a fin's sides apart."""


class Transfer:
    """The body's warp, blended toward each `local` fit of one of the `limbs`, with no seam."""

    def __init__(
        self,
        target: Shape,
        fit: Fit,
        layout: Mapping[str, slice],
        limbs: Limbs | None = None,
        local: Sequence[LimbFit] = (),
    ) -> None:
        self._fit = fit
        self._layout = layout
        self._corners = target.corners.astype(np.float32)
        self._limbs = limbs
        self._local = local
        count = len(self._corners)
        at_corners = np.repeat(np.arange(count), 3), np.tile(np.eye(3, dtype="f4"), (count, 1))
        warped = self._warp_points(*at_corners).reshape(-1, 3, 3)
        self._normals = _FACING_PENALTY * target.outward(warped, fit.warp.mirrors)

    def __call__(self, faces: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the rows of channels for points of the target."""
        example, warp, _ = self._fit
        found = example.triangles.nearest(
            self._warp_points(faces, weights), self._normals.take(faces, 0)
        )
        rows = example.paint.read(*found, self._layout)
        if normal_offset := self._layout.get("normal"):
            rows[:, normal_offset] = transform_vectors(rows[:, normal_offset], warp.turn.T)
        return rows

    def _warp_points(self, faces: np.ndarray, weights: np.ndarray) -> np.ndarray:
        warped = self._fit.warp(interpolate_barycentric(self._corners, faces, weights))
        for local in self._local:
            assert self._limbs
            some, strength = self._limbs.on_limb(local.match.limb, faces, weights)
            warped[some] += strength[:, None] * (local(warped[some]) - warped[some])
        return warped

"""Texture lookup at UV coordinates."""

import numpy as np

from patchloom.geometry.meshes.mesh import Sampler
from patchloom.imaging.sampling import bilinear


def sample_texture(texture: np.ndarray, uv: np.ndarray, sampler: Sampler) -> np.ndarray:
    """As `bilinear`, at `(n, 2)` UVs with V up, wrapped and filtered as `sampler` says."""
    size = np.array(texture.shape[1::-1], np.float32)
    xy = np.column_stack([uv[:, 0], 1 - uv[:, 1]]) * size
    if sampler.nearest:
        xy = np.floor(xy) + 0.5
    for axis, mode in enumerate(sampler.wrap):
        if mode == "mirror":
            xy[:, axis] = size[axis] - np.abs(xy[:, axis] % (2 * size[axis]) - size[axis])
        if mode != "repeat":
            xy[:, axis] = xy[:, axis].clip(0.5, size[axis] - 0.5)
    return bilinear(texture, xy, wrap=True)

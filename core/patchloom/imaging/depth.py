"""What renderers write into a depth map where a ray hits nothing."""

import numpy as np

SKY = 1e9
"""A depth from here on is infinite."""
SKY_IN_FILES = np.float32(1e10)
"""As Cycles writes it."""
_LEAST_RIM_SHARE = 0.5


def mark_sky(depth: np.ndarray) -> np.ndarray:
    """Return a map with infinity for the sky. In 16-bit floats, that is the largest value."""
    if depth.dtype.kind != "f":
        return depth
    return np.where(depth >= min(SKY, float(np.finfo(depth.dtype).max)), np.inf, depth)


def find_background(depth: np.ndarray) -> np.ndarray:
    """Return a mask of what lies about an object: unknown depth, sky, or the far clipping plane.

    The last is the farthest value, if most of the frame's rim has it. So EEVEE, a mist pass and
    normalised depth show their background.
    """
    background = (depth == 0) | ~np.isfinite(mark_sky(depth))
    if background.all():
        return background
    is_farthest = depth == depth[~background].max()
    rim = np.concatenate([is_farthest[[0, -1]].ravel(), is_farthest[:, [0, -1]].ravel()])
    is_plane = rim.mean() > _LEAST_RIM_SHARE and not (is_farthest | background).all()
    return background | is_farthest if is_plane else background

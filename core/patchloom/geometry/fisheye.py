"""Fisheye lenses, whose pictures are straightened as they are read.

Kannala and Brandt, "A generic camera model and calibration method for conventional, wide-angle,
and fish-eye lenses", 2006, doi:10.1109/TPAMI.2006.153.
"""

from typing import NamedTuple

import numpy as np

from patchloom.geometry.camera import Camera
from patchloom.geometry.lens import pixel_slopes, to_pixels


class Fisheye(NamedTuple):
    """The radial terms are in powers of the angle from the axis, not of its tangent."""

    k1: float = 0
    k2: float = 0
    k3: float = 0
    k4: float = 0
    p1: float = 0
    p2: float = 0
    sx1: float = 0
    sy1: float = 0

    def distortion_map(self, camera: Camera) -> np.ndarray:
        """Return, for each pixel of a pinhole camera, its `(x, y)` in the fisheye's picture."""
        x, y = pixel_slopes(camera)
        slope = np.maximum(np.hypot(x, y), 1e-8)
        angle = np.arctan(slope)
        x = x * angle / slope
        y = y * angle / slope
        a2 = angle * angle
        radial = 1 + a2 * (self.k1 + a2 * (self.k2 + a2 * (self.k3 + a2 * self.k4)))
        return to_pixels(
            camera,
            x * radial + 2 * self.p1 * x * y + self.p2 * (a2 + 2 * x * x) + self.sx1 * a2,
            y * radial + 2 * self.p2 * x * y + self.p1 * (a2 + 2 * y * y) + self.sy1 * a2,
        )

    @classmethod
    def from_division(cls, k: float, reach: float) -> "Fisheye":
        """Fit Fitzgibbon's division model, out to `reach` focal lengths from the centre."""
        radii = np.linspace(0, reach, 48)
        angles = np.arctan2(radii, 1 + k * radii**2)
        terms = np.linalg.lstsq(angles[:, None] ** (3, 5, 7, 9), radii - angles, rcond=None)[0]
        return cls(*terms.tolist())

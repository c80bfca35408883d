"""A cloud of Gaussian splats.

Kerbl and others, "3D Gaussian splatting for real-time radiance field rendering", 2023,
doi:10.1145/3592433.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from patchloom.geometry import harmonics
from patchloom.geometry.camera import fibonacci_sphere

PLACE = slice(0, 3)
LOGIT = 3
LOG_SCALES = slice(4, 7)
ROTATION = slice(8, 12)
COLOUR = slice(12, 15)
"""Columns of `Splats.rows`. The rotation is a unit quaternion with w first, and the colour sRGB."""
HARMONICS = 16
"""From this column on: RGB and a spare for each spherical harmonic above the constant one."""


def row_length(degree: int) -> int:
    return HARMONICS + 4 * harmonics.count_for(degree)


class Splats(NamedTuple):
    rows: np.ndarray
    """float32 `(n, row_length(degree))`."""

    @property
    def harmonics(self) -> np.ndarray:
        """`(n, harmonics, 3)`, in 3DGS's order and with its signs."""
        count = (self.rows.shape[1] - HARMONICS) // 4
        return self.rows[:, HARMONICS:].reshape(len(self.rows), count, 4)[..., :3]

    @property
    def constant_harmonics(self) -> np.ndarray:
        return (self.rows[:, COLOUR] - 0.5) / np.float32(harmonics.CONSTANT)

    @property
    def opacities(self) -> np.ndarray:
        return 1 / (1 + np.exp(-self.rows[:, LOGIT]))

    def blender_attributes(self) -> dict[str, np.ndarray]:
        """Return the attributes of a point cloud of Gaussian splats, under Blender's names."""
        attributes = {
            "position": self.rows[:, PLACE],
            "scale": np.exp(self.rows[:, LOG_SCALES]),
            "rotation": self.rows[:, ROTATION],
            "radiance:base": np.column_stack([self.constant_harmonics, self.opacities]),
        }
        for number, band in enumerate(self.harmonics.swapaxes(0, 1)):
            attributes[f"radiance:sh_{number}"] = band
        return {
            name: np.ascontiguousarray(values, np.float32) for name, values in attributes.items()
        }

    def placed(self, origin: np.ndarray, scale: float) -> "Splats":
        rows = self.rows.copy()
        rows[:, PLACE] = rows[:, PLACE] * scale + origin
        rows[:, LOG_SCALES] += np.log(scale)
        return Splats(rows)

    def turned(self, matrix: np.ndarray) -> "Splats":
        """Apply a 3×3 rotation."""
        turned = Splats(self.rows.copy())
        turned.rows[:, PLACE] = self.rows[:, PLACE] @ matrix.T
        rotations = Rotation.from_quat(np.roll(self.rows[:, ROTATION], -1, axis=1))
        turned.rows[:, ROTATION] = np.roll(
            (Rotation.from_matrix(matrix) * rotations).as_quat(), 1, axis=1
        )
        directions = fibonacci_sphere(32)
        before, after = (harmonics.evaluate(way) for way in (directions, directions @ matrix.T))
        count = self.harmonics.shape[1]
        mix = np.linalg.lstsq(after, before, rcond=None)[0][:count, :count]
        turned.harmonics[...] = mix.astype(np.float32) @ self.harmonics
        return turned

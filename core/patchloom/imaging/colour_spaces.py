"""Matrices between linear RGB spaces, and CIELAB."""

from collections.abc import Sequence

import numpy as np

from patchloom.imaging.image import to_linear, to_srgb

Chromaticities = Sequence[float]
"""CIE x and y of red, green, blue and white: eight numbers."""

REC_709 = (0.64, 0.33, 0.30, 0.60, 0.15, 0.06, 0.3127, 0.3290)
DISPLAY_P3 = (0.680, 0.320, 0.265, 0.690, 0.150, 0.060, 0.3127, 0.3290)
DCI_P3 = (*DISPLAY_P3[:6], 0.314, 0.351)
ADOBE_RGB = (0.64, 0.33, 0.21, 0.71, 0.15, 0.06, 0.3127, 0.3290)
REC_2020 = (0.708, 0.292, 0.170, 0.797, 0.131, 0.046, 0.3127, 0.3290)
ACES_AP0 = (0.7347, 0.2653, 0.0, 1.0, 0.0001, -0.0770, 0.32168, 0.33767)
ACES_AP1 = (0.713, 0.293, 0.165, 0.830, 0.128, 0.044, 0.32168, 0.33767)

_BRADFORD = np.array(
    [[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]]
)
"""From XYZ to the cone responses in which one white is adapted to another."""
_TO_RELATIVE_XYZ = ((0.4339, 0.3762, 0.1899), (0.2126, 0.7152, 0.0722), (0.0178, 0.1095, 0.8727))
"""From linear sRGB to XYZ over that of the white D65."""
_LAB_KNEE = 6 / 29
"""Where CIELAB's curve changes from a line to a cube root."""


def rgb_to_xyz(chromaticities: Chromaticities) -> np.ndarray:
    x, y = np.reshape(chromaticities, (4, 2)).T
    xyz = np.array([x, y, 1 - x - y])
    primaries = xyz[:, :3]
    white = xyz[:, 3] / y[3]
    return primaries * np.linalg.solve(primaries, white)


def rgb_to_rec709(to_xyz: np.ndarray) -> np.ndarray:
    """Return the matrix to linear Rec. 709 for a space's matrix to XYZ. White stays white."""
    target = rgb_to_xyz(REC_709)
    gains = (_BRADFORD @ target.sum(axis=1)) / (_BRADFORD @ to_xyz.sum(axis=1))
    return np.linalg.solve(_BRADFORD @ target, gains[:, None] * (_BRADFORD @ to_xyz))


def transform_colours(colours: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Return a float32 copy of `(..., 3 or 4)` linear colours, with a 3×3 matrix applied."""
    result = np.array(colours, np.float32)
    red, green, blue = np.moveaxis(result[..., :3], -1, 0).copy()
    for channel, row in enumerate(matrix.astype(np.float32)):
        result[..., channel] = row[0] * red + row[1] * green + row[2] * blue
    return result


def to_lab(colours: np.ndarray) -> np.ndarray:
    """Convert `(..., 3)` sRGB from 0 to 1 to CIELAB."""
    linear = np.moveaxis(to_linear(colours), -1, 0)
    shares = (r * linear[0] + g * linear[1] + b * linear[2] for r, g, b in _TO_RELATIVE_XYZ)
    x, y, z = (
        np.where(t > _LAB_KNEE**3, np.cbrt(t), t / (3 * _LAB_KNEE**2) + 4 / 29) for t in shares
    )
    return np.stack([116 * y - 16, 500 * (x - y), 200 * (y - z)], axis=-1)


def from_lab(lab: np.ndarray) -> np.ndarray:
    """Undo `to_lab` for one colour, and clip it to sRGB."""
    roots = (lab[0] + 16) / 116 + np.array([lab[1] / 500, 0, -lab[2] / 200])
    shares = np.where(roots > _LAB_KNEE, roots**3, 3 * _LAB_KNEE**2 * (roots - 4 / 29))
    return to_srgb(np.linalg.solve(_TO_RELATIVE_XYZ, shares).clip(0, 1))

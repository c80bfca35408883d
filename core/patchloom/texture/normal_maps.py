"""Tangent-space normal maps: their slopes, their convention, and turning them."""

import numpy as np

from patchloom.imaging.image import from_float, to_float
from patchloom.texture.map_kinds import normal_origin

_TESTED_SIDE = 512
_SURE_CORRELATION = 0.2
"""With less, a map is taken to be OpenGL's, which is Blender's."""
_LEAST_BLUE = 0.05
"""Bounds the tilt of a normal that lies flat."""


def green_sign(values: np.ndarray) -> int:
    """Return 1 if green points up the picture, as in OpenGL, and -1 if down, as in DirectX.

    Only under the right sign are the slopes those of a height field, which have no curl.
    """
    some = values[:_TESTED_SIDE, :_TESTED_SIDE, :2].astype(np.float64)
    if min(some.shape[:2]) < 3:
        return 1
    red_down = (some[2:, 1:-1, 0] - some[:-2, 1:-1, 0]).ravel()
    green_across = (some[1:-1, 2:, 1] - some[1:-1, :-2, 1]).ravel()
    norm = np.linalg.norm(red_down) * np.linalg.norm(green_across)
    return -1 if red_down @ green_across > _SURE_CORRELATION * norm else 1


def turn_normals(values: np.ndarray, turn: np.ndarray, sign: int, origin: float) -> None:
    """Apply orthogonal `(..., 2, 2)` matrices, which act on x to the right and y down, in place."""
    right = values[..., 0] - origin
    down = (values[..., 1] - origin) * -sign
    values[..., 0] = turn[..., 0, 0] * right + turn[..., 0, 1] * down + origin
    values[..., 1] = (turn[..., 1, 0] * right + turn[..., 1, 1] * down) * -sign + origin


def turn_if_normals(values: np.ndarray, source: np.ndarray, turn: np.ndarray) -> None:
    """Turn the vectors of floats that were resampled from `source`, if that is a normal map."""
    if not np.isnan(origin := normal_origin([source])):
        turn_normals(values, turn, green_sign(source), origin)


def nearest_orthogonal(matrices: np.ndarray) -> np.ndarray:
    """Return the rotation or the reflection of each of `(..., 2, 2)` matrices."""
    (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
    sign = np.where(a * d < b * c, -1, 1)
    angle = np.arctan2(c - sign * b, a + sign * d)
    cos = np.cos(angle)
    sin = np.sin(angle)
    return np.stack([np.stack([cos, -sign * sin], -1), np.stack([sin, sign * cos], -1)], -2)


def tilts(values: np.ndarray, origin: float) -> np.ndarray:
    """Return red and green over blue."""
    return (values[..., :2] - origin) / np.maximum(values[..., 2:3] - origin, _LEAST_BLUE)


def add_tilts(values: np.ndarray, added: np.ndarray, origin: float) -> None:
    """Add to `tilts` in place. The vectors keep their lengths."""
    vectors = values[..., :3] - origin
    before = np.linalg.norm(vectors, axis=-1, keepdims=True)
    vectors[..., :2] += added * vectors[..., 2:]
    after = np.linalg.norm(vectors, axis=-1, keepdims=True)
    values[..., :3] = vectors * (before / np.maximum(after, 1e-9)) + origin


def with_z(image: np.ndarray) -> np.ndarray:
    """Return a map that has only X and Y with the blue that makes its vectors unit length."""
    slopes = to_float(image[..., :2]) * 2 - 1
    whole = image.copy()
    rise = np.sqrt(np.maximum(1 - np.square(slopes).sum(axis=2), 0))
    whole[..., 2] = from_float(rise / 2 + 0.5, image.dtype)
    return whole

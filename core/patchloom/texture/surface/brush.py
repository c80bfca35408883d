"""The texels under a brush stroke, on a flat picture or on a mesh."""

import numpy as np
from PIL import Image, ImageDraw
from scipy.spatial import KDTree

from patchloom.errors import InputError
from patchloom.geometry.meshes.mesh import lengths

_LONGEST_EDGE = 4.0
"""In texels: triangles are halved until they are so small."""
_MOST_TRIANGLES = 2_000_000


def draw_stroke(points: np.ndarray, radius: float, size: tuple[int, int]) -> np.ndarray:
    """Return the pixels within `radius` of a line through `(n, 2)` UVs. It is in picture widths."""
    mask = Image.new("1", size)
    draw = ImageDraw.Draw(mask)
    pixels = (points * (1, -1) + (0, 1)) * size
    reach = radius * size[0]
    draw.line(pixels.ravel().tolist(), 1, round(2 * reach))
    for x, y in pixels:
        draw.ellipse((x - reach, y - reach, x + reach, y + reach), 1)
    return np.array(mask)


def project_stroke(
    points: np.ndarray, radius: float, corners: np.ndarray, uv: np.ndarray, size: tuple[int, int]
) -> np.ndarray:
    """Return the texels that show a mesh within `radius` of any of `(n, 3)` points.

    The picture repeats. Triangles near the stroke are bisected, so the cost follows its area.
    """
    stroke = KDTree(points)
    mask = np.zeros(size[::-1], bool)
    triangles = np.dstack([corners, (uv * (1, -1) + (0, 1)) * size])
    around = np.arange(-2, 3)
    while len(triangles):
        if len(triangles) > _MOST_TRIANGLES:
            raise InputError("The stroke covers too much of the texture. Use a smaller brush.")
        middles = triangles.mean(axis=1)
        gaps = stroke.query(middles[:, :3])[0] - radius
        edges = np.linalg.norm((triangles - np.roll(triangles, -1, 1))[..., 3:], axis=2)
        is_small = edges.max(axis=1) <= _LONGEST_EDGE
        x, y = np.floor(middles[is_small & (gaps < 0), 3:]).astype(int).T[..., None, None]
        mask[(y + around[:, None]) % size[1], (x + around) % size[0]] = True
        is_near = gaps < lengths(triangles[..., :3] - middles[:, None, :3]).max(axis=1)
        kept = np.flatnonzero(is_near & ~is_small)
        a, b, c = (triangles[kept, (edges[kept].argmax(axis=1) + n) % 3] for n in range(3))
        half = (a + b) / 2
        triangles = np.concatenate([np.stack([a, half, c], 1), np.stack([half, b, c], 1)])
    return mask

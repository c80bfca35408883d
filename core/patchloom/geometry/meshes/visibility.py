"""Which faces of a mesh can be seen from outside, by z-buffers from 14 directions."""

import numpy as np

from patchloom.geometry.camera import look_at
from patchloom.geometry.meshes.mesh import normalize
from patchloom.geometry.meshes.rasterize import pixel_span
from patchloom.native.compiling import kernel

_SIZE = 320
"""Pixels across each z-buffer."""
_TOWARD_CUBE = [np.subtract(step, 1.0) for step in np.ndindex(3, 3, 3) if sum(step) % 2 == 0]
_VIEWS = [
    look_at(np.zeros(3), normalize(d), np.array([0.0, 1, 0]))[:3, :3].T for d in _TOWARD_CUBE[:7]
]
"""Each serves a direction and its opposite: toward the faces and the corners of a cube."""
_OWN_BIAS = 2.0
_LAYER_BIAS = 0.1
"""How many pixels a face may lie behind the z-buffer: of its own shell, and of another."""


def visibility(vertices: np.ndarray, faces: np.ndarray, shells: np.ndarray) -> np.ndarray:
    """Return `(2, faces)`: how many views show each one's front, and how many its back."""
    counts = np.zeros((2, len(faces)), np.int32)
    faces = faces.astype(np.int32)
    shells = shells.astype(np.int32)
    columns = np.ascontiguousarray(vertices.T, np.float64)
    for axes in _VIEWS:
        pixels = np.einsum("ij,jn->in", axes, columns)
        pixels -= pixels.min(axis=1, keepdims=True)
        extent = pixels[:2].max(axis=1)
        scale = (_SIZE - 2) / max(extent.max(), 1e-9)
        width, height = (int(side * scale) + 3 for side in extent)
        depths = np.full((height, width, 2), np.inf, np.float32)
        owners = np.full((height, width, 2), -1, np.int32)
        seen = np.zeros((len(faces), 2), np.uint8)
        _count_views(pixels * scale + 1, faces, shells, depths, owners, seen, counts)
    return counts


@kernel
def _count_views(
    pixels: np.ndarray,
    faces: np.ndarray,
    shells: np.ndarray,
    depths: np.ndarray,
    owners: np.ndarray,
    seen: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Draw `(3, vertices)` pixels from the near side (0) and the far side (1), and add to `counts`.

    A face is seen if it wins a pixel, or if its centroid passes the depth test.
    """
    height, width, _ = depths.shape
    xs = pixels[0]
    ys = pixels[1]
    zs = pixels[2]
    for face in range(len(faces)):
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        bx = xs[b] - xs[a]
        by = ys[b] - ys[a]
        cx = xs[c] - xs[a]
        cy = ys[c] - ys[a]
        area = bx * cy - by * cx
        left, right = pixel_span(xs[a], xs[b], xs[c], 0.0, width)
        top, bottom = pixel_span(ys[a], ys[b], ys[c], 0.0, height)
        for y in range(top, bottom):
            for x in range(left, right):
                dx, dy = x + 0.5 - xs[a], y + 0.5 - ys[a]
                u, v = (dx * cy - dy * cx) / area, (dy * bx - dx * by) / area
                if u >= 0 and v >= 0 and u + v <= 1:
                    z = zs[a] + u * (zs[b] - zs[a]) + v * (zs[c] - zs[a])
                    for side in range(2):
                        if z < depths[y, x, side]:
                            depths[y, x, side] = z
                            owners[y, x, side] = face
                        z = -z
    for y in range(height):
        for x in range(width):
            if owners[y, x, 0] >= 0:
                seen[owners[y, x, 0], 0] = 1
                seen[owners[y, x, 1], 1] = 1
    for face in range(len(faces)):
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        x, y = int((xs[a] + xs[b] + xs[c]) / 3), int((ys[a] + ys[b] + ys[c]) / 3)
        z = (zs[a] + zs[b] + zs[c]) / 3
        faces_away = (xs[b] - xs[a]) * (ys[c] - ys[a]) > (ys[b] - ys[a]) * (xs[c] - xs[a])
        for side in range(2):
            owner = owners[y, x, side]
            is_seen = seen[face, side] > 0
            if owner >= 0:
                bias = _OWN_BIAS if shells[owner] == shells[face] else _LAYER_BIAS
                is_seen |= z < depths[y, x, side] + bias
            if is_seen:
                counts[1 - side if faces_away else side, face] += 1
            z = -z

"""UV maps: judging one, making one, and going between its texels and the surface."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from patchloom.geometry.mesh import Part, area_vectors, lengths, uv_areas, welded
from patchloom.geometry.pictures import extended
from patchloom.geometry.rasterising import cover, rasterise

_TEST_SIZE = 512
_MOST_OVERLAP = 0.003
"""The share of the used texels that two faces may claim."""
_MOST_COLLAPSED = 0.01
"""The share of the surface that may have next to no texels."""
_LEAST_USED = 0.002
_MARGIN = 1.5
"""Texels this near an island are read by bilinear filtering, so each gets its own surface point."""
_GAP = 1 / 256
"""Between fresh islands, as a share of the texture's side."""


def _tiled(uv: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return triangles in pixels, each once for every repeat that it touches, and their faces."""
    home = uv - np.floor(uv.min(axis=1, keepdims=True) + 1e-6)
    reach = home.max(axis=1) > 1 + 1e-6
    copies = [(np.flatnonzero((reach >= step).all(axis=1)), step) for step in np.ndindex(2, 2)]
    moved = np.concatenate([home[faces] - step for faces, step in copies])
    return (moved * (1, -1) + (0, 1)) * size, np.concatenate([faces for faces, _ in copies])


def is_sound(parts: Sequence[Part]) -> bool:
    """Tell whether one texture can give every point of these parts a colour of its own."""
    maps = [part.uv for part in parts if part.uv is not None]
    if len(maps) < len(parts):
        return False
    uv = np.concatenate(maps).astype(np.float64)
    if not np.isfinite(uv).all() or np.ptp(uv, axis=1).max() > 1.001:
        return False
    areas = lengths(area_vectors(np.concatenate([part.corners for part in parts])))
    shares = uv_areas(uv)
    collapsed = shares * areas.sum() <= 1e-3 * areas * shares.sum()
    if shares.sum() < _LEAST_USED or areas[collapsed].sum() > _MOST_COLLAPSED * areas.sum():
        return False
    # Off the texels' centres, so that an edge which two faces share does not count as overlap.
    corners = _tiled(uv, _TEST_SIZE)[0] + (0.0137, 0.0291)
    rank = np.repeat(np.arange(len(corners))[:, None], 3, axis=1)
    first, last = (
        rasterise(np.dstack([corners, sign * rank]), _TEST_SIZE, _TEST_SIZE).faces
        for sign in (1, -1)
    )
    return np.count_nonzero(first != last) <= _MOST_OVERLAP * np.count_nonzero(first >= 0)


def unwrapped(
    parts: Sequence[Part], size: int, scales: np.ndarray | None = None, most_at_once: int = 4000
) -> list[Part]:
    """Give parts fresh UVs in one texture, by xatlas.

    `scales` says for each face how large it is laid out. Faces of unlike scale part in a seam.
    No chart has more than `most_at_once` faces: fewer are quicker, with more seams.
    """
    import xatlas

    corners = np.concatenate([part.corners for part in parts])
    vertices, faces = welded(corners)
    scales = np.ones(len(faces)) if scales is None else scales
    # xatlas drops faces below a fixed area, whatever the mesh's unit.
    vertices = (vertices - vertices.mean(axis=0)) * (1000 / np.ptp(vertices, axis=0).max())
    atlas, packing = xatlas.Atlas(), xatlas.PackOptions()
    packing.resolution = min(size, 1024)
    packing.padding = max(round(packing.resolution * _GAP / 2), 2)
    centres = corners.mean(axis=1)
    groups = [
        g
        for s in np.unique(scales)
        for g in _groups(np.flatnonzero(scales == s), centres, most_at_once)
    ]
    for group in groups:
        used, own = np.unique(faces[group], return_inverse=True)
        atlas.add_mesh(
            (vertices[used] * scales[group[0]]).astype(np.float32),
            own.reshape(-1, 3).astype(np.uint32),
        )
    atlas.generate(pack_options=packing)
    laid = np.empty((len(faces), 3, 2), np.float32)
    for number, group in enumerate(groups):
        _, new_faces, uv = atlas[number]
        laid[group] = uv[new_faces]
    pieces = np.split(laid, np.cumsum([len(part.faces) for part in parts])[:-1])
    return [dataclasses.replace(part, uv=uv) for part, uv in zip(parts, pieces, strict=True)]


def _groups(faces: np.ndarray, centres: np.ndarray, most: int) -> list[np.ndarray]:
    """Halve a mesh until its pieces are small. The time that xatlas takes grows as a square."""
    if len(faces) <= most:
        return [faces]
    ordered = faces[
        np.argsort(centres[faces, np.ptp(centres[faces], axis=0).argmax()], kind="stable")
    ]
    return [group for half in np.array_split(ordered, 2) for group in _groups(half, centres, most)]


class Texels:
    """The texels of a square texture that lie on or beside `(f, 3, 2)` UV triangles.

    Attributes
    ----------
    faces, weights
        For each of them, in reading order: its face, and the weights of that face's corners.
    """

    def __init__(self, uv: np.ndarray, size: int) -> None:
        corners, owners = _tiled(np.nan_to_num(uv.astype(np.float64), posinf=0, neginf=0), size)
        raster = cover(corners, size, size, _MARGIN)
        used = raster.faces >= 0
        self.faces, self.weights = owners[raster.faces[used]], raster.weights[used]
        self._numbers = extended(np.cumsum(used, dtype=np.int32).reshape(used.shape) - 1, used)

    def picture(self, values: np.ndarray) -> np.ndarray:
        """Lay out a value per texel. The space between islands repeats the nearest one."""
        return values.take(self._numbers, axis=0)

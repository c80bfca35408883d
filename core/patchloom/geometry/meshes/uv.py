"""UV maps: judging one, making one, and going between its texels and the surface."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from patchloom.geometry.meshes.mesh import Part, area_vectors, lengths, uv_areas, weld_vertices
from patchloom.geometry.meshes.rasterize import Raster, rasterize, rasterize_with_margin
from patchloom.geometry.meshes.topology import label_components
from patchloom.imaging.image import fill_nearest

_TEST_SIZE = 512
"""Texels across the raster on which overlaps are counted."""
_MOST_OVERLAP = 0.003
"""The share of the used texels that two faces may claim."""
_MOST_COLLAPSED = 0.01
"""The share of the surface that may have next to no texels."""
_LEAST_USED = 0.002
"""UVs that cover less of the texture are a palette, not a layout."""
_MARGIN = 1.5
"""Texels this near an island are read by bilinear filtering, so each gets its own surface point."""
_LEAST_DENSITY = 0.2
_MAX_UNDERSAMPLED = 0.03
"""Islands are not reused if more of the surface gets less than this fraction of its texels."""
_GAP = 1 / 256
"""Between fresh islands, as a share of the texture's side."""
_ONE_REPEAT = 1.001
"""A triangle that spans more UV than this covers itself."""
_OFF_CENTRE = (0.0137, 0.0291)
"""In texels, and no simple fraction."""
_LEAST_WIDTH = 0.05
"""In texels. A thinner triangle's weights grow wild beside it."""


def _repeat_triangles(uv: np.ndarray, size: int | tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """Return triangles in pixels, each once for every repeat that it touches, and their faces."""
    home = uv - np.floor(uv.min(axis=1, keepdims=True) + 1e-6)
    reach = home.max(axis=1) > 1 + 1e-6
    copies = [(np.flatnonzero((reach >= step).all(axis=1)), step) for step in np.ndindex(2, 2)]
    moved = np.concatenate([home[faces] - step for faces, step in copies])
    return (moved * (1, -1) + (0, 1)) * size, np.concatenate([faces for faces, _ in copies])


def is_non_overlapping(parts: Sequence[Part]) -> bool:
    """Tell whether one texture can give every point of these parts a colour of its own."""
    maps = [part.uv for part in parts if part.uv is not None]
    if len(maps) < len(parts):
        return False
    uv = np.concatenate(maps).astype(np.float64)
    if not np.isfinite(uv).all() or np.ptp(uv, axis=1).max() > _ONE_REPEAT:
        return False
    areas = lengths(area_vectors(np.concatenate([part.corners for part in parts])))
    shares = uv_areas(uv)
    collapsed = shares * areas.sum() <= 1e-3 * areas * shares.sum()
    if shares.sum() < _LEAST_USED or areas[collapsed].sum() > _MOST_COLLAPSED * areas.sum():
        return False
    # Off the texels' centres, so that an edge which two faces share does not count as overlap.
    corners = _repeat_triangles(uv, _TEST_SIZE)[0] + _OFF_CENTRE
    rank = np.repeat(np.arange(len(corners))[:, None], 3, axis=1)
    first, last = (
        rasterize(np.dstack([corners, sign * rank]), _TEST_SIZE, _TEST_SIZE).faces
        for sign in (1, -1)
    )
    return np.count_nonzero(first != last) <= _MOST_OVERLAP * np.count_nonzero(first >= 0)


def unwrap(
    parts: Sequence[Part], size: int, scales: np.ndarray | None = None, most_at_once: int = 4000
) -> list[Part]:
    """Give parts fresh UVs in one texture, by xatlas.

    `scales` says for each face how large it is laid out. Faces of unlike scale part in a seam.
    No chart has more than `most_at_once` faces: fewer are quicker, with more seams.
    """
    import xatlas

    corners = np.concatenate([part.corners for part in parts])
    vertices, faces = weld_vertices(corners)
    scales = np.ones(len(faces)) if scales is None else scales
    # xatlas drops faces below a fixed area, whatever the mesh's unit.
    vertices = (vertices - vertices.mean(axis=0)) * (1000 / np.ptp(vertices, axis=0).max())
    atlas = xatlas.Atlas()
    centres = corners.mean(axis=1)
    groups = [
        g
        for s in np.unique(scales)
        for g in _split_faces(np.flatnonzero(scales == s), centres, most_at_once)
    ]
    for group in groups:
        used, local_faces = np.unique(faces[group], return_inverse=True)
        atlas.add_mesh(
            (vertices[used] * scales[group[0]]).astype(np.float32),
            local_faces.reshape(-1, 3).astype(np.uint32),
        )
    atlas.generate(pack_options=_pack_options(size))
    laid = np.empty((len(faces), 3, 2), np.float32)
    for number, group in enumerate(groups):
        _, new_faces, uv = atlas[number]
        laid[group] = uv[new_faces]
    return _with_uv(parts, laid)


def repack_islands(parts: Sequence[Part], size: int, scales: np.ndarray) -> list[Part] | None:
    """Lay the parts' own UV islands side by side, each as large as its area and `scales` ask.

    This keeps their seams, and is far quicker than unwrapping. Return `None` if the islands are
    missing, badly stretched, or overlap themselves.
    """
    import xatlas

    if any(part.uv is None or not np.isfinite(part.uv).all() for part in parts):
        return None
    uv = np.concatenate([np.asarray(part.uv, np.float64) for part in parts])
    corners = np.concatenate([part.corners for part in parts])
    first = uv[:, 1] - uv[:, 0]
    second = uv[:, 2] - uv[:, 0]
    is_mirrored = first[:, 0] * second[:, 1] < first[:, 1] * second[:, 0]
    # A UV vertex is one place on the surface, one place in UV space, and one handedness.
    flat = weld_vertices(np.dstack([uv, np.zeros(uv.shape[:2])]))[1]
    keys = (weld_vertices(corners)[1] * (flat.max() + 1) + flat) * 2 + is_mirrored[:, None]
    _, firsts, faces = np.unique(keys, return_index=True, return_inverse=True)
    faces = faces.reshape(-1, 3)
    islands = label_components(len(firsts), np.concatenate([faces[:, :2], faces[:, 1:]]))
    owners = islands[faces[:, 0]]
    areas = lengths(area_vectors(corners))
    given = uv_areas(uv)
    gains = np.bincount(owners, areas * scales**2) / np.maximum(np.bincount(owners, given), 1e-9)
    is_starved = given * gains[owners] < _LEAST_DENSITY * areas * scales**2
    if areas[is_starved].sum() > _MAX_UNDERSAMPLED * areas.sum():
        return None

    # xatlas joins what coincides, so each island first moves to a place of its own.
    points = uv.reshape(-1, 2)[firsts]
    points = (points - points[np.unique(islands, return_index=True)[1]][islands]) * np.sqrt(
        gains / areas.sum()
    )[islands, None]
    points += np.random.default_rng(0).random((len(gains), 2))[islands]
    atlas = xatlas.Atlas()
    atlas.add_uv_mesh((100 * points).astype(np.float32), faces.astype(np.uint32))
    atlas.generate(pack_options=_pack_options(size))
    _, new_faces, new_uv = atlas[0]
    laid = new_uv[new_faces]
    # xatlas leaves faces without area where they were. They take the colour of a neighbour.
    is_placed = (uv_areas(100 * points[faces]) > 1e-6) & (np.abs(laid - 0.5) <= 0.5).all(
        axis=(1, 2)
    )
    if not is_placed.any():
        return None
    if not is_placed.all():
        near = KDTree(corners[is_placed, 0], balanced_tree=False).query(corners[~is_placed, 0])[1]
        laid[~is_placed] = laid[is_placed][near].mean(axis=1, keepdims=True)
    made = _with_uv(parts, laid)
    return made if is_non_overlapping(made) else None


def _pack_options(size: int) -> Any:
    import xatlas

    packing = xatlas.PackOptions()
    packing.resolution = min(size, 1024)
    packing.padding = max(round(packing.resolution * _GAP / 2), 2)
    return packing


def _with_uv(parts: Sequence[Part], laid: np.ndarray) -> list[Part]:
    pieces = np.split(laid, np.cumsum([len(part.faces) for part in parts])[:-1])
    return [dataclasses.replace(part, uv=uv) for part, uv in zip(parts, pieces, strict=True)]


def _split_faces(faces: np.ndarray, centres: np.ndarray, most: int) -> list[np.ndarray]:
    """Halve a mesh until its pieces are small. The time that xatlas takes grows as a square."""
    if len(faces) <= most:
        return [faces]
    ordered = faces[
        np.argsort(centres[faces, np.ptp(centres[faces], axis=0).argmax()], kind="stable")
    ]
    return [
        group for half in np.array_split(ordered, 2) for group in _split_faces(half, centres, most)
    ]


def _extend(raster: Raster, corners: np.ndarray) -> None:
    """Give the pixels beside a triangle their own barycentric weights, unless it is a sliver."""
    rows, columns = np.nonzero((raster.faces >= 0) & (raster.depth > 1e-6))
    triangles = corners[raster.faces[rows, columns]]
    is_wide = uv_areas(triangles) > _LEAST_WIDTH * np.ptp(triangles, axis=1).max(axis=1)
    rows = rows[is_wide]
    columns = columns[is_wide]
    triangles = triangles[is_wide]
    offsets = np.column_stack([columns, rows]) + 0.5 - triangles[:, 0]
    u, v = np.linalg.solve(
        (triangles[:, 1:] - triangles[:, :1]).swapaxes(1, 2), offsets[..., None]
    )[..., 0].T
    raster.weights[rows, columns] = np.column_stack([1 - u - v, u, v])


class Texels:
    """The texels of a texture that lie on or beside `(f, 3, 2)` UV triangles.

    Its `size` is its side, or its width and height. A texel beside a face stands for the nearest
    point on it; or, if `is_extended`, for its own point in that face's plane.

    Attributes
    ----------
    faces, weights
        For each of them, in reading order: its face, and the weights of that face's corners.
    used
        Their mask.
    """

    def __init__(
        self, uv: np.ndarray, size: int | tuple[int, int], is_extended: bool = False
    ) -> None:
        corners, owners = _repeat_triangles(
            np.nan_to_num(uv.astype(np.float64), posinf=0, neginf=0), size
        )
        width, height = size if isinstance(size, tuple) else (size, size)
        raster = rasterize_with_margin(corners, width, height, _MARGIN * (1 + is_extended))
        self.used = used = raster.faces >= 0
        if is_extended:
            _extend(raster, corners)
        self.faces = owners[raster.faces[used]]
        self.weights = raster.weights[used]

    @cached_property
    def _numbers(self) -> np.ndarray:
        numbers = np.cumsum(self.used, dtype=np.int32).reshape(self.used.shape) - 1
        return fill_nearest(numbers, self.used)

    def picture(self, values: np.ndarray) -> np.ndarray:
        """Lay out a value per texel. The space between islands repeats the nearest one."""
        return values.take(self._numbers, axis=0)

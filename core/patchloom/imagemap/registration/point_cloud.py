"""What a mesh looks like from outside, whatever its size, winding or inner parts."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from patchloom.geometry.camera import look_at
from patchloom.geometry.meshes.mesh import (
    Mesh,
    area_vectors,
    interpolate_barycentric,
    lengths,
    normalize,
    transform_vectors,
    weld_vertices,
)
from patchloom.geometry.meshes.rasterize import Raster, rasterize
from patchloom.geometry.meshes.topology import low_discrepancy_samples

SAMPLES = 2048
_VIEW_SIZE = 160
_TWO_SIDED = 0.3
"""A sheet is two-sided if at least this share of its pixels shows its back."""
_SQUARE_VIEW = 0.75
"""The cosine from which a view does not graze a point."""
_BODY_QUANTILE = 0.6
_THINNEST_BODY = 0.1
"""Chords are measured against the body's, which most of a shape's points lie on."""


class OrthoView:
    """An orthographic view of points from a direction, `size` pixels on its longer side."""

    def __init__(self, direction: np.ndarray, points: np.ndarray, size: int) -> None:
        self.direction = normalize(np.asarray(direction, np.float64))
        self._axes = look_at(np.zeros(3), self.direction, np.array([0.0, 1, 0]))[:3, :3].T
        flat = transform_vectors(points.reshape(-1, 3), self._axes).T.copy()
        low = flat.min(axis=1)
        extent = np.ptp(flat, axis=1)
        self._scale = (size - 2) / max(extent[0], extent[1], 1e-3)
        self._corner = low - 1 / self._scale
        self.width, self.height = (int(side * self._scale + 2.5) for side in extent[:2])

    def project(self, points: np.ndarray) -> np.ndarray:
        """Return x, y and depth, all in pixels."""
        return (transform_vectors(points, self._axes) - self._corner) * self._scale

    def draw(self, corners: np.ndarray) -> Raster:
        return rasterize(self.project(corners), self.width, self.height)

    def behind(self, points: np.ndarray, raster: Raster) -> np.ndarray:
        """Return how far each point lies behind what its pixel shows, in the points' units."""
        x, y, depth = self.project(points).T
        rows = y.astype(int).clip(0, self.height - 1)
        columns = x.astype(int).clip(0, self.width - 1)
        return np.maximum(depth - raster.depth[rows, columns], 0) / self._scale

    @property
    def pixel(self) -> float:
        return 1 / self._scale


class PointCloud(NamedTuple):
    """Points spread evenly over the outside. Any first so many of them are spread evenly too."""

    points: np.ndarray
    normals: np.ndarray
    thickness: np.ndarray
    """From 0 on a fin or a leaf to 1 on the body."""

    def first(self, count: int) -> "PointCloud":
        return PointCloud(*(values[:count] for values in self))

    def turned(self, matrix: np.ndarray) -> "PointCloud":
        return PointCloud(
            transform_vectors(self.points, matrix),
            transform_vectors(self.normals, matrix),
            self.thickness,
        )


class Shape:
    """A mesh, moved and scaled to its surface's centroid and a mean square radius of 1.

    Attributes
    ----------
    corners
        `(f, 3, 3)`, of all parts.
    sides
        Per face: 1 if its winding faces out, -1 if it faces in, and 0 if both sides show.
    exposed
        Per face: whether any of 26 views shows it.
    cloud, faces, weights
        The samples, and where on the mesh each lies.
    """

    def __init__(self, mesh: Mesh) -> None:
        self.name = mesh.name
        left, _, right = np.linalg.svd(mesh.axes)
        self.axes = transform_vectors(right.T, left).T
        self.corners = normalise(mesh.corners)
        vectors = area_vectors(self.corners)
        normals = normalize(vectors)
        vertices, faces = weld_vertices(self.corners)
        around = [np.subtract(step, 1) for step in np.ndindex(3, 3, 3) if step != (1, 1, 1)]
        sides = [OrthoView(direction, vertices, _VIEW_SIZE) for direction in around]
        rasters = [rasterize(s.project(vertices)[faces], s.width, s.height) for s in sides]

        votes = np.zeros((2, len(faces)))
        middles = self.corners.mean(axis=1)
        self.exposed = np.zeros(len(faces), bool)
        for side, raster in zip(sides, rasters, strict=True):
            pixels = np.bincount(raster.faces.ravel() + 1, minlength=len(faces) + 1)[1:]
            away = np.einsum("fi,i", normals, side.direction) > 0
            votes += pixels * np.stack([~away, away])
            self.exposed |= (pixels > 0) | (side.behind(middles, raster) < side.pixel / 2)
        self.sides = _sides(faces, votes)

        areas = lengths(vectors) * self.exposed * (1 + (self.sides == 0))
        areas = areas if areas.any() else lengths(vectors)
        self.faces, self.weights = low_discrepancy_samples(areas, SAMPLES)
        points = interpolate_barycentric(self.corners, self.faces, self.weights).astype(np.float64)
        either = np.where(np.arange(SAMPLES) % 2, 1, -1)
        signs = np.where(self.sides[self.faces] == 0, either, self.sides[self.faces])
        facing = normals[self.faces] * signs[:, None]
        self.cloud = PointCloud(points, facing, _thickness(points, facing, sides, rasters))

    def outward(self, corners: np.ndarray, mirrored: bool = False) -> np.ndarray:
        """Return the normals of these faces at other corners; zero where both sides show."""
        return normalize(area_vectors(corners)) * (self.sides * (-1 if mirrored else 1))[:, None]


def normalise(corners: np.ndarray) -> np.ndarray:
    """Move and scale a surface to its centroid and a mean square radius of 1."""
    corners = corners - corners[0, 0]
    corners /= np.abs(corners).max()
    areas = lengths(area_vectors(corners))
    corners -= np.average(corners.mean(axis=1), axis=0, weights=areas)
    squares = (corners**2).sum(axis=(1, 2)) + (corners.sum(axis=1) ** 2).sum(axis=1)
    return corners / np.sqrt(np.average(squares / 12, weights=areas))


def _sides(faces: np.ndarray, votes: np.ndarray) -> np.ndarray:
    """Pool the pixels that show fronts and backs over each region of one winding."""
    starts = faces.ravel()
    ends = np.roll(faces, -1, axis=1).ravel()
    edges = starts << 32 | ends
    reverses = ends << 32 | starts
    order = np.argsort(edges, kind="stable")
    partners = order[np.searchsorted(edges[order], reverses).clip(max=len(order) - 1)]
    joined = np.flatnonzero(edges[partners] == reverses)
    links = coo_matrix(
        (np.ones(len(joined)), (joined // 3, partners[joined] // 3)), [len(faces)] * 2
    )
    regions = connected_components(links, directed=False)[1]
    pooled = np.stack([np.bincount(regions, count)[regions] for count in votes])
    front, back = votes + 8 * pooled / np.maximum(pooled.sum(axis=0), 1)  # Worth eight pixels.
    return np.where(
        np.minimum(front, back) >= _TWO_SIDED * (front + back), 0, np.sign(front - back)
    )


def _thickness(
    points: np.ndarray, normals: np.ndarray, sides: list[OrthoView], rasters: list[Raster]
) -> np.ndarray:
    """Take the shortest chord through each point, among the views that do not graze it."""
    behind = np.array([side.behind(points, r) for side, r in zip(sides, rasters, strict=True)])
    chords = behind + behind[::-1]  # The views are in the reverse order of their opposites.
    squarely = (
        np.abs(np.einsum("vi,ni->vn", [side.direction for side in sides], normals)) > _SQUARE_VIEW
    )
    shortest = np.where(squarely, chords, np.inf).min(axis=0).clip(max=4)
    return np.minimum(shortest / max(np.quantile(shortest, _BODY_QUANTILE), _THINNEST_BODY), 1)

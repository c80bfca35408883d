"""Even samples of a surface, each linked to its neighbours."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from patchloom.geometry.meshes.bvh import to_float4
from patchloom.geometry.meshes.mesh import area_vectors, interpolate_barycentric, lengths, normalize
from patchloom.geometry.meshes.topology import Surface, low_discrepancy_samples
from patchloom.native.compiling import inline, kernel
from patchloom.native.simd import dot, load4
from patchloom.native.threads import parallel_for, thread_count

_OVERSAMPLING = 5
_NEIGHBOURS = 8
_LONGEST_LINK = 2.2
_NORMAL_WEIGHT = 0.7
"""Both in spacings. The normal counts as a distance, so that a thin sheet's sides stay apart."""
_SHARPEST_FOLD = -0.6
"""The cosine between the normals of two samples that may still be linked."""
FRAME_FLOATS = 16
"""A place on the surface: its position, its normal, and the pattern's right and down there."""
_NEARLY_ALONG = 0.7
"""The cosine of 45°."""
_LEAST_SINE = 0.02
"""Within about a degree of the direction, it says nothing of a face's right."""
_OBLIQUE = (1, 0.9, 0.7)
"""A direction that no face of an axis-aligned mesh is square to."""
_LEAST_HINGE = 0.1
"""Bounds the fold between faces that look nearly opposite ways."""


class Links(NamedTuple):
    starts: np.ndarray
    """Sample `n` has the neighbours `others[starts[n] : starts[n + 1]]`."""
    others: np.ndarray
    frames: np.ndarray
    """float32 `(samples, 4, 4)`."""


def face_frames(corners: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Return `(f, 3, 3)`: each face's normal, and the pattern's right and down, as seen from there.

    The pattern's up follows `direction`. Faces are wound as most of their shell is.
    """
    surface = Surface(corners)
    majority = np.where(np.bincount(surface.shells, surface.signs * surface.areas) < 0, -1, 1)
    normals = normalize(area_vectors(corners)) * (surface.signs * majority[surface.shells])[:, None]
    normals[~normals.any(axis=1), 2] = 1
    direction = normalize(direction)
    # On a face that looks along the direction, another one decides.
    other = np.eye(3)[1 if abs(direction[1]) < _NEARLY_ALONG else 2]
    right = np.cross(direction, normals)
    right = normalize(
        np.where(lengths(right)[:, None] > _LEAST_SINE, right, np.cross(other, normals))
    )
    return np.stack([normals, right, np.cross(right, normals)], axis=1)


class SurfaceGraph:
    """Samples of `(f, 3, 3)` corners, or of those that `is_used`, about `spacing` apart.

    Attributes
    ----------
    faces, weights
        Where each sample lies.
    pairs
        `(p, 2)` linked samples, each pair once.
    """

    def __init__(
        self,
        corners: np.ndarray,
        frames: np.ndarray,
        spacing: float,
        is_used: np.ndarray | bool = True,
    ) -> None:
        self.spacing = spacing
        self._corners = corners
        self._frames = frames
        areas = lengths(area_vectors(corners)) * is_used
        count = max(round(_OVERSAMPLING * areas.sum() / spacing**2), 1)
        faces, weights = low_discrepancy_samples(areas, count)
        chosen = _one_per_cell(
            interpolate_barycentric(corners, faces, weights) / spacing, frames[faces, 0]
        )
        self.faces = faces[chosen]
        self.weights = weights[chosen]
        sample_frames = self.frames_at(self.faces, self.weights)
        self._tree = KDTree(self._keys(sample_frames), balanced_tree=False)
        reach = _LONGEST_LINK * spacing
        near = self._tree.query(
            self._tree.data, _NEIGHBOURS + 1, distance_upper_bound=reach, workers=thread_count()
        )[1]
        first = np.repeat(np.arange(len(sample_frames)), _NEIGHBOURS + 1)
        second = near.ravel()
        is_link = (second < len(sample_frames)) & (second != first)
        first = first[is_link]
        second = second[is_link]
        is_link = (
            np.einsum("ni,ni->n", sample_frames[first, 1], sample_frames[second, 1])
            > _SHARPEST_FOLD
        )
        keys = np.unique((np.minimum(first, second) << 32 | np.maximum(first, second))[is_link])
        self.pairs = np.column_stack([keys >> 32, keys & 0xFFFFFFFF]).astype(np.int32)
        tails = self.pairs.ravel()
        others = self.pairs[:, ::-1].ravel()[np.argsort(tails, kind="stable")]
        starts = np.r_[0, np.cumsum(np.bincount(tails, minlength=len(sample_frames)))]
        self.links = Links(starts, others, sample_frames)
        used = np.flatnonzero(areas)
        self._hints = np.zeros(len(corners), np.int32)
        self._hints[used] = self._query(self.frames_at(used, np.full((len(used), 3), 1 / 3)))

    @property
    def points(self) -> np.ndarray:
        return self.links.frames[:, 0, :3]

    def frames_at(self, faces: np.ndarray, weights: np.ndarray) -> np.ndarray:
        points = interpolate_barycentric(self._corners, faces, weights)
        return to_float4(np.concatenate([points[:, None], self._frames[faces]], axis=1))

    def _keys(self, frames: np.ndarray) -> np.ndarray:
        return np.hstack([frames[:, 0, :3], frames[:, 1, :3] * (_NORMAL_WEIGHT * self.spacing)])

    def _query(self, frames: np.ndarray) -> np.ndarray:
        return self._tree.query(self._keys(frames), workers=thread_count())[1].astype(np.int32)

    def nearest(self, faces: np.ndarray, frames: np.ndarray) -> np.ndarray:
        """Return the sample nearest each of `frames_at`. Places in a row go fastest."""
        found = self._hints[faces]
        parallel_for(_walk, len(found), 1 << 15, self.links, frames, self.spacing, found)
        found[found < 0] = self._query(frames[found < 0])
        return found


def _one_per_cell(points: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Return the point nearest the mean of those in each unit cell that face one way."""
    cells = np.floor(points - points.min(axis=0) + 0.5).astype(np.int64)
    keys = (cells[:, 0] << 42 | cells[:, 1] << 22 | cells[:, 2] << 2) | (normals @ _OBLIQUE > 0)
    _, groups, counts = np.unique(keys, return_inverse=True, return_counts=True)
    means = np.column_stack([np.bincount(groups, axis) / counts for axis in points.T])
    order = np.argsort(groups + lengths(points - means[groups]) / 2)
    return order[np.cumsum(counts) - counts]


@inline
def squared_gap(first: np.ndarray, a: int, second: np.ndarray, b: int, spacing: float) -> float:
    """Return the squared distance between two frames, in spacings."""
    gap = load4(first, FRAME_FLOATS * a) - load4(second, FRAME_FLOATS * b)
    bend = load4(first, FRAME_FLOATS * a + 4) - load4(second, FRAME_FLOATS * b + 4)
    return dot(gap, gap) / spacing**2 + dot(bend, bend) * _NORMAL_WEIGHT**2


@inline
def unfold(first: np.ndarray, a: int, second: np.ndarray, b: int) -> tuple[complex, complex]:
    """Fold the second frame's plane into the first's, about the line where the two meet.

    Return the second's position and its right, as right + down × i of the first.
    """
    a, b = FRAME_FLOATS * a, FRAME_FLOATS * b
    normal = load4(first, a + 4)
    right = load4(first, a + 8)
    down = load4(first, a + 12)
    other = load4(second, b + 4)
    hinge = other * (1 / max(1 + dot(normal, other), _LEAST_HINGE))
    gap = load4(second, b) - load4(first, a)
    gap = gap - hinge * dot(gap, normal)
    way = load4(second, b + 8)
    way = way - hinge * dot(way, normal)
    turn = complex(dot(way, right), dot(way, down))
    size = np.sqrt(turn.real**2 + turn.imag**2)
    return complex(dot(gap, right), dot(gap, down)), turn * (1 / size) if size > 1e-6 else 1 + 0j


@kernel
def _walk(
    start: int, stop: int, links: Links, frames: np.ndarray, spacing: float, found: np.ndarray
) -> None:
    """Descend from each hint in `found`, or from the last result. Give -1 if that ends afar."""
    last = found[start]
    for place in range(start, stop):
        best = found[place]
        least = squared_gap(links.frames, best, frames, place, spacing)
        gap = squared_gap(links.frames, last, frames, place, spacing)
        if gap < least:
            best = last
            least = gap
        last = -1
        while last != best:
            last = best
            for link in range(links.starts[last], links.starts[last + 1]):
                gap = squared_gap(links.frames, links.others[link], frames, place, spacing)
                if gap < least:
                    best = links.others[link]
                    least = gap
        found[place] = best if least < 1 else -1

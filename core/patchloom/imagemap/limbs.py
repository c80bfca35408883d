"""Cutting any shape into a body and what sticks out of it: head, tail, legs, fins and horns.

Each geodesic extremity starts a limb. The limb ends where the girth of the level sets around its
tip jumps, as at a branching of the Reeb graph. Lengths are in the units of `Shape`.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from patchloom.geometry.meshes.geodesics import Geodesics
from patchloom.geometry.meshes.mesh import interpolate_barycentric, lengths, normalize
from patchloom.geometry.meshes.topology import Surface, smoothstep
from patchloom.imagemap.region_names import BODY, FINS, HEAD, HORNS, LEGS, TAIL
from patchloom.imagemap.registration.point_cloud import PointCloud

_SAMPLES = 12_000
_TIPS = 16
"""The geodesic extremities that are tried as the ends of limbs."""
_RING = 0.04
"""The geodesic width of the level sets whose girth is compared."""
_JUMP = 2.0
"""A limb ends where its girth exceeds this many times its mean so far."""
_SHORTEST = 0.15
"""The least geodesic length of a limb."""
_HEAD_LENGTH = 0.2
"""As a fraction of the way from the nose to the farthest point, where no neck says otherwise."""
_FLAT = 0.76
"""A fin's normals have at least this mean square along one axis. A tube's have 0.5."""
_BLEND = 0.3
"""A limb fades into the body over this fraction of its length, to each side of its root."""
_GAP = 0.05
"""Shells that are this near count as joined."""
_END_SHARE = 0.15
"""Of a body's length: the part about a tip whose bulk tells head from tail."""
_ROOT_MARGIN = 1.15
"""Girth wavers along a limb, so its root must jump by a little more."""
_TRUNK_GIRTH = 0.6
"""Of the largest girth: what is as thick is the trunk."""
_HEAD_REACH = 1.1
"""In lengths of the head: a limb that is rooted so near the nose is on the head."""
_LONGEST_HORN = 0.9
"""In the same lengths."""
_MIDLINE = 0.05
"""Half the width of the strip that counts as a body's middle."""
_REAR_SHARE = 0.4
"""Of a limb's way from the nose: a tail is rooted this near the other end."""
_ONE_SIDED = 0.75
"""The length of the mean direction to points that lie to one side of a tip."""
_MUZZLE_SHARE = 0.4
"""Of the head's length: a tip so near the nose is a part of it."""


class Limb(NamedTuple):
    label: int
    tip: np.ndarray
    length: float
    distances: np.ndarray
    """Per vertex: the geodesic from the tip."""


class Limbs:
    """A shape's limbs, the longest first, and a label for each face."""

    def __init__(self, surface: Surface) -> None:
        self.surface = surface
        self.corners = surface.vertices[surface.faces].astype(np.float32)
        self.faces, self.weights = surface.sample(
            surface.areas * (surface.exposed + 1e-6), _SAMPLES
        )
        self._points = interpolate_barycentric(self.corners, self.faces, self.weights).astype(
            np.float64
        )
        self._normals = surface.face_normals(surface.vertices)[self.faces]
        self.cloud = PointCloud(self._points, self._normals, np.zeros(_SAMPLES))
        geodesics = Geodesics(surface, _GAP)
        shown = surface.to_vertices(surface.areas * surface.exposed) > 0
        tips = geodesics.farthest_points(shown, _TIPS)
        left = self._mirror_normal()
        ends = self._head_and_tail(geodesics, shown, left)

        self.limbs: list[Limb] = []
        for tip in dict.fromkeys([*ends, *tips]):
            limb = self._limb(tip, geodesics(tip), ends, left)
            if limb and not any(_is_inside(tip, limb, other) for other in self.limbs):
                self.limbs.append(limb)
        self.limbs.sort(key=lambda limb: (limb.label != HEAD, -limb.length))
        self.labels = np.full(len(surface.faces), BODY, np.uint8)
        for limb in self.limbs:
            self.labels[surface.face_means(limb.distances) < limb.length] = limb.label

    def at(self, values: np.ndarray, faces: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Interpolate values per vertex."""
        return np.einsum(
            "nk,nk->n", weights, values.astype(np.float32)[self.surface.faces.take(faces, 0)]
        )

    def on_limb(
        self, limb: Limb, faces: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return which of some points belong to a limb, and how much."""
        reach = (1 + _BLEND) * limb.length
        some = np.flatnonzero((limb.distances[self.surface.faces].min(axis=1) < reach)[faces])
        distances = self.at(limb.distances, faces[some], weights[some])
        return some, smoothstep(reach, (1 - _BLEND) * limb.length, distances)

    def _mirror_normal(self) -> np.ndarray:
        """Return the principal axis across which the shape is most symmetric."""
        points = self._points[:2000] - self._points.mean(axis=0)
        axes = np.linalg.eigh(np.einsum("ni,nj->ij", points, points))[1].T
        tree = KDTree(points)

        def asymmetry(axis: np.ndarray) -> float:
            some = points[:400]
            return tree.query(some - 2 * np.einsum("ni,i", some, axis)[:, None] * axis)[0].mean()

        return min(axes[:2], key=asymmetry)

    def _head_and_tail(
        self, geodesics: Geodesics, shown: np.ndarray, left: np.ndarray
    ) -> list[int]:
        """Find both ends of the long axis, near the mirror plane. The head is the bulkier."""
        centred = self._points - self._points.mean(axis=0)
        axis = np.linalg.eigh(np.einsum("ni,nj->ij", centred, centred))[1][:, 2]
        vertices = self.surface.vertices - self._points.mean(axis=0)
        along = np.einsum("ni,i", vertices, axis)
        aside = np.abs(np.einsum("ni,i", vertices, left))
        ends = [
            int(np.where(shown, sign * along - 2 * aside, -np.inf).argmax()) for sign in (1, -1)
        ]

        def bulk(tip: int) -> float:
            distances = self.at(geodesics(tip), self.faces, self.weights)
            near = distances < _END_SHARE * distances.max()
            return near.sum() * (1 - _flatness(self._normals[near]))

        return sorted(ends, key=bulk, reverse=True)

    def _limb(
        self, tip: int, distances: np.ndarray, ends: list[int], left: np.ndarray
    ) -> Limb | None:
        place = self.surface.vertices[tip]
        reached = self.at(distances, self.faces, self.weights)
        if tip == ends[0]:
            return Limb(HEAD, place, _HEAD_LENGTH * float(reached.max()), distances)
        girths = ndimage.gaussian_filter1d(
            np.bincount((reached / _RING).astype(int)).astype(float), 1
        )
        so_far = np.cumsum(girths) / np.arange(1, len(girths) + 1)
        # Around a point on a smooth surface, girth grows linearly and is twice its mean.
        is_root = (girths > _ROOT_MARGIN * _JUMP * so_far) | (girths > _TRUNK_GIRTH * girths.max())
        is_root[: int(_SHORTEST / _RING)] = False
        length = _RING * float(is_root.argmax())
        inside = reached < length
        if inside.sum() < 12 or _flares(self._points[inside], place):
            return None
        is_flat = _flatness(self._normals[inside]) > _FLAT
        if lengths(place - self.surface.vertices[ends[0]]) < _HEAD_REACH * self.limbs[0].length:
            is_small = length < _LONGEST_HORN * self.limbs[0].length and distances[ends[0]] > length
            return Limb(HORNS, place, length, distances) if is_small else None
        aside = np.einsum("ni,i", self._points[inside] - self._points.mean(axis=0), left)
        is_unpaired = abs(aside.mean()) < max(aside.std(), _MIDLINE)
        is_rear = lengths(place - self.surface.vertices[ends[1]]) < _REAR_SHARE * distances[ends[0]]
        if is_unpaired and (tip == ends[1] or (is_rear and not is_flat)):
            return Limb(TAIL, place, length, distances)
        return Limb(FINS if is_flat or is_unpaired else LEGS, place, length, distances)


def _flatness(normals: np.ndarray) -> float:
    return float(
        np.linalg.eigvalsh(np.einsum("ni,nj->ij", normals, normals))[2] / max(len(normals), 1)
    )


def _flares(points: np.ndarray, tip: np.ndarray) -> bool:
    """Tell whether points lie all around `tip`, as on a smooth surface, and not to one side."""
    return bool(lengths(normalize(points - tip).mean(axis=0)) < _ONE_SIDED)


def _is_inside(tip: int, limb: Limb, other: Limb) -> bool:
    if other.label == HEAD:
        return bool(other.distances[tip] < _MUZZLE_SHARE * other.length)
    return bool(other.distances[tip] < max(other.length, limb.length))

"""Fitting each region of a figure to the same region of an example, and rating the match."""

import functools
from collections.abc import Callable

import numpy as np
from scipy.spatial.transform import Rotation

from patchloom.geometry.meshes.mesh import interpolate_barycentric, transform_vectors
from patchloom.geometry.meshes.topology import smoothstep
from patchloom.imagemap.people.analysis.build import rate_femininity
from patchloom.imagemap.people.analysis.figure import Figure
from patchloom.imagemap.people.analysis.skeleton import WRIST_X
from patchloom.imagemap.people.transfer.fabric import shade_folds
from patchloom.imagemap.people.transfer.face_fit import (
    UNIT,
    HeadCloud,
    fit_face,
    head_cloud,
    to_head,
)
from patchloom.imagemap.people.transfer.garment_mapping import map_garment
from patchloom.imagemap.people.transfer.hair_cards import HairCards
from patchloom.imagemap.people.transfer.person import Person
from patchloom.imagemap.region_names import ARMS, FACE, HANDS, LEGS, TEETH, TOP, TROUSERS
from patchloom.imagemap.registration.nonrigid_icp import OVERLAP, Stage, chamfer, register
from patchloom.imagemap.registration.point_cloud import PointCloud
from patchloom.imagemap.registration.projection import smooth_projection
from patchloom.imagemap.registration.rbf import CompactRBF

Mapping3D = Callable[[np.ndarray], np.ndarray]
"""From `(n, 3)` points of the figure to places near the example's surface, in the T-pose."""


FACING_PENALTY = 0.02**2
"""A face that looks the opposite way counts as this much farther."""
_SAMPLES = 1200
_HAND_UNIT = 0.04
_HAND_STAGES = Stage(250, 6, 5, 1e-2, 0.2, 0.5), Stage(500, 24, 5, 3e-4, 0.12, 0.3)


class RegionFits:
    """The fits of one figure. Each is made when it is first asked for, and kept."""

    def __init__(self, figure: Figure) -> None:
        self.figure = figure
        self.head: HeadCloud = head_cloud(figure)
        self.femininity = rate_femininity(figure, self.head.neck_width)
        self.cards = HairCards(figure)
        self.folds = shade_folds(figure)
        self.mapping = functools.cache(self._mapping)

    def distance(self, label: int, person: Person) -> float:
        """Return the chamfer distance between two regions, in position and normal."""
        if label == FACE:
            ours, theirs = (head.cloud.first(_SAMPLES) for head in (self.head, person.head))
            return UNIT * chamfer(ours, theirs, 0.1)
        ours, theirs = (
            _cloud(figure, labels[figure.samples.faces] == label, _SAMPLES // 2)
            for figure, labels in (
                (self.figure, self.figure.labels),
                (person.figure, person.labels),
            )
        )
        return chamfer(ours, theirs, 0.02) if len(ours.points) and len(theirs.points) else 1.0

    def _mapping(self, label: int, person: Person) -> Mapping3D:
        if label == FACE:
            return self._face(person)
        if label == HANDS:
            return self._hands(person)
        if label == TEETH:
            return self._teeth(person)
        figure = self.figure
        source = person.source(label)
        cloud = _cloud(figure, figure.labels[figure.samples.faces] == label, _SAMPLES)

        def start(points: np.ndarray) -> np.ndarray:
            return points if label in (ARMS, LEGS) else map_garment(points, label, figure, person)

        if source is None or not len(cloud.points):
            return start

        def closest(points: np.ndarray) -> np.ndarray:
            found = source.nearest(points, FACING_PENALTY * cloud.normals)
            gaps = interpolate_barycentric(person.figure.corners, *found) - points
            # Nothing slides along a limb or the trunk, or the hems would no longer meet.
            if label in (ARMS, TOP):
                gaps[:, 0] *= smoothstep(0.16, 0.12, np.abs(points[:, 0]))
            if label in (LEGS, TOP, TROUSERS):
                gaps[:, 1] *= smoothstep(0.66, 0.72, points[:, 1])
            return points + gaps

        project = smooth_projection(start(cloud.points), closest)
        return lambda points: project(start(points))

    def _face(self, person: Person) -> Mapping3D:
        warp = fit_face(self.head, person.head)
        head = person.figure.head
        back = (head.axes.T * UNIT).astype(np.float32)
        return lambda points: (
            transform_vectors(warp(to_head(self.figure, points)), back) + head.nose
        )

    def _teeth(self, person: Person) -> Mapping3D:
        ours = self.figure.corners[self.figure.labels == TEETH].reshape(-1, 3)
        theirs = person.figure.corners[person.labels == TEETH].reshape(-1, 3)
        scale = np.ptp(theirs, axis=0) / np.maximum(np.ptp(ours, axis=0), 1e-6)
        shift = theirs.min(axis=0) - ours.min(axis=0) * scale
        return lambda points: points * scale + shift

    def _hands(self, person: Person) -> Mapping3D:
        left, right = (_hand(self.figure, person.figure, side) for side in (1, -1))

        def both(points: np.ndarray) -> np.ndarray:
            moved = np.empty_like(points)
            is_left = points[:, 0] > 0
            moved[is_left] = left(points[is_left])
            moved[~is_left] = right(points[~is_left])
            return moved

        return both


def _cloud(figure: Figure, which: np.ndarray, count: int) -> PointCloud:
    faces, _, points = figure.samples.select(np.flatnonzero(which)[:count])
    return PointCloud(points.astype(np.float64), figure.normals[faces], np.zeros(len(faces)))


def _hand(ours: Figure, theirs: Figure, side: int) -> Mapping3D:
    """Roll the hand about the forearm to fit, and then bend its fingers by non-rigid ICP."""
    count = _HAND_STAGES[-1].samples
    clouds = [_cloud(f, f.samples.points[:, 0] * side > WRIST_X, count) for f in (ours, theirs)]
    if min(len(cloud.points) for cloud in clouds) < count // 2:
        return lambda points: points
    start, end = (cloud.points.mean(axis=0) for cloud in clouds)
    one, other = (
        PointCloud(
            *(
                np.resize(v, (count, *v.shape[1:]))
                for v in c._replace(points=(c.points - m) / _HAND_UNIT)
            )
        )
        for c, m in zip(clouds, (start, end), strict=True)
    )
    rolls = Rotation.from_rotvec(np.arange(12)[:, None] * (np.pi / 6, 0, 0)).as_matrix()
    roll = min(rolls, key=lambda turn: chamfer(one.turned(turn).first(250), other.first(250), 0.2))
    one = one.turned(roll)
    rbf = CompactRBF.over(one.points, _HAND_STAGES[-1].rbf, OVERLAP)
    warp = register(one, other, _HAND_STAGES, rbf, np.ones(3), np.zeros(3))._replace(turn=roll)
    return lambda points: warp((points - start) / _HAND_UNIT) * _HAND_UNIT + end

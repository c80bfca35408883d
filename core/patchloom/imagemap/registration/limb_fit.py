"""Refining the warp of a whole body on one limb, by non-rigid ICP at that limb's own scale."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from patchloom.geometry.meshes.mesh import interpolate_barycentric, lengths, normalize
from patchloom.imagemap.examples import Fit
from patchloom.imagemap.limbs import Limb, Limbs
from patchloom.imagemap.registration.nonrigid_icp import OVERLAP, Stage, Warp, chamfer, register
from patchloom.imagemap.registration.point_cloud import PointCloud
from patchloom.imagemap.registration.rbf import CompactRBF

_STAGES = Stage(400, 6, 4, 1e-2, 0.2, 0.2), Stage(800, 32, 5, 3e-4, 0.12, 0.1)
_NORMAL_WEIGHT = 0.2
_GAIN = 0.9
"""A refinement is kept if it leaves less than this fraction of the chamfer distance."""
_CLOSE = 0.012
"""A limb that lies this near the example on average, in body radii, is left as it is."""
_MATCHED_SAMPLES = 6000
_TANGENT_STEP = 0.02
"""Of a body's size: short against the warp's finest detail."""


class LimbMatch(NamedTuple):
    """A limb after the body's warp, and the part of the example that it lies on.

    Attributes
    ----------
    ours, theirs
        About `centre`, in units of `radius`.
    distance
        Their chamfer distance.
    """

    limb: Limb
    ours: PointCloud
    theirs: PointCloud
    centre: np.ndarray
    radius: float
    distance: float


class LimbFit(NamedTuple):
    """A correction of the body's warp, in the example's space."""

    match: LimbMatch
    warp: Warp

    def __call__(self, points: np.ndarray) -> np.ndarray:
        centre = self.match.centre
        radius = self.match.radius
        return self.warp((points - centre) / radius) * radius + centre


def match_limbs(limbs: Limbs, fit: Fit) -> list[LimbMatch]:
    """Pair each limb with the samples of the example that are nearer to it than to the rest."""
    warped = fit.warp(limbs.surface.vertices)
    faces = limbs.faces[:_MATCHED_SAMPLES]
    weights = limbs.weights[:_MATCHED_SAMPLES]
    points = interpolate_barycentric(warped[limbs.surface.faces], faces, weights).astype(np.float64)
    normals = limbs.surface.face_normals(warped)[faces] * (-1.0 if fit.warp.mirrors else 1.0)
    ours = PointCloud(points, normals.astype(np.float64), np.zeros(len(points)))
    theirs = fit.example.limbs.cloud.first(_MATCHED_SAMPLES)
    owners = KDTree(points).query(theirs.points)[1]
    matches = []
    for limb in limbs.limbs:
        is_inside = limbs.at(limb.distances, faces, weights) < limb.length
        members = np.flatnonzero(is_inside)
        given = np.flatnonzero(is_inside[owners])
        if min(len(members), len(given)) < 30:
            continue
        centre = points[members].mean(axis=0)
        radius = max(float(np.sqrt(np.mean(lengths(points[members] - centre) ** 2))), 1e-6)
        one, other = (
            _part(cloud, some, centre, radius) for cloud, some in ((ours, members), (theirs, given))
        )
        distance = chamfer(one, other, _NORMAL_WEIGHT)
        matches.append(LimbMatch(limb, one, other, centre.astype(np.float32), radius, distance))
    return matches


def refine(match: LimbMatch, fit: Fit) -> LimbFit | None:
    """Return `None` if the body's warp is good enough, or a local one no better."""
    ours = match.ours
    theirs = match.theirs
    example = fit.example
    points = ours.points * match.radius + match.centre
    nearest = interpolate_barycentric(
        example.limbs.corners, *example.triangles.nearest(points, 0 * points)
    )
    if lengths(nearest - points).mean() < _CLOSE:
        return None
    rbf = CompactRBF.over(ours.points, _STAGES[-1].rbf, OVERLAP)
    warp = register(ours, theirs, _STAGES, rbf, np.ones(3), np.zeros(3))
    is_better = chamfer(_warp_cloud(ours, warp), theirs, _NORMAL_WEIGHT) < _GAIN * match.distance
    return LimbFit(match, warp) if is_better else None


def _part(cloud: PointCloud, some: np.ndarray, centre: np.ndarray, radius: float) -> PointCloud:
    points, normals, thickness = (values[np.resize(some, _STAGES[-1].samples)] for values in cloud)
    return PointCloud((points - centre) / radius, normals, thickness)


def _warp_cloud(cloud: PointCloud, warp: Warp) -> PointCloud:
    along = normalize(np.cross(cloud.normals, np.eye(3)[np.abs(cloud.normals).argmin(axis=1)]))
    points = warp(cloud.points)
    first, second = (
        warp(cloud.points + _TANGENT_STEP * t) - points
        for t in (along, np.cross(cloud.normals, along))
    )
    return PointCloud(points, normalize(np.cross(first, second)), cloud.thickness)

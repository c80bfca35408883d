"""Registering one head to another, most closely at the eyes, nose, mouth and ears."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from patchloom.geometry.meshes.mesh import lengths, normalize, transform_vectors
from patchloom.geometry.meshes.topology import smoothstep
from patchloom.geometry.meshes.visibility import visibility
from patchloom.imagemap.people.analysis.figure import Figure
from patchloom.imagemap.region_names import EYES, FACE
from patchloom.imagemap.registration.nonrigid_icp import Stage, register
from patchloom.imagemap.registration.point_cloud import PointCloud
from patchloom.imagemap.registration.rbf import CompactRBF

UNIT = 0.05
"""The head's coordinates count in this fraction of stature, about the radius of a skull."""
_STAGES = (
    Stage(600, 8, 3, 3e-2, 0.2, 1.0),
    Stage(1200, 32, 2, 1e-3, 0.15, 0.5),
    Stage(2000, 80, 3, 1e-5, 0.12, 0.4),
    Stage(3000, 160, 3, 1e-6, 0.1, 0.3),
)
_OVERLAP = 2.5
"""The reach of a radial basis function, over the spacing of their centres."""
_EYE_REACH = 0.6
_EYE_SLACK = 0.03, 0.08
"""Eyeballs that ICP has brought this near are left: their lids fit better than they do."""
_ELSEWHERE = 0.04
"""The density of samples on skull and neck, against the middle of the face."""


class HeadCloud(NamedTuple):
    """Samples in the head's coordinates."""

    cloud: PointCloud
    density: np.ndarray
    shown: np.ndarray
    """Per face of the figure: whether it is of the head and shows once the hair is off."""
    ear: float
    """The Z of the ears."""
    neck_width: float
    """Half of the width under the ears."""
    eyes: np.ndarray | None
    """`(2, 2, 3)`: the low and the high corner of the left eyeball and of the right one."""


def to_head(figure: Figure, points: np.ndarray) -> np.ndarray:
    return figure.head.local(points) / UNIT


def head_cloud(figure: Figure) -> HeadCloud:
    surface = figure.surface
    head = figure.head
    local = to_head(figure, figure.posed)
    centres = surface.face_means(local)
    x, y, z = centres.T
    is_head = (np.abs(x) < 1.6) & (y > -1.1 - 0.25 * (z + 0.5).clip(-1, 0))
    is_skin = is_head & (figure.labels == FACE)
    drawn = np.flatnonzero(is_skin | (figure.labels == EYES))
    used, faces = np.unique(surface.faces[drawn], return_inverse=True)
    shown = np.zeros(len(centres), bool)
    shown[drawn] = sum(visibility(local[used], faces.reshape(-1, 3), surface.shells[drawn])) > 0
    if not (shown & is_skin).any():
        shown = is_skin = head.is_main

    on_face = smoothstep(0.85, 0.55, np.abs(x)) * smoothstep(0.95, 0.6, np.abs(y - 0.1))
    on_face *= smoothstep(-1.1, -0.8, z)
    on_ears = smoothstep(0.7, 0.85, np.abs(x)) * smoothstep(0.6, 0.4, np.abs(y - 0.2))
    density = _ELSEWHERE + on_face + 0.2 * on_ears
    faces, weights, points = figure.sample(density * (shown & is_skin), _STAGES[-1].samples)
    points = to_head(figure, points.astype(np.float64))
    smooth = surface.vertex_normals(figure.posed)[surface.faces[faces]]
    normals = transform_vectors(normalize(np.einsum("nk,nki->ni", weights, smooth)), head.axes)
    in_view = figure.views > 0 if figure.views[shown & is_skin].any() else shown
    x, y, z = local[surface.faces[shown & is_skin & in_view].ravel()].T
    widths = np.abs(x) * (np.abs(y - 0.3) < 0.25) * (np.abs(z + 1.4) < 0.5)
    ear = np.median(z[widths >= 0.95 * widths.max()]) + 0.08
    neck_width = np.abs(x[(np.abs(y + 0.65) < 0.06) & (z < -0.9)]).max(initial=0)
    cloud = PointCloud(points, normals, np.zeros(len(points)))
    balls = local[surface.faces[figure.labels == EYES].ravel()]
    sides = balls[balls[:, 0] > 0], balls[balls[:, 0] < 0]
    eyes = np.array([(s.min(0), s.max(0)) for s in sides]) if all(map(len, sides)) else None
    return HeadCloud(cloud, density[faces], shown, float(ear), float(neck_width), eyes)


def fit_face(ours: HeadCloud, theirs: HeadCloud) -> Callable[[np.ndarray], np.ndarray]:
    """Return the warp between two heads' coordinates. It starts with their noses together.

    Where both have eyeballs, it ends by laying those on one another: a stylised face has no
    sockets for ICP to find.
    """
    rbf = CompactRBF.over(ours.cloud.points, _STAGES[-1].rbf, _OVERLAP, ours.density)
    warp = register(
        ours.cloud, theirs.cloud, _STAGES, rbf, np.ones(3), np.zeros(3), misfit_regularization=0
    )
    if ours.eyes is None or theirs.eyes is None:
        return warp.__call__
    starts, ends = (
        np.column_stack([e.mean(axis=1)[:, :2], e[:, 1, 2]]) for e in (ours.eyes, theirs.eyes)
    )
    gaps = (ends - warp(starts)) * (1, 1, 0)
    gaps *= smoothstep(*_EYE_SLACK, lengths(gaps))[:, None]

    def weigh(points: np.ndarray) -> np.ndarray:
        return np.exp(-((lengths(points[:, None] - starts) / _EYE_REACH) ** 2))

    shifts = np.linalg.lstsq(weigh(starts), gaps, rcond=None)[0]
    return lambda points: warp(points) + np.einsum("nk,ki->ni", weigh(points), shifts).astype("f4")

"""Finding the head, its frame, and the shells that are hair, eyes and teeth."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from patchloom.geometry.meshes.mesh import interpolate_barycentric, normalize, transform_vectors
from patchloom.geometry.meshes.rasterize import rasterize
from patchloom.geometry.meshes.topology import Surface
from patchloom.imagemap.people.analysis.tpose import rotation_between

# Lengths are fractions of stature.
_CHIN_Y = 0.86
_NOSE_Y = 0.91
"""This and `_CHIN_Y` are heights in the T-pose, as fractions of the stature."""
_NOSE_SPREAD = 0.03
"""The standard deviation of the prior on the nose's height."""
_PIXEL = 0.001
_EYEBALL = 0.009, 0.03
"""The least and the greatest width."""
_TOUCH = 0.004
"""Shells whose boxes are this near hang together."""


class Head(NamedTuple):
    """Shells are numbered as in `Surface`."""

    shell: int
    nose: np.ndarray
    axes: np.ndarray
    """Rows: the head's left, up and forward, in the T-pose."""
    hair: np.ndarray
    """Per shell: whether it is that."""
    eyes: np.ndarray
    teeth: np.ndarray
    trim: np.ndarray
    """Small pieces that take the face's colour, such as tear ducts."""

    def local(self, points: np.ndarray) -> np.ndarray:
        """Return T-pose points in the head's frame, whose origin is the tip of the nose."""
        return transform_vectors(
            points - self.nose.astype(points.dtype), self.axes.astype(points.dtype)
        )


def find_head(surface: Surface, posed: np.ndarray) -> Head:
    """`posed` are the vertices in the T-pose."""
    low, high = _shell_boxes(surface, posed)
    shell = _face_shell(surface, posed, low, high)
    centres = surface.face_means(posed)
    on_head = (surface.shells == shell) & (centres[:, 1] > _CHIN_Y) & (np.abs(centres[:, 0]) < 0.12)
    if not on_head.any():
        on_head = surface.shells == shell
    faces, weights = surface.sample(surface.areas * on_head, 3000)
    points = interpolate_barycentric(posed[surface.faces], faces, weights)
    origin, axes = _symmetry_frame(points, surface.face_normals(posed)[faces])
    tip = _nose_tip(transform_vectors(posed[surface.faces[on_head]] - origin, axes), origin[1])
    nose = origin + transform_vectors(tip, axes.T)

    local = transform_vectors(posed - nose, axes)
    low, high = _shell_boxes(surface, local)
    middle = (low + high) / 2
    size = high - low
    others = np.arange(len(low)) != shell
    areas = np.bincount(surface.shells, surface.areas, len(low))
    shown = np.bincount(surface.shells, surface.areas * surface.exposed, len(low)) / (areas + 1e-30)
    in_face = others & (np.abs(middle[:, 0]) < 0.032) & (middle[:, 2] > -0.065)
    in_face &= (size.max(axis=1) < 0.065) & (middle[:, 1] > -0.05)
    at_eyes = in_face & (middle[:, 1] > 0.003) & (middle[:, 1] < 0.036)
    is_ball = (size[:, :2].min(axis=1) > _EYEBALL[0]) & (size.max(axis=1) < _EYEBALL[1])
    eyes = at_eyes & is_ball & (size[:, 1] > 0.7 * size[:, 0]) & (shown < 0.8)
    teeth = in_face & (middle[:, 1] <= 0.003) & (shown < 0.3)
    trim = at_eyes & (size.max(axis=1) <= _EYEBALL[0])
    is_narrow = np.maximum(-low[:, 0], high[:, 0]) < 0.15
    loose = others & is_narrow & ~(eyes | teeth | trim)
    hair = loose & ((high[:, 1] > 0.02) | (in_face & (low[:, 1] > -0.06)))
    is_by_head = (high[:, 2] < -0.09) | (high[:, 1] > -0.025)
    hair = _with_braids(hair, loose & is_by_head & (size[:, 0] < 0.08), low, high)
    return Head(shell, nose, axes, hair, eyes, teeth, trim)


def _shell_boxes(surface: Surface, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(surface.vertex_shells, kind="stable")
    starts = np.searchsorted(surface.vertex_shells[order], np.unique(surface.vertex_shells))
    return np.minimum.reduceat(points[order], starts), np.maximum.reduceat(points[order], starts)


def _face_shell(surface: Surface, posed: np.ndarray, low: np.ndarray, high: np.ndarray) -> int:
    """Of the shells that are as tall as a face, find the one that shows most about the chin."""
    is_tall = (high[:, 1] > _NOSE_Y + 0.02) & (low[:, 1] < _CHIN_Y + 0.02)
    near = np.flatnonzero(
        is_tall[surface.shells] & (posed[surface.faces[:, 0], 1] > _CHIN_Y - 0.05)
    )
    crown = posed[(posed[:, 1] > _NOSE_Y + 0.03) & (np.abs(posed[:, 0]) < 0.2), 0]
    middle = (crown.min() + crown.max()) / 2 if len(crown) else 0
    pixels = (posed[surface.faces[near]] - (middle - 0.016, _CHIN_Y - 0.03, 0)) * (1, 1, -1) / 0.004
    shown = rasterize(pixels, 8, 17).faces
    if (shown < 0).all():
        return int(surface.vertex_shells[posed[:, 1].argmax()])
    return int(np.bincount(surface.shells[near[shown[shown >= 0]]]).argmax())


def _symmetry_frame(points: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find the plane that best mirrors the head, by a coarse-to-fine search. It may be turned."""
    tree = KDTree(points)
    centre = points.mean(axis=0, dtype=np.float64)
    some = points[:300] - centre

    def asymmetry(left: np.ndarray) -> float:
        mirrored = centre + some - 2 * np.einsum("ni,i", some, left)[:, None] * left
        nearest = tree.query(mirrored)[1]
        return np.abs(np.einsum("ni,ni->n", mirrored - points[nearest], normals[nearest])).mean()

    left = np.array([1.0, 0, 0])
    for step, reach, axis in ((0.2, 4, 2), (0.12, 2, 1), (0.07, 2, 2), (0.04, 2, 1), (0.025, 2, 2)):
        offsets = step * np.arange(-reach, reach + 1)[:, None] * np.eye(3)[axis]
        left = min(normalize(left + offsets), key=asymmetry)
    return centre, rotation_between(left, np.array([1.0, 0, 0]))


def _nose_tip(corners: np.ndarray, height: float) -> np.ndarray:
    """Find the peak of a difference of Gaussians, near the midline of the frontal depth map."""
    half = 70
    pixels = corners / _PIXEL * (1, 1, -1) + (half, half, 0)
    depth = -rasterize(pixels, 2 * half, 2 * half).depth * _PIXEL
    depth = np.maximum(depth, depth.max() - 0.045 if np.isfinite(depth.max()) else 0)
    smooth = ndimage.gaussian_filter(depth, 2)
    relief = smooth - ndimage.gaussian_filter(depth, 8)
    y, x = (np.indices(depth.shape) + 0.5 - half) * _PIXEL
    prior = np.exp(-0.5 * ((y + height - _NOSE_Y) / _NOSE_SPREAD) ** 2 - 0.5 * (x / 0.015) ** 2)
    forward = np.exp((smooth - smooth.max()) / 0.02)
    peak = np.unravel_index((relief * prior * forward).argmax(), depth.shape)
    return np.array([x[peak], y[peak], depth[peak]])


def _with_braids(
    hair: np.ndarray, narrow: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Add those `narrow` shells that hang from the hair, link by link."""
    hair, added = hair.copy(), np.flatnonzero(hair)
    while len(added) and (waiting := np.flatnonzero(narrow & ~hair)).size:
        overlap = (low[waiting, None] < high[added] + _TOUCH) & (
            low[added] < high[waiting, None] + _TOUCH
        )
        added = waiting[overlap.all(axis=2).any(axis=1)]
        hair[added] = True
    return hair

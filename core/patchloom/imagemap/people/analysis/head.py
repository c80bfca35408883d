"""Finding the head, its frame, and the sheets that are attached to it."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from patchloom.geometry.meshes.mesh import interpolate_barycentric, normalize, transform_vectors
from patchloom.geometry.meshes.rasterize import rasterize
from patchloom.geometry.meshes.topology import Surface
from patchloom.imagemap.people.analysis.tpose import rotation_between
from patchloom.imagemap.segmentation.cuts import find_boxes

# Lengths are fractions of stature.
_CHIN_Y = 0.86
_NOSE_Y = 0.91
"""This and `_CHIN_Y` are heights in the T-pose, as fractions of the stature."""
_NOSE_SPREAD = 0.03
"""The standard deviation of the prior on the nose's height."""
_PIXEL = 0.001
_TOUCH = 0.004
"""Sheets whose boxes are this near hang together."""
_HALF_WIDTH = 0.12
_WIDEST_HAT = 0.2
"""From the midline."""
_LARGEST_NOSE = 0.025, 0.05, 0.03
"""A low-poly nose is often a sheet of its own."""
_WIDEST_BRAID = 0.08
_WIDEST_BEARD = 0.1
_MOUTH_Y = -0.035
_EAR_Y = 0.0
_BROW_Y = 0.035
_LONGEST_HAIR_Y = -0.4
_FACE_Z = -0.04
_NAPE_Z = -0.09
"""These six are in the head's frame. What is as wide as a collar must reach the brows."""


class Head(NamedTuple):
    """Where the head is, and which faces are of it."""

    nose: np.ndarray
    axes: np.ndarray
    """Rows: the head's left, up and forward, in the T-pose."""
    is_main: np.ndarray
    """Per face: whether it is of the sheet that the face is on."""
    is_attached: np.ndarray
    """Per face: whether it is of another sheet on the head, such as hair, an eye or a hat."""

    def local(self, points: np.ndarray) -> np.ndarray:
        """Return T-pose points in the head's frame, whose origin is the tip of the nose."""
        return transform_vectors(
            points - self.nose.astype(points.dtype), self.axes.astype(points.dtype)
        )


def find_head(surface: Surface, posed: np.ndarray, sheets: np.ndarray) -> Head:
    """`posed` are the vertices in the T-pose, and `sheets` are as in `Cuts`."""
    corners = posed[surface.faces]
    low, high = find_boxes(sheets, corners)
    main = _find_face_sheet(corners, sheets, low, high)
    centres = surface.face_means(posed)
    on_head = (sheets == main) & (centres[:, 1] > _CHIN_Y) & (np.abs(centres[:, 0]) < _HALF_WIDTH)
    if not on_head.any():
        on_head = sheets == main
    faces, weights = surface.sample(surface.areas * on_head, 3000)
    points = interpolate_barycentric(corners, faces, weights)
    origin, axes = _symmetry_frame(points, surface.face_normals(posed)[faces])
    off_middle = np.abs((low + high)[:, 0] / 2 - origin[0])
    may_be_nose = (high - low < _LARGEST_NOSE).all(axis=1) & (off_middle < _TOUCH)
    drawn = on_head | (may_be_nose[sheets] & (centres[:, 1] > _CHIN_Y))
    tip = _nose_tip(transform_vectors(corners[drawn] - origin, axes), origin[1])
    nose = origin + transform_vectors(tip, axes.T)

    low, high = find_boxes(sheets, transform_vectors(corners - nose, axes))
    is_loose = (np.maximum(-low[:, 0], high[:, 0]) < _WIDEST_HAT) & (np.arange(len(low)) != main)
    is_in_front = high[:, 2] > _FACE_Z
    is_attached = is_loose & (high[:, 1] > np.where(is_in_front, _MOUTH_Y, _EAR_Y))
    is_attached &= (high[:, 1] > _BROW_Y) | ((high - low)[:, 0] < _WIDEST_BEARD)
    is_attached &= low[:, 1] > _LONGEST_HAIR_Y
    may_hang = is_loose & (high[:, 2] < _NAPE_Z) & ((high - low)[:, 0] < _WIDEST_BRAID)
    is_attached = _with_braids(is_attached, may_hang, low, high)
    return Head(nose, axes, sheets == main, is_attached[sheets])


def _find_face_sheet(
    corners: np.ndarray, sheets: np.ndarray, low: np.ndarray, high: np.ndarray
) -> int:
    """Of the sheets that are as tall as a face, find the one that shows most about the chin."""
    is_tall = (high[:, 1] > _NOSE_Y + 0.02) & (low[:, 1] < _CHIN_Y + 0.02)
    near = np.flatnonzero(is_tall[sheets] & (corners[:, 0, 1] > _CHIN_Y - 0.05))
    points = corners[:, 0]
    crown = points[(points[:, 1] > _NOSE_Y + 0.03) & (np.abs(points[:, 0]) < _WIDEST_HAT), 0]
    middle = (crown.min() + crown.max()) / 2 if len(crown) else 0
    pixels = (corners[near] - (middle - 0.016, _CHIN_Y - 0.01, 0)) * (1, 1, -1) / 0.004
    shown = rasterize(pixels, 8, 17).faces
    if (shown < 0).all():
        return int(sheets[points[:, 1].argmax()])
    return int(np.bincount(sheets[near[shown[shown >= 0]]]).argmax())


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
    """Add those `narrow` sheets that hang from the hair, link by link."""
    hair, added = hair.copy(), np.flatnonzero(hair)
    while len(added) and (waiting := np.flatnonzero(narrow & ~hair)).size:
        overlap = (low[waiting, None] < high[added] + _TOUCH) & (
            low[added] < high[waiting, None] + _TOUCH
        )
        added = waiting[overlap.all(axis=2).any(axis=1)]
        hair[added] = True
    return hair

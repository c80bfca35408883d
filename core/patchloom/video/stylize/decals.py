"""Carrying a key that has only a few small pieces of paint, such as a scar or a logo.

Each piece moves as a whole, by an affine map that is fitted to the flow and then aligned with the
key's own frame. So lettering keeps its shape, and comes back after something has passed over it.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.imaging.image import to_premultiplied, to_srgb_float
from patchloom.imaging.morphology import dilate
from patchloom.imaging.optical_flow.estimate import estimate_flow, list_centres
from patchloom.imaging.optical_flow.pyramid import build_pyramid
from patchloom.imaging.sampling import bicubic, bilinear
from patchloom.video.frames import Frame, to_grey, to_rgba_bytes
from patchloom.video.stylize.field import STEP
from patchloom.video.stylize.motion import Carried, Motion

_UNTOUCHED = 0.04
_PAINTED = 0.1
"""From the one difference to the other, a key's pixel counts as painted."""
_LARGEST_PIECE = 0.04
_MOST_PAINT = 0.15
"""Of the frame. More paint than that bends with what it is on, and is carried by patches."""
_GAP = 1 / 80
"""Of the frame's size: paint so near to other paint is one piece with it."""
_CONTEXT = 1 / 50
"""The same: the surroundings whose motion counts too."""
_CORNERS = 0.3
"""The share of those pixels that is followed. On a plain surface or an edge, flow is a guess."""
_POINTS = 600
_FITS = 8
_INLIER = 0.5
_RIGIDITY = 0.03
"""Holds back the scale and the shear of a piece that has few points to tell them by."""
_MOST_MISFIT = 0.4
"""One less the correlation: a window that is less like the key's is not aligned with it."""
_SURER = 0.9
"""A piece follows the camera's motion, if that leaves less than this share of its misfit."""
_TOLERANCE = 5
_COVERED = 25.0, 45.0
"""Levels by which a frame differs from all of the key's within that window, where it is covered."""
_COVER_WINDOW = 9


class Decal(NamedTuple):
    """A window of the key from `corner`: its premultiplied paint, its RGB footage, and points."""

    corner: np.ndarray
    paint: np.ndarray
    footage: np.ndarray
    points: np.ndarray


def find_decals(picture: np.ndarray, frame: Frame) -> tuple[list[Decal], bool] | None:
    """Return the pieces, and whether they lie on the footage, or `None` for any other key."""
    paint, footage = (
        to_premultiplied(to_srgb_float(p).clip(0, 1)) for p in (picture, frame.pixels)
    )
    is_on_footage = np.mean(paint[..., 3] > 0) > _MOST_PAINT or footage[..., 3].min() < 1
    if is_on_footage:
        change = np.abs(paint - footage).max(axis=2)
        # Saving as JPEG changes single pixels everywhere.
        is_painted = dilate(ndimage.uniform_filter(change, 3) > _PAINTED, 3)
        paint *= (np.interp(change, (_UNTOUCHED, _PAINTED), (0, 1)) * is_painted)[..., None]
        if np.mean(ndimage.uniform_filter(change, 5) > _UNTOUCHED / 2) > 2 * _MOST_PAINT:
            return None
    has_paint = paint[..., 3] > 0
    pieces, _ = ndimage.label(dilate(has_paint, int(_GAP * max(has_paint.shape)) + 1))
    areas = np.bincount(pieces[has_paint], minlength=1) / pieces.size
    if not 0 < areas.max() < _LARGEST_PIECE or areas.sum() > _MOST_PAINT:
        return None
    grey = to_grey(frame.pixels)
    rgb = to_rgba_bytes(frame.pixels)[..., :3]
    context = int(_CONTEXT * max(grey.shape)) + 4
    decals = []
    for number, box in enumerate(ndimage.find_objects(pieces), 1):
        window = tuple(slice(max(side.start - context, 0), side.stop + context) for side in box)
        is_own = pieces[window] == number
        points = _find_corners(grey[window], dilate(is_own, context))
        corner = np.array([window[1].start, window[0].start])
        decals.append(Decal(corner, paint[window] * is_own[..., None], rgb[window], points))
    return decals, bool(is_on_footage)


def _find_corners(grey: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Return the `(x, y)` of the strongest corners, as Shi and Tomasi rate them."""
    dx, dy = (ndimage.sobel(grey.astype(np.float32), axis) for axis in (1, 0))
    xx, xy, yy = (ndimage.uniform_filter(each, 7) for each in (dx * dx, dx * dy, dy * dy))
    strengths = xx + yy - np.hypot(xx - yy, 2 * xy)
    points = np.argwhere(allowed & (strengths >= np.quantile(strengths[allowed], 1 - _CORNERS)))
    return points[:: len(points) // _POINTS + 1, ::-1] + 0.5


class DecalCarrier:
    """`state` holds, for each piece, the 3×3 map from its window to the frame."""

    def __init__(self, decals: list[Decal], is_on_footage: bool, frame: Frame) -> None:
        self._decals = decals
        self._is_on_footage = is_on_footage
        self._motion = Motion(frame)
        self.state = np.tile(np.eye(3), (len(decals), 1, 1))
        self.state[:, :2, 2] = [decal.corner for decal in decals]

    def advance(self, frame: Frame, number: int, is_forward: bool) -> Carried:
        flow, trust = self._motion.advance(frame, is_forward)
        picture = to_premultiplied(to_srgb_float(frame.pixels)) * self._is_on_footage
        rgb = to_rgba_bytes(frame.pixels)[..., :3].copy()
        stride = max(int((trust.size / _POINTS) ** 0.5), 1)
        grid = list_centres(flow.shape, STEP * stride).reshape(-1, 2)
        camera = np.linalg.inv(
            _fit_affine(grid, bilinear(flow, grid), trust[::stride, ::stride].ravel())
        )
        errors = []
        for decal, matrix in zip(self._decals, self.state, strict=True):
            own = _follow(decal, matrix, flow, trust)
            # What passes over a piece must not take it along.
            views = [_look(decal, each, rgb) for each in (own, camera @ matrix)]
            own_misfit, other_misfit = (_measure_misfit(decal, view) for view in views)
            is_covered = _find_uncovered(decal, views[0]).mean() < 0.5
            follows_camera = is_covered or other_misfit < _SURER * own_misfit
            matrix[:], seen = _align(decal, camera @ matrix if follows_camera else own, rgb)
            errors.append(np.var(seen - decal.footage))
            _draw(picture, decal.paint * _find_uncovered(decal, seen)[..., None], matrix)
        return Carried(picture, np.full(trust.shape, max(errors), np.float32), flow)


def _follow(decal: Decal, matrix: np.ndarray, flow: np.ndarray, trust: np.ndarray) -> np.ndarray:
    """The flow leads back, so it is read where the points have come to."""
    before = after = _transform(matrix, decal.points)
    for _ in range(3):
        after = before - np.median(bilinear(flow, after), axis=0)
    is_inside = ((after > 0) & (after < flow.shape[1::-1])).all(axis=1)
    weights = bilinear(trust[..., None], after / STEP)[:, 0] * is_inside
    return np.linalg.inv(_fit_affine(after, bilinear(flow, after), weights)) @ matrix


def _look(decal: Decal, matrix: np.ndarray, rgb: np.ndarray) -> np.ndarray:
    """Return the frame in the piece's window."""
    return bilinear(rgb, _transform(matrix, list_centres(decal.footage.shape)))


def _measure_misfit(decal: Decal, seen: np.ndarray) -> float:
    change = seen - decal.footage
    return float(np.abs(change - np.median(change)).clip(0, _COVERED[0]).mean())


def _transform(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    return points @ matrix[:2, :2].T + matrix[:2, 2]


def _fit_affine(points: np.ndarray, moves: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the 3×3 map that most of the points follow."""
    middle, size = points.mean(axis=0), points.std(axis=0).max() + 1
    basis = np.column_stack([(points - middle) / size, np.ones(len(points))])
    terms = np.vstack([np.zeros((2, 2)), np.median(moves, axis=0)])
    for _ in range(_FITS):
        errors = ((basis @ terms - moves) ** 2).sum(axis=1)
        weighted = basis.T * (weights + 1e-3) / (errors + _INLIER**2)
        damping = _RIGIDITY * weighted[2].sum() * np.diag([1, 1, 0])
        terms = np.linalg.solve(weighted @ basis + damping, weighted @ moves)
    matrix = np.eye(3)
    matrix[:2, :2] += terms[:2].T / size
    matrix[:2, 2] = terms[2] - middle @ terms[:2] / size
    return matrix


def _align(decal: Decal, matrix: np.ndarray, rgb: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Undo drift, if the key's frame then fits better. Also return the frame in the window."""
    seen = _look(decal, matrix, rgb)
    one, other = (build_pyramid(each.mean(axis=2)) for each in (decal.footage, seen))
    moves = bilinear(estimate_flow(one, other, seen.shape), decal.points)
    better = matrix @ _fit_affine(decal.points, moves, np.ones(len(moves)))
    aligned = _look(decal, better, rgb)
    at = tuple(decal.points.astype(int).T[::-1])
    keyed = decal.footage[at]
    before, after = (
        np.var(each[at] - keyed) / (each[at].var() + keyed.var() + 1) for each in (seen, aligned)
    )
    return (better, aligned) if after < min(before, _MOST_MISFIT) else (matrix, seen)


def _find_uncovered(decal: Decal, seen: np.ndarray) -> np.ndarray:
    window = _TOLERANCE, _TOLERANCE, 1
    low, high = (f(decal.footage, window) for f in (ndimage.minimum_filter, ndimage.maximum_filter))
    level = seen - np.clip(np.median(seen - decal.footage), -_COVERED[1], _COVERED[1])
    beyond = np.maximum(low - level, level - high).max(axis=2).clip(0)
    return np.interp(ndimage.uniform_filter(beyond, _COVER_WINDOW), _COVERED, (1, 0)).astype("f4")


def _draw(picture: np.ndarray, paint: np.ndarray, matrix: np.ndarray) -> None:
    corners = _transform(matrix, np.array([[0, 0], [1, 0], [0, 1], [1, 1]]) * paint.shape[1::-1])
    left, top = np.maximum(corners.min(axis=0), 0).astype(int)
    right, bottom = np.maximum(corners.max(axis=0) + 1, 0).astype(int)
    window = picture[top:bottom, left:right]
    places = _transform(np.linalg.inv(matrix), np.add(list_centres(window.shape), (left, top)))
    layer = bicubic(np.pad(paint, ((2, 2), (2, 2), (0, 0))), places + 2).clip(0, 1)
    window += layer - layer[..., 3:] * window

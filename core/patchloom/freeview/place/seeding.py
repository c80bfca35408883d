"""The first splats: discs on confirmed depth, each as large as its pixel, and then the rest."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from patchloom.freeview.domain.box import values_at
from patchloom.freeview.domain.mvs import DepthMap
from patchloom.freeview.model import Photo
from patchloom.freeview.place.rendering import render_place
from patchloom.geometry.camera import Camera
from patchloom.geometry.meshes.mesh import lengths, normalize
from patchloom.geometry.splats import cloud
from patchloom.imaging.image import resize
from patchloom.imaging.membrane import interpolate
from patchloom.imaging.morphology import dilate
from patchloom.imaging.sampling import bilinear
from patchloom.native.threads import parallel_map

_SPECKLE = 0.5
"""Of the 5×5 pixels around a confirmed one, at least this share is confirmed too."""
_SAME_SURFACE = 0.015
"""Of the depth."""
_RADIUS = 0.75
"""A disc's standard deviation, in spacings."""
_THICKNESS = 0.15
_LEAST_COSINE = 0.25
"""A disc that is seen more obliquely is stretched no further."""
_LOGIT = 1.5
_COVERED = 0.6
_SHELL = 12.0
"""The sky's distance, in a photo's median depths."""
_SKY_DETAIL = 0.012
_SKY_BRIGHTNESS = 0.45
"""Sky has less gradient in a pixel, is brighter, and reaches the top of its photo."""
_GUESS_SPACING = 1.6
"""Splats whose depth is a guess lie so many times farther apart."""
_CLEARANCE = 0.96
_SURE_SUPPORT = 2
"""A ray is empty up to that share of a depth which so many photos confirm."""
_PUSH = 1.07
_MOST_PUSHES = 30
_STRANGER = 0.16
"""Where stereo fails and a photo differs by more from the others' splats, someone walks by."""


class Sheet(NamedTuple):
    """A photo at its depth map's size. `depth` is guessed where it is not `is_confirmed`."""

    camera: Camera
    colours: np.ndarray
    depth: np.ndarray
    is_confirmed: np.ndarray
    clear: np.ndarray
    """The depth up to which each pixel's ray is surely empty."""
    neighbours: np.ndarray


class Seeds(NamedTuple):
    """`cells` are the splats' spacings. `strangers` marks each photo's passers-by."""

    rows: np.ndarray
    cells: np.ndarray
    strangers: list[np.ndarray]


def make_sheet(photo: Photo, found: DepthMap, neighbours: np.ndarray) -> Sheet:
    camera = found.camera
    colours = resize(photo.pixels[..., :3], camera.width, camera.height) / np.float32(255)
    depth = camera.project(found.points)[1].astype(np.float32)
    is_confirmed = (found.support > 0) & (depth > 0)
    is_confirmed &= ndimage.uniform_filter(is_confirmed.astype("f4"), 5) > _SPECKLE
    usual = np.median(depth[is_confirmed] if is_confirmed.any() else depth)
    is_confirmed &= depth < _SHELL * usual
    inverse = np.where(is_confirmed, usual / np.maximum(depth, 1e-9), 1 / _SHELL)
    grey = colours.mean(axis=2)
    is_plain = ndimage.uniform_filter(np.hypot(*np.gradient(grey)), 3) < _SKY_DETAIL
    pieces, _ = ndimage.label(
        is_plain & (colours[..., 2] > _SKY_BRIGHTNESS) & (colours[..., 2] >= grey) & ~is_confirmed
    )
    is_known = is_confirmed | np.isin(pieces, pieces[0][pieces[0] > 0])
    inverse = interpolate(inverse[..., None], ~is_known)[..., 0] if is_known.any() else inverse + 1
    depth = usual / np.maximum(inverse, 1 / _SHELL)
    is_sure = is_confirmed & (found.support >= min(_SURE_SUPPORT, len(neighbours)))
    is_sure = ndimage.uniform_filter(is_sure.astype("f4"), 7) > _SPECKLE
    clear = _CLEARANCE * ndimage.minimum_filter(depth, 5) * is_sure
    return Sheet(camera, colours, depth, is_confirmed, clear, neighbours)


def seed_splats(sheets: Sequence[Sheet], budget: int) -> Seeds:
    owned = parallel_map(lambda number: _find_owned(sheets, number), range(len(sheets)))
    spacing = max((sum(map(np.count_nonzero, owned)) / (0.85 * budget)) ** 0.5, 1)
    parts = [_seed(sheet, mask, spacing) for sheet, mask in zip(sheets, owned, strict=True)]
    for number, (own, cells) in enumerate(parts):
        is_kept = ~find_floaters(
            own[:, cloud.PLACE], [sheets[n] for n in sheets[number].neighbours]
        )
        parts[number] = own[is_kept], cells[is_kept]
    rows = np.concatenate([own for own, _ in parts])
    strangers = []
    for sheet in sheets:
        seen = render_place(rows, sheet.camera)
        change = seen[..., :3] - sheet.colours * seen[..., 3:]
        change = np.abs(
            ndimage.uniform_filter(change - np.median(change, axis=(0, 1)), (3, 3, 1))
        ).max(axis=2)
        is_odd = (change > _STRANGER) & ~sheet.is_confirmed & (seen[..., 3] > _COVERED)
        strangers.append(dilate(ndimage.binary_opening(is_odd, np.ones((5, 5))), 4))
        is_bare = seen[..., 3] < _COVERED
        behind = _push_back(sheet, is_bare, [sheets[n] for n in sheet.neighbours])
        parts.append(_seed(behind, is_bare, _GUESS_SPACING * spacing))
        rows = np.concatenate([rows, parts[-1][0]])
    return Seeds(rows, np.concatenate([cells for _, cells in parts]), strangers)


def find_floaters(points: np.ndarray, sheets: Sequence[Sheet]) -> np.ndarray:
    """Return which points lie in space that some photo's confirmed depth shows to be empty."""
    is_floating = np.zeros(len(points), bool)
    for sheet in sheets:
        depths = sheet.camera.project(points)[1]
        is_floating |= depths < values_at(sheet.camera, sheet.clear, points, -np.inf)
    return is_floating


def _push_back(sheet: Sheet, mask: np.ndarray, others: Sequence[Sheet]) -> Sheet:
    """Move guessed depths away along their rays, until no other photo sees through them."""
    depth = sheet.depth.copy()
    y, x = np.nonzero(mask)
    rays = sheet.camera.unproject(np.ones_like(depth))[y, x] - sheet.camera.position
    for _ in range(_MOST_PUSHES):
        moves = find_floaters(sheet.camera.position + rays * depth[y, x, None], others)
        y, x, rays = y[moves], x[moves], rays[moves]
        depth[y, x] *= _PUSH
    return sheet._replace(depth=depth, is_confirmed=sheet.is_confirmed & (depth == sheet.depth))


def _find_owned(sheets: Sequence[Sheet], number: int) -> np.ndarray:
    """Return the confirmed pixels that no neighbour shows larger."""
    sheet = sheets[number]
    points = sheet.camera.unproject(sheet.depth)
    normals = _find_normals(points)

    def measure_density(camera: Camera) -> np.ndarray:
        rays = points - camera.position
        return np.abs((rays * normals).sum(axis=2)) * camera.focal[0] ** 2 / lengths(rays) ** 3

    is_owned = sheet.is_confirmed.copy()
    own = measure_density(sheet.camera)
    for other in (sheets[n] for n in sheet.neighbours):
        places, depth = other.camera.project(points)
        places = np.nan_to_num(places)
        is_inside = ((places > 0) & (places < other.depth.shape[::-1])).all(axis=2)
        theirs = bilinear(np.dstack([other.depth, other.is_confirmed]), places)
        is_shown = (
            is_inside
            & (theirs[..., 1] > 0.5)
            & (np.abs(theirs[..., 0] - depth) < _SAME_SURFACE * depth)
        )
        is_owned &= ~(
            is_shown
            & (
                ndimage.uniform_filter(
                    np.log(measure_density(other.camera) / (own + 1e-30) + 1e-3).clip(-1, 1), 15
                )
                > 0
            )
        )
    return is_owned


def _find_normals(points: np.ndarray) -> np.ndarray:
    down, right = (
        ndimage.uniform_filter(each, (3, 3, 1)) for each in np.gradient(points, axis=(0, 1))
    )
    return normalize(np.cross(down, right))


def _seed(sheet: Sheet, mask: np.ndarray, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    grid = np.ix_(*(np.arange(spacing / 2, side, spacing).astype(int) for side in mask.shape))
    if not (is_taken := mask[grid]).any():
        return np.zeros((0, cloud.row_length(0)), np.float32), np.zeros(0, np.float32)
    every = sheet.camera.unproject(sheet.depth)
    points, normals, colours, is_sure = (
        each[grid][is_taken]
        for each in (every, _find_normals(every), sheet.colours, sheet.is_confirmed)
    )
    rays = normalize(points - sheet.camera.position)
    cosines = np.abs((normals * rays).sum(axis=1))
    normals = np.where((is_sure & (cosines > _LEAST_COSINE / 2))[:, None], normals, rays)
    cosines = np.abs((normals * rays).sum(axis=1)).clip(_LEAST_COSINE)
    level = normalize(np.cross(normals, rays + 1e-3 * sheet.camera.pose[:3, 0]))
    axis = normalize(sheet.camera.pose[:3, 2])
    cells = spacing * ((points - sheet.camera.position) @ axis) / sheet.camera.focal[0]
    rows = np.zeros((len(points), cloud.row_length(0)), np.float32)
    rows[:, cloud.PLACE] = points
    rows[:, cloud.LOGIT] = _LOGIT
    sides = np.column_stack([np.ones_like(cosines), 1 / cosines, np.full_like(cosines, _THICKNESS)])
    rows[:, cloud.LOG_SCALES] = np.log(_RADIUS * cells[:, None] * sides)
    frames = np.stack([level, np.cross(normals, level), normals], axis=2)
    rows[:, cloud.ROTATION] = np.roll(Rotation.from_matrix(frames).as_quat(), 1, axis=1)
    rows[:, cloud.COLOUR] = colours
    return rows, cells.astype(np.float32)

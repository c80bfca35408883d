"""Camera refinement: aligning each photo with the model's render, by Lucas-Kanade."""

import dataclasses
import warnings
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from patchloom.errors import InputWarning
from patchloom.freeview.fit.rays import downsample_photo
from patchloom.freeview.model import Photo
from patchloom.geometry.camera import Camera
from patchloom.geometry.voxels.render import Render, render
from patchloom.geometry.voxels.volume import Volume
from patchloom.imaging.image import bounding_slices
from patchloom.native import simd
from patchloom.native.compiling import kernel
from patchloom.native.simd import dot, load4, store

_ROUNDS = 3
"""Gauss-Newton iterations."""
_BLUR = 1.0
"""In pixels. It widens the basin in which the linearisation holds."""
_DAMPING = 0.02
"""Levenberg's, as a fraction of the mean diagonal."""
_FEWEST_PIXELS = 400
"""A smaller object cannot fix a camera."""
_NOTABLE = 0.012
"""A correction by this share of the model's size is worth a warning."""
_LEAST_SHIFT = 0.25
_LEAST_GAIN = 0.15
"""A camera moves only if it is off by this many voxels, and loses this share of its photo's error.
So sound cameras stay exactly where they are, and hold the model in place."""
_LEAST_ALPHA = 0.02
"""The faint rim counts too, since the outline tells most of a camera's error."""
_LAST_CELL = 1.001
"""Taken from a size, it keeps a bilinear read inside the picture."""


def refine_pose(photo: Photo, volume: Volume) -> Photo:
    """Return the photo with its camera moved to where the render matches it better, if anywhere."""
    camera, image = downsample_photo(photo, volume.grid, 1)
    if np.count_nonzero(image[..., 3]) < _FEWEST_PIXELS or min(image.shape[:2]) < 8:
        return photo
    rows, columns = bounding_slices(image[..., 3] > 0, margin=6)
    image = image[rows, columns]
    camera = camera.cropped(columns.start, rows.start, *image.shape[1::-1])
    model = render(volume, camera, is_rough=True)
    if np.count_nonzero(model.colour[..., 3] > 0.5) < _FEWEST_PIXELS:
        return photo
    pose = camera.pose @ np.linalg.inv(_correction(volume, camera, model, image))
    corrected = dataclasses.replace(camera, pose=pose)
    if not _shift(camera, corrected, volume) > _LEAST_SHIFT:
        return photo
    moved = render(volume, corrected, is_rough=True)
    before, after = (np.square(r.colour - image).sum() for r in (model, moved))
    if after >= (1 - _LEAST_GAIN) * before:
        return photo
    return dataclasses.replace(photo, camera=dataclasses.replace(photo.camera, pose=pose))


def warn_of_moved_cameras(before: Sequence[Photo], after: Sequence[Photo], volume: Volume) -> None:
    for old, new in zip(before, after, strict=True):
        if _shift(old.camera, new.camera, volume) > _NOTABLE * max(volume.grid.shape):
            message = f"{old.camera.name}: its camera was badly placed, and has been moved."
            warnings.warn(message, InputWarning, stacklevel=2)


def _shift(camera: Camera, other: Camera, volume: Volume) -> float:
    """Return by how many voxels the model moves in the picture, on average."""
    if camera is other or not len(volume.voxels):
        return 0.0
    points = volume.grid.points(volume.voxels[:: 1 + len(volume.voxels) // 1000])
    shifts = np.linalg.norm(other.project(points)[0] - camera.project(points)[0], axis=1)
    return float(np.mean(shifts) * camera.pixel_size(volume.grid.centre) / volume.grid.spacing)


def _correction(volume: Volume, camera: Camera, model: Render, image: np.ndarray) -> np.ndarray:
    """Return the change of camera coordinates that takes the render to the picture (Lucas-Kanade).

    Points shift across the view by an affine function of their position. Its eight numbers cover
    small errors of position, rotation and focal lengths alike.
    """
    y, x = np.nonzero(model.colour[..., 3] > _LEAST_ALPHA)
    origins, directions = camera.moved(volume.grid.from_world).rays(np.column_stack([x, y]) + 0.5)
    to_camera = np.linalg.solve(camera.pose, volume.grid.to_world)
    points = (origins + directions * model.depths[y, x, 1:2]) @ to_camera[:3, :3].T
    points += to_camera[:3, 3]
    # Centred and scaled, so that one damping suits all eight numbers.
    normalise = np.column_stack([np.eye(3), -points.mean(axis=0)]) / points.std(axis=0).max()
    normalise = np.vstack([normalise, (0, 0, 0, 1)])
    basis = np.column_stack([points, np.ones(len(points))]) @ normalise.T
    basis = basis if camera.orthographic else basis / points[:, 2:]

    ours, theirs = (ndimage.gaussian_filter(p, (_BLUR, _BLUR, 0)) for p in (model.colour, image))
    shift = np.zeros((2, 4))
    for _ in range(_ROUNDS):
        sums = np.zeros((9, 10))
        _normal_equations(
            ours, theirs, y * ours.shape[1] + x, basis, shift, np.empty((10, 4), np.float32), sums
        )
        normal = (
            sums[:, :9] + np.diag([_DAMPING * np.trace(sums) / 9] * 8 + [0]) + 1e-30 * np.eye(9)
        )
        shift += np.linalg.solve(normal, sums[:, 9])[:8].reshape(2, 4)
    change = np.eye(4)
    change[:2] += shift @ normalise / np.array(camera.focal)[:, None]
    return change


@kernel
def _normal_equations(
    ours: np.ndarray,
    theirs: np.ndarray,
    pixels: np.ndarray,
    basis: np.ndarray,
    shift: np.ndarray,
    terms: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add up JᵀJ, and Jᵀe as a tenth column.

    A ninth number, not applied, takes up an outline that is too fat or thin in every photo.
    """
    height, width = ours.shape[:2]
    for n in range(len(pixels)):
        y, x = divmod(pixels[n], width)
        if not (0 < x < width - 1 and 0 < y < height - 1):
            continue
        at = 4 * pixels[n]
        across = (load4(ours, at + 4) - load4(ours, at - 4)) * 0.5
        down = (load4(ours, at + 4 * width) - load4(ours, at - 4 * width)) * 0.5
        u, v = float(x), float(y)
        for k in range(4):
            store(terms, 4 * k, across * basis[n, k])
            store(terms, 16 + 4 * k, down * basis[n, k])
            u, v = u + shift[0, k] * basis[n, k], v + shift[1, k] * basis[n, k]
        u, v = (
            min(u if u > 0 else 0.0, width - _LAST_CELL),
            min(v if v > 0 else 0.0, height - _LAST_CELL),
        )
        corner = 4 * (int(v) * width + int(u))
        upper = simd.load8(theirs, corner)
        lower = simd.load8(theirs, corner + 4 * width)
        left, right = simd.split(upper + (lower - upper) * (v - int(v)))
        store(terms, 32, simd.sqrt(across * across + down * down) * abs(basis[n, 3]))
        store(terms, 36, load4(ours, at) - left - (right - left) * (u - int(u)))
        for row in range(9):
            for column in range(10):
                sums[row, column] += dot(load4(terms, 4 * row), load4(terms, 4 * column))

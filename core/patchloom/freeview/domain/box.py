"""The box that holds what is to be reconstructed, and where the cameras put their subject."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from patchloom.errors import InputError
from patchloom.geometry.camera import Camera, closest_point_to_rays
from patchloom.geometry.farthest_points import farthest_points
from patchloom.geometry.voxels.grid import Grid
from patchloom.geometry.voxels.volume import Volume

_CUBE = np.indices((2, 2, 2)).reshape(3, 8).T * 2.0 - 1


@dataclasses.dataclass(frozen=True, eq=False)
class Box:
    matrix: np.ndarray
    """4×4: from the cube between -1 and 1 to the world."""

    @classmethod
    def of(cls, given: object) -> "Box":
        """Take two opposite corners, or a 4×4 matrix."""
        try:
            matrix = np.array(given, np.float64)
        except (TypeError, ValueError):
            matrix = np.empty(0)
        if matrix.size == 6:
            low, high = matrix.reshape(2, 3)
            matrix = np.diag([*(high - low) / 2, 1])
            matrix[:3, 3] = (low + high) / 2
        if matrix.shape != (4, 4) or not np.isfinite(matrix).all():
            raise InputError("The box must be two corners (x, y, z), or a 4×4 matrix.")
        if np.linalg.matrix_rank(matrix[:3, :3]) < 3:
            raise InputError("The box is flat. Give it a size on every axis.")
        return cls(matrix)

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        corners = _CUBE @ self.matrix[:3, :3].T + self.matrix[:3, 3]
        return corners.min(axis=0), corners.max(axis=0)

    def holds(self, points: np.ndarray) -> np.ndarray:
        local = (points - self.matrix[:3, 3]) @ np.linalg.inv(self.matrix[:3, :3]).T
        return (np.abs(local) <= 1).all(axis=-1)

    def cut(self, grid: Grid, mask: np.ndarray) -> np.ndarray:
        """Clear the voxels of a mask that lie outside, in place."""
        voxels = np.flatnonzero(mask)
        mask.flat[voxels[~self.holds(grid.points(voxels))]] = False
        return mask

    def crop(self, volume: Volume) -> Volume:
        inside = self.cut(volume.grid, volume.stored)
        if len(volume.voxels) and not inside.any():
            raise InputError("The box holds no part of the object. Move it, or leave it out.")
        return volume.only(inside)


def look_at_point(cameras: Sequence[Camera]) -> np.ndarray:
    """Return the point nearest to the rays through the middles of the frames."""
    rays = [camera.rays(np.array([camera.width, camera.height]) / 2) for camera in cameras]
    return closest_point_to_rays(*map(np.array, zip(*rays, strict=True)))


def in_frame(camera: Camera, points: np.ndarray) -> np.ndarray:
    pixels, depths = camera.project(points)
    return (depths > 0) & ((pixels >= 0) & (pixels < (camera.width, camera.height))).all(axis=-1)


def values_at(camera: Camera, picture: np.ndarray, points: np.ndarray, beyond: float) -> np.ndarray:
    """Return the pixels that points fall on, or `beyond` for those out of the frame."""
    pixels = np.nan_to_num(camera.project(points)[0])
    x, y = np.clip(pixels, 0, (camera.width - 1, camera.height - 1)).astype(int).T
    return np.where(in_frame(camera, points), picture[y, x], beyond)


def farthest_cameras(cameras: Sequence[Camera], count: int) -> list[int]:
    """Return the numbers of at most `count` cameras, each as far from the others as can be."""
    centre = look_at_point(cameras)
    directions = np.array([camera.direction_to(centre) for camera in cameras])
    others, _ = farthest_points(directions[1:], min(count, len(cameras)) - 1, directions[0])
    return [0, *sorted(number + 1 for number in others)]

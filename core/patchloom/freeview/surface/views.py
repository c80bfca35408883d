"""Photos as the surface is fitted to them: cropped, in voxel coordinates, with exact outlines."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.freeview.domain.visual_hull import FRAME_BAND
from patchloom.freeview.fit.rays import shrunk
from patchloom.freeview.model import Photo
from patchloom.geometry.camera import Camera
from patchloom.geometry.meshes.mesh import lengths
from patchloom.geometry.meshes.rasterize import rasterize_view
from patchloom.geometry.voxels.grid import Grid
from patchloom.imaging.image import bounding_slices
from patchloom.native.compiling import kernel

_PIXELS_PER_VOXEL = 1.5
"""Photos are reduced by a whole factor, down to this."""
_MARGIN = 10
"""Pixels about the mask, in which the surface may lie before it is refined."""
_OUTLINE_BLUR = 0.7
"""In pixels. It takes the steps out of a mask without antialiasing."""
_DEPTH_SLACK = 1.5
"""In pixels on a surface that faces the camera: how far behind the z-buffer a point still shows."""
_LEAST_COSINE = 0.15


class SurfaceView(NamedTuple):
    photo: Photo
    distance: np.ndarray
    """float32: pixels to the mask's edge, negative inside."""
    limits: np.ndarray
    """Left, top, right and bottom. Beyond them the object leaves the frame, so they say nothing."""

    @property
    def camera(self) -> Camera:
        return self.photo.camera


def crop_to_mask(photo: Photo, margin: int) -> tuple[Photo, np.ndarray]:
    """Also return `SurfaceView.limits`."""
    mask = photo.mask
    band = FRAME_BAND
    rows, columns = bounding_slices(mask, margin)
    pixels = np.ascontiguousarray(photo.pixels[rows, columns])
    camera = photo.camera.cropped(columns.start, rows.start, *pixels.shape[1::-1])
    is_open = [side.any() for side in (mask[:, :band], mask[:band], mask[:, -band:], mask[-band:])]
    frame = np.array([band, band, photo.camera.width - band, photo.camera.height - band])
    limits = np.where(
        is_open, frame - (columns.start, rows.start) * 2, (-np.inf,) * 2 + (np.inf,) * 2
    )
    return Photo(camera, pixels), limits


def prepare_view(photo: Photo, grid: Grid) -> SurfaceView | None:
    """Return `None` if nothing is left of the mask at the grid's scale."""
    small = shrunk(photo, grid, _PIXELS_PER_VOXEL)
    if not small.mask.any():
        return None
    small, limits = crop_to_mask(small, _MARGIN)
    mask = small.mask
    outside = ndimage.distance_transform_edt(~mask)
    inside = (
        ndimage.distance_transform_edt(mask) if not mask.all() else np.full(mask.shape, _MARGIN)
    )
    distance = np.where(mask, 0.5 - inside, outside - 0.5)
    distance = np.where(inside + outside <= 1, 0.5 - small.pixels[..., 3] / 255, distance)
    distance = ndimage.gaussian_filter(distance.astype(np.float32), _OUTLINE_BLUR, mode="nearest")
    return SurfaceView(Photo(small.camera.moved(grid.from_world), small.pixels), distance, limits)


def measure_cosines(camera: Camera, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Return how squarely each point faces a camera."""
    cosines = np.empty(len(points), np.float32)
    eye = (
        np.append(-camera.pose[:3, 2], 0) if camera.orthographic else np.append(camera.position, 1)
    )
    _measure_cosines(
        eye, np.ascontiguousarray(points, float), np.ascontiguousarray(normals, float), cosines
    )
    return cosines


@kernel
def _measure_cosines(
    eye: np.ndarray, points: np.ndarray, normals: np.ndarray, cosines: np.ndarray
) -> None:
    for n in range(len(points)):
        x = eye[0] - eye[3] * points[n, 0]
        y = eye[1] - eye[3] * points[n, 1]
        z = eye[2] - eye[3] * points[n, 2]
        cosines[n] = (x * normals[n, 0] + y * normals[n, 1] + z * normals[n, 2]) / np.sqrt(
            x * x + y * y + z * z
        )


def measure_pixel(camera: Camera, point: np.ndarray) -> float:
    """Return a pixel's width in the world, as `Camera.pixel_size` does for a pose of any scale."""
    seen = camera.projection @ (*point, 1)
    slopes = (
        camera.projection[:2, :3] - np.outer(seen[:2] / seen[3], camera.projection[3, :3])
    ) / seen[3]
    return float(1 / np.sqrt(np.prod(lengths(slopes))))


def find_visible(
    camera: Camera, points: np.ndarray, normals: np.ndarray, faces: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the numbers of the points that a camera sees, their pixels, and their cosines."""
    cosines = measure_cosines(camera, points, normals)
    numbers = np.flatnonzero(cosines > _LEAST_COSINE)
    pixels, depths = camera.project(points[numbers])
    is_framed = (depths > 0) & ((pixels >= 0) & (pixels < (camera.width, camera.height))).all(
        axis=1
    )
    numbers, pixels, depths = (values[is_framed] for values in (numbers, pixels, depths))
    nearest = rasterize_view(camera, points, faces).depth[
        pixels[:, 1].astype(int), pixels[:, 0].astype(int)
    ]
    unit = measure_pixel(camera, points[::64].mean(axis=0)) * np.linalg.norm(
        camera.projection[2, :3]
    )
    shows = depths - nearest < _DEPTH_SLACK * unit / cosines[numbers]
    return numbers[shows], pixels[shows], cosines[numbers[shows]]

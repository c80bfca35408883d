"""The domain for photos with exact depth: what they do not show to be empty."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from patchloom.freeview.domain.base import ReconstructionDomain
from patchloom.freeview.model import Photo
from patchloom.geometry.camera import Camera
from patchloom.geometry.voxels.grid import Grid
from patchloom.geometry.voxels.ray_marching import project
from patchloom.imaging.depth import mark_sky
from patchloom.imaging.image import size_of
from patchloom.imaging.morphology import max_filter
from patchloom.native.compiling import kernel
from patchloom.native.threads import parallel_for

_MAX_RADIUS = 24
"""In pixels. It bounds the filter's time for a camera that stands inside the object."""


def exact_depth(photo: Photo) -> tuple[Camera, np.ndarray]:
    """Return a photo's depth as float32, with zero for unknown, and the camera of that array."""
    assert photo.depth is not None
    depth = np.nan_to_num(mark_sky(photo.depth.astype(np.float32)), nan=0, posinf=0, neginf=0)
    return photo.camera.resized(*size_of(depth)), depth.clip(0)


@dataclasses.dataclass(frozen=True, eq=False)
class BehindDepth:
    """Another domain, without the space between any camera and its depth map."""

    domain: ReconstructionDomain
    photos: Sequence[Photo]

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return self.domain.bounds

    @property
    def coarsest(self) -> int:
        return self.domain.coarsest

    @property
    def ground(self) -> tuple[float, ...] | None:
        return self.domain.ground

    @property
    def seeds(self) -> np.ndarray | None:
        return self.domain.seeds

    def mask_voxels(self, grid: Grid, slack: float, among: np.ndarray | None = None) -> np.ndarray:
        mask = np.ascontiguousarray(self.domain.mask_voxels(grid, slack, among))
        reach = max(slack, 0.5) * grid.spacing
        for camera, depth in map(exact_depth, self.photos):
            radius = min(math.ceil(reach / camera.pixel_size(grid.centre)), _MAX_RADIUS)
            unit = float(np.linalg.norm(camera.projection[2, :3]))
            nearest = -max_filter(-depth, radius) - np.float32(reach * unit)
            projection = camera.projection @ grid.to_world
            parallel_for(_clear_free_space, grid.shape[0], 8, projection, nearest, mask)
        return mask

    def logits(self, points: np.ndarray) -> np.ndarray:
        return self.domain.logits(points)


@kernel
def _clear_free_space(
    start: int, stop: int, projection: np.ndarray, nearest: np.ndarray, mask: np.ndarray
) -> None:
    height, width = nearest.shape
    for i in range(start, stop):
        for j in range(mask.shape[1]):
            for k in range(mask.shape[2]):
                if mask[i, j, k]:
                    x, y, depth, _ = project(projection, i, j, k)
                    if depth > 0 and 0 <= x < width and 0 <= y < height:
                        mask[i, j, k] = depth >= nearest[int(y), int(x)]

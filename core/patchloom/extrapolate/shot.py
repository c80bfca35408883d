"""A shot's frames and target cameras, step by step."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from patchloom.errors import InputError
from patchloom.extrapolate.depth.rgbd import RGBDFrame, to_new_view, to_rgbd, working_camera
from patchloom.extrapolate.frames import DepthFrame, NewView
from patchloom.extrapolate.reprojection import discontinuity_threshold
from patchloom.geometry.camera import Camera
from patchloom.geometry.georeference import recentre
from patchloom.limits import require_memory

BYTES_PER_PIXEL = 150


class SourceFrame(NamedTuple):
    """A step's frame, the cameras to render it from, and its threshold for discontinuities."""

    rgbd: RGBDFrame
    cameras: list[Camera]
    tolerance: float


class Shot:
    """A step has one frame, and a camera for each track. All steps of a still share its frame."""

    def __init__(self, frames: Sequence[DepthFrame], cameras: Sequence[Sequence[Camera]]) -> None:
        if not (len(frames) and cameras and cameras[0]):
            raise InputError("Give at least one frame and one camera.")
        if len(frames) not in (1, len(cameras)):
            raise InputError(
                f"There are {len(frames)} frames and {len(cameras)} target cameras. "
                "Give one camera for each frame, or a single frame."
            )
        if len({len(group) for group in cameras}) > 1:
            raise InputError("Give the same number of cameras for each frame.")
        self._frames = frames
        self.cameras = cameras
        self.is_still = len(frames) == 1
        first = frames[0]
        largest = max([first.camera, *cameras[0]], key=lambda c: c.width * c.height)
        need = largest.width * largest.height * BYTES_PER_PIXEL
        require_memory(
            need, f"A frame of {largest.width}×{largest.height}", "Scale the footage down."
        )
        self._origin = first.camera.position
        self._dtype = first.pixels.dtype
        self._still: tuple[RGBDFrame, float] | None = None

    def __len__(self) -> int:
        return len(self.cameras)

    def source(self, step: int, known: tuple[RGBDFrame, float] | None = None) -> SourceFrame:
        """`known` is the step's frame and tolerance, if the caller still has them."""
        rgbd, threshold = known or self._still or self._load(step)
        if self.is_still:
            self._still = rgbd, threshold
        return SourceFrame(rgbd, self._working(step, rgbd), threshold)

    def view(self, step: int, track: int, rgbd: RGBDFrame, holes: np.ndarray) -> NewView:
        return to_new_view(rgbd, holes, self.cameras[step][track], self._dtype)

    def _load(self, step: int) -> tuple[RGBDFrame, float]:
        rgbd = to_rgbd(self._frames[0 if self.is_still else step])
        rgbd = rgbd._replace(camera=recentre(rgbd.camera, self._origin))
        steps = range(len(self)) if self.is_still else [step]
        targets = [camera for step in steps for camera in self._working(step, rgbd)]
        return rgbd, discontinuity_threshold(rgbd.inv_depth, rgbd.camera, targets)

    def _working(self, step: int, rgbd: RGBDFrame) -> list[Camera]:
        return [working_camera(recentre(c, self._origin), rgbd.camera) for c in self.cameras[step]]

"""A shot's frames and target cameras, step by step."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from patchloom.errors import InputError
from patchloom.extrapolate.frames import DepthFrame, NewView
from patchloom.extrapolate.frustum import tolerance
from patchloom.extrapolate.plates import Plate, plate_of, recentred, view_of, working_camera
from patchloom.geometry.camera import Camera
from patchloom.limits import need_memory

_BYTES_PER_PIXEL = 150


class Source(NamedTuple):
    """A step's frame, the cameras to render it from, and the step in nearness that tears it."""

    plate: Plate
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
        self._frames, self.cameras, self.is_still = frames, cameras, len(frames) == 1
        first = frames[0]
        largest = max([first.camera, *cameras[0]], key=lambda c: c.width * c.height)
        need = largest.width * largest.height * _BYTES_PER_PIXEL
        need_memory(need, f"A frame of {largest.width}×{largest.height}", "Scale the footage down.")
        self._origin, self._dtype = first.camera.position, first.pixels.dtype
        self._still: tuple[Plate, float] | None = None

    def __len__(self) -> int:
        return len(self.cameras)

    def source(self, step: int, known: tuple[Plate, float] | None = None) -> Source:
        """`known` is the step's plate and tolerance, if the caller still has them."""
        plate, tear = known or self._still or self._load(step)
        if self.is_still:
            self._still = plate, tear
        return Source(plate, self._working(step, plate), tear)

    def view(self, step: int, track: int, plate: Plate, holes: np.ndarray) -> NewView:
        return view_of(plate, holes, self.cameras[step][track], self._dtype)

    def _load(self, step: int) -> tuple[Plate, float]:
        plate = plate_of(self._frames[0 if self.is_still else step])
        plate = plate._replace(camera=recentred(plate.camera, self._origin))
        steps = range(len(self)) if self.is_still else [step]
        targets = [camera for step in steps for camera in self._working(step, plate)]
        return plate, tolerance(plate.near, plate.camera, targets)

    def _working(self, step: int, plate: Plate) -> list[Camera]:
        return [
            working_camera(recentred(c, self._origin), plate.camera) for c in self.cameras[step]
        ]

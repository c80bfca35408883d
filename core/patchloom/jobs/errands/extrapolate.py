"""Showing footage from another camera."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import patchloom
from patchloom.extrapolate.depth_kinds import Coding
from patchloom.extrapolate.frames import DepthFrame
from patchloom.extrapolate.options import ExtrapolateOptions
from patchloom.geometry.camera import Camera
from patchloom.jobs.errands.pictures import Stored, oversampled, write_frames
from patchloom.progress import Progress


class Frame(NamedTuple):
    camera: Camera
    picture: Stored
    depth: Path
    """A .npy of the stored numbers."""


class _Footage(Sequence[DepthFrame]):
    def __init__(self, frames: list[Frame], coding: Coding | None, scale: float) -> None:
        self._frames, self._coding, self._scale = frames, coding, scale

    def __len__(self) -> int:
        return len(self._frames)

    def __getitem__(self, index: Any) -> Any:
        camera, picture, file = self._frames[index]
        depth, (width, height) = np.load(file), picture.size
        size = max(round(width * self._scale), 1), max(round(height * self._scale), 1)
        depth = self._coding.depth(depth) if self._coding else depth
        return DepthFrame(camera, picture.pixels(size), depth)


def move_camera(
    frames: list[Frame],
    coding: Coding | None,
    cameras: list[Camera],
    options: ExtrapolateOptions,
    oversampling: float,
    folder: Path,
    progress: Progress,
) -> list[Path]:
    shot, targets = (
        _Footage(frames, coding, oversampling),
        [oversampled(c, oversampling) for c in cameras],
    )
    views = patchloom.extrapolate_shot(shot, targets, options, progress=progress)
    return write_frames(folder, cameras, (view.pixels for view in views))

"""Showing footage from another camera."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import patchloom
from patchloom.extrapolate.depth.encoding import DepthEncoding
from patchloom.extrapolate.frames import DepthFrame
from patchloom.extrapolate.options import ExtrapolateOptions
from patchloom.geometry.camera import Camera
from patchloom.jobs.tasks.images import ImageRef, oversampled, write_frames
from patchloom.progress import Progress


class FrameRef(NamedTuple):
    camera: Camera
    picture: ImageRef
    depth: Path
    """A .npy of the stored numbers."""


class _Footage(Sequence[DepthFrame]):
    def __init__(
        self, frames: list[FrameRef], encoding: DepthEncoding | None, scale: float
    ) -> None:
        self._frames = frames
        self._coding = encoding
        self._scale = scale

    def __len__(self) -> int:
        return len(self._frames)

    def __getitem__(self, index: Any) -> Any:
        camera, picture, file = self._frames[index]
        depth = np.load(file)
        width, height = picture.size
        size = max(round(width * self._scale), 1), max(round(height * self._scale), 1)
        depth = self._coding.depth(depth) if self._coding else depth
        return DepthFrame(camera, picture.pixels(size), depth)


def move_camera(
    frames: list[FrameRef],
    encoding: DepthEncoding | None,
    cameras: list[Camera],
    options: ExtrapolateOptions,
    oversampling: float,
    folder: Path,
    progress: Progress,
) -> list[Path]:
    shot = _Footage(frames, encoding, oversampling)
    targets = [oversampled(c, oversampling) for c in cameras]
    views = patchloom.extrapolate_shot(shot, targets, options, progress=progress)
    return write_frames(folder, cameras, (view.pixels for view in views))

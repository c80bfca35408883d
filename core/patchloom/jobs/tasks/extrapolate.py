"""Showing footage from another camera."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import patchloom
from patchloom.extrapolate.depth.encoding import DepthEncoding
from patchloom.extrapolate.depth.steadying import SteadyDepth, needs_steadying
from patchloom.extrapolate.frames import DepthFrame
from patchloom.extrapolate.options import ExtrapolateOptions
from patchloom.geometry.camera import Camera
from patchloom.jobs.tasks.images import ImageRef, oversampled, write_frames
from patchloom.progress import Progress, subrange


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
        self._steady: SteadyDepth | None = None

    def steady(self, choice: str, kind: str, progress: Progress) -> None:
        first, *later = (frame.camera.projection for frame in self._frames[:2])
        if needs_steadying(choice, kind, self._read, len(self), np.allclose(first, later or first)):
            self._steady = SteadyDepth(self._read, len(self), kind == "distance", progress)

    def _read(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        _, picture, file = self._frames[index]
        width, height = picture.size
        size = max(round(width * self._scale), 1), max(round(height * self._scale), 1)
        return picture.pixels(size), np.load(file) if self._steady is None else self._steady[index]

    def __len__(self) -> int:
        return len(self._frames)

    def __getitem__(self, index: Any) -> Any:
        pixels, depth = self._read(index)
        depth = self._coding.depth(depth) if self._coding else depth
        return DepthFrame(self._frames[index].camera, pixels, depth)


def move_camera(
    frames: list[FrameRef],
    encoding: DepthEncoding | None,
    steadying: str,
    cameras: list[Camera],
    options: ExtrapolateOptions,
    oversampling: float,
    folder: Path,
    progress: Progress,
) -> list[Path]:
    shot = _Footage(frames, encoding, oversampling)
    if encoding:
        shot.steady(steadying, encoding.kind, subrange(progress, 0, 0.1))
    targets = [oversampled(c, oversampling) for c in cameras]
    views = patchloom.extrapolate_shot(shot, targets, options, progress=subrange(progress, 0.1, 1))
    return write_frames(folder, cameras, (view.pixels for view in views))

"""The frames of a shot, from Blender's images or from its renderer, read when they are needed."""

import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.extrapolate.depth_kinds import Coding
from patchloom.extrapolate.frames import DepthFrame
from patchloom.formats.images import read_image
from patchloom.formats.sequences import siblings
from patchloom.geometry.camera import Camera
from patchloom.progress import Progress

from ...scene.images import read_pixels
from ...scene.maps import read_map
from ...scene.renders import render_with_depth, studio_of
from ...scene.timeline import at_frames


class Frames(Sequence[DepthFrame]):
    def __init__(self, count: int, read: Callable[[int], DepthFrame]) -> None:
        self._count, self._read = count, read

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        return self._read(range(self._count)[index])


class Reel:
    """An image over a frame range. Files go by their numbers, or else from the first on."""

    def __init__(self, image: bpy.types.Image, frames: range, start: int) -> None:
        self._image, self.files = image, list[Path]()
        if image.source == "MOVIE":
            raise InputError(f"{image.name}: this is a movie. Save it as an image sequence.")
        if image.source == "SEQUENCE":
            files = siblings(Path(bpy.path.abspath(image.filepath, library=image.library)))
            shift = 0 if frames[0] in files else min(files) - min(start, frames[0])
            for frame in frames:
                if frame + shift not in files:
                    raise InputError(f"{image.name}: the sequence has no file for frame {frame}.")
                self.files.append(files[frame + shift])

    def name(self, index: int) -> str:
        return self.files[index].name if self.files else self._image.name

    def pixels(self, index: int) -> np.ndarray:
        return self._read(index, read_pixels)

    def depth(self, index: int) -> np.ndarray:
        """Return the stored numbers, whatever the colour space is set to."""
        stored = self._read(index, lambda image: read_map(image).pixels)
        return (
            np.where(stored[..., -1] > 0, stored[..., 0], 0)
            if stored.shape[2] == 4
            else stored[..., 0]
        )

    def _read(self, index: int, read: Callable[[bpy.types.Image], np.ndarray]) -> np.ndarray:
        if not self.files:
            return read(self._image)
        frame = bpy.data.images.load(str(self.files[index]))
        try:
            frame.colorspace_settings.name = self._image.colorspace_settings.name
            frame.alpha_mode = self._image.alpha_mode
            return read(frame)
        finally:
            bpy.data.images.remove(frame)


def from_images(picture: Reel, depth: Reel, coding: Coding, cameras: list[Camera]) -> Frames:
    """Two single images are a still, taken by the first camera."""

    def read(index: int) -> DepthFrame:
        camera = dataclasses.replace(
            cameras[index], name=f"{picture.name(index)} with {depth.name(index)}"
        )
        return DepthFrame(camera, picture.pixels(index), coding.depth(depth.depth(index)))

    return Frames(len(cameras) if picture.files or depth.files else 1, read)


def from_renders(
    context: bpy.types.Context,
    frames: range,
    sources: list[tuple[bpy.types.Object, Camera]],
    folder: Path,
    progress: Progress,
) -> Frames:
    """Render each frame through its camera object, and keep it in a folder."""

    def render() -> None:
        # A render takes its frame from the context's scene, whichever scene it is of.
        index = frames.index(context.scene.frame_current)
        progress("Rendering", index / len(frames))
        studio.camera = sources[index][0]
        depth = render_with_depth(studio, context.view_layer.name, folder / f"{index}.png")
        # EEVEE and Workbench give the sky the camera's clipping distance.
        np.save(
            folder / f"{index}.npy",
            np.where(depth < 0.999 * studio.camera.data.clip_end, depth, np.inf),
        )

    with studio_of(context.scene) as studio:
        at_frames(context.scene, frames, render)

    def read(index: int) -> DepthFrame:
        camera = dataclasses.replace(sources[index][1], name=f"the render of frame {frames[index]}")
        return DepthFrame(
            camera, read_image(folder / f"{index}.png"), np.load(folder / f"{index}.npy")
        )

    return Frames(len(frames), read)

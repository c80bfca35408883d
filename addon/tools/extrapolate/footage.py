"""The frames of a shot, from Blender's images or from its renderer, as files for the worker."""

import dataclasses
from collections.abc import Generator
from pathlib import Path

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.formats.sequences import siblings
from patchloom.geometry.camera import Camera
from patchloom.jobs.tasks.extrapolate import FrameRef
from patchloom.jobs.tasks.images import ImageRef

from ...scene.camera.timeline import at_frames
from ...scene.image.native import read_native
from ...scene.image.pixels import file_of
from ...scene.image.refs import image_ref, sequence_frame
from ...scene.scratch.render import render_with_depth, temp_scene_copy

Frames = Generator[tuple[str, float], None, list[FrameRef]]


class ImageSequence:
    """An image over a frame range. Files go by their numbers, or else from the first on."""

    def __init__(self, image: bpy.types.Image, frames: range, start: int) -> None:
        self._image = image
        self.files = list[Path]()
        if image.source == "MOVIE":
            raise InputError(f"{image.name}: this is a movie. Save it as an image sequence.")
        if image.source == "SEQUENCE":
            files = siblings(file_of(image))
            shift = 0 if frames[0] in files else min(files) - min(start, frames[0])
            for frame in frames:
                if frame + shift not in files:
                    raise InputError(f"{image.name}: the sequence has no file for frame {frame}.")
                self.files.append(files[frame + shift])

    @property
    def first_file(self) -> Path | None:
        if self.files:
            return self.files[0]
        return file_of(self._image) if self._image.filepath else None

    def name(self, index: int) -> str:
        return self.files[index].name if self.files else self._image.name

    def picture(self, index: int) -> ImageRef:
        return image_ref(self._image, self.files[index] if self.files else None)

    def depth(self, index: int) -> np.ndarray:
        """Return the stored numbers, whatever the colour space is set to."""
        with sequence_frame(self._image, self.files[index] if self.files else None) as image:
            values = read_native(image).pixels
        first = values[..., 0]
        return np.where(values[..., -1] > 0, first, 0) if values.shape[2] == 4 else first


def from_images(
    picture: ImageSequence, depth: ImageSequence, cameras: list[Camera], folder: Path
) -> Frames:
    """Two single images are a still, taken by the first camera."""
    frames = []
    for index, camera in enumerate(cameras if picture.files or depth.files else cameras[:1]):
        yield "Reading the footage", index / len(cameras)
        pixels = picture.picture(index)
        file = folder / f"depth_{index}.npy"
        if isinstance(pixels.source, np.ndarray):  # A long shot would not fit in memory.
            np.save(spilt := folder / f"picture_{index}.npy", pixels.source)
            pixels = pixels._replace(source=spilt)
        np.save(file, depth.depth(index))
        name = f"{picture.name(index)} with {depth.name(index)}"
        frames.append(FrameRef(dataclasses.replace(camera, name=name), pixels, file))
    return frames


def from_renders(
    context: bpy.types.Context,
    frames: range,
    sources: list[tuple[bpy.types.Object, Camera]],
    folder: Path,
) -> Frames:
    """Render each frame through its camera object."""

    def render() -> FrameRef:
        # A render takes its frame from the context's scene, whichever scene it is of.
        number = context.scene.frame_current
        temp_scene.camera, camera = sources[frames.index(number)]
        picture = folder / f"render_{number}.png"
        file = folder / f"depth_{number}.npy"
        depth = render_with_depth(temp_scene, context.view_layer.name, picture)
        # EEVEE and Workbench give the sky the camera's clipping distance.
        np.save(file, np.where(depth < 0.999 * temp_scene.camera.data.clip_end, depth, np.inf))
        camera = dataclasses.replace(camera, name=f"the render of frame {number}")
        return FrameRef(camera, ImageRef(camera.name, picture, (camera.width, camera.height)), file)

    with temp_scene_copy(context.scene) as temp_scene:
        return (yield from at_frames(context.scene, frames, "Rendering", render))

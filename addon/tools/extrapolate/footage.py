"""The frames of a shot, from Blender's images or from its renderer, as files for the worker."""

from collections.abc import Generator
from pathlib import Path

import bpy
import numpy as np

from patchloom.errors import InputError
from patchloom.extrapolate.frames import Extent
from patchloom.formats.capture.frame_files import FrameFiles
from patchloom.formats.frames.sequences import siblings
from patchloom.formats.frames.source import Timing, unpack_movie
from patchloom.formats.image.reference import ImageRef
from patchloom.formats.image.rgba import picture_size
from patchloom.geometry.camera import Camera
from patchloom.imaging.image import from_float, to_linear, to_premultiplied
from patchloom.runner.worker.client import Task

from ...running.operator_args import Steps
from ...scene.camera.timeline import at_frames
from ...scene.image.native import read_native
from ...scene.image.pixels import file_of, read_srgb_floats
from ...scene.image.refs import image_ref, sequence_frame
from ...scene.scratch.render import temp_scene_copy
from ...scene.storage.id_ref import IDRef

Frames = Generator[tuple[str, float], None, list[FrameFiles]]

_UNPACKING_SHARE = 0.1
_FAR_CLIP = 0.999
"""EEVEE and Workbench give the sky the camera's clipping distance, give or take rounding."""


class ImageSequence:
    """An image over a frame range. Files go by their numbers, or else from the first on."""

    def __init__(self, image: bpy.types.Image, frames: range, start: int) -> None:
        self._image = IDRef(image)
        self._name = image.name
        self.files = list[Path]()
        self.timing: Timing | None = None
        """A movie's, once it is unpacked."""
        first = min(start, frames[0])
        self._numbers = range(frames.start - first + 1, frames.stop - first + 1, frames.step)
        if image.source == "SEQUENCE":
            files = siblings(file_of(image))
            shift = 0 if frames[0] in files else min(files) - first
            for frame in frames:
                if frame + shift not in files:
                    raise InputError(f"{image.name}: the sequence has no file for frame {frame}.")
                self.files.append(files[frame + shift])

    def unpack(self, folder: Path, is_depth: bool) -> Steps:
        """Have a movie's frames written into a folder. Its first frame is the scene's first."""
        image = self._image.need()
        if image.source == "MOVIE":
            arguments = file_of(image), folder, is_depth, {1, *self._numbers}
            files, timing = yield Task(unpack_movie, arguments, _UNPACKING_SHARE)
            self.extent = Extent(self._name, timing.length, picture_size(files[1]))
            self.files = [files[number] for number in self._numbers if number in files]
            self.timing = timing._replace(times=timing.times[len(files) - len(self.files) :])

    def check_length(self) -> None:
        if self.timing and self.timing.length < self._numbers[-1]:
            raise InputError(
                f"{self._name}: the movie has {self.timing.length} frames, and its frame "
                f"{self._numbers[-1]} is needed. Shorten the frame range."
            )

    @property
    def suffix(self) -> str:
        """An image that was made in Blender counts as a render."""
        if self.files:
            return self.files[0].suffix
        image = self._image.need()
        return file_of(image).suffix if image.filepath else ".exr"

    def name(self, index: int) -> str:
        if self.timing:
            return f"{self._name}, frame {self._numbers[index]}"
        return self.files[index].name if self.files else self._name

    def picture(self, index: int) -> ImageRef:
        if self.timing:
            return ImageRef(self._name, self.files[index], self.extent.size)
        return image_ref(self._image.need(), self.files[index] if self.files else None)

    def save_if_deep(self, index: int, file: Path) -> Path | None:
        """Return a file with all of a frame's bits and highlights, if it has more than 8 bits."""
        if self.timing:
            return self.files[index]
        with sequence_frame(self._image.need(), self.files[index] if self.files else None) as image:
            if not image.is_float:
                return None
            pixels = read_srgb_floats(image)
            has_integers = image.source == "FILE" and image.file_format == "PNG"
        if has_integers:
            np.save(file, from_float(pixels, np.dtype(np.uint16)))
        else:
            pixels[..., :3] = to_linear(pixels[..., :3])
            np.save(file, to_premultiplied(pixels))
        return file

    def save_depth(self, index: int, file: Path) -> Path:
        """Return a file with the stored numbers, whatever the colour space is set to."""
        if self.timing:
            return self.files[index]
        with sequence_frame(self._image.need(), self.files[index] if self.files else None) as image:
            values = read_native(image).pixels
        first = values[..., 0]
        np.save(file, np.where(values[..., -1] > 0, first, 0) if values.shape[2] == 4 else first)
        return file


def from_images(
    picture: ImageSequence,
    depth: ImageSequence,
    cameras: list[Camera],
    folder: Path,
    keeps_bits: bool,
) -> Frames:
    """Two single images are a still, taken by the first camera."""
    frames = []
    for index, camera in enumerate(cameras if picture.files or depth.files else cameras[:1]):
        yield "Reading the footage", index / len(cameras)
        spilt = folder / f"picture_{index}.npy"  # A long shot would not fit in memory.
        pixels = (keeps_bits and picture.save_if_deep(index, spilt)) or picture.picture(index)
        if isinstance(pixels, ImageRef) and isinstance(pixels.source, np.ndarray):
            np.save(spilt, pixels.source)
            pixels = pixels._replace(source=spilt)
        file = depth.save_depth(index, folder / f"depth_{index}.npy")
        name = f"{picture.name(index)} with {depth.name(index)}"
        frames.append(FrameFiles(pixels, file, camera, name))
    return frames


def from_renders(
    context: bpy.types.Context,
    frames: range,
    sources: list[tuple[bpy.types.Object, Camera]],
    folder: Path,
) -> Frames:
    """Render each frame through its camera object."""

    def render() -> FrameFiles:
        # A render takes its frame from the context's scene, whichever scene it is of.
        number = context.scene.frame_current
        temp_scene.camera, camera = sources[frames.index(number)]
        picture = folder / f"render_{number}.png"
        file = folder / f"depth_{number}.npy"
        depth = render_with_depth(temp_scene, context.view_layer.name, picture)
        np.save(file, np.where(depth < _FAR_CLIP * temp_scene.camera.data.clip_end, depth, np.inf))
        name = f"the render of frame {number}"
        return FrameFiles(
            ImageRef(name, picture, (camera.width, camera.height)), file, camera, name
        )

    with temp_scene_copy(context.scene) as temp_scene:
        return (yield from at_frames(context.scene, frames, "Rendering", render))

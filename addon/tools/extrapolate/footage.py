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
from ...scene.image.pixels import file_of, is_linear, read_srgb_floats
from ...scene.image.refs import image_ref, sequence_frame
from ...scene.output_format import OutputFormat
from ...scene.scratch.render import (
    can_read_passes,
    choose_format,
    read_depth_pass,
    render_linear,
    render_still,
    temp_scene_copy,
    use_depth_pass,
)
from ...scene.storage.id_ref import IDRef

Frames = Generator[tuple[str, float], None, list[FrameFiles]]

_UNPACKING_SHARE = 0.1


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

    def save_if_deep(self, index: int, file: Path, output: OutputFormat) -> Path | None:
        """Return a file with a frame's bits and highlights, if it or the output has more than 8."""
        if self.timing:
            return self.files[index]
        with sequence_frame(self._image.need(), self.files[index] if self.files else None) as image:
            if not (image.is_float or output.is_deep):
                return None
            pixels = read_srgb_floats(image)
            has_integers = not (is_linear(image) or output.is_linear)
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
    output: OutputFormat,
    keeps_bits: bool,
) -> Frames:
    """Two single images are a still, taken by the first camera."""
    frames = []
    for index, camera in enumerate(cameras if picture.files or depth.files else cameras[:1]):
        yield "Reading the footage", index / len(cameras)
        spilt = folder / f"picture_{index}.npy"  # A long shot would not fit in memory.
        pixels = (keeps_bits and picture.save_if_deep(index, spilt, output)) or picture.picture(
            index
        )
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
    output: OutputFormat,
) -> Frames:
    """Render each frame through its camera object."""
    if not can_read_passes():
        raise InputError(
            "This build of Blender has no OpenImageIO module to read a depth pass with. "
            "Save the render and its depth as images, and choose those."
        )

    def render() -> FrameFiles:
        # A render takes its frame from the context's scene, whichever scene it is of.
        number = context.scene.frame_current
        temp_scene.camera, camera = sources[frames.index(number)]
        name = f"the render of frame {number}"
        file = folder / f"render_{number}.{'npy' if output.is_linear else 'png'}"
        if output.is_linear:
            np.save(file, render_linear(temp_scene, folder / "render.exr"))
        else:
            choose_format(temp_scene, "IMAGE", "PNG", "16" if output.is_deep else "8")
            render_still(temp_scene, file)
        depth = folder / f"depth_{number}.npy"
        np.save(depth, read_depth_pass(temp_scene, folder / "passes.exr"))
        picture = file if output.is_deep else ImageRef(name, file, (camera.width, camera.height))
        return FrameFiles(picture, depth, camera, name)

    with temp_scene_copy(context.scene) as temp_scene:
        use_depth_pass(temp_scene, context.view_layer.name)
        return (yield from at_frames(context.scene, frames, "Rendering", render))

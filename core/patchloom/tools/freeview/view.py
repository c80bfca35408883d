"""A model's views: as files, or as one frame of a host's render engine."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from patchloom.formats.capture.read import list_pictures, read_cameras
from patchloom.formats.frames.sink import FrameSink
from patchloom.formats.image.reference import rescale_rgba
from patchloom.freeview.model import Model
from patchloom.freeview.options import ViewOptions
from patchloom.freeview.view import render_depth, view_stored
from patchloom.geometry.camera import Camera
from patchloom.geometry.georeference import follow_recentring
from patchloom.imaging.depth import SKY_IN_FILES
from patchloom.imaging.highlights import change_peak, decode_linear
from patchloom.options import gather
from patchloom.progress import Progress, subrange
from patchloom.tools.freeview import SerializedModel, ViewRequest
from patchloom.tools.freeview.models import load_models, open_model
from patchloom.tools.naming import distinct
from patchloom.tools.request import Job


def render_views(request: ViewRequest, job: Job) -> list[Path]:
    model = open_model(request.model)
    cameras = request.cameras
    if isinstance(cameras, Path):
        job.claim((), list_pictures(cameras))
        first = model.photos[0]
        cameras = read_cameras(
            cameras, first.full_size or (first.camera.width, first.camera.height)
        )
        cameras = follow_recentring(cameras, model.offset)
    names = [[f"{name}.{request.format}"] for name in distinct([camera.name for camera in cameras])]
    sink = FrameSink(request.output, names, request.fps)
    job.claim(sink.outputs)
    if isinstance(request.model, Path):
        stamp = request.model.stat()
        options = repr(gather(ViewOptions, request))
        sink.resume(
            [stamp.st_size, stamp.st_mtime_ns, options, names, [*map(Camera.fingerprint, cameras)]]
        )

    def render(step: int, progress: Progress) -> list[np.ndarray]:
        pixels = _render_oversampled(model, cameras[step], request, request.oversampling, progress)
        if request.format == "exr":
            return [decode_linear(pixels, model.peak).astype(np.float16)]
        return [pixels if request.keeps_peak else change_peak(pixels, model.peak, None)]

    job.say(sink.write(render, job.progress))
    return sink.main_outputs


def _render_oversampled(
    model: Model, camera: Camera, options: ViewOptions, oversampling: float, progress: Progress
) -> np.ndarray:
    pixels = view_stored(model, camera.scaled(oversampling), options, progress=progress)
    return rescale_rgba(pixels, (camera.width, camera.height))


def render_instances(
    serialized: Sequence[SerializedModel],
    instances: Sequence[tuple[int, Camera]],
    size: tuple[int, int],
    options: ViewOptions,
    oversampling: float,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray]:
    """Return linear, premultiplied RGBA and depth, with the nearest model in front at each pixel.

    An instance is the number of a model, and the camera in that instance's coordinates.
    """
    models = load_models(serialized)
    colour = np.zeros((size[1], size[0], 4), np.float32)
    nearest = np.full(colour.shape[:2], SKY_IN_FILES)
    for count, (number, camera) in enumerate(instances):
        share = subrange(progress, count / len(instances), (count + 1) / len(instances))
        pixels = _render_oversampled(models[number], camera, options, oversampling, share)
        layer = decode_linear(pixels, models[number].peak)
        depth = render_depth(models[number], camera)
        depth = np.where(depth > 0, depth, SKY_IN_FILES)
        is_front = (depth < nearest)[..., None]
        front = np.where(is_front, layer, colour)
        back = np.where(is_front, colour, layer)
        colour = front + (1 - front[..., 3:]) * back
        nearest = np.minimum(nearest, depth)
    return colour, nearest

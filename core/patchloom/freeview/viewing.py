"""From a model to a picture."""

import weakref

import numpy as np

from patchloom.freeview import sawada
from patchloom.freeview.detail import Layer, blend, layer
from patchloom.freeview.model import Model
from patchloom.freeview.options import ViewOptions
from patchloom.geometry import lens
from patchloom.geometry.camera import Camera
from patchloom.geometry.pictures import resized, straight
from patchloom.geometry.rendering import render
from patchloom.limits import MAX_SIDE, need_memory
from patchloom.progress import Progress, silent

_MOST_SUPERSAMPLING = 4
_MOST_SAMPLES = 4e6
_BYTES_PER_PIXEL = 60

_layers: weakref.WeakKeyDictionary[Model, tuple[list[Layer], list[Layer]]]
_layers = weakref.WeakKeyDictionary()


def view(
    model: Model, camera: Camera, options: ViewOptions | None = None, *, progress: Progress = silent
) -> np.ndarray:
    """Render a model through any camera.

    The first `best` view of a model also prepares its photos, which takes a render of each.

    Returns
    -------
    numpy.ndarray
        `(height, width, 4)` uint8: sRGB with straight alpha, top row first.
    """
    options = options or ViewOptions()
    size = camera.width * camera.height * _BYTES_PER_PIXEL
    need_memory(size, f"A view of {camera.width}×{camera.height}", "Make it smaller.")
    progress("Rendering", 0)
    if options.method == "sawada":
        picture = sawada.synthesise(model, camera, options, progress).picture
    else:
        fine = _supersampled(model, camera)
        plain = render(model.volume, fine)
        picture = plain.colour
        for layers in _prepared(model, progress) if options.method == "best" else ():
            picture = picture + blend(model.volume, layers, fine, plain)[0]
        picture = resized(picture, camera.width, camera.height)
    return lens.distorted(straight(picture), camera)


def depth_of(model: Model, camera: Camera) -> np.ndarray:
    """Return the distance along the camera's axis at which each pixel is half covered, or 0."""
    local, depths = camera.moved(model.volume.grid.from_world), render(model.volume, camera).depths
    y, x = np.nonzero(depths[..., 1])
    origins, directions = local.rays(np.column_stack([x, y]) + 0.5)
    depth = np.zeros(depths.shape[:2], np.float32)
    depth[y, x] = local.project(origins + directions * depths[y, x, 1:2])[1]
    return depth


def _prepared(model: Model, progress: Progress) -> tuple[list[Layer], list[Layer]]:
    if model not in _layers:
        photos = []
        for number, photo in enumerate(model.photos):
            progress("Preparing the photos", 0.9 * number / len(model.photos))
            photos.append(layer(model.volume, photo))
        _layers[model] = photos, [layer(model.volume, p, overlay=True) for p in model.infills]
    return _layers[model]


def _supersampled(model: Model, camera: Camera) -> Camera:
    """Take several rays per pixel where one would skip over the photos' pixels, and so shimmer."""
    centre = model.volume.grid.centre
    grain = np.median([photo.camera.pixel_size(centre) for photo in model.photos])
    factor = min(
        camera.pixel_size(centre) / max(float(grain), 1e-30) + 0.6,
        _MOST_SUPERSAMPLING,
        (_MOST_SAMPLES / (camera.width * camera.height)) ** 0.5,
        MAX_SIDE / max(camera.width, camera.height),
    )
    whole = max(int(factor), 1)
    return camera.resized(whole * camera.width, whole * camera.height)

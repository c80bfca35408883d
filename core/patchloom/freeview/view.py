"""From a model to a picture."""

import weakref

import numpy as np

from patchloom.freeview.model import Model
from patchloom.freeview.options import ViewOptions
from patchloom.freeview.render import sawada
from patchloom.freeview.render.residual_blend import ResidualImage, blend_residuals, residual_image
from patchloom.geometry import lens
from patchloom.geometry.camera import Camera
from patchloom.geometry.voxels.render import render
from patchloom.imaging.image import resize, unpremultiply
from patchloom.limits import MAX_SIDE, require_memory
from patchloom.progress import Progress, silent

_MOST_SUPERSAMPLING = 4
_MOST_SAMPLES = 4e6
"""Bounds the time of supersampling, which is at most `_MOST_SUPERSAMPLING` a side."""
_BYTES_PER_PIXEL = 60

_residual_cache: weakref.WeakKeyDictionary[Model, tuple[list[ResidualImage], list[ResidualImage]]]
_residual_cache = weakref.WeakKeyDictionary()


def view(
    model: Model, camera: Camera, options: ViewOptions | None = None, *, progress: Progress = silent
) -> np.ndarray:
    """Render a model through any camera.

    The first `best` view of a model also prepares its photos, which takes a render of each.

    Parameters
    ----------
    model : Model
        From `carve` or `load_model`.
    camera : Camera
        In the world of the model's photos. It sets the picture's size.
    options : ViewOptions, optional
        The method.
    progress : callable, optional
        Called with the stage's name and the fraction done. It may raise `Cancelled`.

    Returns
    -------
    numpy.ndarray
        `(height, width, 4)` uint8: sRGB with straight alpha, top row first.

    Examples
    --------
    >>> model = load_model("model.npz")
    >>> view(model, model.photos[0].camera.resized(80, 60)).shape
    (60, 80, 4)
    """
    options = options or ViewOptions()
    size = camera.width * camera.height * _BYTES_PER_PIXEL
    require_memory(size, f"A view of {camera.width}×{camera.height}", "Make it smaller.")
    progress("Rendering", 0)
    if options.method == "sawada":
        image = sawada.synthesize_view(model, camera, options, progress).picture
    else:
        fine = _supersampled(model, camera)
        plain = render(model.volume, fine)
        image = plain.colour
        for layers in _residual_images(model, progress) if options.method == "best" else ():
            image = image + blend_residuals(model.volume, layers, fine, plain)[0]
        image = resize(image, camera.width, camera.height)
    return lens.distort_image(unpremultiply(image), camera)


def render_depth(model: Model, camera: Camera) -> np.ndarray:
    """Return the distance along the camera's axis at which each pixel is half covered, or 0."""
    local = camera.moved(model.volume.grid.from_world)
    depths = render(model.volume, camera).depths
    y, x = np.nonzero(depths[..., 1])
    origins, directions = local.rays(np.column_stack([x, y]) + 0.5)
    depth = np.zeros(depths.shape[:2], np.float32)
    depth[y, x] = local.project(origins + directions * depths[y, x, 1:2])[1]
    return depth


def _residual_images(
    model: Model, progress: Progress
) -> tuple[list[ResidualImage], list[ResidualImage]]:
    if model not in _residual_cache:
        photos = []
        for number, photo in enumerate(model.photos):
            progress("Preparing the photos", 0.9 * number / len(model.photos))
            photos.append(residual_image(model.volume, photo))
        _residual_cache[model] = (
            photos,
            [residual_image(model.volume, p, overlay=True) for p in model.infills],
        )
    return _residual_cache[model]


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

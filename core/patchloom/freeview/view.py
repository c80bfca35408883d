"""From a model to a picture."""

import weakref
from collections.abc import Sequence

import numpy as np

from patchloom.freeview.model import Model
from patchloom.freeview.options import ViewOptions
from patchloom.freeview.place.rendering import view_place
from patchloom.freeview.render import sawada
from patchloom.freeview.render.residual_blend import (
    ResidualImage,
    add_detail,
    nearest_layers,
    residual_image,
)
from patchloom.geometry import lens
from patchloom.geometry.camera import Camera
from patchloom.geometry.voxels.render import Render, render
from patchloom.imaging.highlights import change_peak
from patchloom.imaging.image import unpremultiply
from patchloom.limits import MAX_SIDE, require_memory
from patchloom.native import simd
from patchloom.native.compiling import kernel
from patchloom.native.simd import float4, lane, load4
from patchloom.native.threads import parallel_for, parallel_map, thread_count, thread_pool
from patchloom.progress import Progress, silent

_MOST_SUPERSAMPLING = 4
_MOST_SAMPLES = 4e6
"""Bounds the time of supersampling, which is at most `_MOST_SUPERSAMPLING` a side."""
_BYTES_PER_PIXEL = 60

Layers = Sequence[Sequence[ResidualImage]]
_residual_cache = weakref.WeakKeyDictionary[Model, Layers]()
_ROUND_UP = 0.6
"""Added to the ratio of pixel sizes before it is cut to a whole number of rays."""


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
        `(height, width, 4)` uint8: sRGB with straight alpha, top row first. Light above 1 is
        clipped, as a display does. The command keeps it with `--format exr`.

    Examples
    --------
    >>> model = load_model("model.npz")
    >>> view(model, model.photos[0].camera.resized(80, 60)).shape
    (60, 80, 4)
    """
    return change_peak(view_stored(model, camera, options, progress), model.peak, None)


@thread_pool()
def view_stored(
    model: Model, camera: Camera, options: ViewOptions | None = None, progress: Progress = silent
) -> np.ndarray:
    """As `view`, with the model's peak."""
    options = options or ViewOptions()
    size = camera.width * camera.height * _BYTES_PER_PIXEL
    require_memory(size, f"A view of {camera.width}×{camera.height}", "Make it smaller.")
    progress("Rendering", 0)
    if options.method == "sawada":
        picture = unpremultiply(sawada.synthesize_view(model, camera, options, progress).picture)
    elif model.splats and options.method == "best":
        picture = view_place(model.splats.rows, camera)
    else:
        layers = prepare_photos(model, progress) if options.method == "best" else ()
        picture = render_picture(model, camera, layers, supersampling(model, camera))[0]
    return lens.distort_image(picture, camera)


def render_picture(
    model: Model,
    camera: Camera,
    layers: Layers,
    factor: int,
    is_rough: bool = False,
    progress: Progress = silent,
) -> tuple[np.ndarray, np.ndarray]:
    """Return uint8 RGBA from `factor` rays a side of each pixel, and their `Render.depths`."""
    fine = camera.resized(factor * camera.width, factor * camera.height)
    image, depths = render_with_detail(model, fine, layers, is_rough, progress)
    picture = np.zeros((camera.height, camera.width, 4), np.uint8)
    parallel_for(_quantise, camera.height, 128, image, factor, picture)
    return picture, depths


def render_with_detail(
    model: Model,
    camera: Camera,
    layers: Layers,
    is_rough: bool = False,
    progress: Progress = silent,
) -> Render:
    """Return the model's render with the detail of `prepare_photos`, at one ray per pixel.

    `progress` is called on any thread.
    """
    matrix = camera.moved(model.volume.grid.from_world).ray_matrix
    layers = [nearest_layers(model.volume, residuals, camera) for residuals in layers]

    def finish(start: int, stop: int, plain: Render) -> None:
        progress("Rendering", stop / camera.height)
        if layers:
            add_detail(start, stop, layers, matrix, plain, plain.colour)

    return render(model.volume, camera, is_rough, finish)


@kernel
def _quantise(start: int, stop: int, image: np.ndarray, factor: int, picture: np.ndarray) -> None:
    """Average squares of premultiplied pixels, as `unpremultiply` would round them."""
    width = picture.shape[1]
    for y in range(start, stop):
        for x in range(width):
            total = float4(0, 0, 0, 0)
            for row in range(y * factor, (y + 1) * factor):
                for column in range(x * factor, (x + 1) * factor):
                    total = total + load4(image, 4 * (row * width * factor + column))
            alpha = lane(total, 3)
            if alpha * 255 >= 0.5 * factor**2:
                total = total / float4(alpha, alpha, alpha, factor**2)
                whole = simd.to_int(simd.minimum(simd.maximum(total, 0), 1) * 255 + 0.5)
                for channel in range(4):
                    picture[y, x, channel] = lane(whole, channel)


def render_depth(model: Model, camera: Camera) -> np.ndarray:
    """Return the distance along the camera's axis at which each pixel is half covered, or 0."""
    local = camera.moved(model.volume.grid.from_world)
    depths = render(model.volume, camera).depths
    y, x = np.nonzero(depths[..., 1])
    origins, directions = local.rays(np.column_stack([x, y]) + 0.5)
    depth = np.zeros(depths.shape[:2], np.float32)
    depth[y, x] = local.project(origins + directions * depths[y, x, 1:2])[1]
    return depth


def prepare_photos(model: Model, progress: Progress = silent) -> Layers:
    """Return the residuals of the photos and of the infills. They are kept with the model."""
    if model.splats:
        return ()
    if model not in _residual_cache:
        every = [*model.photos, *model.infills]
        done: list[ResidualImage] = []
        model.volume.outer_blocks  # noqa: B018  # Built here, before the threads all ask for it.
        for start in range(0, len(every), at_once := 2 * thread_count()):
            progress("Preparing the photos", 0.9 * start / len(every))
            done += parallel_map(
                lambda n: residual_image(model.volume, every[n], overlay=n >= len(model.photos)),
                range(len(every))[start : start + at_once],
            )
        _residual_cache[model] = done[: len(model.photos)], done[len(model.photos) :]
    return _residual_cache[model]


def supersampling(model: Model, camera: Camera) -> int:
    """Return the rays a side of a pixel, so that none skips the photos' pixels and shimmers."""
    centre = model.volume.grid.centre
    grain = np.median([photo.camera.pixel_size(centre) for photo in model.photos])
    factor = min(
        camera.pixel_size(centre) / max(float(grain), 1e-30) + _ROUND_UP,
        _MOST_SUPERSAMPLING,
        (_MOST_SAMPLES / (camera.width * camera.height)) ** 0.5,
        MAX_SIDE / max(camera.width, camera.height),
    )
    return max(int(factor), 1)

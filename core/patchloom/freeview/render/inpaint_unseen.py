"""Texture for the parts of a model that no photo sees well.

The fit leaves such parts a smooth blur. We look at them from a few directions, and rebuild what we
see from the photos' patches, guided by that blur. This is done once and kept with the model, so the
texture stays on the surface as the camera moves, and any frame can be rendered on its own.
"""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage

from patchloom.freeview.fit.rays import shrunk
from patchloom.freeview.model import Photo
from patchloom.freeview.render.guided_fill import fill_from_examples, prepare_example
from patchloom.freeview.render.residual_blend import ResidualImage, blend_residuals, residual_image
from patchloom.geometry.camera import Camera, fibonacci_sphere
from patchloom.geometry.voxels.render import Render, render
from patchloom.geometry.voxels.volume import Volume
from patchloom.imaging.image import bounding_slices, premultiply, resize, to_bytes
from patchloom.native.threads import parallel_map
from patchloom.progress import Progress

_DIRECTIONS = 14
_MOST_INFILLS = 4
"""Of `_DIRECTIONS` views from all round, those that show most unseen surface are inpainted."""
_MOST_EXAMPLES = 8
"""The nearest photos, which give the patches."""
_LEAST_UNSEEN = 0.02
"""A direction gets an infill if this share of what it shows is still unseen."""
_UNSEEN = 0.05
_SEEN = 0.35
"""The infill fades out between these sums of the photos' visibilities."""
_SMALLEST_PIXEL = 0.7
_PROBE_PIXEL = 4.0
"""Both in voxels."""


def inpaint_unseen(
    volume: Volume, photos: Sequence[Photo], seed: int, progress: Progress
) -> tuple[Photo, ...]:
    """Return pictures of the unseen parts, whose alpha tells how strongly they apply."""
    stage = "Texturing what no photo sees"
    grid = volume.grid
    progress(stage, 0)
    photos = parallel_map(lambda photo: shrunk(photo, grid, 1), photos)
    photos = [photo for photo in photos if photo.pixels[..., 3].any()]
    volume.outer_blocks  # noqa: B018  # Built here, before the threads all ask for it.
    residuals = parallel_map(lambda photo: residual_image(volume, photo, is_rough=True), photos)
    pixel = max(
        min((p.camera.pixel_size(grid.centre) for p in photos), default=0),
        _SMALLEST_PIXEL * grid.spacing,
    )

    def probe(direction: np.ndarray) -> tuple[np.ndarray, Camera, Render, np.ndarray]:
        camera = grid.camera_along(direction, _PROBE_PIXEL * grid.spacing)
        model = render(volume, camera, is_rough=True)
        unseen = _weigh_unseen(model, blend_residuals(volume, residuals, camera, model)[1])
        return direction, camera, model, unseen / max(model.colour[..., 3].sum(), 1)

    probes = parallel_map(probe, list(fibonacci_sphere(_DIRECTIONS)))

    @functools.cache
    def example(photo: Photo) -> list[np.ndarray]:
        scaled = _example(photo, photo.camera.pixel_size(grid.centre) / pixel)
        return prepare_example(scaled)

    infills: list[Photo] = []
    overlays: list[ResidualImage] = []
    while len(infills) < _MOST_INFILLS:
        progress(stage, (1 + len(infills)) / (1 + _MOST_INFILLS))
        left = [
            (unseen * (blend_residuals(volume, overlays, camera, model)[1] < _SEEN)).sum()
            for _, camera, model, unseen in probes
        ]
        if max(left) < _LEAST_UNSEEN:
            break
        camera = grid.camera_along(probes.pop(int(np.argmax(left)))[0], pixel)
        infill = _infill(volume, photos, example, residuals, overlays, camera, seed)
        if infill is None:
            break
        infills.append(infill)
        overlays.append(residual_image(volume, infill, overlay=True, is_rough=True))
    return tuple(infills)


def _weigh_unseen(model: Render, seen: np.ndarray) -> np.ndarray:
    return np.clip((_SEEN - seen) / (_SEEN - _UNSEEN), 0, 1) * (model.colour[..., 3] > 0.25)


def _infill(
    volume: Volume,
    photos: Sequence[Photo],
    example: Callable[[Photo], list[np.ndarray]],
    residuals: Sequence[ResidualImage],
    overlays: Sequence[ResidualImage],
    camera: Camera,
    seed: int,
) -> Photo | None:
    model = render(volume, camera, is_rough=True)
    detail, seen = blend_residuals(volume, residuals, camera, model)
    strength = to_bytes(ndimage.gaussian_filter(_weigh_unseen(model, seen), 1.0))
    known = model.colour + detail + blend_residuals(volume, overlays, camera, model)[0]
    centre = volume.grid.centre
    heading = camera.pose[:3, 2]
    nearest = sorted(photos, key=lambda photo: -photo.camera.direction_to(centre) @ heading)
    examples = parallel_map(example, nearest[:_MOST_EXAMPLES])
    image = (
        fill_from_examples(known, strength / np.float32(255), examples, seed)
        if strength.any()
        else None
    )
    if image is None:
        return None
    pixels = np.dstack([to_bytes(image), strength]) * (strength > 0)[..., None]
    return Photo(camera, pixels)


def _example(photo: Photo, zoom: float) -> np.ndarray:
    image = premultiply(photo.pixels[bounding_slices(photo.pixels[..., 3] > 0)])
    width, height = (max(round(side * min(zoom, 2)), 1) for side in image.shape[1::-1])
    return resize(image, width, height).clip(0, 1)

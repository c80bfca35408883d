"""The texture synthesis of Sawada, Takahashi and Fujimoto, section 5.

Their target image is the model's render, their input image the nearest photo, and their L, w, α, T
and M are `propagation`, `search_radius`, `search_shrink`, `stop_rate` and `correction_passes`.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.freeview.model import Model, Photo
from patchloom.freeview.options import ViewOptions
from patchloom.geometry.camera import Camera
from patchloom.geometry.voxels.render import render
from patchloom.imaging.image import premultiply, resize, to_bytes
from patchloom.imaging.morphology import dilate
from patchloom.patches.features import Source
from patchloom.patches.patchmatch import PatchMatch, SearchParams
from patchloom.patches.voting import copy_centres
from patchloom.progress import Progress, silent

_LEAST_ZOOM = 1.15
"""A photo whose scale differs from the view's by this factor is resampled."""
_LEAST_ROLL = math.radians(20)
"""Below these, resampling the photo would cost more sharpness than it gains in likeness."""


class SynthesizedView(NamedTuple):
    picture: np.ndarray
    """Premultiplied float32."""
    correction_passes: int
    synthesis_passes: int


def synthesize_view(
    model: Model, camera: Camera, options: ViewOptions, progress: Progress = silent
) -> SynthesizedView:
    """Rebuild the model's render from patches of the nearest photo."""
    radius = options.patch // 2
    # Alpha is matched beside the paper's RGB: on any backdrop, some objects would lose their edge.
    target = to_bytes(render(model.volume, camera).colour)
    photo = np.pad(_nearest_photo(model, camera), ((radius,) * 2, (radius,) * 2, (0, 0)))
    source = Source([to_bytes(photo)], radius)
    search = PatchMatch(source, target.shape, options.seed, dilate(target[..., 3] > 0, radius))
    effort = SearchParams(
        options.propagation, options.search_radius, options.search_shrink, global_samples=0
    )

    first = corrections = syntheses = 0
    while corrections < options.correction_passes:
        progress("Correcting the start", 0.4 * corrections / options.correction_passes)
        updates = search.sweep(target, effort)
        corrections = corrections + 1
        first = first or updates
        if updates <= options.stop_rate * first:
            break
    while syntheses < options.synthesis_passes:
        progress("Synthesising", 0.4 + 0.6 * syntheses / options.synthesis_passes)
        updates = search.sweep_writing(target, effort)
        syntheses = syntheses + 1
        if updates <= options.stop_rate * first:
            break
    return SynthesizedView(copy_centres(photo, search.nnf), corrections, syntheses)


def _nearest_photo(model: Model, camera: Camera) -> np.ndarray:
    """Return the photo taken from the most similar direction, premultiplied.

    Patches neither scale nor turn, and the paper's views all have their photos' size and roll. For
    other views the photo is first brought to theirs.
    """
    centre = model.volume.grid.centre
    heading = camera.direction_to(centre)
    photo = max(model.photos, key=lambda photo: photo.camera.direction_to(centre) @ heading)
    image = premultiply(photo.pixels)
    zoom = photo.camera.pixel_size(centre) / max(camera.pixel_size(centre), 1e-30)
    zoom = min(zoom, 4 * max(camera.width, camera.height) / max(image.shape))
    if not 1 / _LEAST_ZOOM < zoom < _LEAST_ZOOM:
        width, height = (max(round(side * zoom), 1) for side in image.shape[1::-1])
        image = resize(image, width, height)
    roll = _roll(photo, camera)
    if abs(roll) > _LEAST_ROLL:
        image = ndimage.rotate(image, math.degrees(roll))
    return image


def _roll(photo: Photo, camera: Camera) -> float:
    """Return the angle by which a photo must turn anticlockwise to stand as `camera` sees it."""
    turn = np.linalg.solve(camera.pose[:3, :3], photo.camera.pose[:3, :3])
    return math.atan2(turn[0, 1] - turn[1, 0], turn[0, 0] + turn[1, 1])

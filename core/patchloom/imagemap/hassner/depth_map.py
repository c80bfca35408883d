"""An image-map for one depth map."""

import dataclasses
import warnings
from collections.abc import Sequence

import numpy as np

from patchloom.errors import InputError, InputWarning, PictureError
from patchloom.imagemap.hassner.hard_em import (
    Moments,
    align_to_moments,
    normalize_depth,
    run_hard_em,
)
from patchloom.imagemap.options import PRESETS, DepthMapOptions
from patchloom.imaging.depth import find_background
from patchloom.imaging.image import (
    bounding_slices,
    check_image,
    has_alpha,
    size_text,
    to_bytes,
    to_float,
    with_channels,
)
from patchloom.limits import require_memory
from patchloom.native.threads import thread_pool
from patchloom.progress import Progress, silent

_CANVAS = Moments(np.array([48.0, 48.0]), np.ones(2), 24.0)
_BYTES_PER_PIXEL = 20
_UNLIKE = 0.55
"""Two shapes are unlike if they share less of their union than this, once aligned."""


@dataclasses.dataclass(frozen=True, eq=False)
class ImageMap:
    """What `image_map` makes.

    Attributes
    ----------
    picture
        uint8 RGBA of the depth map's size, clear on the background.
    sources
        For each pixel, the index of the example that its patch came from; -1 on the background.
    objective
        The paper's target function per pixel, from 0 to 1, after each E-step. There is a list for
        each level, from coarse to fine.

    Examples
    --------
    >>> pair = read_depth("perch.npy"), read_image("perch.png")
    >>> np.unique(image_map(read_depth("carp.npy"), [pair]).sources).tolist()
    [-1, 0]
    """

    picture: np.ndarray
    sources: np.ndarray
    objective: list[list[float]]


@thread_pool()
def image_map(
    depth: np.ndarray,
    examples: Sequence[tuple[np.ndarray, np.ndarray]],
    options: DepthMapOptions | None = None,
    *,
    name: str = "The depth map",
    progress: Progress = silent,
) -> ImageMap:
    """Colour a depth map from examples of its kind, by Hassner and Basri's hard-EM.

    Parameters
    ----------
    depth : numpy.ndarray
        `(height, width)`, growing away from the viewer, in any unit. The background is zero, NaN,
        infinity, Blender's 1e10, or the farthest value where that fills most of the frame's rim.
    examples : sequence of tuple
        `(depth, image)` pairs of any sizes. To choose by hand, give only those and set `nearest`.
    options : DepthMapOptions, optional
        The preset of weights.
    name : str, optional
        What a warning calls `depth`.
    progress : callable, optional
        Called with the stage's name and the fraction done. It may raise `Cancelled`.

    Returns
    -------
    ImageMap
        The picture, and where its pixels came from.

    Examples
    --------
    >>> depth = read_depth("carp.npy")
    >>> pair = read_depth("perch.npy"), read_image("perch.png")
    >>> image_map(depth, [pair]).picture.shape[:2] == depth.shape
    True
    """
    options = options or DepthMapOptions()
    if not len(examples):
        raise InputError("There are no examples. Give at least one depth map with its picture.")
    pixels = np.size(depth) + sum(np.size(example) for example, _ in examples)
    require_memory(pixels * _BYTES_PER_PIXEL, name, "Scale it and the examples down.")
    target = _check_depth(depth)
    pairs = [_check_pair(*pair) for pair in examples]
    preset = PRESETS[options.preset]
    chosen = _nearest(target, [d for d, _ in pairs], name)[: options.nearest or preset.examples]

    inside = bounding_slices(np.isfinite(target), margin=24)
    made = run_hard_em(
        target[inside],
        [pairs[number][0] for number in chosen],
        [pairs[number][1] for number in chosen],
        preset,
        options.seed,
        harmonise=not options.keep_colours,
        progress=progress,
    )
    image = np.zeros((*target.shape, 4), np.uint8)
    sources = np.full(target.shape, -1, np.int32)
    image[inside] = to_bytes(with_channels(made.picture, 4)) * (made.sources >= 0)[..., None]
    sources[inside] = np.append(chosen, -1)[made.sources]
    return ImageMap(image, sources, made.objective)


def _check_depth(depth: np.ndarray) -> np.ndarray:
    values = np.atleast_3d(depth)
    if np.ndim(depth) not in (2, 3) or values.shape[2] != 1:
        raise PictureError(f"A depth map is (height, width), not {np.shape(depth)}.", depth)
    values = np.where(find_background(values[..., 0])[..., None], np.nan, values).astype(np.float32)
    if np.isnan(values).all():
        raise PictureError("The depth map is all background: zero, NaN or infinite.", depth)
    return values[..., 0]


def _check_pair(depth: np.ndarray, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values = _check_depth(depth)
    colours = np.nan_to_num(to_float(check_image(image)))
    if colours.shape[:2] != values.shape:
        sizes = f"The picture is {size_text(colours)}, but its depth map is {size_text(values)}."
        raise PictureError(sizes, image)
    if has_alpha(colours):
        values[colours[..., -1] < 0.5] = np.nan
        if np.isnan(values).all():
            raise PictureError("The picture is clear wherever there is depth.", image)
        colours = colours[..., :-1]
    return values, with_channels(colours, 3)


def _nearest(target: np.ndarray, depths: Sequence[np.ndarray], name: str) -> np.ndarray:
    """Order examples by their squared difference in depth, at one centroid and area."""

    def small(depth: np.ndarray) -> np.ndarray:
        depth = np.pad(depth[bounding_slices(np.isfinite(depth))], 8, constant_values=np.nan)
        layers = np.dstack([normalize_depth(depth), np.isfinite(depth)])
        return align_to_moments(layers, Moments.of(depth), _CANVAS, (96, 96))

    ours = small(target)
    theirs = np.array([small(depth) for depth in depths])
    shared, either = (f(theirs[..., 1], ours[..., 1]).sum((1, 2)) for f in (np.fmin, np.fmax))
    if (shared < _UNLIKE * either).all():
        message = f"{name} is unlike every example, so its picture may make no sense."
        warnings.warn(message, InputWarning, stacklevel=3)
    return np.argsort(((theirs[..., 0] - ours[..., 0]) ** 2).sum(axis=(1, 2)), kind="stable")

"""Where each pixel of a frame's hole lies in the frame before or after: the flow, completed."""

from typing import NamedTuple

import numpy as np

from patchloom.imaging.image import bounding_slices
from patchloom.imaging.membrane import interpolate
from patchloom.imaging.morphology import dilate
from patchloom.imaging.optical_flow.estimate import estimate_flow, list_centres
from patchloom.imaging.optical_flow.pyramid import Level
from patchloom.video.frames import count_halvings, prepare_flow

RING = 2
"""Pixels around a hole that its chain covers too."""
_FRINGE = 6
"""Pixels of flow beside a hole that are not trusted."""
_CONTEXT = 24
"""Pixels of flow around that, to which a camera's motion is fitted."""
_FITS = 6
_INLIER = 0.3
"""In pixels of flow."""
_SAMPLER_REACH = 3
_REACH = 14
"""Pixels of flow within which a motion that is not the plane's fades, such as a shadow's."""


class Hole(NamedTuple):
    """A frame with its hole. `box` holds the hole and its ring, and is `None` without a hole."""

    pixels: np.ndarray
    mask: np.ndarray
    box: tuple[slice, ...] | None
    levels: list[Level]


def open_hole(pixels: np.ndarray, mask: np.ndarray) -> Hole:
    box = bounding_slices(mask, RING + 1) if mask.any() else None
    if box:  # A chain may end a pixel or two inside the hole, where the thing must not be.
        pixels = np.array(pixels)
        pixels[box] = interpolate(pixels[box], mask[box]).clip(pixels.min(), pixels.max())
    return Hole(pixels, mask, box, prepare_flow(pixels, mask))


def find_step(here: Hole, there: Hole) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return where the pixels of `here.box` land, and the part of `there` that they land on.

    Places are the frame's own. The last result is the `(x, y)` of that part's corner.
    """
    assert here.box
    scale = 2 ** count_halvings(here.mask.shape)
    flow = estimate_flow(here.levels, there.levels, here.mask.shape)
    window = bounding_slices(here.mask, (_FRINGE + _CONTEXT) * scale)
    flow = flow[window]
    centres = list_centres(flow.shape) + np.array([window[1].start, window[0].start], np.float32)
    height, width = here.mask.shape
    x, y = np.moveaxis((centres + flow).astype(np.int32), -1, 0)
    lands_in_hole = there.mask[y.clip(0, height - 1), x.clip(0, width - 1)]
    unknown = dilate(here.mask[window] | lands_in_hole, _FRINGE * scale)
    if not unknown.all():
        flow = _complete(flow, unknown, scale)
    inner = tuple(
        slice(a.start - b.start, a.stop - b.start) for a, b in zip(here.box, window, strict=True)
    )
    places = (centres + flow)[inner]
    low = np.clip(places.min(axis=(0, 1)) - _SAMPLER_REACH, 0, (width - 1, height - 1)).astype(int)
    high = np.maximum(places.max(axis=(0, 1)) + _SAMPLER_REACH, low + 1).astype(int)
    return places, there.pixels[low[1] : high[1], low[0] : high[0]], low


def _complete(flow: np.ndarray, unknown: np.ndarray, scale: int) -> np.ndarray:
    """Fit the motion of a plane, and span what is left over with a membrane."""
    step = 2 * scale
    x, y = np.moveaxis(list_centres(flow.shape) / np.float32(max(flow.shape)) - 0.5, -1, 0)
    basis = np.dstack([np.ones_like(x), x, y])
    known = ~unknown[::step, ::step]
    rest = flow
    if np.count_nonzero(known) > 3:
        rows, values = basis[::step, ::step][known], flow[::step, ::step][known]
        weights = np.ones((len(rows), 1))
        for _ in range(_FITS):
            plane = np.linalg.lstsq(rows * weights, values * weights, rcond=1e-3)[0]
            errors = np.linalg.norm(rows @ plane - values, axis=1, keepdims=True)
            weights = 1 / np.hypot(errors, _INLIER * scale)
        rest = flow - basis @ plane.astype(np.float32)
    return flow + (interpolate(rest, unknown, _REACH * scale) - rest)

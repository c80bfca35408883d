"""Blending a map in the gradient domain across the seams of an NNF.

Pérez, Gangnet and Blake, "Poisson image editing", 2003, doi:10.1145/882262.882269.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from patchloom.imaging.image import has_alpha, resize, size_of, to_float
from patchloom.imaging.membrane import solve_membrane
from patchloom.imaging.poisson import Wrap, integrate
from patchloom.native.threads import parallel_map
from patchloom.patches.features import stack_atlas
from patchloom.texture.apply_nnf import SIGMA
from patchloom.texture.map_kinds import normal_origin
from patchloom.texture.maps import unify_channels
from patchloom.texture.normal_maps import add_tilts, tilts

COLOUR_REACH = 0.012
HEIGHT_REACH = 0.1
"""The σ over which a step at a seam is spread, as a share of the example's mean side."""
_LEAST_AGREEMENT = 0.5
"""A normal map that correlates less with the height's slopes was not made from that height."""
_VOTE = (1 + np.array([1, 0, 1]) / (8 * SIGMA**2)) ** -4
"""How `apply_nnf` blends a seam."""
_LEAST_CLEAR = 0.05
"""With fewer clear neighbours, a slope fades to zero."""
_NEIGHBOURS = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
_BAND_REACH = 8.0
"""In pixels: how far into the band its edge acts."""


class Seams:
    """Where a field into pictures of `sizes` does not continue. Only the `band` may change."""

    def __init__(
        self, nnf: np.ndarray, sizes: np.ndarray, wrap: Wrap, band: np.ndarray | None
    ) -> None:
        self._nnf = nnf
        self._sizes = sizes
        self._wrap = wrap
        self._band = band
        self._strides = int(sizes[:, 1].max()), 1
        self._masks = [
            np.roll(nnf, -1, a) - nnf != stride for a, stride in enumerate(self._strides)
        ]
        for axis, mask in enumerate(self._masks):
            np.moveaxis(mask, axis, 0)[-1] &= wrap[axis]

    def blend(self, values: np.ndarray, maps: Sequence[np.ndarray], is_height: bool) -> None:
        """Take the steps out of `maps` as they were laid out in `values`, in place."""
        colours = values[..., : values.shape[2] - has_alpha(values)]
        is_bounded = maps[0].dtype.kind == "u"
        low, high = (0, 1) if is_bounded else (colours.min(), colours.max())
        correction = self._correction(maps, HEIGHT_REACH if is_height else COLOUR_REACH)
        colours += resize(correction, *size_of(values))
        if not is_height:
            np.clip(colours, low, high, out=colours)
        elif is_bounded and self._band is None:
            roll_off(colours)

    def follow_height(
        self, normals: np.ndarray, example: np.ndarray, heights: Sequence[np.ndarray]
    ) -> None:
        """Tilt laid-out normals in place, by the slope that `blend` adds to the heights."""
        height, width = self._sizes[0].tolist()
        example = resize(to_float(example), width, height)
        origin = normal_origin([example])
        factors = tilt_factors(example, origin, resize(to_float(heights[0]), width, height))
        if factors.any():
            correction = self._correction(heights, HEIGHT_REACH)[..., 0]
            added = np.dstack([self._slope(correction, axis) for axis in (1, 0)]) * factors
            add_tilts(normals, resize(added, *size_of(normals)), origin)

    def _correction(self, maps: Sequence[np.ndarray], reach: float) -> np.ndarray:
        pictures = []
        for image, (height, width) in zip(unify_channels(maps), self._sizes.tolist(), strict=True):
            image = resize(image, width, height)
            if has_alpha(image):  # What is clear has no colour to match.
                image = np.where(image[..., -1:] > 0.5, image[..., :-1], np.float32(np.nan))
            pictures.append(image)
        values = stack_atlas(pictures, np.nan).reshape(-1, pictures[0].shape[2])
        missing = [self._missing_steps(values, axis) for axis in (0, 1)]
        pixels = reach * math.sqrt(self._sizes[0].prod())

        def channel(number: int) -> np.ndarray:
            down, across = fields = np.zeros((2, *self._nnf.shape), np.float32)
            for field, mask, steps in zip(fields, self._masks, missing, strict=True):
                field[mask] = steps[:, number]
            plane = integrate(down, across, self._wrap, pixels)
            if self._band is not None:
                plane = _confine_to_band(plane, self._band)
            for axis, wraps in enumerate(self._wrap):
                mode = "wrap" if wraps else "nearest"
                plane = ndimage.correlate1d(plane, _VOTE / _VOTE.sum(), axis, mode=mode)
            return plane if self._band is None else plane * self._band

        return np.dstack(parallel_map(channel, range(values.shape[1])))

    def _missing_steps(self, values: np.ndarray, axis: int) -> np.ndarray:
        """Return, at each seam, the mean of the two sides' own steps less the step there."""
        here = self._nnf[self._masks[axis]]
        there = np.roll(self._nnf, -1, axis)[self._masks[axis]]
        corrections = []
        for at, way in ((here, 1), (there, -1)):
            other = at + way * self._strides[axis]
            is_inside = (other >= 0) & (other < len(values))
            if axis:
                is_inside &= other // self._strides[0] == at // self._strides[0]
            corrections.append(
                np.nan_to_num(way * (values[np.where(is_inside, other, at)] - values[at]))
            )
        return np.nan_to_num((corrections[0] + corrections[1]) / 2 - (values[there] - values[here]))

    def _slope(self, correction: np.ndarray, axis: int) -> np.ndarray:
        """Return a correction's slope, without the steps with which it cancels the seams'."""
        slopes = (np.roll(correction, -1, axis) - np.roll(correction, 1, axis)) / 2
        if not self._wrap[axis]:
            np.moveaxis(slopes, axis, 0)[[0, -1]] = 0
        is_clear = ~ndimage.maximum_filter(self._masks[0] | self._masks[1], 5, mode="wrap")
        sums, counts = (
            ndimage.uniform_filter(plane.astype(np.float32), 9, mode="wrap")
            for plane in (slopes * is_clear, is_clear)
        )
        slopes = np.where(is_clear, slopes, sums / np.maximum(counts, _LEAST_CLEAR))
        return slopes if self._band is None else slopes * self._band


def _confine_to_band(plane: np.ndarray, band: np.ndarray) -> np.ndarray:
    """Take from a correction, as a membrane, what it has at the edge of the picture's middle."""
    forces = np.zeros((*band.shape, 4), np.float32)
    forces[..., 0] = -ndimage.convolve(plane * ~band, _NEIGHBOURS, mode="constant")
    return plane + solve_membrane(band, forces, _BAND_REACH)[..., 0]


def tilt_factors(normals: np.ndarray, origin: float, height: np.ndarray) -> np.ndarray:
    """Return the tilt of red and of green for a slope of 1 to the right and down, or else zero."""
    factors = np.zeros(2, np.float32)
    if math.isnan(origin) or min(height.shape[:2]) < 2:
        return factors
    stored_tilts = tilts(normals, origin)
    for channel, slope in enumerate(np.gradient(height[..., 0])[::-1]):
        tilt = stored_tilts[..., channel] - stored_tilts[..., channel].mean()
        product = (tilt * slope).sum()
        square = np.square(slope).sum()
        if product**2 > _LEAST_AGREEMENT**2 * square * np.square(tilt).sum():
            factors[channel] = product / square
    return factors


def roll_off(heights: np.ndarray) -> None:
    """Bend what has left the range from 0 to 1 back into it, so that no peak is cut flat."""
    for sign, limit in ((1, 1), (-1, 0)):
        values = sign * heights
        if (excess := float(values.max()) - limit) > 0:
            over = np.maximum(values - limit + min(2 * excess, 1 / 3), 0)
            heights -= sign * excess * np.square(over / over.max())

"""What a fill compares: the colours, texture and other maps of a window, reduced."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.imaging.image import resize
from patchloom.patches.shift_map.problem import CHANNELS
from patchloom.texture.maps import matching_features

_SAMPLES = 4
"""Along each side of a reduced pixel, at most."""
_EDGE_WEIGHT = 2.0
_EDGE_BLUR = 2.5
"""Of what a blur of so many reduced pixels removes, against the colours."""
_TEXTURE_WEIGHT = 0.3
_LEAST_TEXTURE = 0.004
_TEXTURE_BLUR = 1.5
"""Texture is the logarithm of the mean step, plus the least, under a blur of this width."""
_MAPS_WEIGHT = 0.6
"""The spread of each other map, beside that of the colours."""
_LEAST_SPREAD = 0.08
"""The colours count as having this much, so that maps can lead where they are plain."""
_LINE_WEIGHT = 3.0
_LINE_BLUR = 1.5
_QUANTILES = 0.002, 0.998
"""Of the known colours, which are stretched so that a faint map is matched as well as any."""


class Layers(NamedTuple):
    """A picture, its other maps of any size, and the mask of a line that steers, if any."""

    picture: np.ndarray
    maps: Sequence[np.ndarray]
    line: np.ndarray | None = None


class Window(NamedTuple):
    """`shape` squares of `step` pixels, from the row and the column in `corner`."""

    corner: np.ndarray
    shape: tuple[int, ...]
    step: int
    wrap: bool

    def sample(self, image: np.ndarray, size: Sequence[int], count: int) -> np.ndarray:
        """Read `count` by `count` pixels of each square, in a map of a picture of `size`."""

        def list_pixels(axis: int) -> np.ndarray:
            places = (
                self.corner[axis] + (np.arange(self.shape[axis] * count) + 0.5) * self.step / count
            )
            pixels = np.floor(places * image.shape[axis] / size[axis]).astype(int)
            return (
                pixels % image.shape[axis] if self.wrap else pixels.clip(0, image.shape[axis] - 1)
            )

        columns = list_pixels(1)
        first = columns.min()
        return image[list_pixels(0), first : columns.max() + 1].take(columns - first, axis=1)


def reduce_mask(mask: np.ndarray, window: Window, is_any: bool) -> np.ndarray:
    """Tell for each square whether any of its pixels is true, or else whether all are."""
    step = window.step
    pixels = window.sample(mask, mask.shape, step)
    join = np.logical_or if is_any else np.logical_and
    rows = join.reduce(pixels.reshape(window.shape[0], step, -1), axis=1)
    return join.reduce([rows[:, n::step] for n in range(step)])


def stack_features(views: Sequence[tuple[Layers, Window, np.ndarray]]) -> list[np.ndarray]:
    """Return the features of some windows, on one scale. Each comes with its known squares."""
    count = min(views[0][1].step, _SAMPLES)
    masks = [known for _, _, known in views]

    def gather(images: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Return the samples, with zero for all that is not known."""
        return matching_features(
            [
                window.sample(image, layers.picture.shape, count)
                * known.repeat(count, 0).repeat(count, 1)[..., None]
                for image, (layers, window, known) in zip(images, views, strict=True)
            ]
        )

    def reduce(values: np.ndarray) -> np.ndarray:
        return resize(values, values.shape[1] // count, len(values) // count)

    def pool(images: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate([image[mask] for image, mask in zip(images, masks, strict=True)])

    samples = gather([layers.picture for layers, _, _ in views])
    colours = [reduce(values) for values in samples]
    low, high = np.quantile(pool(colours), _QUANTILES)
    gain = np.float32(1 / max(high - low, 1e-6))
    spread = max(float(gain * np.sqrt(pool(colours).var(axis=0).sum())), _LEAST_SPREAD)
    stacks = [np.zeros((*mask.shape, CHANNELS), np.float32) for mask in masks]
    for stack, colour, values, (layers, window, known) in zip(
        stacks, colours, samples, views, strict=True
    ):
        stack[..., :3] = gain * colour[..., : 3 if colour.shape[2] >= 3 else 1]
        stack[..., 3] = _EDGE_WEIGHT * _remove_shading(stack[..., :3].mean(axis=2), known)
        stack[..., 4:6] = _TEXTURE_WEIGHT * np.log(
            gain * _measure_texture(values[..., :3].mean(axis=2), known, count) + _LEAST_TEXTURE
        )
        if layers.line is not None:
            line = reduce_mask(layers.line, window, is_any=True).astype(np.float32)
            stack[..., -1] = _LINE_WEIGHT * ndimage.gaussian_filter(line, _LINE_BLUR) ** 0.5
    maps = [
        [reduce(m) for m in gather(group)]
        for group in zip(*(v[0].maps for v in views), strict=True)
    ]
    for group in maps:
        planes = [image[..., :2].mean(axis=2) for image in group]
        weight = _MAPS_WEIGHT * spread / max(pool(planes).std(), 1e-6) / np.sqrt(len(maps))
        for stack, plane in zip(stacks, planes, strict=True):
            stack[..., 6] += weight * plane
    return stacks


def _remove_shading(grey: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Keep lines and edges, which must run on whatever the light."""
    sums, weights = (
        ndimage.gaussian_filter(v, _EDGE_BLUR) for v in (grey * known, known.astype("f4"))
    )
    return grey - sums / np.maximum(weights, 1e-3)


def _measure_texture(grey: np.ndarray, known: np.ndarray, count: int) -> np.ndarray:
    """Return the mean size of the steps down and across, about each reduced pixel."""
    is_known = known.repeat(count, 0).repeat(count, 1)
    planes = []
    for axis in (0, 1):
        is_inside = is_known & np.roll(is_known, -1, axis)
        np.moveaxis(is_inside, axis, 0)[-1] = False
        steps = np.abs(np.roll(grey, -1, axis) - grey) * is_inside
        sums = resize(np.dstack([steps, is_inside]), known.shape[1], len(known))
        sums = ndimage.gaussian_filter(sums, (_TEXTURE_BLUR, _TEXTURE_BLUR, 0))
        planes.append(sums[..., 0] / np.maximum(sums[..., 1], 1e-3))
    return np.dstack(planes)

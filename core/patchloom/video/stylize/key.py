"""A painted frame, taken apart into its paint and what it has kept of the footage.

A result is `paint + gain × footage`. So a grade or a retouch keeps each frame's own detail, and
a painting, whose gain is 0, keeps none.
"""

from typing import NamedTuple

import numpy as np
from PIL import Image, ImageFilter
from scipy import ndimage

from patchloom.imaging.image import to_bytes, to_premultiplied, to_srgb_float
from patchloom.imaging.morphology import dilate
from patchloom.patches.distance import CHUNK, flatten_padded
from patchloom.video.frames import Frame, to_rgba_bytes

LANES = 8
"""Premultiplied RGBA, the gains of luma and of chroma, and two that are unused."""
UNIT = 8192
"""What stands for 1 in `Key.phases`."""
LUMA = np.array([0.299, 0.587, 0.114], np.float32)

_WINDOW = 15
_WIDE_WINDOW = 61
_WIDE_SHARE = 0.05
"""Where the footage is plain, a wider window decides."""
_KEPT = 0.55, 0.85
"""From the one squared correlation of detail to the other, the footage counts as kept."""
_MOST_GAIN = 2.0
_UNTOUCHED = 0.02
_MOSTLY = 0.9
"""Where that share of a window differs less from the footage, the key is not painted."""
_MASK_WEIGHT = 2.0
_SOFTNESS = 1.5
"""Pixels by which a guide is blurred. Its grain would break strokes into crumbs."""
COARSE = 4


class Key(NamedTuple):
    """`guide` and `style` are flat uint8 features of `channels` and of 4.

    `phases` is int16 `(4, height, width, LANES)`: the lanes, shifted by no or half a pixel right
    and down.
    """

    guide: np.ndarray
    channels: int
    style: np.ndarray
    phases: np.ndarray
    shape: tuple[int, int]

    def coarsen(self) -> "Key":
        """Return a key for a search on guides alone, at 1 in `COARSE` pixels."""
        guide = coarsen_guide(self.guide[:-CHUNK].reshape(*self.shape, self.channels))
        return self._replace(guide=flatten_padded(guide), shape=(len(guide), guide.shape[1]))


def make_guide(frame: Frame) -> np.ndarray:
    """Return uint8 features: the colours, their edges, and the frame's further guides."""
    rgba = to_rgba_bytes(frame.pixels)
    guides = [
        *frame.guides,
        *([] if frame.mask is None else [(frame.mask[..., None], _MASK_WEIGHT)]),
    ]
    if rgba[..., 3].min() < 255:
        guides.append((rgba[..., 3:] / np.float32(255), _MASK_WEIGHT))
    image = Image.fromarray(rgba).convert("RGB").filter(ImageFilter.BoxBlur(_SOFTNESS))
    grey = image.convert("L")
    smooth = grey.reduce(4).resize(grey.size, Image.Resampling.BILINEAR)
    features = np.array(image.convert("RGBA"))
    features[..., 3] = np.asarray(grey) // 2 + (255 - np.asarray(smooth)) // 2
    if not guides:
        return features
    top = max(1, *(weight for _, weight in guides))
    layers = [(features / np.float32(255), 1.0), *guides]
    return np.dstack(
        [to_bytes(layer * np.float32((weight / top) ** 0.5)) for layer, weight in layers]
    )


def coarsen_guide(guide: np.ndarray) -> np.ndarray:
    planes = (Image.fromarray(plane).reduce(COARSE) for plane in np.moveaxis(guide, -1, 0))
    return np.dstack([np.asarray(plane) for plane in planes])


def make_key(picture: np.ndarray, frame: Frame) -> Key:
    paint = to_premultiplied(to_srgb_float(picture).clip(0, 1))
    footage = to_premultiplied(to_srgb_float(frame.pixels).clip(0, 1))
    lanes = np.zeros((*paint.shape[:2], LANES), np.float32)
    lumas = [each[..., :3] @ LUMA[:, None] for each in (paint, footage)]
    chromas = paint[..., :3] - lumas[0], footage[..., :3] - lumas[1]
    is_untouched = np.abs(paint - footage).max(axis=2) < _UNTOUCHED
    is_untouched = (
        dilate(ndimage.uniform_filter(is_untouched * 1.0, _WINDOW) > _MOSTLY, _WINDOW // 2)
        & is_untouched
    )
    paint[is_untouched] = footage[is_untouched]
    for lane, pair in enumerate((lumas, chromas), 4):
        lanes[..., lane] = np.where(is_untouched, 1, _regress(*pair) * (paint[..., 3] > 0))
    lanes[..., :4] = paint
    lanes[..., :3] -= lanes[..., 4:5] * lumas[1] + lanes[..., 5:6] * chromas[1]
    guide = make_guide(frame)
    style = flatten_padded(to_style(lanes))
    return Key(
        flatten_padded(guide),
        guide.shape[2],
        style,
        _shift_by_halves(lanes),
        (len(guide), guide.shape[1]),
    )


def to_style(lanes: np.ndarray) -> np.ndarray:
    """Return the paint as uint8 features. Where footage is kept, it may be negative."""
    return to_bytes(
        lanes[..., :4] + np.float32(0.5) * lanes[..., 4:5] * np.array([1, 1, 1, 0], "f4")
    )


def _regress(paint: np.ndarray, footage: np.ndarray) -> np.ndarray:
    """Return how much of the footage's finest detail is in the paint."""
    a, b = (each - ndimage.uniform_filter(each, (3, 3, 1)) for each in (paint, footage))
    products = np.dstack([(x * y).sum(axis=2) for x, y in ((a, a), (a, b), (b, b))])
    near, wide = (
        ndimage.uniform_filter(products, (side, side, 1)) for side in (_WINDOW, _WIDE_WINDOW)
    )
    aa, ab, bb = np.moveaxis(near + _WIDE_SHARE * (wide + products.mean(axis=(0, 1))), -1, 0)
    kept = np.interp(ab**2 / (aa * bb + 1e-20), _KEPT, (0, 1))
    return (kept * np.clip(ab / (bb + 1e-10), -_MOST_GAIN, _MOST_GAIN)).astype("f4")


def _shift_by_halves(lanes: np.ndarray) -> np.ndarray:
    weights = np.array([-1, 9, 9, -1]) / 16

    def shift(values: np.ndarray, axis: int) -> np.ndarray:
        return ndimage.correlate1d(values, weights, axis, mode="nearest", origin=-1)

    phases = np.empty((4, *lanes.shape), np.int16)
    lanes = lanes * UNIT
    for number, values in enumerate((lanes, shift(lanes, 1))):
        phases[number] = np.rint(values).clip(-32767, 32767)
        phases[number + 2] = np.rint(shift(values, 0)).clip(-32767, 32767)
    return phases

"""Applying an NNF to any map of the example, at that map's own resolution and type."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from patchloom.imaging.image import from_float, has_alpha, resize
from patchloom.native.compiling import inline, kernel
from patchloom.native.indexing import fast_divmod
from patchloom.native.simd import Lanes, concat, float4, lane, load4, split, store
from patchloom.native.threads import parallel_for
from patchloom.texture.map_kinds import normal_origin
from patchloom.texture.maps import unify_channels

SIGMA = 0.9
"""The width of the last vote, in pixels of the example."""
_FAINT_ALPHA = 1e-6
"""The weight of a transparent pixel's colour, which keeps a mean of such pixels defined."""


class _Field(NamedTuple):
    nnf: np.ndarray
    source_width: int
    """Of the atlas that it indexes."""
    step_y: float
    step_x: float
    """From the result's pixels to the field's."""
    wrap: tuple[bool, bool]
    """Down and across."""


class _MapAtlas(NamedTuple):
    """One map of each example, from top to bottom."""

    pixels: np.ndarray
    """float32 `(height, width, 4)`."""
    tops: np.ndarray
    """`(examples + 1, 2)`: each one's first row in the field's atlas, and in this one."""
    sizes: np.ndarray
    """`(examples, 2)`: their heights and widths here."""
    scale_y: float
    scale_x: float
    """From an example's pixels to its map's."""
    alpha: int
    """The channel that is alpha, or -1."""
    origin: float
    """As `normal_origin` returns it."""


def apply_nnf(
    maps: Sequence[np.ndarray],
    nnf: np.ndarray,
    sizes: np.ndarray,
    wrap: bool | tuple[bool, bool],
    dtype: np.dtype,
) -> np.ndarray:
    """Lay out one map per example as the field says.

    `nnf` indexes an atlas of examples whose heights and widths are `sizes`. Pixels with no match
    nearby are zero.
    """
    scale = np.array(maps[0].shape[:2]) / sizes[0]
    scaled_sizes = np.maximum(np.rint(sizes * scale), 1).astype(np.int64)
    maps = [
        resize(m, w, h)
        for m, (h, w) in zip(unify_channels(maps), scaled_sizes.tolist(), strict=True)
    ]
    channels = maps[0].shape[2]
    atlas = np.zeros((scaled_sizes[:, 0].sum(), scaled_sizes[:, 1].max(), 4), np.float32)
    tops = np.cumsum([[0, 0], *zip(sizes[:, 0], scaled_sizes[:, 0], strict=True)], axis=0)
    for top, image in zip(tops[:, 1], maps, strict=False):
        atlas[top : top + len(image), : image.shape[1], :channels] = image
    shape = np.maximum(np.rint(nnf.shape * scale), 1).astype(int)
    result = np.empty((*shape, channels), dtype)
    step_y, step_x = nnf.shape / shape
    wraps = wrap if isinstance(wrap, tuple) else (wrap, wrap)
    field = _Field(nnf, int(sizes[:, 1].max()), step_y, step_x, wraps)
    alpha = channels - 1 if has_alpha(result) else -1
    source = _MapAtlas(atlas, tops, scaled_sizes, scale[0], scale[1], alpha, normal_origin(maps))

    def rows(start: int, stop: int) -> None:
        band = np.empty((stop - start, shape[1], 4), np.float32)
        _apply_rows(start, field, source, band)
        result[start:stop] = from_float(band[..., :channels], dtype)

    parallel_for(rows, len(result), 32)
    return result


@inline
def _length(value: Lanes, origin: float) -> float:
    x, y, z = lane(value, 0) - origin, lane(value, 1) - origin, lane(value, 2) - origin
    return math.sqrt(x * x + y * y + z * z)


@inline
def _add(sums: Lanes, value: Lanes, weight: float, alpha: int, origin: float) -> Lanes:
    """Add a value to a mean. The second half holds colour's and alpha's weight, and a length."""
    # Colour counts by its alpha, so that none leaks from under transparency.
    opacity = max(lane(value, alpha), _FAINT_ALPHA) if alpha >= 0 else 1.0
    weights = (float4(0, alpha == 1, 0, alpha == 3) * (1 - opacity) + opacity) * weight
    return sums + concat(
        value * weights, float4(opacity, 1, opacity * _length(value, origin), 0) * weight
    )


@inline
def _mean(sums: Lanes, alpha: int, origin: float) -> Lanes:
    accum, totals = split(sums)
    colour = lane(totals, 0)
    plain = lane(totals, 1)
    value = accum / float4(
        colour, plain if alpha == 1 else colour, colour, plain if alpha == 3 else colour
    )
    # Blended normals come out short; give them the length of those that went in.
    stretch = lane(totals, 2) / colour / _length(value, origin) - 1
    if 0 < stretch < 1e6:
        value = value + (value - origin) * float4(stretch, stretch, stretch, 0)
    return value


@inline
def _bilinear(
    atlas: np.ndarray, top: int, size: np.ndarray, y: float, x: float, alpha: int, origin: float
) -> Lanes:
    y, x = min(max(y, 0.0), size[0] - 1), min(max(x, 0.0), size[1] - 1)
    row, column = int(y + 1e-6), int(x + 1e-6)
    at = 4 * ((top + row) * atlas.shape[1] + column)
    down = y - row
    across = x - column
    if down < 1e-6 and across < 1e-6:
        return load4(atlas, at)
    sums = concat(float4(0, 0, 0, 0), float4(0, 0, 0, 0))
    for j in range(2 if down >= 1e-6 else 1):
        for i in range(2 if across >= 1e-6 else 1):
            weight = (down if j else 1 - down) * (across if i else 1 - across)
            sums = _add(
                sums, load4(atlas, at + 4 * (j * atlas.shape[1] + i)), weight, alpha, origin
            )
    return _mean(sums, alpha, origin)


@kernel
def _apply_rows(start: int, field: _Field, source: _MapAtlas, band: np.ndarray) -> None:
    """Vote 3×3 matches into `band`, float32 `(rows, columns, 4)`, from row `start` on."""
    nnf, field_width, step_y, step_x, wrap = field
    atlas, tops, sizes, scale_y, scale_x, alpha, origin = source
    height, width = nnf.shape
    sharpness = 0.5 / SIGMA**2
    for row in range(len(band)):
        y = (start + row + 0.5) * step_y
        for column in range(band.shape[1]):
            x = (column + 0.5) * step_x
            value = float4(0, 0, 0, 0)
            sums = concat(value, value)
            offset = 1 << 62
            weight = 0.0
            distinct = 0
            for j in range(int(y) - 1, int(y) + 2):
                for i in range(int(x) - 1, int(x) + 2):
                    if 0 <= j < height and 0 <= i < width:
                        centre = nnf[j, i]
                    elif (wrap[0] or 0 <= j < height) and (wrap[1] or 0 <= i < width):
                        centre = nnf[j % height, i % width]
                    else:
                        centre = -1
                    if centre < 0:
                        continue
                    dy, dx = y - j - 0.5, x - i - 0.5
                    # Neighbours in a row that have one offset give one value.
                    if centre - j * field_width - i != offset:
                        if distinct:
                            sums = _add(sums, value, weight, alpha, origin)
                        offset = centre - j * field_width - i
                        weight = 0.0
                        distinct = distinct + 1
                        v, u = fast_divmod(centre, field_width)
                        number = 0
                        while v >= tops[number + 1, 0]:
                            number += 1
                        v_map = (v - tops[number, 0] + 0.5 + dy) * scale_y - 0.5
                        u_map = (u + 0.5 + dx) * scale_x - 0.5
                        top = tops[number, 1]
                        size = sizes[number]
                        value = _bilinear(atlas, top, size, v_map, u_map, alpha, origin)
                    weight += 1 / (1 + sharpness * (dy * dy + dx * dx) / 4) ** 4  # Near a Gaussian.
            if distinct > 1:
                value = _mean(_add(sums, value, weight, alpha, origin), alpha, origin)
            store(band, 4 * (row * band.shape[1] + column), value)

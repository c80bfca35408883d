"""Parting a tree from the ground, and from hedges and hills along the horizon."""

import numpy as np
from scipy import ndimage

from patchloom.imaging.colour_model import Palette, log_likelihoods
from patchloom.imaging.image import to_bytes
from patchloom.imaging.morphology import dilate
from patchloom.imaging.tv_cut import edge_costs, tv_cut
from patchloom.tree.photo.trunk_search import trace_trunk

_LEAST_TREE = 0.08
"""Of the picture's height: how far a tree rises above the horizon."""
_BAND = 12
"""The rows that share a model of the ground's colours."""


def has_ground(alpha: np.ndarray) -> bool:
    return bool(alpha[-max(len(alpha) // 100, 1) :].mean() > 0.6)


def is_cut_off(alpha: np.ndarray) -> bool:
    """Tell whether a crown ends in a level edge, as where the skyline has parted it."""
    widths = np.count_nonzero(alpha > 0.4, axis=1)
    return bool((widths[:-2] - widths[2:]).max() > 0.4 * widths.max())


def without_foot_shadow(alpha: np.ndarray) -> np.ndarray:
    """Cut a shadow or a patch of grass beneath a trunk back to twice the trunk's width."""
    rows = np.flatnonzero((alpha > 0.4).any(axis=1))
    if len(rows) < 20:
        return alpha
    lowest = rows[-len(rows) // 7 :]
    solid = alpha[lowest] > 0.4
    lefts, rights = solid.argmax(axis=1), solid.shape[1] - solid[:, ::-1].argmax(axis=1)
    widths = rights - lefts
    waist = int(widths[: len(widths) // 2 + 1].argmin())
    crown_width = np.count_nonzero((alpha > 0.4).any(axis=0))
    if widths[waist:].max() < max(3 * widths[waist], crown_width / 4):
        return alpha
    result = alpha.copy()
    result[lowest[waist] :, : max(lefts[waist] - widths[waist] // 2, 0)] = 0
    result[lowest[waist] :, rights[waist] + widths[waist] // 2 :] = 0
    return result


def without_ground(alpha: np.ndarray, colours: np.ndarray, palette: Palette) -> np.ndarray | None:
    """From the alpha of all but the sky, return that of the tree, or `None` if none stands out."""
    solid = alpha > 0.4
    skyline = _skyline(solid)
    horizon = int(np.quantile(skyline, 0.85))
    line = _hedge_line(skyline, horizon)
    above = np.arange(len(alpha))[:, None] < line - 1
    crown = _main_piece(solid & above)
    if not crown.any() or horizon - np.nonzero(crown)[0].min() < _LEAST_TREE * len(alpha):
        return None
    hanging = _hanging_foliage(colours, palette, solid, crown, above)
    trunk = trace_trunk(colours, crown | hanging, line, np.where(above, alpha, 1))
    foot = int(trunk.rows[-1])
    strip = np.zeros_like(solid)
    for row, left, right in zip(*trunk, strict=True):
        strip[row, left:right] = True
    hanging[foot - (foot - np.nonzero(crown)[0].min()) // 25 :] = False
    kept = _main_piece(crown | hanging | strip, strip)
    fringe = dilate(kept & above, max(solid.shape) // 150 + 1) & above & ~(solid & ~kept)
    # White bark passes for cloud.
    is_lost = (alpha * strip).sum(axis=1, keepdims=True) < 0.7 * strip.sum(axis=1, keepdims=True)
    is_lost &= np.arange(len(alpha))[:, None] > np.quantile(np.nonzero(crown)[0], 0.95)
    result = np.where(strip & (is_lost | ~above), 1, alpha * (kept | fringe))
    result[foot + 1 :] = 0
    return result.astype(np.float32)


def _skyline(solid: np.ndarray) -> np.ndarray:
    """Return, for each column, the first row of the solid run that is the ground."""
    level = _ground_level(solid.mean(axis=1))
    is_open = ~ndimage.binary_closing(solid[:level], np.ones((3, 1)), border_value=1)
    return np.where(is_open.any(axis=0), level - is_open[::-1].argmax(axis=0), 0)


def _ground_level(cover: np.ndarray) -> int:
    """Return a row beneath which all is ground, from the share of each row that is not sky.

    Snow, water and a pale road pass for sky, so it is the first nearly solid row.
    """
    height = len(cover)
    runs, _ = ndimage.label(cover > 0.6)
    for [rows] in ndimage.find_objects(runs):
        is_wide_crown = (
            rows.stop - rows.start > 0.3 * height
            and cover[rows.stop :].min(initial=1) < 0.25
            and np.mean(cover[rows] > 0.995) < 0.3
        )
        first = max(rows.start, height // 3)
        shares = cover[first : rows.stop]
        if len(shares) and not is_wide_crown and (shares.max() > 0.93 or rows.stop > 0.9 * height):
            return first + int(np.argmax(shares >= min(shares.max(), 0.93)))
    return height


def _hedge_line(skyline: np.ndarray, horizon: int) -> np.ndarray:
    """Return the skyline without the tree: without spikes, or what is far above the rest."""
    size = len(skyline) // 6 | 1
    line = ndimage.grey_closing(skyline, size, mode="reflect")
    is_far = line >= horizon - 0.3 * (horizon - skyline.min())
    columns = np.arange(len(line))
    line = np.interp(columns, columns[is_far], line[is_far])
    # Bushes stand a little above that line.
    heights = (line - skyline)[is_far]
    low = heights[heights < 0.15 * (horizon - skyline.min()) + 2]
    return line - (np.quantile(low, 0.8) if len(low) else 0)


def _main_piece(mask: np.ndarray, anchor: np.ndarray | None = None) -> np.ndarray:
    """Return the piece that holds most of `anchor`, or else is large, high and near the middle."""
    pieces, count = ndimage.label(dilate(mask, max(mask.shape) // 250 + 1))
    if not count:
        return mask
    y, x = np.indices(mask.shape) / np.reshape(mask.shape, (2, 1, 1))
    weights = mask * (1.1 - y) * (0.55 - np.abs(x - 0.5)) if anchor is None else anchor
    return mask & (pieces == np.bincount(pieces.ravel(), weights.ravel()).argmax())


def _hanging_foliage(
    colours: np.ndarray, palette: Palette, solid: np.ndarray, crown: np.ndarray, above: np.ndarray
) -> np.ndarray:
    """Return the crown beneath the skyline. Behind it, each row goes on as it is at the sides."""
    rows, columns = np.nonzero(crown)
    span = np.ptp(columns)
    first = int(np.flatnonzero(~above.all(axis=1))[:1].sum())
    last = min(len(solid), first + 2 * (first - rows.min()))
    hanging = np.zeros_like(solid)
    beside = np.ones(solid.shape[1], bool)
    beside[max(columns.min() - span // 30, 0) : columns.max() + span // 30] = False
    if beside.mean() < 0.06:
        beside[: len(beside) // 30 + 1] = beside[-len(beside) // 30 :] = True
    if last - first < 3:
        return hanging
    bins = palette.indices(to_bytes(colours))
    lower = crown & (np.arange(len(crown)) > np.quantile(rows, 0.4))[:, None]
    leaves = log_likelihoods(palette, bins[lower if lower.any() else crown])
    odds = np.zeros(solid.shape, np.float32)
    for row in range(first, last, _BAND // 2):
        ground = log_likelihoods(palette, bins[max(row - _BAND // 2, 0) : row + _BAND, beside])
        band = slice(row, row + _BAND // 2)
        odds[band] = np.clip(leaves - ground, -3, 3)[bins[band]] - 0.7
    odds[:, beside] = odds[last:] = -3
    odds[above] = np.where(crown, 3, -1)[above]
    zone = slice(max(first - 8, 0), last)
    hanging[zone] = tv_cut(odds[zone], edge_costs(colours[zone]), 6, 120) > 0.5
    # It hangs from dense foliage above, so neither a shadow nor what is behind twigs is reached.
    reached = crown & (
        ndimage.uniform_filter((crown | hanging & ~above) * 1.0, span // 14 + 1) > 0.75
    )
    for row in range(max(first, 1), last):
        under = ndimage.maximum_filter1d(reached[row - 1], 3)
        reached[row] |= hanging[row] & ~above[row] & under
    return reached & solid & ~above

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
_SOLID_ALPHA = 0.4
"""Thin foliage counts as solid."""
_GROUND_COVER = 0.6
"""The share of a row that ground covers, and a trunk does not."""
_LEVEL_EDGE = 0.4
"""Of the crown's width: no crown narrows by this much within two rows."""
_HORIZON_QUANTILE = 0.85
"""The tree and hedges raise the skyline in most other columns."""
_LOST_TRUNK = 0.7
"""A row of the trunk with less alpha was taken for sky."""
_CROWN_BOTTOM = 0.95
"""The quantile of the crown's rows beneath which the trunk is bare."""
_TALL_RUN = 0.3
"""Of the height. A tall run of solid rows, with sky beneath it, may be a wide crown."""
_OPEN_ROW = 0.25
"""A row with less cover is sky."""
_FULL_ROW = 0.995
_MOST_FULL_ROWS = 0.3
"""Unlike ground, a crown has few rows without a gap."""
_NEARLY_SOLID = 0.93
_BOTTOM = 0.9
"""Ground has a nearly solid row, or reaches the picture's bottom."""
_HIGHEST_HEDGE = 0.3
"""Of the tree's height above the horizon."""
_HIGHEST_BUSH = 0.15
"""The same, above the hedge."""
_HIGHEST_STRIP = 0.12
_THICKEST_STRIP = 0.02
_SHORTEST_STRIP = 0.08
"""The same, for a strip of the horizon."""
_BUSH_QUANTILE = 0.8
"""The line is raised above most bushes."""
_BELOW_BOTTOM = 1.1
_BEYOND_SIDE = 0.55
"""In pictures, from the top and from the middle: where a piece's weight would reach zero."""
_LEAST_BESIDE = 0.06
"""With less room beside the crown, the picture's margins stand for the ground."""
_LOWER_CROWN = 0.4
"""Hanging foliage has the colours of the crown beneath this quantile."""
_GROUND_ODDS = 0.7
"""Beneath the skyline, a pixel of no telling colour is ground."""
_DENSE_FOLIAGE = 0.75
"""The cover from which foliage can hang."""


def has_ground(alpha: np.ndarray) -> bool:
    return bool(alpha[-max(len(alpha) // 100, 1) :].mean() > _GROUND_COVER)


def is_cut_off(alpha: np.ndarray) -> bool:
    """Tell whether a crown ends in a level edge, as where the skyline has parted it."""
    widths = np.count_nonzero(alpha > _SOLID_ALPHA, axis=1)
    return bool((widths[:-2] - widths[2:]).max() > _LEVEL_EDGE * widths.max())


def measure_foot(alpha: np.ndarray) -> float:
    """Return the width of the lowest 3% of a tree over the width of all of it."""
    solid = alpha > min(0.5, alpha.max() / 2)
    rows = np.flatnonzero(solid.any(axis=1))
    foot = solid[rows[-max(len(rows) * 3 // 100, 1) :]]
    return float(np.ptp(np.nonzero(foot)[1]) + 1) / float(np.ptp(np.nonzero(solid)[1]) + 1)


def remove_foot_shadow(alpha: np.ndarray) -> np.ndarray:
    """Cut a shadow or a patch of grass beneath a trunk back to twice the trunk's width."""
    rows = np.flatnonzero((alpha > _SOLID_ALPHA).any(axis=1))
    if len(rows) < 20:
        return alpha
    lowest = rows[-len(rows) // 7 :]
    solid = alpha[lowest] > 0.4
    lefts = solid.argmax(axis=1)
    rights = solid.shape[1] - solid[:, ::-1].argmax(axis=1)
    widths = rights - lefts
    waist = int(widths[: len(widths) // 2 + 1].argmin())
    crown_width = np.count_nonzero((alpha > _SOLID_ALPHA).any(axis=0))
    if widths[waist:].max() < max(3 * widths[waist], crown_width / 4):
        return alpha
    result = alpha.copy()
    result[lowest[waist] :, : max(lefts[waist] - widths[waist] // 2, 0)] = 0
    result[lowest[waist] :, rights[waist] + widths[waist] // 2 :] = 0
    return result


def remove_ground(alpha: np.ndarray, colours: np.ndarray, palette: Palette) -> np.ndarray | None:
    """From the alpha of all but the sky, return that of the tree, or `None` if none stands out."""
    solid = alpha > _SOLID_ALPHA
    skyline = _skyline(solid)
    horizon = int(np.quantile(skyline, _HORIZON_QUANTILE))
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
    kept = _main_piece(_remove_level_strips(crown, line) | hanging | strip, strip)
    fringe = dilate(kept & above, max(solid.shape) // 150 + 1) & above & ~(solid & ~kept)
    # White bark passes for cloud.
    is_lost = (alpha * strip).sum(axis=1, keepdims=True) < _LOST_TRUNK * strip.sum(
        axis=1, keepdims=True
    )
    is_lost &= np.arange(len(alpha))[:, None] > np.quantile(np.nonzero(crown)[0], _CROWN_BOTTOM)
    result = np.where(strip & (is_lost | ~above), 1, alpha * (kept | fringe))
    result[foot + 1 :] = 0
    return result.astype(np.float32)


def _remove_level_strips(crown: np.ndarray, line: np.ndarray) -> np.ndarray:
    """Remove what is thin and level, just above the skyline: a fence, or a far shore."""
    height = np.median(line) - np.nonzero(crown)[0].min()
    is_low = np.arange(len(crown))[:, None] > line - _HIGHEST_STRIP * height
    upright = ndimage.binary_opening(crown, np.ones((int(_THICKEST_STRIP * height) + 2, 1)))
    length = int(_SHORTEST_STRIP * height) + 2
    return crown & ~(is_low & ndimage.binary_opening(crown & ~upright, np.ones((1, length))))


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
    runs, _ = ndimage.label(cover > _GROUND_COVER)
    for [rows] in ndimage.find_objects(runs):
        is_wide_crown = (
            rows.stop - rows.start > _TALL_RUN * height
            and cover[rows.stop :].min(initial=1) < _OPEN_ROW
            and np.mean(cover[rows] > _FULL_ROW) < _MOST_FULL_ROWS
        )
        first = max(rows.start, height // 3)
        shares = cover[first : rows.stop]
        if (
            len(shares)
            and not is_wide_crown
            and (shares.max() > _NEARLY_SOLID or rows.stop > _BOTTOM * height)
        ):
            return first + int(np.argmax(shares >= min(shares.max(), _NEARLY_SOLID)))
    return height


def _hedge_line(skyline: np.ndarray, horizon: int) -> np.ndarray:
    """Return the skyline without the tree: without spikes, or what is far above the rest."""
    size = len(skyline) // 6 | 1
    line = ndimage.grey_closing(skyline, size, mode="reflect")
    is_far = line >= horizon - _HIGHEST_HEDGE * (horizon - skyline.min())
    columns = np.arange(len(line))
    line = np.interp(columns, columns[is_far], line[is_far])
    # Bushes stand a little above that line.
    heights = (line - skyline)[is_far]
    low = heights[heights < _HIGHEST_BUSH * (horizon - skyline.min()) + 2]
    return line - (np.quantile(low, _BUSH_QUANTILE) if len(low) else 0)


def _main_piece(mask: np.ndarray, anchor: np.ndarray | None = None) -> np.ndarray:
    """Return the piece that holds most of `anchor`, or else is large, high and near the middle."""
    pieces, count = ndimage.label(dilate(mask, max(mask.shape) // 250 + 1))
    if not count:
        return mask
    y, x = np.indices(mask.shape) / np.reshape(mask.shape, (2, 1, 1))
    weights = (
        mask * (_BELOW_BOTTOM - y) * (_BEYOND_SIDE - np.abs(x - 0.5)) if anchor is None else anchor
    )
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
    if beside.mean() < _LEAST_BESIDE:
        beside[: len(beside) // 30 + 1] = beside[-len(beside) // 30 :] = True
    if last - first < 3:
        return hanging
    bins = palette.indices(to_bytes(colours))
    lower = crown & (np.arange(len(crown)) > np.quantile(rows, _LOWER_CROWN))[:, None]
    leaves = log_likelihoods(palette, bins[lower if lower.any() else crown])
    odds = np.zeros(solid.shape, np.float32)
    for row in range(first, last, _BAND // 2):
        ground = log_likelihoods(palette, bins[max(row - _BAND // 2, 0) : row + _BAND, beside])
        band = slice(row, row + _BAND // 2)
        odds[band] = np.clip(leaves - ground, -3, 3)[bins[band]] - _GROUND_ODDS
    odds[:, beside] = odds[last:] = -3
    odds[above] = np.where(crown, 3, -1)[above]
    zone = slice(max(first - 8, 0), last)
    hanging[zone] = tv_cut(odds[zone], edge_costs(colours[zone]), 6, 120) > 0.5
    # It hangs from dense foliage above, so neither a shadow nor what is behind twigs is reached.
    reached = crown & (
        ndimage.uniform_filter((crown | hanging & ~above) * 1.0, span // 14 + 1) > _DENSE_FOLIAGE
    )
    for row in range(max(first, 1), last):
        under = ndimage.maximum_filter1d(reached[row - 1], 3)
        reached[row] |= hanging[row] & ~above[row] & under
    return reached & solid & ~above

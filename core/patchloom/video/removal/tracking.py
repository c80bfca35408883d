"""Following a mask that was drawn on one frame.

The flow carries it, and a cut by the object's colours and motion mends its outline: after Bai and
others, "Video SnapCut", 2009, doi:10.1145/1531326.1531376.
"""

from collections.abc import Iterator

import numpy as np
from PIL import Image
from scipy import ndimage

from patchloom.imaging.colour_model import log_likelihoods, make_palette
from patchloom.imaging.image import resize
from patchloom.imaging.morphology import dilate
from patchloom.imaging.optical_flow.estimate import (
    estimate_both_ways,
    list_centres,
    measure_agreement,
)
from patchloom.imaging.sampling import bilinear
from patchloom.imaging.tv_cut import edge_costs, tv_cut
from patchloom.video.frames import Reader, prepare_flow, to_rgba_bytes

_SIDE = 480
"""Frames are tracked at no more. Lengths below are pixels of that."""
_BAND = 7
"""How far the outline may move from where the flow has put it."""
_SURROUNDINGS = 40
_SHAPE_ODDS = 2.5
_MOST_COLOUR_ODDS = 3.5
_MOST_MOTION_ODDS = 3.0
_STRAY_ODDS = 0.4
"""Against a pixel that the flow does not bring from the mask."""
_STILL = 1.0
"""What moves so little against its surroundings may be either."""
_SMOOTHNESS = 2.5
_MARGIN = 4
"""A tracked mask is widened: what is left of a thing would be copied into its hole."""


def track_mask(
    read: Reader, first: int, mask: np.ndarray, frames: range
) -> Iterator[tuple[int, np.ndarray]]:
    """Yield the mask of each of `frames`, which lead away from the `first`."""
    height, width = mask.shape
    scale = min(_SIDE / max(mask.shape), 1)
    size = max(round(width * scale), 1), max(round(height * scale), 1)

    def shrink(number: int) -> np.ndarray:
        image = Image.fromarray(to_rgba_bytes(read(number))).convert("RGB")
        return np.array(image.resize(size, Image.Resampling.BOX))

    picture = shrink(first)
    palette = make_palette([picture])
    inside = resize(mask.astype(np.float32)[..., None], *size)[..., 0] > 0.5
    drawn = palette.indices(picture)[inside]
    levels = prepare_flow(picture)
    for number in frames:
        if inside.any() and not inside.all():
            around = dilate(inside, _SURROUNDINGS) & ~dilate(inside, 2)
            bins = palette.indices(picture)
            colours = log_likelihoods(palette, drawn) - log_likelihoods(palette, bins[around])
            before, levels = levels, prepare_flow(picture := shrink(number))
            flow, back = estimate_both_ways(levels, before, inside.shape)
            odds = (colours / 2).clip(-_MOST_COLOUR_ODDS, _MOST_COLOUR_ODDS)[
                palette.indices(picture)
            ]
            inside = _cut(inside, odds, picture, flow, measure_agreement(flow, back))
        widened = Image.fromarray(
            np.uint8(255) * dilate(ndimage.binary_fill_holes(inside), _MARGIN)
        )
        yield number, np.asarray(widened.resize((width, height), Image.Resampling.BILINEAR)) > 127


def _cut(
    before: np.ndarray, odds: np.ndarray, picture: np.ndarray, flow: np.ndarray, trust: np.ndarray
) -> np.ndarray:
    centres = list_centres(before.shape)
    carried = bilinear(before.astype(np.float32)[..., None], centres + flow)[..., 0]
    near = dilate(carried > 0.5, _BAND)
    around = dilate(near, _SURROUNDINGS) & ~near
    odds = odds + _SHAPE_ODDS * trust * (2 * ndimage.uniform_filter(carried, 5) - 1)
    if around.any() and (carried > 0.5).any():
        basis = np.dstack([centres, np.ones(before.shape)])
        plane = np.linalg.lstsq(basis[around][::5], flow[around][::5], rcond=None)[0]
        speeds = np.linalg.norm(flow - basis @ plane, axis=2)
        usual, own = np.quantile(speeds[around], 0.75), np.quantile(speeds[carried > 0.5], 0.7)
        motion = np.tanh((2 * speeds - usual - own) / (abs(own - usual) + _STILL))
        odds += _MOST_MOTION_ODDS * trust * motion * np.tanh(max(own - usual, 0) / _STILL)
    odds = np.where(near, odds - _STRAY_ODDS * (carried * trust < 0.5), -10)
    return (
        tv_cut(odds.astype(np.float32), edge_costs(picture / np.float32(255)), _SMOOTHNESS, 60)
        > 0.5
    )

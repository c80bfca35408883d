"""Correcting a cut-out by an artist's strokes, which spread over what has their colours."""

import numpy as np
from scipy import ndimage

from patchloom.imaging.colour_model import log_likelihoods, make_palette
from patchloom.imaging.image import to_bytes
from patchloom.imaging.morphology import dilate
from patchloom.imaging.tv_cut import edge_costs, tv_cut

_REACH = 0.07
"""Of the picture's longer side: how far a stroke is felt."""
_CERTAIN = 50
_STROKE_ODDS = 0.7
"""Beside a stroke, a pixel of no telling colour goes with it."""


def apply_strokes(alpha: np.ndarray | None, colours: np.ndarray, strokes: np.ndarray) -> np.ndarray:
    """`strokes` is 1 to keep and -1 to remove. With no `alpha`, they alone decide."""
    palette = make_palette([to_bytes(colours)])
    bins = palette.indices(to_bytes(colours))
    costs = edge_costs(colours)
    if alpha is None:
        border = np.pad(np.zeros(np.subtract(strokes.shape, 4), bool), 2, constant_values=True)
        known = np.where(border & (strokes == 0), -1, strokes)
        nearer = ndimage.distance_transform_edt(known >= 0) - ndimage.distance_transform_edt(
            known <= 0
        )
        prior = np.clip(nearer / (_REACH * max(strokes.shape)), -2, 2) + _CERTAIN * known
        kept = known > 0
        removed = known < 0
        for _ in range(3):
            odds = (
                log_likelihoods(palette, bins[kept]) - log_likelihoods(palette, bins[removed])
            ).clip(-3, 3)
            kept = tv_cut(odds[bins] + prior, costs, 8, 150) > 0.5
            removed = ~kept
        return kept.astype(np.float32)
    result = alpha
    for sign in (1, -1):
        stroke = strokes == sign
        if not stroke.any():
            continue
        distances = ndimage.distance_transform_edt(~stroke) / (_REACH * max(strokes.shape))
        others = (distances < 2) & ~stroke
        odds = (
            log_likelihoods(palette, bins[stroke]) - log_likelihoods(palette, bins[others])
        ).clip(-3, 3)
        odds = odds[bins] + _STROKE_ODDS - distances**2 + _CERTAIN * sign * strokes
        pieces, _ = ndimage.label((tv_cut(odds, costs, 4, 150) > 0.5) | stroke)
        region = np.isin(pieces, np.unique(pieces[stroke]))
        result = np.maximum(result, region) if sign > 0 else result * ~dilate(region, 1)
    return np.maximum(result, strokes > 0).astype(np.float32)

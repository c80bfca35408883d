"""Putting a hole together from its sources' gradients, so that their light joins up."""

from collections.abc import Callable, Sequence

import numpy as np

from patchloom.imaging.membrane import interpolate, solve_membrane
from patchloom.video.removal.chains import sample_chain

_LIGHT_REACH = 0.25
"""Of the hole's size: how far a difference of light at a seam is carried."""
_SIDES = (np.s_[:, :-1], np.s_[:, 1:]), (np.s_[:-1], np.s_[1:])
"""Pixels, and their neighbours to the right; and below."""


def composite(
    seen: np.ndarray,
    mask: np.ndarray,
    chains: Sequence[tuple[np.ndarray, np.ndarray]],
    load: Callable[[int], tuple[np.ndarray, np.ndarray]],
) -> np.ndarray:
    """Return float32 `seen` with its `mask` filled. Each chain comes with its pixels' weights."""
    channels = seen.shape[2]
    sums = np.zeros((*mask.shape, 3, channels), np.float32)
    totals = np.zeros(mask.shape, np.float32)
    for own, own_weights in chains:
        chain = np.where(mask[..., None], own, np.float32(-1))
        weights = (own_weights * mask).astype(np.float32)
        # The pixel before the hole takes the source of the first one in it.
        for axis, (here, there) in enumerate(_SIDES):
            is_edge = mask[there] & ~mask[here]
            chain[here][is_edge] = chain[there][is_edge] - np.eye(3)[1 + axis]
            weights[here][is_edge] = weights[there][is_edge]
        weights *= chain[..., 0] >= 0
        sums += weights[..., None, None] * sample_chain(chain, weights > 0, channels, load)
        totals += weights
    has_source = totals > 0
    sums /= np.where(has_source, totals, 1)[..., None, None]
    values = np.where(mask[..., None], sums[:, :, 0], seen)
    is_known = has_source | ~mask
    forces = np.zeros((*mask.shape, 4), np.float32)
    for axis, (here, there) in enumerate(_SIDES):
        wanted = sums[here][:, :, 1 + axis] - sums[here][:, :, 0]
        excess = values[there] - values[here] - wanted
        excess *= (has_source[here] & is_known[there])[..., None]
        forces[here][..., :channels] += excess
        forces[there][..., :channels] -= excess
    values += solve_membrane(mask, forces, _LIGHT_REACH * np.sqrt(mask.sum()))[..., :channels]
    return values if is_known.all() else interpolate(values, ~is_known)

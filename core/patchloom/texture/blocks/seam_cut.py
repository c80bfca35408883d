"""Where a new block meets what is there: the minimum cut through their overlap."""

from typing import NamedTuple

import numpy as np

from patchloom.imaging.graph_cut import min_cut
from patchloom.texture.blocks.source import BlockSource

_LENGTH_COST = 0.03
"""Of any seam, so that it takes no detour for nothing. A plain mismatch costs about 1."""


class Overlap(NamedTuple):
    """A graph of places in a block, on a grid or on a surface."""

    old: np.ndarray
    """Each node's index into the atlas so far, or `NO_MATCH`."""
    new: np.ndarray
    pairs: np.ndarray
    is_fixed: np.ndarray
    """The nodes that keep what they have, if they have anything."""


def cut_block(source: BlockSource, overlap: Overlap, seams: np.ndarray) -> np.ndarray:
    """Return the nodes that the new block takes.

    `seams` is each node's share of the cost of the seams that pass it. Covering those is a gain.
    It is brought up to date in place.
    """
    old, new, pairs, is_fixed = overlap
    is_empty = old < 0
    before = source.cut_features.at(np.where(is_empty, new, old))
    after = source.cut_features.at(new)
    gaps = before[:, :-1] - after[:, :-1]
    mismatch = np.sqrt(np.einsum("nc,nc->n", gaps, gaps))
    # A seam hides in an edge of either picture.
    costs = mismatch / (before[:, -1] + after[:, -1]) + _LENGTH_COST
    costs[is_empty] = 1
    first, second = pairs.T
    is_open = ~(is_empty[first] & is_empty[second])
    first = first[is_open]
    second = second[is_open]
    costs = costs[first] + costs[second]
    preferences = np.where(is_empty, np.inf, np.where(is_fixed, -np.inf, seams))
    taken = min_cut(np.column_stack([first, second]), costs, preferences)
    is_parted = taken[first] != taken[second]
    seams[taken] = 0
    for ends in (first, second):
        seams += np.bincount(ends[is_parted], costs[is_parted] / 2, len(seams))
    return taken

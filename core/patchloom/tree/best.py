"""The default method: lift the picture's own branches and leaves into depth."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from patchloom.native.threads import each
from patchloom.progress import Progress
from patchloom.tree import conforming
from patchloom.tree.boughs import boughs_of, copies, thinned
from patchloom.tree.cover import Cover
from patchloom.tree.lifting import SHADE, Voxels, joined, lift
from patchloom.tree.portraits import Portrait, trunk_of
from patchloom.tree.skeleton import skeleton_of
from patchloom.tree.spreading import spread

_ROUNDS, _ATTEMPTS = 3, 2
"""The tree most like the picture in silhouette is kept. Each round adapts the next one's tufts."""
_PREVIEW = 100
"""Up to this resolution, one attempt is made."""
_TUFT = 1 / 75
"""The first attempt's width of a tuft of foliage, in picture sizes."""


def best(
    portraits: Sequence[Portrait], chance: np.random.Generator, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """Return each voxel's optical depth and colour."""
    front, side = portraits[0], portraits[1] if portraits[1:] else None
    width, height = front.alpha.shape
    tuft, least = _TUFT * max(width, height), np.inf
    rounds, attempts = (_ROUNDS, _ATTEMPTS) if max(width, height) > _PREVIEW else (1, 1)
    for number in range(rounds):
        progress("Growing", 0.9 * number / rounds)
        chances = [np.random.default_rng(seed) for seed in chance.integers(2**62, size=attempts)]
        trees = each(partial(_grown, portraits, max(tuft, 2.0)), chances)
        ragged = [np.log(cover.raggedness()) for _, cover in trees]
        for (grown, cover), own in zip(trees, ragged, strict=True):
            if (fault := np.mean(own**2 + (6 * cover.lacking()) ** 2)) < least:
                parts, least = grown, fault
        tuft *= np.exp(np.clip(2 * np.mean(ragged), -0.6, 0.6))
        del trees

    progress("Matching the picture", 0.9)
    depths = np.zeros((width, width, height), np.float32)
    colours = np.zeros((*depths.shape, 3), np.uint8)
    for voxels in parts:
        _put(voxels, depths, colours)
    views = [(depths, colours, front)]
    if side:
        views.insert(0, (depths.swapaxes(0, 1)[:, ::-1], colours.swapaxes(0, 1)[:, ::-1], side))
    for seen, _, portrait in views:
        conforming.carve(seen, portrait)
    if side:
        conforming.complete(views[0][0], side, front.alpha[::-1])
    conforming.complete(depths, front, side.alpha if side else np.ones_like(front.alpha))
    for view in views:
        conforming.paint(*view)
    return depths, colours


def _grown(
    portraits: Sequence[Portrait], tuft: float, chance: np.random.Generator
) -> tuple[list[Voxels], Cover]:
    """Return a tree's parts, of which the later cover the earlier."""
    front, cover = portraits[0], Cover(portraits)
    trunk = trunk_of(front)
    skeleton = skeleton_of(front, trunk, chance)
    depths = spread(skeleton, front, trunk, portraits[1].alpha if portraits[1:] else None, chance)
    wood, leaves = lift(front, trunk, skeleton, depths, tuft, chance)
    tree = thinned(joined([leaves, wood]), portraits[:1])
    cover.add(tree)
    boughs, anchors = (
        boughs_of(tree, skeleton, depths, front, trunk),
        wood.places[:: len(wood.places) // 5000 + 1],
    )
    added = copies(cover, anchors, boughs, portraits, SHADE * trunk.colour, chance)
    return [wood, *added, leaves, wood.take(skeleton.leafy[wood.owners] < 0.5)], cover


def _put(voxels: Voxels, depths: np.ndarray, colours: np.ndarray) -> None:
    places = np.floor(
        voxels.places + np.array([len(depths) / 2, len(depths) / 2 + 0.01, 0.5])
    ).astype(int)
    inside = ((places >= 0) & (places < depths.shape)).all(axis=1)
    at = tuple(places[inside].T)
    np.maximum.at(depths, at, voxels.depths[inside])
    colours[at] = voxels.colours[inside]

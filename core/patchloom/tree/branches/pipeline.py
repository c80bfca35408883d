"""The default method: lift the picture's own branches and leaves into depth."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from patchloom.native.threads import parallel_map
from patchloom.progress import Progress
from patchloom.tree.branches import match_input_views
from patchloom.tree.branches.bough_copies import copy_boughs, find_boughs, limit_opacity
from patchloom.tree.branches.branch_depth import assign_branch_depths
from patchloom.tree.branches.coverage import Coverage
from patchloom.tree.branches.skeleton import extract_skeleton
from patchloom.tree.branches.voxelize import SHADE, Voxels, concatenate_voxels, voxelize
from patchloom.tree.silhouette import Silhouette, find_trunk

_ROUNDS = 3
_ATTEMPTS = 2
"""The tree most like the picture in silhouette is kept. Each round adapts the next one's tufts."""
_PREVIEW = 100
"""Up to this resolution, one attempt is made."""
_TUFT = 1 / 75
"""The first attempt's width of a tuft of foliage, in picture sizes."""
_AREA_WEIGHT = 6
"""Of a view's missing area, against the logarithm of its outline's length."""
_MAX_TUFT_STEP = 0.6
"""The most that a round changes the tufts' width, as a logarithm."""


def grow_branches(
    silhouettes: Sequence[Silhouette], rng: np.random.Generator, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """Return each voxel's optical depth and colour."""
    front = silhouettes[0]
    width, height = front.alpha.shape
    tuft = _TUFT * max(width, height)
    least = np.inf
    rounds, attempts = (_ROUNDS, _ATTEMPTS) if max(width, height) > _PREVIEW else (1, 1)
    for number in range(rounds):
        progress("Growing", 0.9 * number / rounds)
        rngs = [np.random.default_rng(seed) for seed in rng.integers(2**62, size=attempts)]
        trees = parallel_map(partial(_grow_candidate, silhouettes, max(tuft, 2.0)), rngs)
        ragged = [np.log(coverage.outline_ratio()) for _, coverage in trees]
        for (grown, coverage), log_ratios in zip(trees, ragged, strict=True):
            if (
                cost := np.mean(log_ratios**2 + (_AREA_WEIGHT * coverage.missing_area()) ** 2)
            ) < least:
                parts = grown
                least = cost
        tuft *= np.exp(np.clip(2 * np.mean(ragged), -_MAX_TUFT_STEP, _MAX_TUFT_STEP))
        del trees

    progress("Matching the picture", 0.9)
    optical_depth = np.zeros((width, width, height), np.float32)
    colours = np.zeros((*optical_depth.shape, 3), np.uint8)
    for voxels in parts:
        _write_voxels(voxels, optical_depth, colours)
    _match_views(optical_depth, colours, silhouettes)
    return optical_depth, colours


def _match_views(
    optical_depth: np.ndarray, colours: np.ndarray, silhouettes: Sequence[Silhouette]
) -> None:
    """Make the volume show the pictures, in place. The front is matched last, and so wins."""
    front = silhouettes[0]
    side = silhouettes[1] if silhouettes[1:] else None
    views = [(optical_depth, colours, front)]
    if side:
        views.insert(
            0, (optical_depth.swapaxes(0, 1)[:, ::-1], colours.swapaxes(0, 1)[:, ::-1], side)
        )
    for seen, _, silhouette in views:
        match_input_views.remove_excess_opacity(seen, silhouette)
    if side:
        match_input_views.add_missing_opacity(views[0][0], side, front.alpha[::-1])
    match_input_views.add_missing_opacity(
        optical_depth, front, side.alpha if side else np.ones_like(front.alpha)
    )
    for view in views:
        match_input_views.project_colours(*view)


def _grow_candidate(
    silhouettes: Sequence[Silhouette], tuft: float, rng: np.random.Generator
) -> tuple[list[Voxels], Coverage]:
    """Return a tree's parts, of which the later cover the earlier."""
    front = silhouettes[0]
    coverage = Coverage(silhouettes)
    trunk = find_trunk(front)
    skeleton = extract_skeleton(front, trunk, rng)
    y = assign_branch_depths(
        skeleton, front, trunk, silhouettes[1].alpha if silhouettes[1:] else None, rng
    )
    wood, leaves = voxelize(front, trunk, skeleton, y, tuft, rng)
    tree = limit_opacity(concatenate_voxels([leaves, wood]), silhouettes[:1])
    coverage.add(tree)
    boughs = find_boughs(tree, skeleton, y, front, trunk)
    anchors = wood.coords[:: len(wood.coords) // 5000 + 1]
    added = copy_boughs(coverage, anchors, boughs, silhouettes, SHADE * trunk.colour, rng)
    return [wood, *added, leaves, wood.take(skeleton.foliage[wood.owners] < 0.5)], coverage


def _write_voxels(voxels: Voxels, optical_depth: np.ndarray, colours: np.ndarray) -> None:
    coords = np.floor(
        voxels.coords + np.array([len(optical_depth) / 2, len(optical_depth) / 2 + 0.01, 0.5])
    ).astype(int)
    inside = ((coords >= 0) & (coords < optical_depth.shape)).all(axis=1)
    at = tuple(coords[inside].T)
    np.maximum.at(optical_depth, at, voxels.optical_depth[inside])
    colours[at] = voxels.colours[inside]

"""Filling out a lifted tree with copies of its own boughs, turned about the trunk.

A copy is kept if it hides inside the given pictures' outlines, and brings the cover of the other
views nearer to the pictures'.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.geometry.pictures import to_bytes
from patchloom.tree.cover import Cover
from patchloom.tree.lifting import SOLID, Voxels, joined, optical_depth
from patchloom.tree.portraits import Portrait, Trunk
from patchloom.tree.skeleton import Skeleton, first_met

_LARGEST, _SMALLEST = 0.04, 0.002
"""A bough's share of the picture's opacity."""
_ROUNDS, _TRIALS, _PROBES = 60, 150, 200
_ASTRAY = 0.08
"""The share of a copy that may stick out of a picture's outline, to be cut off."""


class Bough(NamedTuple):
    """Its voxels, the place where it grows from its parent, and the axis that it turns about."""

    voxels: Voxels
    base: np.ndarray
    axis: np.ndarray


def boughs_of(
    voxels: Voxels, skeleton: Skeleton, depths: np.ndarray, portrait: Portrait, trunk: Trunk
) -> list[Bough]:
    width, height = portrait.alpha.shape
    shares = skeleton.loads / skeleton.loads.max()
    bases = first_met(shares[skeleton.parents] > _LARGEST, skeleton.parents)
    order = np.argsort(bases[voxels.owners], kind="stable")
    names, starts = np.unique(bases[voxels.owners][order], return_index=True)
    stem = skeleton.limbs[0]
    fork = stem[np.abs(stem % height - len(trunk.middles)).argmin()]

    def place(pixel: int) -> np.ndarray:
        return np.array([pixel // height - (width - 1) / 2, depths[pixel], pixel % height])

    return [
        Bough(voxels.take(chosen), place(name), place(fork) * (1, 1, 0))
        for name, chosen in zip(names, np.split(order, starts[1:]), strict=True)
        if _SMALLEST < shares[name] <= _LARGEST
        and skeleton.room[name] + name % height > 0.5 * len(trunk.middles)
    ]


def copies(
    cover: Cover,
    wood: np.ndarray,
    boughs: list[Bough],
    portraits: Sequence[Portrait],
    bark: np.ndarray,
    chance: np.random.Generator,
) -> list[Voxels]:
    """Return boughs to add to a tree, each with a stalk to the nearest place in `wood`."""
    added = list[Voxels]()
    outlines = [ndimage.maximum_filter(portrait.alpha, 2) for portrait in portraits]
    weights = np.sqrt([len(bough.voxels.places) for bough in boughs])
    size, idle = max(outlines[0].shape), 0
    axes = np.array([bough.axis for bough in boughs])
    probes = np.array([_some(bough.voxels.places) for bough in boughs])
    for _ in range(_ROUNDS if boughs and not cover.is_full else 0):
        cover.refresh()
        chosen = chance.choice(len(boughs), _TRIALS, p=weights / weights.sum())
        moves = _random_moves(axes[chosen], size, chance)
        fitting = _astray(_moved(probes[chosen], moves), outlines) <= _ASTRAY
        chosen, moves = chosen[fitting], moves[fitting]
        gains, before = cover.gains([boughs[number].voxels for number in chosen], moves), len(added)
        for trial in np.argsort(-gains):
            if gains[trial] < 0.02 or len(added) == before + 3:
                break
            (voxels, base, _), move = boughs[chosen[trial]], moves[trial]
            if cover.gains([voxels], move[None])[0] <= 0.8 * gains[trial]:
                continue  # An earlier copy has taken its place.
            stalk = _stalk(_moved(base[None], move)[0], wood, bark)
            if _astray(stalk.places, outlines) <= 0.3:
                voxels = voxels._replace(places=_moved(voxels.places, move).astype(np.float32))
                added.append(joined([thinned(voxels, portraits), stalk]))
                cover.add(added[-1])
                if cover.is_full:
                    return added
        idle = 0 if len(added) > before else idle + 1
        if idle == 6:
            break
    return added


def _some(places: np.ndarray) -> np.ndarray:
    return places[np.linspace(0, len(places) - 1, _PROBES).astype(int)]


def _random_moves(axes: np.ndarray, size: int, chance: np.random.Generator) -> np.ndarray:
    """Return 4×4 matrices that turn, mirror and scale about upright axes, and lift a little."""
    count = len(axes)
    turns, flips = chance.uniform(0, math.tau, count), chance.choice((-1, 1), count)
    cos, sin = chance.uniform(0.8, 1.05, count) * (np.cos(turns), np.sin(turns))
    moves = np.tile(np.eye(4), (count, 1, 1))
    moves[:, :2, :2] = np.array([[cos, -flips * sin], [sin, flips * cos]]).transpose(2, 0, 1)
    moves[:, :3, 3] = axes - _moved(axes[:, None], moves)[:, 0]
    moves[:, 2, 3] = chance.normal(0, size / 50, count).round()
    return moves


def _moved(places: np.ndarray, move: np.ndarray) -> np.ndarray:
    return places @ move[..., :3, :3].swapaxes(-1, -2) + move[..., None, :3, 3]


def _astray(places: np.ndarray, outlines: Sequence[np.ndarray]) -> np.ndarray:
    """Return the largest share of each set of places that one outline leaves out."""
    shares = []
    for axis, outline in enumerate(outlines):
        across, up = (places[..., axis] + len(outline) / 2).astype(int), places[..., 2].astype(int)
        inside = (across >= 0) & (across < len(outline)) & (up >= 0) & (up < outline.shape[1])
        shares.append(1 - (inside & (outline[across * inside, up * inside] > 0.1)).mean(axis=-1))
    return np.max(shares, axis=0)


def thinned(voxels: Voxels, portraits: Sequence[Portrait]) -> Voxels:
    """Make no voxel more opaque than the pictures are in front of it."""
    depths = voxels.depths
    for axis, (alpha, _) in enumerate(portraits):
        places = voxels.places[:, [axis, 2]] + np.array([len(alpha) / 2 + 1, 1.5])
        across, up = places.clip(0, np.add(alpha.shape, 1)).astype(int).T
        depths = np.minimum(depths, optical_depth(np.pad(alpha, 1)[across, up]))
    return voxels._replace(depths=depths).take(depths > 0)


def _stalk(base: np.ndarray, wood: np.ndarray, bark: np.ndarray) -> Voxels:
    apart = np.linalg.norm(wood - base, axis=1)
    nearest = int(np.argmin(apart + np.maximum(wood[:, 2] - base[2], 0)))
    places = np.linspace(base, wood[nearest], int(1.5 * apart[nearest]) + 2, dtype=np.float32)
    count = len(places)
    return Voxels(
        places,
        np.full(count, SOLID, np.float32),
        np.tile(to_bytes(bark), (count, 1)),
        np.zeros(count, int),
    )

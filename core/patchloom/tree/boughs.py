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
_ROUNDS, _TRIALS = 60, 150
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

    def fits(places: np.ndarray, slack: float) -> bool:
        for axis, outline in enumerate(outlines):
            across, up = (places[:, axis] + len(outline) / 2).astype(int), places[:, 2].astype(int)
            inside = (across >= 0) & (across < len(outline)) & (up >= 0) & (up < outline.shape[1])
            if np.count_nonzero(outline[across[inside], up[inside]] > 0.1) < (1 - slack) * len(
                places
            ):
                return False
        return True

    for _ in range(_ROUNDS if boughs else 0):
        cover.refresh()
        found = []
        for number in chance.choice(len(boughs), _TRIALS, p=weights / weights.sum()):
            voxels, base, axis = boughs[number]
            turn, flip = chance.uniform(0, math.tau), chance.choice((-1, 1))
            matrix = np.eye(3)
            matrix[:2, :2] = [
                [math.cos(turn), math.sin(turn)],
                [-flip * math.sin(turn), flip * math.cos(turn)],
            ]
            matrix[:2] *= chance.uniform(0.8, 1.05)
            shift = axis - axis @ matrix + (0, 0, round(chance.normal(0, size / 50)))
            if fits(voxels.places[:: len(voxels.places) // 200 + 1] @ matrix + shift, _ASTRAY):
                places = (voxels.places @ matrix + shift).astype(np.float32)
                found.append(
                    (
                        cover.gain(voxels, places),
                        voxels._replace(places=places),
                        base @ matrix + shift,
                    )
                )
        before = len(added)
        for worth, voxels, base in sorted(found, key=lambda trial: -trial[0]):
            if worth < 0.02 or len(added) == before + 3 or cover.is_full:
                break
            stalk = _stalk(base, wood, bark)
            if fits(stalk.places, 0.3) and cover.gain(voxels, voxels.places) > 0.8 * worth:
                added.append(joined([thinned(voxels, portraits), stalk]))
                cover.gain(added[-1], added[-1].places, keep=True)
        idle = 0 if len(added) > before else idle + 1
        if idle == 6 or cover.is_full:
            break
    return added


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

"""Giving each limb of a flat skeleton a depth, so that the tree is as deep as it is wide."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.tree.portraits import Portrait, Trunk
from patchloom.tree.skeleton import Skeleton, first_met

_TRIALS = 24
_STEEPEST = 1.6
"""Depth per pixel of a long limb in the open. In foliage it may point straight at the viewer."""
_MAIN_LIMBS = 40
_PLANS = 60
"""At a resolution of 256 or more. A preview gets fewer."""


class _Limb(NamedTuple):
    """Its pixels, the share of its way that each has come, and the depth that it can gain."""

    pixels: np.ndarray
    shares: np.ndarray
    most: float


def spread(
    skeleton: Skeleton,
    portrait: Portrait,
    trunk: Trunk,
    other: np.ndarray | None,
    chance: np.random.Generator,
) -> np.ndarray:
    """Return the depth of each pixel on a limb, from the middle.

    `other` is the alpha of a picture from the side, if there is one.
    """
    planner = _Planner(skeleton, portrait.alpha, trunk, other, chance)
    limbs = _limbs(skeleton, portrait.alpha.shape, trunk)
    main = limbs[:_MAIN_LIMBS]
    is_main = np.zeros(portrait.alpha.size, bool)
    is_main[np.concatenate([limb.pixels for limb in main])] = True
    owners = first_met(is_main, skeleton.parents)
    # In a leafy tree, copies of its boughs make up for a poor plan.
    count = _PLANS * min(max(portrait.alpha.shape) / 256, 1) / (1 if planner.leafiness < 0.7 else 6)
    plans = (planner.lay(main, np.zeros(len(owners))) for _ in range(int(count) + 1))
    return planner.lay(
        limbs[_MAIN_LIMBS:], min(plans, key=lambda depths: planner.fault(depths[owners]))
    )


def _limbs(skeleton: Skeleton, shape: tuple[int, ...], trunk: Trunk) -> list[_Limb]:
    claimed, limbs = np.zeros(shape, bool), list[_Limb]()
    for pixels in skeleton.limbs:
        x, z = np.divmod(pixels, shape[1])
        # A limb keeps its parent's depth until it has left that one's wood.
        free = ~claimed[x, z] & ((z >= len(trunk.middles)) | bool(limbs))
        way = np.cumsum(free * (1 + 2 * skeleton.leafy[pixels]))
        steepness = _STEEPEST * np.clip(10 * way[-1] / max(shape), 0.4, 1)
        limbs.append(_Limb(pixels, way / max(way[-1], 1), steepness * way[-1]))
        for across, up, radius in zip(
            x, z, skeleton.radii[pixels].round().astype(int), strict=True
        ):
            claimed[
                max(across - radius, 0) : across + radius + 1, max(up - radius, 0) : up + radius + 1
            ] = True
    return limbs


class _Planner:
    def __init__(
        self,
        skeleton: Skeleton,
        alpha: np.ndarray,
        trunk: Trunk,
        other: np.ndarray | None,
        chance: np.random.Generator,
    ) -> None:
        self._parents, self._alpha, self._trunk, self._chance = (
            skeleton.parents,
            alpha,
            trunk,
            chance,
        )
        self._size, self._middle, self._has_side = (
            max(alpha.shape),
            (len(alpha) - 1) / 2,
            other is not None,
        )
        self.leafiness = min(1.5 * np.average(skeleton.leafy, weights=alpha.ravel()), 1)
        side = (alpha + alpha[::-1]) / 2 if other is None else other
        offsets = (np.arange(len(alpha)) - self._middle)[:, None] * (
            (alpha if other is None else other) > 0.1
        )
        self._snug = ndimage.gaussian_filter1d(np.ptp(offsets, axis=0) / 2, self._size / 100)
        self._wide = ndimage.maximum_filter1d(np.abs(offsets).max(axis=0), self._size // 16 + 1)
        self._astray = ndimage.distance_transform_edt(side < 0.1 * side.max()) / self._size
        self._pixels = np.flatnonzero(alpha)
        across, up = np.nonzero(side)
        self._wanted = self._plan(across, up, side[across, up])

    def _plan(self, across: np.ndarray, up: np.ndarray, mass: np.ndarray) -> np.ndarray:
        counts = np.histogram2d(across, up, 32, [(0, self._size)] * 2, weights=mass)[0]
        return ndimage.gaussian_filter(counts, 1.0)

    def fault(self, depths: np.ndarray) -> float:
        """Return how unlike the picture the opacity is spread, from the side and the corners."""
        (x, z), y = np.divmod(self._pixels, self._alpha.shape[1]), depths[self._pixels]
        corners = (
            [] if self._has_side else [(x - self._middle + way * y) / 2**0.5 for way in (-1, 1)]
        )
        plans = (self._plan(seen + self._middle, z, self._alpha[x, z]) for seen in (y, *corners))
        return sum(float(np.abs(plan - self._wanted).sum()) ** 2 for plan in plans)

    def lay(self, limbs: list[_Limb], depths: np.ndarray) -> np.ndarray:
        """Give some limbs their depths, each by the best of a few trials."""
        chance, middle, tips = self._chance, self._middle, np.full((len(limbs), 3), 1e6)
        for number, (pixels, shares, most) in enumerate(limbs):
            x, z = np.divmod(pixels, self._alpha.shape[1])
            base, is_stem = depths[self._parents[pixels[0]]], self._parents[pixels[0]] == pixels[0]
            # A limb in foliage stays inside the crown. One in the open may reach further.
            inside = np.sqrt(
                np.maximum(self._snug[z] ** 2 - (x - middle) ** 2, 0.12 * self._snug[z] ** 2)
            )
            beyond = min(max(0.9 * self._wide[z[-1]], abs(base) + 0.4 * most), middle)
            half = inside[-1] + (beyond - inside[-1]) * (1 - self.leafiness)
            low, high = np.clip((-half, half), base - most, base + most)
            ends = chance.uniform(low, high, (_TRIALS, 1))
            bends = (
                chance.uniform(-1, 1, (_TRIALS, 1))
                * min(0.3 * most, inside.mean())
                * (0.3 + 0.45 * self.leafiness)
            )
            trials = base + (ends - base) * shares + bends * np.sin(np.pi * shares)
            if is_stem and not self._has_side:
                trials = (0.5 - 0.3 * self.leafiness) * trials + self._sway(z)

            # Take a trial inside the side's outline, whose tip is far from the others.
            columns = np.clip(trials + middle + 0.5, 0, len(self._alpha) - 1).astype(int)
            faults = self._astray[columns, z].mean(axis=1) * (
                30 if self._has_side else 1 + 3 * self.leafiness
            )
            ends = np.column_stack(
                [np.full(_TRIALS, 0.4 * x[-1]), trials[:, -1], np.full(_TRIALS, 0.7 * z[-1])]
            )
            apart = (
                np.linalg.norm(ends[:, None] - tips[: number + 1], axis=2).min(axis=1) / self._size
            )
            chosen = np.argmax(np.minimum(apart, 0.15) * chance.uniform(0.6, 1, _TRIALS) - faults)
            depths[pixels], tips[number] = trials[chosen], ends[chosen]
        return depths

    def _sway(self, heights: np.ndarray) -> np.ndarray:
        """Bend the trunk in depth about as much as it bends in the picture."""
        middles, chance = self._trunk.middles, self._chance
        amount = chance.choice((-1, 1)) * chance.uniform(1.4, 2.4) * np.std(middles)
        return amount * np.sin(chance.uniform(1.5, 2.6) * np.minimum(heights / len(middles), 1))

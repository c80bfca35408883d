"""Giving each limb of a flat skeleton a depth, so that the tree is as deep as it is wide."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.tree.branches.skeleton import Skeleton, nearest_ancestor
from patchloom.tree.silhouette import Silhouette, Trunk

_TRIALS = 24
"""Random depths that are tried for each limb's tip."""
_TRIAL_NOISE = 0.06
"""Added at random to each trial's cost, so that limbs inside the outline spread evenly."""
_STEEPEST = 1.6
"""Depth per pixel of a long limb in the open."""
_FOLIAGE_STEEPNESS = 2
"""In foliage a limb may gain this many times more, up to pointing at the viewer."""
_MAIN_LIMBS = 40
"""The largest limbs, whose depths are planned several times over."""
_PLANS = 60
"""At a resolution of 256 or more. A preview gets fewer."""
_LEAFY = 0.7
_LEAFY_SAVING = 6
"""A tree with that much foliage gets this many times fewer plans: its boughs' copies make up."""
_SIDE_VIEW_COST = 30
"""Of leaving a given side view's outline. Without one, the mirrored front is only a hint."""
_MIN_DEPTH_FRACTION = 0.12
"""At the crown's edge, a limb may still use this fraction of the crown's squared radius."""
_BEND = 0.1
"""The most that a limb bows in depth, as a fraction of its reach. Straight ones look like rods."""
_BINS = 32
"""Across the histograms of opacity by which plans are compared."""


class _Limb(NamedTuple):
    """Its pixels, the fraction of its length at each, and the depth that it can gain."""

    pixels: np.ndarray
    fractions: np.ndarray
    most: float


def assign_branch_depths(
    skeleton: Skeleton,
    silhouette: Silhouette,
    trunk: Trunk,
    other: np.ndarray | None,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return the depth of each pixel on a limb, from the middle.

    `other` is the alpha of a picture from the side, if there is one.
    """
    planner = _Planner(skeleton, silhouette.alpha, trunk, other, rng)
    limbs = _limbs(skeleton, silhouette.alpha.shape, trunk)
    main = limbs[:_MAIN_LIMBS]
    is_main = np.zeros(silhouette.alpha.size, bool)
    is_main[np.concatenate([limb.pixels for limb in main])] = True
    owners = nearest_ancestor(is_main, skeleton.parents)
    count = _PLANS * min(max(silhouette.alpha.shape) / 256, 1)
    if planner.foliage_fraction >= _LEAFY:
        count /= _LEAFY_SAVING
    plans = (planner.assign_depths(main, np.zeros(len(owners))) for _ in range(int(count) + 1))
    best = min(plans, key=lambda y_of_pixel: planner.cost(y_of_pixel[owners]))
    return planner.assign_depths(limbs[_MAIN_LIMBS:], best)


def _limbs(skeleton: Skeleton, shape: tuple[int, ...], trunk: Trunk) -> list[_Limb]:
    claimed = np.zeros(shape, bool)
    limbs = list[_Limb]()
    for pixels in skeleton.limbs:
        x, z = np.divmod(pixels, shape[1])
        # A limb keeps its parent's depth until it has left that one's wood.
        free = ~claimed[x, z]
        if not limbs:
            free &= z >= len(trunk.middles)
        steps = np.where(free, 1 + _FOLIAGE_STEEPNESS * skeleton.foliage[pixels], 0)
        arc_length = np.cumsum(steps)
        length = arc_length[-1]
        steepness = _STEEPEST * np.clip(10 * length / max(shape), 0.4, 1)  # Less for twigs.
        limbs.append(_Limb(pixels, arc_length / max(length, 1), steepness * length))
        radii = skeleton.radii[pixels].round().astype(int)
        for across, up, radius in zip(x, z, radii, strict=True):
            left = max(across - radius, 0)
            bottom = max(up - radius, 0)
            claimed[left : across + radius + 1, bottom : up + radius + 1] = True
    return limbs


class _Planner:
    def __init__(
        self,
        skeleton: Skeleton,
        alpha: np.ndarray,
        trunk: Trunk,
        other: np.ndarray | None,
        rng: np.random.Generator,
    ) -> None:
        self._parents = skeleton.parents
        self._alpha = alpha
        self._trunk = trunk
        self._rng = rng
        self._size = max(alpha.shape)
        self._middle = (len(alpha) - 1) / 2
        self._has_side = other is not None
        self.foliage_fraction = min(1.5 * np.average(skeleton.foliage, weights=alpha.ravel()), 1)
        side = (alpha + alpha[::-1]) / 2 if other is None else other
        offsets = (np.arange(len(alpha)) - self._middle)[:, None] * (
            (alpha if other is None else other) > 0.1
        )
        self._crown_radius = ndimage.gaussian_filter1d(
            np.ptp(offsets, axis=0) / 2, self._size / 100
        )
        self._max_radius = ndimage.maximum_filter1d(
            np.abs(offsets).max(axis=0), self._size // 16 + 1
        )
        self._outside_distance = (
            ndimage.distance_transform_edt(side < 0.1 * side.max()) / self._size
        )
        self._pixels = np.flatnonzero(alpha)
        across, up = np.nonzero(side)
        self._wanted = self._histogram(across, up, side[across, up])

    def _histogram(self, across: np.ndarray, up: np.ndarray, mass: np.ndarray) -> np.ndarray:
        counts = np.histogram2d(across, up, _BINS, [(0, self._size)] * 2, weights=mass)[0]
        return ndimage.gaussian_filter(counts, 1.0)

    def cost(self, y_of_pixel: np.ndarray) -> float:
        """Return how unlike the picture the opacity is spread, from the side and the corners."""
        x, z = np.divmod(self._pixels, self._alpha.shape[1])
        y = y_of_pixel[self._pixels]
        views = [y]
        if not self._has_side:
            views += [(x - self._middle + sign * y) / 2**0.5 for sign in (-1, 1)]
        mass = self._alpha[x, z]
        histograms = (self._histogram(across + self._middle, z, mass) for across in views)
        return sum(float(np.abs(found - self._wanted).sum()) ** 2 for found in histograms)

    def assign_depths(self, limbs: list[_Limb], y_of_pixel: np.ndarray) -> np.ndarray:
        """Give some limbs their depths, each by a trial that stays inside the side's outline."""
        outside_cost = _SIDE_VIEW_COST if self._has_side else 1 + 3 * self.foliage_fraction
        for pixels, fractions, most in limbs:
            x, z = np.divmod(pixels, self._alpha.shape[1])
            parent = self._parents[pixels[0]]
            base = y_of_pixel[parent]
            reach = self._reach(x[-1], z[-1], abs(base) + 0.4 * most)
            low, high = np.clip((-reach, reach), base - most, base + most)
            tips = self._rng.uniform(low, high, (_TRIALS, 1))
            bends = self._rng.uniform(-1, 1, (_TRIALS, 1)) * _BEND * min(most, reach)
            trials = base + (tips - base) * fractions + bends * np.sin(np.pi * fractions)
            is_stem = parent == pixels[0]
            if is_stem and not self._has_side:
                trials = (0.5 - 0.3 * self.foliage_fraction) * trials + self._sway(z)

            columns = np.clip(trials + self._middle + 0.5, 0, len(self._alpha) - 1).astype(int)
            costs = outside_cost * self._outside_distance[columns, z].mean(axis=1)
            costs += self._rng.uniform(0, _TRIAL_NOISE, _TRIALS)
            y_of_pixel[pixels] = trials[costs.argmin()]
        return y_of_pixel

    def _reach(self, x: int, z: int, at_least: float) -> float:
        """Return the depth that a tip may have: inside a round crown, or more if that is bare."""
        squared_radius = self._crown_radius[z] ** 2
        chord = max(squared_radius - (x - self._middle) ** 2, _MIN_DEPTH_FRACTION * squared_radius)
        in_crown = np.sqrt(chord)
        in_the_open = min(max(0.9 * self._max_radius[z], at_least), self._middle)
        return in_crown + (in_the_open - in_crown) * (1 - self.foliage_fraction)

    def _sway(self, heights: np.ndarray) -> np.ndarray:
        """Bend the trunk in depth about as much as it bends in the picture."""
        middles = self._trunk.middles
        rng = self._rng
        amount = rng.choice((-1, 1)) * rng.uniform(1.4, 2.4) * np.std(middles)
        return amount * np.sin(rng.uniform(1.5, 2.6) * np.minimum(heights / len(middles), 1))

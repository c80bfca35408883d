"""Giving each limb of a flat skeleton a depth, so that the tree is as deep as it is wide."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from patchloom.tree.branches.skeleton import Skeleton, nearest_ancestor
from patchloom.tree.silhouette import Silhouette, Trunk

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
    # In a leafy tree, copies of its boughs make up for a poor plan.
    count = (
        _PLANS
        * min(max(silhouette.alpha.shape) / 256, 1)
        / (1 if planner.foliage_fraction < 0.7 else 6)
    )
    plans = (planner.assign_depths(main, np.zeros(len(owners))) for _ in range(int(count) + 1))
    return planner.assign_depths(
        limbs[_MAIN_LIMBS:], min(plans, key=lambda y_of_pixel: planner.cost(y_of_pixel[owners]))
    )


def _limbs(skeleton: Skeleton, shape: tuple[int, ...], trunk: Trunk) -> list[_Limb]:
    claimed = np.zeros(shape, bool)
    limbs = list[_Limb]()
    for pixels in skeleton.limbs:
        x, z = np.divmod(pixels, shape[1])
        # A limb keeps its parent's depth until it has left that one's wood.
        free = ~claimed[x, z] & ((z >= len(trunk.middles)) | bool(limbs))
        arc_length = np.cumsum(free * (1 + 2 * skeleton.foliage[pixels]))
        steepness = _STEEPEST * np.clip(10 * arc_length[-1] / max(shape), 0.4, 1)
        limbs.append(_Limb(pixels, arc_length / max(arc_length[-1], 1), steepness * arc_length[-1]))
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
        self._wanted = self._plan(across, up, side[across, up])

    def _plan(self, across: np.ndarray, up: np.ndarray, mass: np.ndarray) -> np.ndarray:
        counts = np.histogram2d(across, up, 32, [(0, self._size)] * 2, weights=mass)[0]
        return ndimage.gaussian_filter(counts, 1.0)

    def cost(self, y_of_pixel: np.ndarray) -> float:
        """Return how unlike the picture the opacity is spread, from the side and the corners."""
        x, z = np.divmod(self._pixels, self._alpha.shape[1])
        y = y_of_pixel[self._pixels]
        corners = (
            []
            if self._has_side
            else [(x - self._middle + arc_length * y) / 2**0.5 for arc_length in (-1, 1)]
        )
        plans = (self._plan(seen + self._middle, z, self._alpha[x, z]) for seen in (y, *corners))
        return sum(float(np.abs(plan - self._wanted).sum()) ** 2 for plan in plans)

    def assign_depths(self, limbs: list[_Limb], y_of_pixel: np.ndarray) -> np.ndarray:
        """Give some limbs their depths, each by the best of a few trials."""
        rng = self._rng
        middle = self._middle
        tips = np.full((len(limbs), 3), 1e6)
        for number, (pixels, fractions, most) in enumerate(limbs):
            x, z = np.divmod(pixels, self._alpha.shape[1])
            base = y_of_pixel[self._parents[pixels[0]]]
            is_stem = self._parents[pixels[0]] == pixels[0]
            # A limb in foliage stays inside the crown. One in the open may reach further.
            inside = np.sqrt(
                np.maximum(
                    self._crown_radius[z] ** 2 - (x - middle) ** 2,
                    0.12 * self._crown_radius[z] ** 2,
                )
            )
            beyond = min(max(0.9 * self._max_radius[z[-1]], abs(base) + 0.4 * most), middle)
            half = inside[-1] + (beyond - inside[-1]) * (1 - self.foliage_fraction)
            low, high = np.clip((-half, half), base - most, base + most)
            ends = rng.uniform(low, high, (_TRIALS, 1))
            bends = (
                rng.uniform(-1, 1, (_TRIALS, 1))
                * min(0.3 * most, inside.mean())
                * (0.3 + 0.45 * self.foliage_fraction)
            )
            trials = base + (ends - base) * fractions + bends * np.sin(np.pi * fractions)
            if is_stem and not self._has_side:
                trials = (0.5 - 0.3 * self.foliage_fraction) * trials + self._sway(z)

            # Take a trial inside the side's outline, whose tip is far from the others.
            columns = np.clip(trials + middle + 0.5, 0, len(self._alpha) - 1).astype(int)
            costs = self._outside_distance[columns, z].mean(axis=1) * (
                30 if self._has_side else 1 + 3 * self.foliage_fraction
            )
            ends = np.column_stack(
                [np.full(_TRIALS, 0.4 * x[-1]), trials[:, -1], np.full(_TRIALS, 0.7 * z[-1])]
            )
            tip_distances = (
                np.linalg.norm(ends[:, None] - tips[: number + 1], axis=2).min(axis=1) / self._size
            )
            chosen = np.argmax(
                np.minimum(tip_distances, 0.15) * rng.uniform(0.6, 1, _TRIALS) - costs
            )
            y_of_pixel[pixels] = trials[chosen]
            tips[number] = ends[chosen]
        return y_of_pixel

    def _sway(self, heights: np.ndarray) -> np.ndarray:
        """Bend the trunk in depth about as much as it bends in the picture."""
        middles = self._trunk.middles
        rng = self._rng
        amount = rng.choice((-1, 1)) * rng.uniform(1.4, 2.4) * np.std(middles)
        return amount * np.sin(rng.uniform(1.5, 2.6) * np.minimum(heights / len(middles), 1))

"""A tree as a skeleton with leaves on it, from which its mesh, volume and splats are made."""

import dataclasses
from functools import cached_property
from typing import NamedTuple

import numpy as np

from patchloom.geometry.meshes.mesh import lengths

UP = np.array([0.0, 0.0, 1.0])


@dataclasses.dataclass(frozen=True, eq=False)
class Wood:
    """Branches as runs of points. The trunk is the first, and each comes after its parent.

    Attributes
    ----------
    points, radii, colours
        `(n, 3)`, `(n,)`, and `(n, 3)` in sRGB from 0 to 1.
    starts
        Each branch's first point, and then `n`.
    forks
        For each branch, its parent's point at which it starts. The trunk's is 0.
    """

    points: np.ndarray
    radii: np.ndarray
    colours: np.ndarray
    starts: np.ndarray
    forks: np.ndarray

    @cached_property
    def branches(self) -> np.ndarray:
        """Each point's branch."""
        return expand_runs(np.diff(self.starts))[0]

    @cached_property
    def steps(self) -> np.ndarray:
        """Each point's distance from the one before it on its branch."""
        steps = lengths(np.diff(self.points, axis=0, prepend=self.points[:1]))
        steps[self.starts[:-1]] = 0
        return steps

    @cached_property
    def arc_lengths(self) -> np.ndarray:
        """Each point's distance along its branch."""
        sums = np.cumsum(self.steps)
        return sums - sums[self.starts[:-1]][self.branches]

    def limbs(self) -> list[np.ndarray]:
        return np.split(np.column_stack([self.points, self.radii]), self.starts[1:-1])


class Leaves(NamedTuple):
    """Cards that each show a spray or a frond.

    Attributes
    ----------
    grids
        `(n, rows, 3, 3)`: from base to tip, the points of one edge, the stem and the other edge.
    anchors
        The point of the wood that each grows from.
    tiles
        Which of the `sprays` each shows.
    sprays
        uint8 `(k, along, across, 4)`, with the base in row 0.
    """

    grids: np.ndarray
    anchors: np.ndarray
    tiles: np.ndarray
    sprays: np.ndarray


class TreeModel(NamedTuple):
    """Z is up, and the root is at the origin.

    `bark` is the front of the trunk, unrolled, as sRGB from 0 to 1. `leaf_light` is the share of
    an even sky's light that reaches the leaves that show.
    """

    habit: str
    wood: Wood
    leaves: Leaves | None
    bark: np.ndarray
    leaf_light: float

    def scale(self, factor: float) -> "TreeModel":
        wood = dataclasses.replace(
            self.wood, points=factor * self.wood.points, radii=factor * self.wood.radii
        )
        leaves = self.leaves and self.leaves._replace(grids=factor * self.leaves.grids)
        return self._replace(wood=wood, leaves=leaves)


def expand_runs(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each index as often as its count, and with it 0, 1, 2 and so on."""
    which = np.repeat(np.arange(len(counts)), counts)
    return which, np.arange(len(which)) - (np.cumsum(counts) - counts)[which]

"""The room that a model may fill: the hull of the masks, or a shell where there are none."""

import dataclasses
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from patchloom.freeview.hull import Silhouette, find_bounds, visual_hull
from patchloom.geometry.grid import Grid


class Room(Protocol):
    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]: ...

    @property
    def coarsest(self) -> int:
        """The resolution at which a fit begins."""

    def allowed(self, grid: Grid, slack: float, among: np.ndarray | None = None) -> np.ndarray:
        """Return a mask of the voxels in the room, or within `slack` voxels of it."""

    def logits(self, points: np.ndarray) -> np.ndarray:
        """Return the opacities with which a fit begins."""


@dataclasses.dataclass(frozen=True, eq=False)
class Hull:
    outlines: Sequence[Silhouette]
    outvoted: int
    bounds: tuple[np.ndarray, np.ndarray]
    coarsest = 64

    @classmethod
    def of(cls, outlines: Sequence[Silhouette], outvoted: int) -> "Hull":
        return cls(outlines, outvoted, find_bounds(outlines, outvoted))

    def allowed(self, grid: Grid, slack: float, among: np.ndarray | None = None) -> np.ndarray:
        return visual_hull(self.outlines, grid, slack, self.outvoted, among)

    def logits(self, points: np.ndarray) -> np.ndarray:
        return np.full(len(points), -3.0)

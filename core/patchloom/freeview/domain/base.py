"""The reconstruction domain: the visual hull of the masks, or without masks a narrow band."""

import dataclasses
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from patchloom.freeview.domain.visual_hull import Silhouette, carve_hull, find_bounds
from patchloom.geometry.voxels.grid import Grid


class ReconstructionDomain(Protocol):
    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]: ...

    @property
    def coarsest(self) -> int:
        """The resolution at which a fit begins."""

    @property
    def ground(self) -> tuple[float, ...] | None:
        """As `Model.ground`."""

    @property
    def seeds(self) -> np.ndarray | None:
        """Points on the subject, if its masks were found and not given."""

    def mask_voxels(self, grid: Grid, slack: float, among: np.ndarray | None = None) -> np.ndarray:
        """Return a mask of the voxels in the domain, or within `slack` voxels of it."""

    def logits(self, points: np.ndarray) -> np.ndarray:
        """Return the opacities with which a fit begins."""


@dataclasses.dataclass(frozen=True, eq=False)
class VisualHull:
    silhouettes: Sequence[Silhouette]
    max_dissent: int
    bounds: tuple[np.ndarray, np.ndarray]
    coarsest = 64
    ground = None
    seeds = None

    @classmethod
    def of(cls, silhouettes: Sequence[Silhouette], max_dissent: int) -> "VisualHull":
        return cls(silhouettes, max_dissent, find_bounds(silhouettes, max_dissent))

    def mask_voxels(self, grid: Grid, slack: float, among: np.ndarray | None = None) -> np.ndarray:
        return carve_hull(self.silhouettes, grid, slack, self.max_dissent, among)

    def logits(self, points: np.ndarray) -> np.ndarray:
        return np.full(len(points), -3.0)
